<assemblies><assembly name='C:\b\Shop.dll'>
   <errors><error><failure><message>no clean-up</message></failure></error></errors>
   <collection>
     <test name='S.Cart.Adds(n: 1)' type='S.Cart' result='Pass'/>
     <test name='S.Cart.Later' type='S.Cart' result='NotRun'/>
     <test name='S.Cart.Odd' type='S.Cart' result='Fine'/>
     <test name='Sums up' type='S.Cart' result='Fail'>
       <failure><message>not 2\r\nbut 3</message></failure></test>
   </collection></assembly><assembly name='Till.dll' errors='1'/></assemblies>
