use super::testing::{folder, lines};
use super::*;

const PASS: &str = r#"<testcase classname="p.C" name="m"/>"#;
const FAIL: &str = r#"<testcase classname="p.C" name="m"><failure message="no"/></testcase>"#;

fn read_one(content: impl AsRef<[u8]>, runner: Option<Runner>) -> Result<Reports, String> {
    let folder = folder(&[("report.xml", content.as_ref())]);
    read(&[folder.path().join("report.xml")], runner).map_err(describe)
}

fn describe(error: ReportError) -> String {
    format!("{:#}", anyhow::Error::new(error))
}

fn suite(attributes: &str, cases: &[&str]) -> String {
    format!("<testsuite {attributes}>{}</testsuite>", cases.concat())
}

fn statuses(reports: &Reports) -> String {
    reports.results.iter().map(|result| result.status.to_string()).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_reads(xml: &str, expected: &str) {
    assert_eq!(statuses(&read_one(xml, None).unwrap()), expected, "{xml}");
}

#[track_caller]
fn assert_refuses(content: impl AsRef<[u8]>, cause: &str) {
    let error = read_one(content, None).unwrap_err();
    assert!(error.contains("report.xml") && error.contains(cause), "{error}");
}

fn notes(reports: &Reports) -> String {
    reports.notes.lines().collect()
}

#[test]
fn a_case_ends_as_its_children_and_attributes_say() {
    for (attributes, children, expected) in [
        ("", "<system-out>failure</system-out>", "passed"),
        ("", "<failure/><failure/>", "failed"),
        ("", "<error/><rerunError/>", "errored"),
        ("", "<rerunFailure/><failure/>", "failed"),
        ("", "<rerunFailure/>", "failed"),
        ("", "<flakyFailure/>", "flaky"),
        ("", "<flakyError><stackTrace>x</stackTrace></flakyError>", "flaky"),
        ("", "<flakyFailure/><failure/>", "failed"),
        ("", "<skipped/>", "skipped"),
        ("", "<skipped/><error/>", "errored"),
        (r#"flaky="true""#, "<failure/>", "flaky"),
        (r#"status="disabled""#, "", "skipped"),
        (r#"status="run" result="skipped""#, "", "skipped"),
        (r#"status="FAILED""#, "", "failed"),
    ] {
        let case =
            format!(r#"<testcase classname="p.C" name="m" {attributes}>{children}</testcase>"#);
        assert_reads(&suite("", &[&case]), expected);
    }
}

#[test]
fn a_repeated_name_means_what_the_runner_means_by_it() {
    let gradle = r#"hostname="h" timestamp="t""#;
    let skip = r#"<testcase classname="p.C" name="m"><skipped/></testcase>"#;
    let error = r#"<testcase classname="p.C" name="m"><error/></testcase>"#;
    let other = r#"<testcase classname="p.Other" name="m"/>"#;
    let go = r#"<properties><property name="go.version" value="go1"/></properties>"#;
    for (attributes, cases, expected) in [
        (gradle, vec![FAIL, other, error, PASS], "flaky passed"),
        (gradle, vec![FAIL, other], "failed passed"),
        (gradle, vec![PASS, FAIL], "failed"),
        (gradle, vec![FAIL, skip], "failed"),
        (gradle, vec![skip, FAIL], "failed"),
        (gradle, vec![PASS, PASS], "passed"),
        ("", vec![go, FAIL, FAIL, PASS], "flaky"),
        (r#"name="pytest""#, vec![PASS, PASS], "flaky"),
        (r#"name="pytest""#, vec![PASS, PASS, FAIL], "failed"),
        (r#"name="pytest""#, vec![FAIL, error], "failed"),
        (r#"name="Mocha Tests""#, vec![FAIL, PASS], "failed passed"),
        (r#"name="rspec""#, vec![PASS, PASS], "passed passed"),
        (r#"version="3.0""#, vec![FAIL, PASS], "failed"),
    ] {
        assert_reads(&suite(attributes, &cases), expected);
    }
}

#[test]
fn runners_are_known_by_their_shape_when_they_do_not_sign() {
    let test = |class: &str, name: &str, rest: &str| {
        format!(r#"<testcase classname="{class}" name="{name}" {rest}/>"#)
    };
    let python = test("test_cart", "test_total", "");
    for (root, header, cases, runner) in [
        (r#"id="" name="""#, "", test("a.spec.ts", "x", ""), Runner::Playwright),
        (r#"name="mine""#, "", test("a.test.js", "x", ""), Runner::Vitest),
        ("", "", test("Cart adds", "Cart adds", ""), Runner::Jest),
        ("", r#"name="cart.test.js""#, test("Cart", "adds", ""), Runner::Jest),
        (r#"uuid="1""#, "", test("shop", "adds", ""), Runner::Nextest),
        ("", r#"file="CartTest.php""#, test("CartTest", "testAdds", ""), Runner::Phpunit),
        ("", r#"disabled="0""#, test("adds", "adds", r#"status="run""#), Runner::Ctest),
        ("", r#"name="Shop.Tests.dll""#, test("Cart", "Adds", ""), Runner::Dotnet),
        ("", r#"tests="1" hostname="h" timestamp="t""#, python.repeat(2), Runner::Pytest),
        ("", r#"tests="2" hostname="h" timestamp="t""#, python.repeat(2), Runner::Generic),
    ] {
        let xml = format!("<testsuites {root}>{}</testsuites>", suite(header, &[&cases]));
        assert_eq!(Vec::from_iter(read_one(&xml, None).unwrap().runners), [runner], "{xml}");
    }
}

#[test]
fn a_named_runner_overrides_the_detected_one() {
    let xml = suite(r#"name="unit""#, &[PASS, PASS]);
    assert_eq!(statuses(&read_one(&xml, Some(Runner::Pytest)).unwrap()), "flaky");
    let jest = read_one(&xml, Some(Runner::Jest)).unwrap();
    assert_eq!(statuses(&jest), "passed passed");
    assert!(notes(&jest).contains("jest leaves no trace of retries"));
}

#[test]
fn a_failure_is_not_called_flaky_on_doubtful_evidence() {
    let named = |name: &str, case: &str| case.replace(r#"name="m""#, &format!(r#"name="{name}""#));
    let merged = r#"<testcase classname="p.C" name="[1] a"><flakyFailure/></testcase>"#;
    let two_suites =
        format!("<testsuites>{}{}</testsuites>", suite("", &[FAIL]), suite("", &[PASS]));
    assert_reads(&suite("", &[&named("[1] a", FAIL), &named("[1] a", PASS)]), "failed passed");
    assert_reads(&suite("", &[merged]), "failed");
    assert_reads(&suite("", &[&named("adds up", FAIL), &named("adds up", PASS)]), "failed passed");
    assert_reads(&suite("", &[&named("m[1]", FAIL), &named("m[2]", PASS)]), "failed passed");
    let twice = |name| [named(name, FAIL), named(name, PASS)].concat();
    let (gradle, karma) =
        (r#"hostname="h" timestamp="t""#, r#"hostname="h" timestamp="t" package="""#);
    assert_reads(&suite(gradle, &[&twice("repetition 1 of 3")]), "failed passed");
    assert_reads(&suite(karma, &[&twice("adds up")]), "failed passed");
    assert_reads(&suite("", &[&named("m (Flaky Test)", FAIL)]), "failed");
    assert_reads(&two_suites, "failed passed");
}

#[test]
fn nextest_may_fail_the_run_on_a_flake() {
    let case = r#"<testcase classname="shop" name="m"><failure/><flakyFailure/></testcase>"#;
    assert_reads(
        &format!(r#"<testsuites name="nextest-run">{}</testsuites>"#, suite("", &[case])),
        "flaky",
    );
}

#[test]
fn what_only_looks_green_is_a_failure() {
    let not_run = |reason: &str| {
        let case = r#"<testcase classname="a" name="a" status="notrun">"#;
        suite(r#"disabled="0""#, &[&format!(r#"{case}<skipped message="{reason}"/></testcase>"#)])
    };
    assert_reads(&not_run("Unable to find executable"), "failed");
    assert_reads(&not_run("SKIP_RETURN_CODE=77"), "skipped");
    assert_reads(&suite(r#"name="p.C" tests="0""#, &["<error>NoClassDefFound</error>"]), "errored");
    assert_reads(&suite("", &["<testcases>", FAIL, "</testcases>"]), "failed");
}

#[test]
fn a_test_without_a_class_takes_its_suite() {
    let xml =
        suite(r#"name="p.Suite""#, &[r#"<testcase name="a"/><testcase class="Old" name="b"/>"#]);
    let results = read_one(xml, None).unwrap().results;
    assert_eq!(
        results.iter().map(|r| r.test.to_string()).collect::<Vec<_>>(),
        ["Old.b", "p.Suite.a"]
    );
}

#[test]
fn each_attempt_keeps_the_start_of_its_message() {
    let attempts = "<flakyFailure message='a &lt; b&#10;more'/>\
        <flakyError>\n  <stackTrace><![CDATA[Boom <1>\n at x]]></stackTrace></flakyError>\
        <flakyFailure>\x1b[31mred\x1b[0m &amp; &#27;[1mbold & raw</flakyFailure>";
    let xml = suite("", &[&format!("<testcase name='m'>{attempts}</testcase>")]);
    let reports = read_one(xml, None).unwrap();
    assert_eq!(reports.results[0].failures, ["a < b", "Boom <1>", "red & bold & raw"]);
    assert!(notes(&reports).contains("characters that XML forbids"));
}

#[test]
fn an_odd_duration_changes_nothing_else() {
    for (time, milliseconds) in [
        ("1.5", 1500),
        ("0.29", 290),
        ("0.0123456789012", 12),
        ("1,024.25", 1_024_250),
        ("1.024,25", 1_024_250),
        ("0,5", 500),
        ("1e2", 100_000),
        ("-1", 0),
        ("NaN", 0),
        ("1e400", 0),
        ("soon", 0),
    ] {
        let reports =
            read_one(suite("", &[&format!("<testcase name='m' time='{time}'/>")]), None).unwrap();
        assert_eq!(reports.results[0].duration_ms, milliseconds, "{time}");
    }
}

#[test]
fn every_encoding_gives_the_same_name() {
    // The padding makes a character of the name cross a chunk boundary.
    let xml = |label: &str, name: &str| {
        let declaration = format!("<?xml version='1.0' encoding='{label}'?>\r\n<testsuite>");
        format!("{declaration:<65519}<testcase name='{name}'/></testsuite>")
    };
    let utf16 =
        |text: String, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let legacy =
        |encoding: &'static encoding_rs::Encoding, text: String| encoding.encode(&text).0.to_vec();
    let marked = |text: String| format!("\u{feff}{text}");
    let cases: [(Vec<u8>, &str); 10] = [
        (xml("UTF-8", "öß€").into_bytes(), "öß€"),
        (marked(xml("ISO-8859-1", "größe")).into_bytes(), "größe"),
        (xml("utf-16", "größe").into_bytes(), "größe"),
        (utf16(marked(xml("UTF-8", "größe😀")), u16::to_le_bytes), "größe😀"),
        (utf16(marked(xml("UTF-16", "größe")), u16::to_be_bytes), "größe"),
        (utf16(xml("UTF-16", "größe"), u16::to_le_bytes), "größe"),
        (utf16(xml("UTF-16", "größe"), u16::to_be_bytes), "größe"),
        (legacy(encoding_rs::WINDOWS_1252, xml("ISO-8859-1", "größe")), "größe"),
        (legacy(encoding_rs::WINDOWS_1252, xml("UTF-8", "größe")), "größe"),
        (legacy(encoding_rs::SHIFT_JIS, xml("Shift_JIS", "合計")), "合計"),
    ];
    for (index, (bytes, name)) in cases.into_iter().enumerate() {
        assert_eq!(read_one(bytes, None).unwrap().results[0].test.name, name, "case {index}");
    }
}

#[test]
fn a_guessed_code_page_is_pointed_out_and_an_unknown_one_refused() {
    let guessed = read_one(b"<testsuite><testcase name='\xe9'/></testsuite>", None).unwrap();
    assert!(notes(&guessed).contains("read as Windows-1252"));
    assert_refuses("<?xml version='1.0' encoding='klingon'?><testsuite/>", "klingon");
    assert_refuses(b"\xff\xfe\0\0<\0\0\0", "UTF-32");
}

#[test]
fn captured_output_is_skipped_wherever_a_chunk_ends() {
    for padding in 65_440..65_540 {
        let noise = "x".repeat(padding);
        let output = format!("<system-out>{noise}<![CDATA[]] {FAIL} ]]]></system-out>");
        assert_eq!(statuses(&read_one(suite("", &[&output, PASS]), None).unwrap()), "passed");
    }
}

#[test]
fn a_report_cut_anywhere_is_refused() {
    let output = "<!-- c --><system-out>a &amp; <![CDATA[é]]></system-out>";
    let xml =
        format!("<?xml version='1.0'?>\n<testsuites>{}</testsuites>", suite("", &[FAIL, output]));
    assert_refuses("", "it is empty");
    assert_refuses(" \r\n", "it is empty");
    for end in 1..xml.len() {
        assert_refuses(&xml.as_bytes()[..end], "it is truncated");
    }
}

#[test]
fn damage_is_refused_with_its_cause() {
    assert_refuses("BUILD FAILED", "it is not XML");
    assert_refuses("<coverage/>", "its root element is <coverage>");
    assert_refuses("<testsuite>\n<testcase>\n</testsuite>", "not well-formed XML at line 3");
    assert_refuses("<testsuite><testcase name=m/></testsuite>", "not well-formed");
    assert_refuses("<testsuite/>e name='m'/></testsuite>", "text after the root");
    assert_refuses(format!("<testsuite/>{FAIL}"), "after the report's root");
    assert_refuses("<testsuite/></testsuite>", "not well-formed");
}

#[test]
fn entities_are_never_expanded() {
    let body = "<testsuite><testcase name='&a;'/></testsuite>";
    assert_refuses(format!("<!DOCTYPE x [<!ENTITY a 'b'>]>{body}"), "declares XML entities");
    let undeclared = read_one(format!("<!DOCTYPE testsuite SYSTEM 'x.dtd'>{body}"), None).unwrap();
    assert_eq!(undeclared.results[0].test.name, "&a;");
}

#[test]
fn input_past_a_limit_is_refused() {
    let nested = |depth| "<testsuite>".repeat(depth) + &"</testsuite>".repeat(depth);
    read_one(nested(error::MAX_DEPTH), None).unwrap();
    assert_refuses(nested(error::MAX_DEPTH + 1), "limit of 256 levels");
    assert_refuses(format!("<testsuite name='{}'/>", "x".repeat(17 << 20)), "limit of 16 MiB");

    let folder = folder(&[("sparse.xml", b"")]);
    let path = folder.path().join("sparse.xml");
    File::create(&path).unwrap().set_len(error::MAX_FILE_BYTES + 1).unwrap();
    assert!(describe(read(&[path], None).unwrap_err()).contains("limit of 4 GiB"));
}

#[test]
fn a_flaky_file_is_merged_with_its_report() {
    let flake = |name| {
        let case = FAIL.replace(r#"name="m""#, &format!(r#"name="{name} (Flaky Test)""#));
        format!("<?xml version='1.0'?>{}", suite("", &[&case]))
    };
    let report = suite("", &[PASS, &FAIL.replace(r#""m""#, r#""n""#)]);
    let flakes = [flake("m"), flake("m"), flake("n"), flake("only_here")].concat();
    let folder =
        folder(&[("TEST-C.xml", report.as_bytes()), ("TEST-C-FLAKY.xml", flakes.as_bytes())]);
    let reports = read(&[folder.path().join("TEST-*.xml")], None).unwrap();
    assert_eq!(statuses(&reports), "flaky failed flaky");
}

#[test]
fn bazel_attempts_make_a_pass_flaky() {
    let (failed, passed) = (suite("", &[FAIL]), suite("", &[PASS]));
    let attempt = "t/test_attempts/attempt_1.xml";
    let folder = folder(&[(attempt, failed.as_bytes()), ("t/test.xml", passed.as_bytes())]);
    for (path, expected) in [("", "flaky"), ("**/test.xml", "flaky"), (attempt, "failed")] {
        assert_eq!(statuses(&read(&[folder.path().join(path)], None).unwrap()), expected, "{path}");
    }
}

#[test]
fn a_folder_may_hold_other_files_but_no_damaged_report() {
    let report = suite("", &[PASS]);
    let folder = folder(&[
        ("good/deep [1]/a b.XML", report.as_bytes()),
        ("good/coverage.xml", b"<!DOCTYPE c [<!ENTITY a 'b'>]><coverage><broken"),
        ("good/output.txt", b"text"),
        ("good/._twin.xml", b"\0\x05"),
        ("bad/empty.xml", b""),
        ("bad/fine.xml", report.as_bytes()),
        ("other/pom.xml", b"<project/>"),
    ]);
    let read = |paths: &[&str]| {
        read(&paths.iter().map(|path| folder.path().join(path)).collect::<Vec<_>>(), None)
            .map_err(describe)
    };
    for paths in [&["good"][..], &["good/**/*"], &["good", "good/deep [1]/a b.XML"]] {
        let reports = read(paths).unwrap();
        assert_eq!((reports.files, statuses(&reports).as_str()), (1, "passed"), "{paths:?}");
        assert!(notes(&reports).contains("coverage.xml`: passed over"));
    }
    assert!(read(&["bad"]).unwrap_err().contains("empty.xml`: it is empty"));
    assert!(read(&["good", "other"]).unwrap_err().contains("other` holds no test report"));
    assert!(read(&["good", "none/*.xml"]).unwrap_err().contains("none/*.xml` matches no file"));
}

#[test]
fn the_digest_follows_the_bytes_and_not_the_names() {
    let (failed, passed) = (suite("", &[FAIL]), suite("", &[PASS]));
    let digest = |a: &str, b: &str| {
        let folder = folder(&[("a.xml", a.as_bytes()), ("b.xml", b.as_bytes())]);
        read(&[folder.path().to_owned()], None).unwrap().digest
    };
    assert_eq!(digest(&failed, &passed), digest(&passed, &failed));
    assert_ne!(digest(&failed, &passed), digest(&failed, &format!("{passed} ")));
}

const GO_PASS: &str = r#"{"Action":"pass","Package":"shop","Test":"TestA"}
{"Action":"pass","Package":"shop"}"#;

fn read_folder(files: &[(&str, &str)]) -> Result<Reports, String> {
    let files: Vec<_> = files.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
    read(&[folder(&files).path().to_owned()], None).map_err(describe)
}

#[test]
fn a_folder_yields_every_format_and_is_silent_about_unrelated_files() {
    let unrelated = [
        ("package.json", r#"{"name":"shop","config":{"port":1}}"#),
        ("tsconfig.json", "{ // comment\n}"),
        ("list.json", "[1, 2]"),
        ("p.C.txt", "<<< FAILURE!"),
        ("page.txt", "<html>"),
        ("empty.log", ""),
        ("index.html", "<!DOCTYPE html><html><p>"),
        ("trace.zip", "PK"),
        ("stdout", "{ hello"),
        ("server.jsonl", r#"{"Time":"noon","Action":"login"}"#),
        ("node_modules/x/empty.json", ""),
    ];
    for name in ["go.json", "go.jsonl", "go.ndjson", "go.out", "go.log", "go.TXT", "results"] {
        let reports = read_folder(&[&unrelated[..], &[(name, GO_PASS)]].concat()).unwrap();
        assert_eq!(
            (reports.files, statuses(&reports), notes(&reports)),
            (1, "passed".into(), String::new())
        );
    }
    assert!(!has_files(folder(&[("build.log", b"error"), ("a.json", b"{}")]).path()));
    assert!(has_files(folder(&[("go.log", GO_PASS.as_bytes())]).path()));
}

#[test]
fn what_looks_like_a_report_is_never_passed_over_in_silence() {
    let beside_a_pass = |name, text| read_folder(&[("ok.out", GO_PASS), (name, text)]);
    for (name, text, cause) in [
        ("a.json", "", "it is empty"),
        ("a.json", r#"{"numTotalTestSuites":1,"testResults":[{"#, "it is truncated"),
        ("a.json", r#"{"numTotalTestSuites":1}"#, "it is incomplete: it has no `testResults`"),
        ("a.log", r#"{"Action":"run","Package":"shop","Te"#, "it is truncated"),
        ("a.trx", "<TestRun>", "it is truncated"),
    ] {
        let error = beside_a_pass(name, text).unwrap_err();
        assert!(error.contains(&format!("{name}`: {cause}")), "{error}");
    }
    for (name, text, note) in [
        ("a.xml", "<test-results/>", "its format, NUnit 2, is not supported"),
        ("a.json", r#"{"stats":{"passes":1,"failures":1}}"#, "its format, Mocha JSON"),
        ("a.json", r#"{"conf"#, "cut short"),
        ("a.jsonl", "", "it is empty"),
        ("junit.xml.gz", "\u{1f}", "it is compressed"),
        ("test-results.zip", "PK", "it is compressed"),
        ("junit.xml.bak", "<testsuite><testcase name='a'/></testsuite>", "although it is a report"),
        ("junit.xml.tmp", "<testsuite><testcase na", "although it is a report"),
    ] {
        let notes = notes(&beside_a_pass(name, text).unwrap());
        assert!(notes.contains(name) && notes.contains(note), "{notes}");
    }
    assert!(read_folder(&[("a.xml", "<test-results/>")]).unwrap_err().contains("NUnit 2"));
}

#[test]
fn a_run_in_two_formats_counts_once_with_the_worst_of_both() {
    let junit = r#"<testsuites name="vitest tests"><testsuite>
        <testcase classname="a.js" name="a"/>
        <testcase classname="a.js" name="b"><failure message="no"/></testcase>
        <testcase classname="a.js" name="c"/></testsuite></testsuites>"#;
    let json = r#"{"testResults":[{"name":"a.js","assertionResults":[
        {"title":"a","status":"passed","failureMessages":["slow"]},{"title":"b","status":"passed"}]}]}"#;
    let both = read_folder(&[("a.xml", junit), ("b.json", json)]).unwrap();
    assert_eq!(
        lines(&both.results),
        ["a.js | a | flaky ['slow']", "a.js | b | failed ['no']", "a.js | c | passed"]
    );
    assert_eq!(notes(&both), "");
    assert!(notes(&read_one(junit, None).unwrap()).contains("use the report of `--reporter=json`"));
}

#[test]
fn playwright_counts_once_in_its_own_report_and_in_ctrf() {
    let own = r#"{"suites":[{"title":"sub/a.spec.js","specs":[],"suites":[{"title":"cart > big",
        "specs":[{"title":"1 > 0","tests":[{"projectName":"Mobile Safari","status":"expected",
        "results":[{"status":"passed"}]}]}]}]}]}"#;
    let ctrf = r#"{"results":{"tool":{"name":"playwright"},"tests":[{"name":"1 > 0","status":"passed",
        "filePath":"/ci/tests/sub/a.spec.js","suite":"Mobile Safari > sub/a.spec.js > cart > big"}]}}"#;
    let both = read_folder(&[("a.json", own), ("b.json", ctrf)]).unwrap();
    assert_eq!(
        lines(&both.results),
        ["sub/a.spec.js | [Mobile Safari] cart > big › 1 > 0 | passed"]
    );
}

#[test]
fn testng_counts_once_however_its_junit_reports_write_arguments() {
    let own = "<testng-results><class name='p.C'><test-method name='m' status='PASS'>\
        <params><param><value>1</value></param></params></test-method></class></testng-results>";
    let (plain, surefire) = (suite("", &[PASS]), suite("", &[&PASS.replace("\"m\"", "'m[1](0)'")]));
    let reports = read_folder(&[("a.xml", &plain), ("b.xml", &surefire), ("c.xml", own)]).unwrap();
    assert_eq!(lines(&reports.results), ["p.C | m[1] | passed"]);
}

#[test]
fn the_stale_warning_names_the_first_old_report() {
    let old = |name| suite(&format!("name='{name}' timestamp='2001-01-01T00:00:00Z'"), &[PASS]);
    let reports =
        read_folder(&[("a.xml", &suite("", &[PASS])), ("b.xml", &old("b")), ("c.xml", &old("c"))])
            .unwrap();
    let warning = reports.stale_warning("2001-01-02T00:00:00Z".parse().unwrap()).unwrap();
    assert!(warning.contains("b.xml` (and 1 more) is older than the commit, so it may be stale"));
    assert_eq!(reports.stale_warning("2001-01-01T00:30:00Z".parse().unwrap()), None);
}

#[test]
fn a_retried_attempt_in_testngs_junit_report_is_not_a_second_failure() {
    let own = "<testng-results><class name='p.C'><test-method name='m' status='PASS'/>\
        <test-method name='m' status='SKIP'><exception class='E'><message>no</message></exception>\
        </test-method></class></testng-results>";
    let reports = read_folder(&[("a.xml", &suite("", &[PASS, FAIL])), ("b.xml", own)]).unwrap();
    assert_eq!(lines(&reports.results), ["p.C | m | flaky ['no']"]);
}
