<testng-results failed='0'><suite><test><class name='p.C'>
   <test-method name='open' is-config='true' status='PASS'/>
   <test-method name='shut' is-config='true' status='FAIL'>
     <exception class='p.Locked'/></test-method>
   <test-method name='a' status='PASS'/>
   <test-method name='a' status='SKIP' retried='true'>
     <exception><message><![CDATA[slow]]></message></exception></test-method>
   <test-method name='b' status='SKIP' retried='true'/>
   <test-method name='b' status='FAIL'/>
   <test-method name='c' status='SKIP' retried='true'/>
   <test-method name='e' status='PASS'><params><param><value>p.Row@1f3a</value></param>
     </params></test-method>
   <test-method name='e' status='SKIP' retried='true'><params><param>
     <value>p.Row@77c0</value></param></params></test-method>
   <test-method name='d' status='SKIP'><params><param><value> 1 </value></param>
     <param><value>x</value></param></params></test-method>
 </class></test></suite></testng-results>
