use super::super::{Fingerprint, Parsed, decode};
use super::locate;

fn of_file(path: &str, text: &str) -> Option<Fingerprint> {
    Parsed::of(path, text).fingerprint
}

/// A test, the same test after reformatting, and edits that must change the fingerprint.
struct Sample {
    path: &'static str,
    id: &'static str,
    code: &'static str,
    reformatted: &'static str,
    edits: &'static [(&'static str, &'static str)],
    /// Users' stored state holds values like this one, so it must never change.
    pinned: &'static str,
}

const SAMPLES: [Sample; 6] = [
    Sample {
        path: "T.java",
        id: "T#m",
        code: r#"class T { @Timeout(5) void m() { int[] a = {1, 2}; log("a // b", 'c'); }
                 void m(int n) { one(); } void other() { x(); } }"#,
        reformatted: r#"class T { void m(int n) {one();} void other() { changed(); }
                 /** Doc. */ @Timeout( 5 ) // why
                 void m() {
                     int[] a = { 1, 2, };
                     log("a // b", /* why */ 'c');
                 } }"#,
        edits: &[
            ("(5)", "(50)"),
            ("// b", "// c"),
            ("a //", "a  //"),
            ("'c'", "\"c\""),
            ("one", "two"),
        ],
        pinned: "c7a2e4ee6805477a",
    },
    Sample {
        path: "T.kt",
        id: "T#m()",
        code: "class T {\n @Test fun m() { val a = listOf(1, 2); say(\"x $a\") }\n}\n",
        reformatted: "class T {\n  @Test\n  fun m() {\n    // why\n    val a =\n      listOf(\n        1,\n        2,\n      )\n    say(\"x $a\")\n  }\n}\n",
        edits: &[("@Test", "@Test @Slow"), ("val", "var"), ("x $a", "y $a")],
        pinned: "7816005307d94727",
    },
    Sample {
        path: "t.py",
        id: "t#test_m",
        code: "@mark('it\\'s')\ndef test_m():\n  with lock:\n    a = (1,)\n  b = f'{d[\"k\"]}'; c = 0XFF\n  assert (a + b) * c == .50\n  return a, b\n",
        reformatted: "@mark(\n    \"it's\",\n)\ndef test_m():\n    \"\"\"Doc.\"\"\"\n    with lock:  # why\n        a = (1,)\n    b = f\"{d['k']}\"\n    c = \\\n 0xFF\n    assert (\n        (a + b) * c == 0.5\n    )\n    return (\n        a,\n        b,\n    )\n",
        edits: &[
            ("mark", "flaky"),
            ("\n  b =", "\n    b ="),
            ("(1,)", "(1)"),
            ("(a + b)", "a + b"),
            ("f'", "'"),
        ],
        pinned: "4a83e5607a17aac1",
    },
    Sample {
        path: "t_test.go",
        id: "shop#TestM",
        code: "package shop\nfunc TestM(t *testing.T) { a := []int{1, 2}; t.Run(`x`, func(t *testing.T) { f(a) }) }\n",
        reformatted: "package shop\n\n// Doc.\nfunc TestM(t *testing.T) {\n\ta := []int{\n\t\t1,\n\t\t2,\n\t}\n\tt.Run(\"x\", func(t *testing.T) {\n\t\tf(a) // why\n\t})\n}\n",
        edits: &[("f(a)", "go f(a)"), ("`x`", "`y`")],
        pinned: "33d1322be1ac2ffb",
    },
    Sample {
        path: "src/lib.rs",
        id: "shop#m",
        code: "#[test] fn m() { let f = |n| n + 1; match f(1) { 0 => stop(), _ => go() } assert_eq!(vec![0; 2], (1,)); }",
        reformatted: "/// Doc.\n#[test]\n// why\nfn m() {\n let f = |n| {\n n + 1\n };\n match f(1) {\n 0 => {\n stop()\n }\n _ => go(),\n }\n assert_eq!(\n vec![0; 2],\n (1,),\n );\n}\n",
        edits: &[("#[test]", "#[test] #[serial]"), ("0; 2", "0, 2"), ("n + 1", "n - 1")],
        pinned: "0a117252d13a8216",
    },
    Sample {
        path: "t.test.ts",
        id: "t.test.ts#m",
        code: "it('m', async x => { const a: {p: 1, q: 2} = {'k': [1, 2]}\n await f(a, 'it\\'s', `n ${a}`) }, 100)",
        reformatted: "it(\"m\", async (x) => {\n  // why\n  const a: { p: 1; q: 2 } = {\n    k: [1, 2],\n  };\n  await f(\n    a,\n    \"it's\",\n    `n ${a}`,\n  );\n}, 100);\n",
        edits: &[
            ("100", "5000"),
            ("await ", ""),
            ("`n ${a}`", "'n ${a}'"),
            ("it('m'", "it.concurrent('m'"),
        ],
        pinned: "f6cca02361156f21",
    },
];

impl Sample {
    fn fingerprint(&self, code: &str) -> String {
        let sources = locate(&[(self.path, code)], self.id, None);
        sources[0].fingerprint.unwrap_or_else(|| panic!("no method in {code}")).to_string()
    }
}

#[test]
fn a_formatter_changes_nothing() {
    for sample in &SAMPLES {
        let original = sample.fingerprint(sample.code);
        assert_eq!(sample.fingerprint(sample.reformatted), original, "{}", sample.path);
        let saved_on_windows = format!("\u{feff}{}", sample.reformatted.replace('\n', "\r\n"));
        assert_eq!(sample.fingerprint(&saved_on_windows), original, "{}", sample.path);
    }
}

#[test]
fn every_real_edit_shows() {
    for sample in &SAMPLES {
        for (old, new) in sample.edits {
            let edited = sample.code.replacen(old, new, 1);
            assert_ne!(sample.fingerprint(&edited), sample.fingerprint(sample.code), "{edited}");
        }
    }
}

#[test]
fn fingerprints_are_the_same_in_every_release() {
    let actual = SAMPLES.map(|sample| sample.fingerprint(sample.code));
    assert_eq!(actual, SAMPLES.map(|sample| sample.pinned));
}

#[test]
fn a_methods_name_is_no_part_of_it() {
    let files = [("T.java", "class T { void a() { f(); } void b() { f(); } }")];
    assert_eq!(
        locate(&files, "T#a", None)[0].fingerprint,
        locate(&files, "T#b", None)[0].fingerprint
    );
}

#[test]
fn whole_files_ignore_the_same_things_with_or_without_a_grammar() {
    for (path, code, reformatted, edited) in [
        ("a.py", "from a import b, c", "# why\nfrom a import (\n b,\n c,\n)\n", "from a import b"),
        (
            "a.java",
            "class A { int a = 1; }",
            "// why\nclass A {\n int a=1;\n}",
            "class B { int a = 1; }",
        ),
        ("a.py", r"class A(): a = '\xE9'", r"class A: a = '\xe9'", r"class A: a = 'xe9'"),
        ("a.py", "a, = 1.E+5", "(a,) = 1.0e5", "a = 1e5"),
        ("a.js", "f(`${a+1} b`, 5., /a/mg)", "f(`${a + 1} b`, 5, /a/gm)", "f(`${a+1}b`, 5, /a/gm)"),
        (
            "a.js",
            "t.each`a|b`; let {'a': b} = c",
            "t.each`\n a | b\n`; let { a: b } = c",
            "t.each`a|c`; let {a: b} = c",
        ),
        ("a.jsx", "<a>b <i/></a>", "<a>{/* why */}\nb{\" \"}\n<i/></a>", "<a>{b} <i/></a>"),
        ("a.ts", "type A = 1 | 2", "type A =\n | 1\n | 2", "type A = 1 & 2"),
        (
            "a.kt",
            "val a = when (b) { 1, 2 -> \"${c+1}\" }\n",
            "val a = when (b) {\n 1,\n 2,\n -> \"${c + 1}\"\n}\n",
            "val a = when (b) { 1 -> \"${c+1}\" }\n",
        ),
        ("a.rs", "use a::{c, b}; m!(1);", "use a::{b, c}; m![1];", "use a::{b}; m!(1);"),
        ("a.py", "", "# why\n", "pass"),
        ("a.js", "new A", "new A();", "new A(1)"),
        (
            "a.rs",
            "fn f() { m!(a.all(|b| b > 1)) }",
            "fn f() { m!(a.all(|b| {\nb > 1\n})) }",
            "fn f() { m!(a.all(|b| b)) }",
        ),
        ("a.cs", "F(\"//a\", b);", "/* why */ F(\n\"//a\", // why\n b,\n);", "F(\"//b\", b);"),
        ("a.rb", "say 'a#b'", "# it's why\nsay \"a#b\"\n", "say 'a#c'"),
    ] {
        let of = |text| of_file(path, text);
        assert_eq!(of(code), of(reformatted), "{path}");
        assert_ne!(of(code), of(edited), "{path}");
    }
}

#[test]
fn source_is_read_in_any_common_encoding() {
    for bytes in [&b"\xc3\xa9\n"[..], b"\xef\xbb\xbf\xc3\xa9\r\n", b"\xe9\r", b"\xff\xfe\xe9\0\n\0"]
    {
        assert_eq!(decode(bytes), "é\n");
    }
}
