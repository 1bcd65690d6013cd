use quick_xml::escape::escape;

/// A report of these results, and of one more test that passes. A test is written `class#name`.
pub fn junit(serial: u32, results: &[(&str, char)]) -> String {
    let mut xml = format!(r#"<testsuite name="suite" id="{serial}">"#);
    for (test, outcome) in results.iter().chain([&("shop.Other#green", 'P')]) {
        let (class, name) = test.split_once('#').unwrap();
        xml += &case(class, name, *outcome);
    }
    xml + "</testsuite>"
}

/// The outcome's letter means: `P` passes, `L` passes late (after over a minute), `R` passes on a
/// retry, `F` fails, `E` errors, `S` is skipped, `-` is absent.
pub fn case(class: &str, name: &str, outcome: char) -> String {
    let (seconds, child) = match outcome {
        'P' => (1, ""),
        'L' => (61, ""),
        'R' => (1, r#"<flakyFailure message="timed out"/>"#),
        'F' => (1, r#"<failure message="expected 1"/>"#),
        'E' => (1, "<error/>"),
        'S' => (0, "<skipped/>"),
        '-' => return String::new(),
        _ => panic!("unknown outcome {outcome}"),
    };
    let (class, name) = (escape(class), escape(name).replace('\n', "&#10;"));
    format!(r#"<testcase classname="{class}" name="{name}" time="{seconds}">{child}</testcase>"#)
}
