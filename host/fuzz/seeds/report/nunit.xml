<test-run result='Failed'>
 <test-suite type='TestFixture' fullname='S.Cart(1)' result='Failed' site='TearDown'>
   <failure><message><![CDATA[TearDown : locked]]></message></failure>
   <test-case name='Adds(1.5)' fullname='S.Cart(1).Adds(1.5)' result='Passed'/>
   <test-case name='Maybe' classname='S.Cart' result='Inconclusive'/>
   <test-case name='Odd' classname='S.Cart' result='Splendid'/>
   <test-case name='Sums' classname='S.Cart' result='Failed'>
     <failure><message>not 2</message></failure><output>x</output></test-case>
 </test-suite></test-run>
