//! Property tests: a suite gives the same results, however its XML is written.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::model::{Status, TestId};
use crate::reports::{Runner, testing};

const PIECES: &[&str] =
    &["a", "Z9", "é", "測", "😀", "&", "<", ">", "\"", "'", "]]>", "-->", "&amp;", "x y"];

const ENDINGS: &[(Status, &str)] = &[
    (Status::Passed, ""),
    (Status::Skipped, "<skipped/>"),
    (Status::Flaky, "<flakyFailure/>"),
    (Status::Errored, "<error></error>"),
    (Status::Failed, "<failure>no</failure>"),
];

/// Generates an attribute's value, ending in `suffix`, and one way to write the attribute in XML.
fn attribute(name: &'static str, suffix: String) -> impl Strategy<Value = (String, String)> {
    let pieces = vec((select(PIECES), prop::bool::weighted(0.25)), 1..5);
    (pieces, select(&['"', '\''][..]), select(&[" ", "\n", "\r\n\t"][..])).prop_map(
        move |(pieces, quote, space)| {
            let write = |(piece, as_numbers): &(&str, bool)| {
                let escape = |c: char| match c {
                    _ if *as_numbers => format!("&#x{:x};", u32::from(c)),
                    _ if c == quote => format!("&#{};", u32::from(c)),
                    _ => quick_xml::escape::minimal_escape(c.to_string()).into_owned(),
                };
                piece.chars().map(escape).collect::<String>()
            };
            let value: String = pieces.iter().map(|(piece, _)| *piece).collect();
            let written: String = pieces.iter().map(write).collect();
            (value + &suffix, format!("{space}{name}={quote}{written}{suffix}{quote}"))
        },
    )
}

/// Text that looks like results but is not. Some of it is long enough to cross a chunk boundary.
fn noise() -> impl Strategy<Value = String> {
    let padding = prop_oneof![9 => Just(0), 1 => 0..40_000_usize].prop_map(|n| "é".repeat(n));
    (0..5, padding).prop_map(|(kind, padding)| match kind {
        0 => String::new(),
        1 => "\r\n  ".to_owned(),
        2 => format!("<!-- {padding}<testcase name='no'><failure/></testcase> -->"),
        3 => format!("<system-out><![CDATA[{padding}<failure/>]] ></testcase>]]></system-out>"),
        _ => format!("<system-err>{padding}&lt;error/&gt;</system-err>"),
    })
}

/// Generates a result and its XML. `number` makes the test's name unique.
fn case(number: usize) -> impl Strategy<Value = ((TestId, Status), String)> {
    let attributes =
        (attribute("classname", String::new()), attribute("name", format!("-{number}")));
    (attributes, any::<bool>(), select(ENDINGS), [noise(), noise(), noise()]).prop_map(
        |((class, name), name_first, (status, child), [before, first, last])| {
            let attributes = if name_first { name.1 + &class.1 } else { class.1 + &name.1 };
            let xml = format!("{before}<testcase{attributes}>{first}{child}{last}</testcase>");
            ((TestId::new(class.0, name.0), status), xml)
        },
    )
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

fn read(bytes: &[u8]) -> Option<Vec<(TestId, Status)>> {
    let results = testing::results(bytes, Some(Runner::Generic)).ok()?;
    Some(results.into_iter().map(|result| (result.test, result.status)).collect())
}

proptest! {
    #[test]
    fn a_report_reads_back_however_it_is_spelt_and_encoded_and_never_when_cut_short(
        cases in (1..12_usize).prop_flat_map(|count| (0..count).map(case).collect::<Vec<_>>()),
        start in select(&["", "\u{feff}", "<?xml version='1.0' encoding='UTF-8'?>\r\n"][..]),
        encoding in select(&[Encoding::Utf8, Encoding::Utf16Le, Encoding::Utf16Be][..]),
        cut: Index,
    ) {
        let (mut results, cases): (Vec<_>, String) = cases.into_iter().unzip();
        results.sort();
        let xml =
            format!("{start}<testsuites><testsuite name='all'>{cases}</testsuite></testsuites>");
        let bytes: Vec<u8> = match encoding {
            Encoding::Utf8 => xml.into_bytes(),
            Encoding::Utf16Le => xml.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Be => xml.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };

        prop_assert_eq!(read(&bytes), Some(results));
        prop_assert_eq!(read(&bytes[..cut.index(bytes.len() - 1)]), None);
    }
}
