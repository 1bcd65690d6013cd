use super::{Rc, Scratch, codebase, test_id};

/// Each case is an id and its certain location, which is empty if there is doubt.
#[track_caller]
fn assert_certain(files: &[(&str, &str)], hint: Option<&str>, cases: &[(&str, &str)]) {
    let scratch = Scratch::new().unwrap();
    let codebase = codebase(&scratch, files, &Rc::default());
    for (id, expected) in cases {
        let location = codebase.certain_location(&test_id(id), hint).unwrap();
        assert_eq!(location.map(|place| place.to_string()).unwrap_or_default(), *expected, "{id}");
    }
}

#[test]
fn a_file_or_one_of_several_methods_is_doubtful() {
    let twin = "package p; class T { void m() {} }";
    let single = "package p; class U extends T { void a() {}\nvoid b() {} void b(int n) {} }";
    let files = [("a/T.java", twin), ("b/T.java", twin), ("a/U.java", single)];
    assert_certain(
        &files,
        None,
        &[
            ("p.U#a", "a/U.java:1"),
            ("p.U#a(String) apple", "a/U.java:1"),
            ("p.U#a() is gone()", ""),
            ("p.U#b", ""),
            ("p.U#m", ""),
            ("p.U#gone", ""),
            ("p.U#(suite)", ""),
            ("p.T#m", ""),
        ],
    );
    assert_certain(&files, Some("b/T.java"), &[("p.T#m", "b/T.java:1"), ("p.T#gone", "")]);
}

#[test]
fn a_suite_function_is_not_the_place_of_its_methods() {
    let cart = "package cart
func TestCart(t *testing.T) { suite.Run(t, new(CartSuite)) }
func (s *CartSuite) TestFlush() {}
func TestTotal(t *testing.T) {}";
    assert_certain(
        &[("cart/cart_test.go", cart)],
        None,
        &[
            ("cart#TestCart/TestFlush/twice", "cart/cart_test.go:3"),
            ("cart#TestCart/TestEmbedded", ""),
            ("cart#TestTotal/empty", "cart/cart_test.go:4"),
        ],
    );
}

#[test]
fn titles_that_contradict_the_id_or_tie_are_doubtful() {
    let cart = "describe('Cart', () => { it('opens', f); it('pays', f); });
describe('Till', () => { it('opens', f); });
it(`${kind} closes`, f);";
    assert_certain(
        &[("cart.test.js", cart)],
        None,
        &[
            ("test#Till > opens", "cart.test.js:2"),
            ("test#opens", ""),
            ("test#pays", "cart.test.js:1"),
            ("Cart#pays", "cart.test.js:1"),
            ("Cart pays#pays", "cart.test.js:1"),
            ("Cart pays#Cart pays", "cart.test.js:1"),
            ("Till#pays", ""),
            ("test#Till > pays", ""),
            ("cart.test.js#Till > pays", ""),
            ("test#door closes", "cart.test.js:3"),
            ("test#Bank > door closes", ""),
        ],
    );
}
