//! Which changes are a fix.

use super::{fixed, flagged, only_sticky, project};
use crate::harness::{CODE_FILE, FLUSH, Project, TEST_FILE};

const FLUSH_METHOD: &str = "@Test\n    void flush() {\n        sleep(1);\n    }";

#[test]
fn each_scope_takes_its_own_edits_for_a_fix() {
    let method = (TEST_FILE, "sleep(1)", "sleep(2)");
    let comment = (TEST_FILE, "sleep(1);", "sleep( 1 ); // mended");
    let neighbour = (TEST_FILE, "first(1)", "first(2)");
    let production = (CODE_FILE, "limit = 2", "limit = 3");
    let production_comment = (CODE_FILE, "class", "/* mended */ class");
    let edits = [method, comment, neighbour, production, production_comment];
    for (scope, counters) in [("method", "10000"), ("file", "10100"), ("any", "10110")] {
        for ((path, old, new), counter) in edits.into_iter().zip(counters.chars()) {
            let project = flagged(&format!("fix_scope = '{scope}'"));
            project.edit(path, old, new);
            project.runs(FLUSH, "P", &counter.to_string());
        }
    }
}

#[test]
fn scope_any_ignores_other_files_moves_and_what_the_base_brings() {
    let project = flagged("fix_scope = 'any'");
    project.commit(&[("README.md", "mended"), ("__init__.py", "# mended")]);
    project.git(&format!("mv {CODE_FILE} Cart.java"));
    project.commit(&[]);
    project.on("main", || project.commit(&[("Bank.java", "class Bank {}")]));
    project.git("merge -q main");
    project.runs(FLUSH, "P", "0");

    let fix = project.edit("Bank.java", "{}", "{ int retries; }");
    project.commit(&[("README.md", "really")]);
    project.runs(FLUSH, "P", "1");
    assert_eq!(project.entries()[0]["method_last_modified_sha"], fix);
}

#[test]
fn an_edit_that_came_before_or_is_uncommitted_or_reverted_is_no_fix() {
    let before = project("");
    before.fix();
    before.runs(FLUSH, "RP", "0 0");
    before.write(TEST_FILE, "class CartTest { void flush() {} }");
    before.runs(FLUSH, "P", "0");

    let reverted = fixed();
    reverted.runs(FLUSH, "PP", "1 2");
    reverted.git("revert --no-edit HEAD");
    reverted.runs(FLUSH, "PP", "0 0");
    assert!(reverted.entries()[0]["method_last_modified_sha"].is_null());
}

#[test]
fn an_edit_that_arrives_from_the_base_is_a_fix() {
    for command in ["rebase -q main", "merge -q main"] {
        let project = flagged("");
        let fix = project.on("main", || project.fix());
        project.rewrite(command);
        project.runs(FLUSH, "P", "1");
        assert_eq!(project.entries()[0]["method_last_modified_sha"], fix, "{command}");
    }
}

#[test]
fn a_rename_is_followed_and_is_no_fix_in_any_scope() {
    for scope in ["method", "file", "any"] {
        let project = flagged(&format!("fix_scope = '{scope}'"));
        project.edit(TEST_FILE, "void flush", "void drain");
        project.runs("shop.CartTest#drain", "-PR", "0 0 0");
        assert_eq!(project.entries()[0]["key"], "shop.CartTest.drain");
        project.fix();
        project.runs("shop.CartTest#drain", "P", "1");
    }
}

#[test]
fn a_rename_survives_an_amend_a_call_without_its_job_and_being_undone() {
    let project = flagged("");
    project.edit(TEST_FILE, "void flush", "void drain");
    project.git("reset -q --soft main");
    project.rewrite("commit -q -m squashed");
    project.run("", "lint", &[], "0");
    project.runs("shop.CartTest#drain", "PP", "0 0");
    project.edit(TEST_FILE, "void drain", "void flush");
    project.runs(FLUSH, "PP", "0 0");
    assert_eq!(project.entries()[0]["key"], "shop.CartTest.flush");
}

#[test]
fn a_move_is_followed_even_from_the_base_and_keeps_the_count() {
    let moved = "src/test/java/shop/io/DiskTest.java";
    let project = flagged("");
    project.on("main", || {
        project.write(moved, &format!("package shop.io; class DiskTest {{ {FLUSH_METHOD} }}"));
        project.edit(TEST_FILE, FLUSH_METHOD, "")
    });
    project.rewrite("rebase -q main");
    project.runs("shop.io.DiskTest#flush", "P", "0");
    assert_eq!(project.entries()[0]["file_path"], moved);

    project.edit(moved, "sleep", "await");
    project.runs("shop.io.DiskTest#flush", "P", "1");
    project.edit(moved, "flush", "drain");
    project.runs("shop.io.DiskTest#drain", "P", "2");
}

#[test]
fn deleting_the_test_is_a_fix_even_beside_a_twin() {
    let project = project("");
    project.edit(TEST_FILE, "first(1)", "sleep(1)");
    project.runs(FLUSH, "R", "0");
    project.edit(TEST_FILE, FLUSH_METHOD, "");
    project.run("", "e2e", &[], "0");
    project.runs("shop.CartTest#load", "PPP", "1 2 fix");
}

#[test]
fn an_inherited_test_follows_its_class_and_not_a_sibling() {
    let heir = |name: &str| format!("class {name} extends Base {{}}");
    let files = [
        ("Base.java", "class Base { void opens() { a(); } }"),
        ("A.java", &heir("A")),
        ("B.java", &heir("B")),
    ];
    let project = only_sticky(Project::with(&files), "");
    project.runs("A#opens", "R", "0");

    project.git("rm -q A.java");
    project.commit(&[("C.java", &heir("C"))]);
    project.run("", "unit", &[("B#opens", 'P'), ("C#opens", 'P')], "0");
    assert_eq!(project.entries()[0]["key"], "C.opens");

    project.git("rm -q C.java");
    project.commit(&[]);
    project.runs("B#opens", "P", "1");
    project.run("", "lint", &[], "1");
    project.runs("B#opens", "-", "2");
}

#[test]
fn a_test_goes_from_flake_over_rename_to_cleared_in_every_language() {
    for (path, code, id) in [
        ("T.kt", "class T {\n @Test fun `old one`() { nap(1) }\n}\n", "T#old one()"),
        ("tests/test_t.py", "def test_old():\n  nap(1)\n", "tests.test_t#test_old[a]"),
        (
            "t/t_test.go",
            "package t\nfunc Test_old(t *T) { nap(1) }\n",
            "example.com/t#Test_old/sub",
        ),
        ("src/t.rs", "mod tests { #[test] fn old() { nap(1) } }", "shop#t::tests::old"),
        ("t.test.js", "describe('T', () => it('is old', () => nap(1)))", "T is old#T is old"),
        ("t.spec.ts", "test('is old', async () => nap(1))", "t.spec.ts#is old"),
    ] {
        let project = only_sticky(Project::with(&[(path, code)]), "clean_runs = 1");
        project.runs(id, "R", "0");
        project.edit(path, "old", "new");
        let id = id.replace("old", "new");
        project.runs(&id, "P", "0");
        project.edit(path, "nap", "wait");
        project.runs(&id, "P", "fix");
    }
}

#[test]
fn where_the_method_cannot_be_located_the_next_scope_applies_and_the_comment_says_so() {
    let comment = |project: &Project, test| {
        project.submit("check --pr 1 --format markdown", "unit", &[(test, 'R')])
    };

    let file = project("");
    comment(&file, "shop.CartTest#a display name").prints("method could not be located");
    file.edit(CODE_FILE, "limit = 2", "limit = 3");
    file.runs("shop.CartTest#a display name", "P", "0");
    file.edit(TEST_FILE, "first(1)", "first(2)");
    file.runs("shop.CartTest#a display name", "-P", "0 1");

    let any = project("");
    comment(&any, "smoke#boots").prints("source could not be located");
    any.commit(&[("NOTES", "mended")]);
    any.runs("smoke#boots", "P", "0");
    any.edit(CODE_FILE, "limit = 2", "limit = 3");
    any.runs("smoke#boots", "P", "1");
}

#[test]
fn deletion_shows_in_a_language_without_a_grammar() {
    let project = only_sticky(Project::with(&[("Cart.cs", "class Cart { void Adds() {} }")]), "");
    project.runs("Shop.Cart#Adds", "R", "0");
    project.git("mv Cart.cs Moved.cs");
    project.commit(&[]);
    project.runs("Shop.Cart#Adds", "P-", "0 0");
    project.edit("Moved.cs", "void Adds() {}", "");
    project.runs("Shop.Cart#Adds", "-", "1");
}

#[test]
fn overloads_are_followed_together() {
    let project = project("");
    project.edit(TEST_FILE, "void load()", "void flush(int times)");
    project.runs(FLUSH, "R", "0");
    project.edit(TEST_FILE, "flush", "drain");
    project.edit(TEST_FILE, "flush", "drain");
    project.runs("shop.CartTest#drain", "P", "0");
    project.edit(TEST_FILE, "first(1)", "first(2)");
    project.runs("shop.CartTest#drain", "P", "1");
}

#[test]
fn a_new_method_under_the_old_name_is_no_fix_but_extracting_a_helper_is() {
    let project = flagged("");
    project.edit(TEST_FILE, "void flush() {", "void flush() {} @Test void drain() {");
    project.run("", "unit", &[(FLUSH, 'P'), ("shop.CartTest#drain", 'P')], "0");
    assert_eq!(project.entries()[0]["key"], "shop.CartTest.drain");

    let python = only_sticky(Project::with(&[("t.py", "def test_m():\n  nap()\n")]), "");
    python.runs("t#test_m", "R", "0");
    python.edit("t.py", "def test_m():", "def test_m():\n  locked(body)\ndef body():");
    python.runs("t#test_m", "P", "1");
}

#[test]
fn a_test_that_a_syntax_error_hides_is_not_deleted() {
    let code = "def items():\n  return [1, 2]\n\nclass TestCart:\n  def test_m(self):\n    nap()\n";
    let project = only_sticky(Project::with(&[("t.py", code)]), "");
    project.runs("t.TestCart#test_m", "R", "0");
    project.edit("t.py", "[1, 2]", "[1, 2");
    project.runs("pytest#t", "EEE", "0 0 0");
}

#[test]
fn a_go_suite_is_fixed_in_its_method() {
    let code =
        "package t\nfunc TestAll(t *T) { suite.Run(t, new(S)) }\nfunc (s *S) TestM() { nap() }\n";
    let project = only_sticky(Project::with(&[("t/t_test.go", code)]), "");
    let results = |outcome| [("x/t#TestAll", outcome), ("x/t#TestAll/TestM", outcome)];
    project.run("", "unit", &results('R'), "0");
    project.edit("t/t_test.go", "nap", "wait");
    project.run("", "unit", &results('P'), "1");
}
