<?xml version="1.0" encoding="ISO-8859-1"?><testsuites name="nextest-run">
<testsuite name="a.test.js" file="a"><properties><property name="go.version" value="1"/></properties>
<testcase classname="p.C(x)" name="m(int)[2]" time="1,024.5"><flakyFailure message="a&#10;b&amp;"/></testcase>
<testcase class="p" name="[1] TestX/y" status="notrun"><failure><![CDATA[=== x]]>text</failure></testcase>
<testcase classname="p.C(x)" name="m(int)[2]" flaky="true"><skipped/><system-out>z</system-out></testcase>
<error/></testsuite></testsuites>
