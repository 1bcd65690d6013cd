//! Feeds mutations of good samples to each of our own parsers. None may panic.
//!
//! The usual run is short and always the same. For a longer one from a new seed:
//! `FLAKEGATE_FUZZ_SECONDS=600 cargo test --lib fuzz`

use std::panic::catch_unwind;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs};

use fastrand::Rng;

use crate::code::source;
use crate::config::{self, ConfigPath};
use crate::engine::merge_queue::simulation::{FlakeRates, Script};
use crate::reports;

const USUAL_ROUNDS: u64 = 300;
const ODDITIES: [&str; 24] = [
    "<",
    ">",
    "/",
    "\"",
    "'",
    "`",
    "\\",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "/*",
    "&#",
    "<![CDATA[",
    "\n",
    "\0",
    "é",
    "\u{feff}",
    "-1",
    "1e999",
    "4294967295",
    "99999999999999999999",
];

const REPORT: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?><testsuites name="nextest-run">
<testsuite name="a.test.js" file="a"><properties><property name="go.version" value="1"/></properties>
<testcase classname="p.C(x)" name="m(int)[2]" time="1,024.5"><flakyFailure message="a&#10;b&amp;"/></testcase>
<testcase class="p" name="[1] TestX/y" status="notrun"><failure><![CDATA[=== x]]>text</failure></testcase>
<testcase classname="p.C(x)" name="m(int)[2]" flaky="true"><skipped/><system-out>z</system-out></testcase>
<error/></testsuite></testsuites>"#;
const CONFIG: &str = r#"history = { backend = "teamcity", keep_days = 9 }
limits = { deadline_seconds = 1.5, memory_mib = 8 }
server = { remote = "https://a.invalid/b.git", public_url = "http://c.invalid" }
github.repository = "a/b"
queue = { branches = ["main"], targets.api = ["api/**"], timeout_seconds = 5 }
teamcity.ci = { url = "http://d.invalid", time_zone = "Europe/Berlin", pull_branch = "p/{number}" }
branch.main.chain = [{ suite = "All", quiet_minutes = 3, parameters.a = ["b"] }]
subscriber.t = { email = "a@b.invalid", branches = ["main"] }
smtp = { host = "e.invalid", from = "f <g@h.invalid>", port = 25 }
bigquery = { project = "p", dataset = "d", query.q = { sql = "x", parameters.a = "ARRAY<STRING>" } }
policy.own = { source = "stock:blockers", mode = "shadow", settings = { a = [1, 2026-01-01] } }"#;
const CODE: [(&str, &str); 8] = [
    (
        "C.java",
        "package p; class C { @Nested class D { @Test @DisplayName(\"m\") void m(int a) { /* é */ f(\"\"\"\n x\"\"\", 'c'); } } }",
    ),
    ("C.kt", "package p\nclass C { @Test fun `m n`() { f(\"${a}\") } }"),
    (
        "test_c.py",
        "class C:\n    @a(1)\n    def m(self):\n        '''d'''\n        f(r'\\x', f\"{a!r}\", (1,))\n",
    ),
    ("c_test.go", "package p\nfunc TestM(t *T) { t.Run(`m`, func() { f('a', 0x1F) }) }"),
    ("c.rs", "mod p { #[test] fn m<'a>() { f!(r#\"a\"#, b'\\'', 1_0u8,); } }"),
    (
        "c.test.ts",
        "describe('C', () => { it.each([1])(`m %s ${a}`, async (a) => { f(/a\\//, \"\\u{1F600}\", .5); }); });",
    ),
    ("c.test.jsx", "test(\"m\", () => <a b='c'> d {e} </a>)"),
    ("c.cs", "class C { /* a */ void M() { F(@\"a\\\", 'b'); // c\n } } # d"),
];

/// A sample, and what reads it from a file.
type Target = (&'static str, Box<dyn Fn(&Path) -> bool + std::panic::RefUnwindSafe>);

fn targets() -> Vec<Target> {
    fn text(path: &Path) -> String {
        String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned()
    }
    let keys = |path: &Path| {
        let read = reports::read(&[path.to_owned()], None);
        read.is_ok_and(|read| {
            read.results.iter().all(|result| result.test.key().name.len() <= result.test.name.len())
        })
    };
    let mut targets: Vec<Target> = vec![
        (REPORT, Box::new(keys)),
        (CONFIG, Box::new(|path| ConfigPath::Named(path.to_owned()).load().is_ok())),
        (
            include_str!("../../../tests/stories/watch/branches.json"),
            Box::new(|path| config::import(path).is_ok()),
        ),
        (
            "project,failing_runs,passing_runs\na,1,2\n",
            Box::new(|path| FlakeRates::parse(&text(path), None).is_ok()),
        ),
        (
            r#"{"events": [{"add": "A", "targets": ["x"]}, {"fail": "A", "tests": ["t"]}]}"#,
            Box::new(|path| serde_json::from_str::<Script>(&text(path)).is_ok()),
        ),
    ];
    for (name, code) in CODE {
        targets.push((code, Box::new(move |path| source::tests::parse(name, &text(path)))));
    }
    targets
}

fn mutate(dice: &mut Rng, sample: &str) -> Vec<u8> {
    let mut bytes = sample.as_bytes().to_vec();
    for _ in 0..dice.u8(1..5) {
        let start = dice.usize(..=bytes.len());
        let end = bytes.len().min(start + dice.usize(..12));
        let elsewhere = &sample.as_bytes()[dice.usize(..sample.len())..];
        let filling = match dice.u8(..5) {
            0 => Vec::new(),
            1 => vec![dice.u8(..)],
            2 => elsewhere[..elsewhere.len().min(dice.usize(..60))].to_vec(),
            3 => bytes[start..end].repeat(dice.usize(..300)),
            _ => dice.choice(ODDITIES).unwrap().into(),
        };
        bytes.splice(start..end, filling);
    }
    bytes
}

#[test]
fn no_parser_panics() {
    let (folder, targets, start) = (tempfile::TempDir::new().unwrap(), targets(), Instant::now());
    let path = folder.path().join("input");
    for (sample, read) in &targets {
        fs::write(&path, sample).unwrap();
        assert!(read(&path), "this sample is not a good one: {sample}");
    }
    let length = env::var("FLAKEGATE_FUZZ_SECONDS")
        .ok()
        .map(|seconds| Duration::from_secs(seconds.parse().unwrap()));
    let dice = &mut length.map_or(Rng::with_seed(1), |_| Rng::new());
    let mut rounds = 0;
    while length.map_or(rounds < USUAL_ROUNDS, |length| start.elapsed() < length) {
        for (sample, read) in &targets {
            let input = mutate(dice, sample);
            fs::write(&path, &input).unwrap();
            assert!(catch_unwind(|| read(&path)).is_ok(), "{}", input.escape_ascii());
        }
        rounds += 1;
    }
    println!("{rounds} inputs for each of {} samples", targets.len());
}
