//! The demo's project: a little Java, and its Surefire reports.

pub const CART: &str = "src/main/java/shop/Cart.java";
pub const TEST: &str = "src/test/java/shop/CartTest.java";
pub const REPORT: &str = "TEST-shop.CartTest.xml";

pub const CART_BEFORE: &str = "package shop;

class Cart {
    void save() { store.write(items); }
}
";

pub const CART_AFTER: &str = "package shop;

class Cart {
    Future<?> save() { return executor.submit(() -> store.write(items)); }
}
";

pub const SLEEP: &str = "cart.save();\n        Thread.sleep(50);";
pub const SLEEP_WITH_COMMENT: &str = "cart.save();\n        Thread.sleep(50); // Long enough.";
pub const WAIT: &str = "cart.save().get();";

/// The test class. Unless `save` is empty, it includes the pull request's new test.
pub fn test(save: &str) -> String {
    let new_test = format!(
        "
    @Test
    void savesInBackground() throws Exception {{
        {save}
        assertEquals(1, store.size());
    }}
"
    );
    let new_test = if save.is_empty() { "" } else { &new_test };
    format!(
        "package shop;

class CartTest {{
    @Test
    void addsItems() {{
        assertEquals(2, cart.add(apple, pear).size());
    }}

    @Test
    void checksOut() {{
        assertTrue(cart.checkOut(sandboxBank).isPaid());
    }}
{new_test}}}
"
    )
}

#[derive(Clone, Copy)]
pub enum TestBehaviour {
    Passes,
    Flakes,
    Fails,
}

pub fn report(run: &str, checkout: TestBehaviour, saves: Option<TestBehaviour>) -> String {
    let case = |name: &str, behaviour: TestBehaviour, message: &str| {
        let attempt = match behaviour {
            TestBehaviour::Passes => String::new(),
            TestBehaviour::Flakes => format!(r#"<flakyFailure message="{message}"/>"#),
            TestBehaviour::Fails => format!(r#"<failure message="{message}"/>"#),
        };
        format!(
            r#"<testcase classname="shop.CartTest" name="{name}" time="0.05">{attempt}</testcase>"#
        )
    };
    let cases = [
        Some(case("addsItems", TestBehaviour::Passes, "")),
        Some(case("checksOut", checkout, "the bank did not answer")),
        saves.map(|behaviour| case("savesInBackground", behaviour, "expected 1 but was 0")),
    ];
    let cases: String = cases.into_iter().flatten().collect();
    format!(r#"<testsuite name="shop.CartTest" version="3.0" id="{run}">{cases}</testsuite>"#)
}
