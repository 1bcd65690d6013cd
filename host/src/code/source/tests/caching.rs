use super::{Rc, Scratch, codebase, test_id};

#[test]
fn commits_share_only_the_files_that_they_have_in_common() {
    let (scratch, cache) = (Scratch::new().unwrap(), Rc::default());
    let files = [("same.py", "def test_a(): pass"), ("edited.py", "def test_b(): pass")];
    let base = codebase(&scratch, &files, &cache);
    let head = codebase(&scratch, &[("edited.py", "\ndef test_b(): wait()")], &cache);

    assert!(Rc::ptr_eq(&base.parse("same.py").unwrap(), &head.parse("same.py").unwrap()));
    let lines = [&base, &head]
        .map(|code| code.locate(&test_id("edited#test_b"), None).unwrap()[0].location.line);
    assert_eq!(lines, [1, 2]);
    assert_eq!(*head.read("edited.py").unwrap().unwrap(), b"\ndef test_b(): wait()");
}

#[test]
fn the_same_content_is_read_by_each_extension() {
    let scratch = Scratch::new().unwrap();
    let code = codebase(&scratch, &[("a.py", "# why"), ("a.txt", "# why")], &Rc::default());
    let has_tokens = |path: &str| code.file_fingerprints(&[path.into()]).unwrap()[0].is_some();
    assert_eq!(["a.py", "a.txt", "gone.txt"].map(has_tokens), [false, true, false]);
}

#[test]
fn declarations_are_found_by_their_fingerprint() {
    let scratch = Scratch::new().unwrap();
    let text = "def test_b(): one()\ndef test_a(): one()\ndef test_c(): two()";
    let code = codebase(&scratch, &[("t.py", text)], &Rc::default());
    let fingerprint = code.locate(&test_id("t#test_a"), None).unwrap()[0].fingerprint.unwrap();
    let alike = code.declarations_like(&fingerprint.to_string(), &["t.py".into()]).unwrap();
    assert_eq!(
        alike.iter().map(|(_, found)| &found.name).collect::<Vec<_>>(),
        ["test_a", "test_b"]
    );
}
