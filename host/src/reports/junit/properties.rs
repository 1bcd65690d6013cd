//! Whatever way a seeded suite is written down, it reads back as it was.

use std::fmt::Write as _;

use fastrand::Rng;

use super::{parse, retries};
use crate::model::{Status, TestId};
use crate::reports::Runner;

const SEEDS: u64 = 300;
const PIECES: [&str; 14] =
    ["a", "Z9", "é", "測", "😀", "&", "<", ">", "\"", "'", "]]>", "-->", "&amp;", "x y"];

fn text(dice: &mut Rng) -> String {
    (0..dice.u8(1..5)).filter_map(|_| dice.choice(PIECES)).collect()
}

fn attribute(dice: &mut Rng, name: &str, value: &str) -> String {
    let quote = if dice.bool() { '"' } else { '\'' };
    let escaped = value.chars().fold(String::new(), |mut escaped, c| {
        let _ = match dice.u8(..4) {
            0 => write!(escaped, "&#x{:x};", u32::from(c)),
            _ if c == quote => write!(escaped, "&#{};", u32::from(c)),
            _ => write!(escaped, "{}", quick_xml::escape::minimal_escape(c.to_string())),
        };
        escaped
    });
    format!("{}{name}={quote}{escaped}{quote}", dice.choice([" ", "\n", "\r\n\t"]).unwrap())
}

/// Things that look like results and are none, some long enough to cross a chunk's end.
fn noise(dice: &mut Rng) -> String {
    let padding = "é".repeat(if dice.u8(..10) == 0 { dice.usize(..40_000) } else { 0 });
    match dice.u8(..5) {
        0 => format!("<!-- {padding}<testcase name='no'><failure/></testcase> -->"),
        1 => format!("<system-out><![CDATA[{padding}<failure/>]] ></testcase>]]></system-out>"),
        2 => format!("<system-err>{padding}&lt;error/&gt;</system-err>"),
        3 => "\r\n  ".to_owned(),
        _ => String::new(),
    }
}

fn suite(dice: &mut Rng) -> (String, Vec<(TestId, Status)>) {
    use Status::{Errored, Failed, Flaky, Passed, Skipped};
    let endings = [
        (Passed, ""),
        (Skipped, "<skipped/>"),
        (Flaky, "<flakyFailure/>"),
        (Errored, "<error></error>"),
        (Failed, "<failure>no</failure>"),
    ];
    let (mut xml, mut results) = ("<testsuites><testsuite name='all'>".to_owned(), Vec::new());
    for number in 0..dice.u8(1..12) {
        let (test, (status, child)) = (
            TestId::new(text(dice), format!("{}{number}", text(dice))),
            dice.choice(endings).unwrap(),
        );
        let mut attributes =
            [attribute(dice, "classname", &test.class), attribute(dice, "name", &test.name)];
        dice.shuffle(&mut attributes);
        let _ = write!(
            xml,
            "{}<testcase{}>{}{child}{}</testcase>",
            noise(dice),
            attributes.concat(),
            noise(dice),
            noise(dice)
        );
        results.push((test, status));
    }
    results.sort();
    (xml + "</testsuite></testsuites>", results)
}

fn encode(dice: &mut Rng, xml: &str) -> Vec<u8> {
    let xml = format!(
        "{}{xml}",
        dice.choice(["", "\u{feff}", "<?xml version='1.0' encoding='UTF-8'?>\r\n"]).unwrap()
    );
    match dice.u8(..4) {
        0 => xml.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => xml.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => xml.into_bytes(),
    }
}

fn read(bytes: &[u8]) -> Option<Vec<(TestId, Status)>> {
    let mut document = parse::parse(bytes).ok()?;
    let results = document
        .suites
        .into_iter()
        .flat_map(|suite| retries::results(suite, Runner::Generic, &mut document.notes));
    Some(results.map(|result| (result.test, result.status)).collect())
}

#[test]
fn a_report_reads_back_however_it_is_spelt_and_encoded_and_never_when_cut_short() {
    for seed in 0..SEEDS {
        let dice = &mut Rng::with_seed(seed);
        let (xml, results) = suite(dice);
        let bytes = encode(dice, &xml);
        assert_eq!(read(&bytes), Some(results), "seed {seed}");
        assert_eq!(read(&bytes[..dice.usize(..bytes.len() - 1)]), None, "seed {seed}");
    }
}
