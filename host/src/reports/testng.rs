//! TestNG's `testng-results.xml`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Runner;
use super::document::Document;
use super::elements::Elements;
use super::error::Fault;
use super::reader::{Contents, Reader, worst_of_each};
use super::start_tag::StartTag;
use crate::model::{Status, TestId, TestResult, WHOLE_SUITE};

const ROOTS: &[&str] = &["testng-results"];

pub struct Testng;

impl Reader for Testng {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        let Some(xml) = document.xml(ROOTS) else { return Ok(None) };
        let mut contents = Contents::of(Runner::Testng);
        xml.roots(ROOTS, |xml, tag| element(xml, tag, &mut contents))?;
        Ok(Some(contents))
    }
}

fn element(xml: &mut Elements, tag: StartTag, contents: &mut Contents) -> Result<(), Fault> {
    let attributes = xml.attributes(tag)?;
    contents.time.add(attributes.text("finished-at"));
    if tag.name != "class" {
        return xml.children(|xml, tag| element(xml, tag, contents));
    }
    let class = attributes.name().into();
    let mut tests: BTreeMap<String, Vec<TestResult>> = BTreeMap::new();
    xml.children(|xml, tag| {
        if tag.name != "test-method" {
            return xml.skip();
        }
        if let Some(attempt) = method(xml, tag, &class)? {
            tests.entry(without_addresses(&attempt.test.name)).or_default().push(attempt);
        }
        Ok(())
    })?;
    contents.results.extend(tests.into_values().flat_map(fold_attempts));
    Ok(())
}

/// Reads one call of a method. An attempt that was retried gets the status `Flaky`. A set-up or
/// tear-down method gives a result only if it failed.
fn method(
    xml: &mut Elements,
    tag: StartTag,
    class: &Arc<str>,
) -> Result<Option<TestResult>, Fault> {
    xml.entries.count(1)?;
    let method = xml.attributes(tag)?;
    let (mut arguments, mut exception, mut message) = (Vec::new(), String::new(), String::new());
    xml.children(|xml, tag| match tag.name {
        "params" => xml.children(|xml, _| {
            xml.children(|xml, value| {
                xml.entries.count(1)?;
                let is_null = xml.attributes(value)?.text("is-null") == "true";
                let text = xml.headline()?;
                arguments.push(if is_null { "null".to_owned() } else { text });
                Ok(())
            })
        }),
        "exception" => {
            xml.attributes(tag)?.text("class").clone_into(&mut exception);
            xml.headline_at(&["message"]).map(|text| message = text)
        }
        _ => xml.skip(),
    })?;
    let status = match method.text("status") {
        "PASS" => Status::Passed,
        "SKIP" | "FAIL" if method.text("retried") == "true" => Status::Flaky,
        "SUCCESS_PERCENTAGE_FAILURE" => Status::Flaky,
        "SKIP" => Status::Skipped,
        "FAIL" => Status::Failed,
        _ => Status::Errored,
    };
    let (name, status) = match method.text("is-config") {
        "true" if status.is_failure() => (WHOLE_SUITE.to_owned(), Status::Errored),
        "true" => return Ok(None),
        _ if arguments.is_empty() => (method.name().to_owned(), status),
        // Surefire writes the arguments in the same way.
        _ => (format!("{}[{}]", method.name(), arguments.join(", ")), status),
    };
    let duration_ms = method.text("duration-ms").parse().unwrap_or_default();
    let has_thrown = !exception.is_empty() && !exception.ends_with("SkipException");
    let keeps_message = status.is_unreliable() || (status == Status::Skipped && has_thrown);
    let message = if message.is_empty() { exception } else { message };
    let failures = Vec::from_iter(keeps_message.then_some(message));
    let result = TestResult::new(TestId::new(class.clone(), name), status);
    Ok(Some(TestResult { duration_ms, failures, ..result }))
}

/// A retry gets new arguments, and Java writes an object as `Row@1f3a`.
fn without_addresses(name: &str) -> String {
    let mut parts = name.split('@');
    let first = parts.next();
    let rest = parts.map(|part| part.trim_start_matches(|c: char| c.is_ascii_hexdigit()));
    first.into_iter().chain(rest).collect()
}

/// The order of the attempts does not matter, because not every version writes them in order.
fn fold_attempts(mut attempts: Vec<TestResult>) -> Vec<TestResult> {
    // Before version 7, a retried attempt is just a skip with an exception, beside one that ran.
    let has_run = attempts.iter().any(|attempt| attempt.status != Status::Skipped);
    for skip in attempts.iter_mut().filter(|attempt| attempt.status == Status::Skipped) {
        if has_run && !skip.failures.is_empty() {
            skip.status = Status::Flaky;
        } else {
            skip.failures.clear();
        }
    }
    let has = |status| attempts.iter().any(|attempt| attempt.status == status);
    if !has(Status::Flaky) {
        return worst_of_each(attempts);
    }
    let at_least = if has(Status::Passed) { Status::Flaky } else { Status::Failed };
    let result = TestResult::fold(attempts, Status::max);
    Vec::from_iter(
        result.map(|result| TestResult { status: result.status.max(at_least), ..result }),
    )
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::assert_sample;

    #[test]
    fn retries_are_merged_and_a_failed_set_up_is_an_error() {
        assert_sample(
            "<testng-results failed='0'><suite><test><class name='p.C'>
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
                 <param><value is-null='true'/></param></params>
                 <exception class='p.Locked'/></test-method>
               <test-method name='old' status='SKIP'><exception class='p.Slow'/></test-method>
               <test-method name='old' status='PASS'/>
             </class></test></suite></testng-results>",
            &[
                "p.C | (suite) | errored ['p.Locked']",
                "p.C | a | flaky ['slow']",
                "p.C | b | failed ['', '']",
                "p.C | c | failed ['']",
                "p.C | d[1, null] | skipped",
                "p.C | e[p.Row@1f3a] | flaky ['']",
                "p.C | old | flaky ['p.Slow']",
            ],
        );
    }
}
