use super::locate;

/// Each case is an id and its locations: `path:line` for a method, or only the path for a file.
#[track_caller]
fn assert_locates(files: &[(&str, &str)], cases: &[(&str, &str)]) {
    for (id, expected) in cases {
        assert_eq!(places(files, id, None), *expected, "{id}");
    }
}

fn places(files: &[(&str, &str)], id: &str, hint: Option<&str>) -> String {
    let places = locate(files, id, hint).into_iter().map(|source| match source.fingerprint {
        Some(_) => format!("{}:{}", source.location.path, source.location.line),
        None => source.location.path,
    });
    places.collect::<Vec<_>>().join(" ")
}

#[test]
fn java() {
    let cart = r#"package shop;
import lib.Base;
class CartTest extends Base<Cart> implements Contract {
    void reload() { new Runnable() { public void load() {} }; }
    void load() {}
    @DisplayName("adds up (quickly)") void adds() {}
    class Empty { class Deeper { void load() {} } }
}
class Second { void load() {} }"#;
    let files = [
        ("a/CartTest.java", "package other; class CartTest { void load() {} }"),
        ("a/Base.java", "package other; class Base { void opens() {} }"),
        ("lib/Base.java", "package lib;\nabstract class Base<T> extends Root { void opens() {} }"),
        ("lib/Root.java", "package lib; class Root extends Base { void closes() {} }"),
        ("shop/CartTest.java", cart),
        ("shop/Contract.java", "package shop; interface Contract { default void holds() {} }"),
    ];
    assert_locates(
        &files,
        &[
            ("shop.CartTest#load", "shop/CartTest.java:5"),
            ("shop.CartTest(it)#load(int)[2]", "shop/CartTest.java:5"),
            ("shop.CartTest#adds up (quickly)", "shop/CartTest.java:6"),
            ("shop.CartTest$Empty$Deeper#load()", "shop/CartTest.java:7"),
            ("shop.CartTest.Empty.Deeper#load", "shop/CartTest.java:7"),
            ("shop.Second#load", "shop/CartTest.java:9"),
            ("shop.CartTest#opens", "lib/Base.java:2"),
            ("shop.CartTest#closes", "lib/Root.java:1"),
            ("shop.CartTest#holds", "shop/Contract.java:1"),
            ("shop.CartTest#[1] apple", "shop/CartTest.java"),
            ("CartTest#load", "a/CartTest.java:1 shop/CartTest.java:5"),
            ("elsewhere.CartTest#load", ""),
        ],
    );
}

#[test]
fn kotlin() {
    let tests = "package shop

import lib.Base as Parent

class CartTest : Parent(), Marker {
    @Test
    fun `adds two items`() {
        check(true)
    }

    @Test
    internal fun hidden() = runTest { }

    @Nested
    inner class Empty {
        @Test fun total() { }
    }
}
";
    let base = "package lib\n\nabstract class Base {\n    @Test\n    fun opens() {\n    }\n}\n";
    assert_locates(
        &[("src/test/Carts.kt", tests), ("lib/Bases.kt", base)],
        &[
            ("shop.CartTest#adds two items()", "src/test/Carts.kt:7"),
            ("shop.CartTest#adds two items", "src/test/Carts.kt:7"),
            ("shop.CartTest#hidden$shop_test()", "src/test/Carts.kt:12"),
            ("shop.CartTest$Empty#total()", "src/test/Carts.kt:16"),
            ("shop.CartTest#opens()", "lib/Bases.kt:5"),
        ],
    );
}

#[test]
fn python() {
    let tests = "from .support import Base as Parent
import tests.mixins

def test_total(): pass

class TestCart(Parent, tests.mixins.Mixin, metaclass=Meta):
    @pytest.mark.asyncio
    async def test_total(self): pass

    class TestEmpty:
        def test_total(self): pass
";
    let files = [
        ("api/tests/test_cart.py", tests),
        (
            "api/tests/support/__init__.py",
            "class Base(unittest.TestCase):\n  def test_opens(self): pass",
        ),
        ("api/tests/mixins.py", "class Mixin:\n  def test_mixed(self): pass"),
        ("web/checks/test_cart.py", "def test_total(): pass"),
    ];
    assert_locates(
        &files,
        &[
            ("tests.test_cart#test_total[a-[1]::b]", "api/tests/test_cart.py:4"),
            ("repo.api.tests.test_cart#test_total@serial", "api/tests/test_cart.py:4"),
            ("tests.test_cart.TestCart#test_total", "api/tests/test_cart.py:8"),
            ("tests.test_cart.TestCart.TestEmpty#test_total", "api/tests/test_cart.py:11"),
            ("tests.test_cart.TestCart#test_opens", "api/tests/support/__init__.py:2"),
            ("tests.test_cart.TestCart#test_mixed", "api/tests/mixins.py:2"),
            ("tests.test_cart#test_generated", "api/tests/test_cart.py"),
            ("checks.test_cart#test_total", "web/checks/test_cart.py:1"),
        ],
    );
}

#[test]
fn go() {
    let suite = "package cart
func (s *Other) TestFlush() {}
func (s *CartSuite) TestFlush() {}
func TestCart(t *testing.T) { suite.Run(t, new(CartSuite)) }";
    let total = "package p\nfunc TestTotal(t *testing.T) {}";
    let files = [
        ("go.mod", "module example.com/shop/v2\n"),
        ("root_test.go", total),
        ("cart/cart_test.go", total),
        ("cart/suite_test.go", suite),
        ("old/cart/cart_test.go", total),
        ("tools/go.mod", "module example.com/devtools\n"),
        ("tools/tool_test.go", total),
    ];
    assert_locates(
        &files,
        &[
            ("example.com/shop/v2#TestTotal", "root_test.go:2"),
            ("example.com/shop/v2/cart#TestTotal/empty/zero", "cart/cart_test.go:2"),
            ("example.com/shop/v2/old/cart#TestTotal", "old/cart/cart_test.go:2"),
            ("example.com/devtools#TestTotal", "tools/tool_test.go:2"),
            ("example.com/shop/v2/cart#TestCart/TestFlush", "cart/suite_test.go:3"),
            ("example.com/shop/v2/cart#TestCart", "cart/suite_test.go:4"),
            ("example.com/shop/v2/gone#TestTotal", ""),
        ],
    );
    assert_locates(&files[1..3], &[("example.com/shop/cart#TestTotal", "cart/cart_test.go:2")]);
}

#[test]
fn rust() {
    let inline = "fn works() {}\nmod tests {\n#[test]\nfn works() {} }";
    let files = [
        ("a/Cargo.toml", "[package]\nname = 'shop-core'"),
        ("a/src/lib.rs", inline),
        ("a/src/main.rs", inline),
        ("a/src/cart/mod.rs", inline),
        (
            "a/src/bank/tests.rs",
            "#[tokio::test]\nasync fn works() {}\nproptest! { fn holds(n in 0..9) {} }",
        ),
        ("a/tests/basic.rs", "fn works() {}"),
        ("a/tests/all/main.rs", "mod cart;"),
        ("a/tests/all/cart.rs", "fn works() {}"),
        ("b/Cargo.toml", "[package]\nname = 'web'"),
        ("b/src/lib.rs", inline),
    ];
    assert_locates(
        &files,
        &[
            ("shop-core#tests::works", "a/src/lib.rs:4"),
            ("shop-core::bin/shop#tests::works", "a/src/main.rs:4"),
            ("web#tests::works", "b/src/lib.rs:4"),
            ("shop-core#cart::tests::works", "a/src/cart/mod.rs:4"),
            ("shop-core#cart::tests::works::case_1", "a/src/cart/mod.rs:4"),
            ("shop-core#cart::tests::works::when_empty", "a/src/cart/mod.rs:4"),
            ("shop-core#bank::tests::works", "a/src/bank/tests.rs:2"),
            ("shop-core#bank::tests::holds", "a/src/bank/tests.rs"),
            ("shop-core::basic#works", "a/tests/basic.rs:1"),
            ("shop-core::all#cart::works", "a/tests/all/cart.rs:1"),
            ("web#cart::tests::works", ""),
        ],
    );
}

#[test]
fn javascript_and_typescript() {
    let cart = r"describe('Cart', () => {
  it('flushes', async (): Promise<void> => {});
  describe('when it\'s empty', () => { test.only('flushes', () => {}); });
  it.each([1, 2])('adds %i items', (n) => {});
  for (const kind of kinds) it(`holds a ${kind}`, () => {});
  it(title, () => {});
});
describe(Bank.name, () => { it('pays', () => {}); });";
    let e2e =
        "test.describe.serial('Shop', () => {\ntest('opens', { tag: '@x' }, async () => <a/>); });";
    let files = [("web/src/cart.test.ts", cart), ("e2e/shop.spec.jsx", e2e)];
    assert_locates(
        &files,
        &[
            ("src/cart.test.ts#Cart > flushes", "web/src/cart.test.ts:2"),
            (r"src\cart.test.ts#Cart > when it's empty > flushes", "web/src/cart.test.ts:3"),
            ("Cart flushes#Cart flushes", "web/src/cart.test.ts:2"),
            ("Cart when it's empty#flushes", "web/src/cart.test.ts:3"),
            ("flushes#Cart flushes", "web/src/cart.test.ts:2"),
            ("Cart adds 2 items#Cart adds 2 items", "web/src/cart.test.ts:4"),
            ("src/cart.test.ts#Cart > holds a pear", "web/src/cart.test.ts:5"),
            ("src/cart.test.ts#Cart > from a variable", "web/src/cart.test.ts"),
            ("Bank pays#Bank pays", "web/src/cart.test.ts:8"),
            ("shop.spec.jsx#Shop › opens", "e2e/shop.spec.jsx:2"),
        ],
    );
}

#[test]
fn brackets_inside_a_jvm_name() {
    let kotlin = "package shop\nclass CartTest : Base() {\n    fun total() { }\n    fun m(a: String) { }\n}\n";
    let base = "package shop\nopen class Base {\n    @Test fun `total() adds tax`() { }\n}\n";
    assert_locates(
        &[("shop/CartTest.kt", kotlin), ("shop/Base.kt", base)],
        &[
            ("shop.CartTest#total() adds tax()", "shop/Base.kt:3"),
            ("shop.CartTest#total() adds tax", "shop/Base.kt:3"),
            ("shop.CartTest#m(String) apple", "shop/CartTest.kt:4"),
            ("shop.CartTest#m(Rate)[1] shop.Rate@*", "shop/CartTest.kt:4"),
        ],
    );
}

#[test]
fn node_suites_and_subtests() {
    let cart = r#"suite('Cart', () => { it('takes "gift" cards', () => {}); it('opens', f); });
describe('Till', () => { describe('late', () => { it('takes "gift" cards', () => {}); }); });
test('Bank', async (t) => {
  await t.test('pays', async (inner) => {
    await inner.test('twice', { skip: false }, () => {});
  });
  await t.test('opens', () => {});
});
function behavesLikeAShop() { it('sells', () => {}); }
test('closes', () => {});"#;
    assert_locates(
        &[("cart.test.js", cart)],
        &[
            (r#"test#Cart > takes "gift" cards"#, "cart.test.js:1"),
            (r#"test#Till > late > takes "gift" cards"#, "cart.test.js:2"),
            ("test#takes &quot;gift&quot; cards", "cart.test.js:1"),
            ("test#Bank", "cart.test.js:3"),
            ("test#Bank > pays", "cart.test.js:4"),
            ("test#Bank > pays > twice", "cart.test.js:5"),
            ("test#twice", "cart.test.js:5"),
            ("test#Bank > opens", "cart.test.js:7"),
            ("test#opens", "cart.test.js:1"),
            ("test#Till > sells", "cart.test.js:9"),
            ("test#Till > closes", ""),
        ],
    );
}

#[test]
fn projects_masks_and_absolute_paths() {
    let till = "test('pays', () => { test.skip(browser === 'pays', 'why'); });
test('[smoke] pays', () => {});
test(`creates user-${Date.now()}`, () => {});
test('gets 9b2f0c1e-77aa-4c1d-8e55-0a1b2c3d4e5f', () => {});
test('gets all', () => {});";
    assert_locates(
        &[("e2e/till.spec.js", till), ("old/till.spec.js", "")],
        &[
            ("till.spec.js#[webkit] pays", "e2e/till.spec.js:1"),
            ("till.spec.js#[smoke] pays", "e2e/till.spec.js:2"),
            ("till.spec.js#[Mobile Safari] [smoke] pays", "e2e/till.spec.js:2"),
            ("till.spec.js#creates user-*", "e2e/till.spec.js:3"),
            ("test#gets *", "e2e/till.spec.js:4"),
            ("/home/ci/shop/e2e/till.spec.js#pays", "e2e/till.spec.js:1"),
            (r"D:\a\shop\e2e\till.spec.js#pays", "e2e/till.spec.js:1"),
        ],
    );
}

#[test]
fn the_set_up_of_a_class_gives_its_file() {
    let files = [
        ("shop/CartTest.java", "package shop; class CartTest { void m() {} }"),
        ("tests/test_cart.py", "class TestCart: pass"),
        ("go.mod", "module example.com/shop"),
        ("cart/a_test.go", "package cart\nfunc TestA(t *testing.T) {}"),
        ("cart/main_test.go", "package cart\nfunc TestMain(m *testing.M) {}"),
        ("core/Cargo.toml", "[package]\nname = 'shop-core'"),
        ("core/src/lib.rs", ""),
        ("core/tests/basic.rs", ""),
        ("till.test.js", "describe('Till', () => { it(`(${kind})`, () => {}); });"),
        ("Shop/BankTests.cs", ""),
    ];
    assert_locates(
        &files,
        &[
            ("shop.CartTest#(suite)", "shop/CartTest.java"),
            ("shop.CartTest#initializationError", "shop/CartTest.java"),
            ("tests.test_cart.TestCart#(suite)", "tests/test_cart.py"),
            ("tests/test_cart.py#(suite)", "tests/test_cart.py"),
            ("example.com/shop/cart#(suite)", "cart/main_test.go"),
            ("shop-core#(suite)", "core/src/lib.rs"),
            ("shop-core::basic#(suite)", "core/tests/basic.rs"),
            ("/ci/till.test.js#(suite)", "till.test.js"),
            ("Till#(suite)", "till.test.js"),
            ("test#Till > (suite)", "till.test.js"),
            ("Shop.BankTests#(suite)", "Shop/BankTests.cs"),
        ],
    );
}

#[test]
fn dotnet_gives_the_file() {
    let files = [
        ("Shop.Tests/CartTests.cs", "class CartTests {} class TillTests {}"),
        ("Bank.Tests/CartTests.cs", ""),
    ];
    for class in ["CartTests", "CartTests+Empty", "CartTests`1", "CartTests(1.5, 2)", "TillTests"] {
        assert_locates(
            &files,
            &[(&format!("Shop.Tests.{class}#Adds(1)"), "Shop.Tests/CartTests.cs")],
        );
    }
}

#[test]
fn other_languages_give_the_file() {
    let files =
        [("Shop/CartTests.cs", ""), ("spec/models/cart_spec.rb", ""), ("tests/Pay.php", "")];
    assert_locates(
        &files,
        &[
            ("Shop.CartTests#Adds(n: 1)", "Shop/CartTests.cs"),
            ("A collection#Shop.CartTests.Adds", "Shop/CartTests.cs"),
            ("spec.models.cart_spec#Cart adds", "spec/models/cart_spec.rb"),
            ("math.add#math.add", ""),
        ],
    );
    assert_eq!(places(&files, "PayTest#testPays", Some("/ci/work/tests/Pay.php")), "tests/Pay.php");
}

#[test]
fn a_hint_settles_a_tie() {
    let class = "package p; class T { void m() {} }";
    assert_eq!(
        places(&[("a/T.java", class), ("b/T.java", class)], "p.T#m", Some("b/T.java")),
        "b/T.java:1"
    );
}

#[test]
fn odd_ids_and_files_find_nothing_and_break_nothing() {
    let deep = format!("def test_x():\n  x = {}1{}", "[".repeat(20_000), "]".repeat(20_000));
    let files = [("T.java", "class T extends T { void }"), ("t.py", &deep), ("a.test.js", "it(")];
    assert_locates(
        &files,
        &[("#", ""), ("..#/", ""), ("$#::", ""), ("T#m", "T.java"), ("t#test_x", "t.py:1")],
    );
}
