//! The XML of xUnit.net, in all its versions.

use super::document::Document;
use super::elements::{Attributes, Elements};
use super::error::Fault;
use super::notes::Note;
use super::reader::{Contents, Reader, attempt, has_failure, worst_of_each};
use super::start_tag::StartTag;
use super::{Runner, names, values};
use crate::model::Status;

const ROOTS: &[&str] = &["assemblies", "assembly"];

pub struct Xunit;

impl Reader for Xunit {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        // Maven's descriptors and Windows' manifests also have the root `assembly`.
        let is_signed = document.root_has_any(&["test-framework", "run-date", "total"]);
        if document.xml(&["assembly"]).is_some() && !is_signed {
            return Ok(None);
        }
        let Some(xml) = document.xml(ROOTS) else { return Ok(None) };
        let mut contents = Contents::of(Runner::Dotnet);
        xml.roots(ROOTS, |xml, tag| element(xml, tag, "", &mut contents))?;
        contents.results = worst_of_each(contents.results);
        contents.notes.insert(Note::HiddenRetries(Runner::Dotnet));
        Ok(Some(contents))
    }
}

/// `owner` is the assembly or class to which an error outside any test belongs.
fn element(
    xml: &mut Elements,
    tag: StartTag,
    owner: &str,
    contents: &mut Contents,
) -> Result<(), Fault> {
    let attributes = xml.attributes(tag)?;
    match tag.name {
        "assembly" => assembly(xml, &attributes, contents),
        "class" => xml.children(|xml, tag| element(xml, tag, attributes.name(), contents)),
        "test" => test(xml, &attributes, contents),
        name @ ("error" | "failure") => {
            xml.entries.count(1)?;
            let path = if name == "error" { &["failure", "message"][..] } else { &["message"] };
            xml.headline_at(path).map(|message| contents.add_error(owner, message))
        }
        _ => xml.children(|xml, tag| element(xml, tag, owner, contents)),
    }
}

fn assembly(
    xml: &mut Elements,
    assembly: &Attributes,
    contents: &mut Contents,
) -> Result<(), Fault> {
    xml.entries.count(1)?;
    let local_start = format!("{}T{}", assembly.text("run-date"), assembly.text("run-time"));
    contents.time.add(assembly.get("finish-rtf").unwrap_or(&local_start));
    let (name, first) = (names::file_name(assembly.name()), contents.results.len());
    xml.children(|xml, tag| element(xml, tag, name, contents))?;
    let declares_errors = assembly.text("errors").parse().is_ok_and(|count: u64| count > 0);
    if declares_errors && !has_failure(&contents.results[first..]) {
        contents.add_error(name, "the assembly failed outside its tests");
    }
    Ok(())
}

fn test(xml: &mut Elements, test: &Attributes, contents: &mut Contents) -> Result<(), Fault> {
    xml.entries.count(1)?;
    let status = match test.text("result") {
        "Pass" => Status::Passed,
        "Fail" => Status::Failed,
        "Skip" | "NotRun" => Status::Skipped,
        _ => Status::Errored,
    };
    let id = names::dotnet(test.text("type"), test.get("name").unwrap_or(test.text("method")));
    let mut message = xml.headline_at(&["failure", "message"])?;
    // xUnit.net writes a line break as a backslash and a letter.
    message.truncate(message.find(r"\r\n").or(message.find(r"\n")).unwrap_or(message.len()));
    contents.results.push(attempt(id, status, values::milliseconds(test.text("time")), message));
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::assert_sample;

    #[test]
    fn tests_and_the_errors_of_their_assembly_are_read() {
        assert_sample(
            r"<assemblies><assembly name='C:\b\Shop.dll'>
               <errors><error><failure><message>no clean-up</message></failure></error></errors>
               <collection>
                 <test name='S.Cart.Adds(n: 1)' type='S.Cart' result='Pass'/>
                 <test name='S.Cart.Later' type='S.Cart' result='NotRun'/>
                 <test name='S.Cart.Odd' type='S.Cart' result='Fine'/>
                 <test name='Sums up' type='S.Cart' result='Fail'>
                   <failure><message>not 2\r\nbut 3</message></failure></test>
               </collection></assembly><assembly name='Till.dll' errors='1'/></assemblies>",
            &[
                "S.Cart | Adds(n: 1) | passed",
                "S.Cart | Later | skipped",
                "S.Cart | Odd | errored ['']",
                "S.Cart | Sums up | failed ['not 2']",
                "Shop.dll | (suite) | errored ['no clean-up']",
                "Till.dll | (suite) | errored ['the assembly failed outside its tests']",
            ],
        );
    }
}
