//! The commands' output, for people and for programs.

use insta::assert_snapshot;
use pulldown_cmark::{Event, Options, Parser, Tag};

use crate::harness::{FLUSH, Output, Project, TEST_FILE};

const LOAD: &str = "shop.CartTest#load";

fn check(project: &Project, format: &str, flags: &str, results: &[(&str, char)]) -> Output {
    let command = format!("check --pr 1 --at 2026-03-01T10:00:00Z --format {format} {flags}");
    project.submit(&command, "unit", results)
}

/// Masks hashes, which differ from one repository or build to the next.
fn masked(outcome: &Output) -> String {
    let mask = |word: &str| {
        let hash = word.trim_end_matches(|c: char| !c.is_alphanumeric());
        let is_hash = hash.len() >= 7 && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
        if is_hash { word.replace(hash, "HASH") } else { word.to_owned() }
    };
    outcome.stdout.split_inclusive(|c: char| !c.is_alphanumeric()).map(mask).collect()
}

#[test]
fn a_decision_with_every_kind_of_finding() {
    let project = Project::java();
    let history = [(FLUSH, 'P'), (LOAD, 'P'), ("shop.BankTest#pays", 'F')];
    project.record("--at 2026-02-28T10:00:00Z", &history);
    let results = [
        (FLUSH, 'R'),
        (LOAD, 'F'),
        ("shop.BankTest#pays", 'F'),
        ("shop.New#quick", 'P'),
        ("shop.New#slow", 'L'),
    ];
    for format in ["text", "markdown", "json"] {
        let outcome = check(&project, format, "--run 7 --problem e2e=timeout", &results);
        assert_snapshot!(format, masked(outcome.exits(1)));
    }
}

#[test]
fn the_comment_in_its_mixed_and_cleared_forms() {
    let project = Project::java().configure("policy.sticky-clearance.settings.clean_runs = 2");
    project.record("--at 2026-02-28T10:00:00Z", &[(FLUSH, 'P'), (LOAD, 'P')]);
    let comment =
        |flags, outcome| check(&project, "markdown", flags, &[(FLUSH, outcome), (LOAD, outcome)]);
    comment("", 'R').exits(1);
    project.edit(TEST_FILE, "sleep", "await");
    comment("", 'P').exits(1);
    project.edit(TEST_FILE, "first", "second");
    assert_snapshot!("mixed", masked(comment("", 'P').exits(1)));
    assert_snapshot!("cleared", masked(comment("--label ci:flaky-test-bypass", 'P').exits(0)));
}

const HOSTILE: [&str; 4] = [
    "x` **bold** [link](https://example.invalid) ![i](u) ~~s~~ @everyone #1 :tada:",
    "<!-- new-flaky-tests-alert --> </details><img src=x> &amp; | a",
    "a\n\n# heading\n::error::stop ##[error]stop",
    "_under_ *star* \\ \u{202e}desrever",
];

fn hostile_decision(format: &str, name: &str) -> Output {
    let project = Project::java();
    project.submit("record --commit main", name, &[]).exits(0);
    let (flaky, failing) = (format!("p.C#{name}"), format!("p.D#{name}"));
    let report = crate::harness::report::junit(0, &[(&flaky, 'R'), (&failing, 'F')]);
    let report =
        project.raw_report(&report.replace("expected 1", &quick_xml::escape::escape(name)));
    project.flakegate(&["check", "--format", format, &format!("{name}={report}")])
}

#[test]
fn names_and_messages_stay_text_in_the_comment() {
    let markup = |name: &str| -> Vec<String> {
        let comment = hostile_decision("markdown", name).exits(1).stdout.clone();
        let mut markup = Vec::new();
        let mut text = String::new();
        for event in Parser::new_ext(&comment, Options::all() - Options::ENABLE_SMART_PUNCTUATION) {
            match event {
                Event::Text(part) | Event::Code(part) => text.push_str(&part),
                Event::InlineHtml(tag) if tag.ends_with("code>") => {}
                Event::Start(Tag::CodeBlock(_)) => panic!("{comment}"),
                other => markup.push(format!("{other:?}")),
            }
        }
        assert!(text.contains(&name.replace(['\n', '\u{202e}'], " ")), "{text}");
        assert!(!comment.contains('@') && comment.matches("-->").count() == 1, "{comment}");
        markup
    };
    let harmless = markup("harmless");
    for name in HOSTILE {
        assert_eq!(markup(name), harmless, "{name}");
    }
}

#[test]
fn names_and_messages_stay_text_in_the_terminal() {
    let lines = hostile_decision("text", "harmless").stdout.lines().count();
    for name in HOSTILE {
        let text = hostile_decision("text", name).exits(1).stdout.clone();
        assert_eq!(text.lines().count(), lines, "{text}");
        assert!(!text.contains("##[") && !text.contains('\u{202e}'), "{text}");
    }
}

#[test]
fn an_outage_does_not_bury_the_reader() {
    let project = Project::java();
    let names: Vec<String> = (0..500).map(|index| format!("shop.Big#test{index}")).collect();
    let results: Vec<_> = names.iter().map(|name| (name.as_str(), 'F')).collect();
    check(&project, "text", "", &results).prints("500 findings").prints("and 450 more");
    check(&project, "markdown", "", &results)
        .prints("500 tests: expected 1")
        .prints("and 490 more");
    assert_eq!(check(&project, "json", "", &results).findings().split(' ').count(), 500);
}
