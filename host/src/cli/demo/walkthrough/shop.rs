//! The demo's project: a little Java, and its Surefire reports.

pub const CART: &str = "src/main/java/shop/Cart.java";
pub const TEST: &str = "src/test/java/shop/CartTest.java";
pub const REPORT: &str = "TEST-shop.CartTest.xml";

pub const CHECKS_OUT: (&str, &str) = ("CartTest", "checksOut");
pub const SAVES: (&str, &str) = ("CartTest", "savesInBackground");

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
pub const LONGER_SLEEP: &str = "cart.save();\n        Thread.sleep(80);";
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

pub const BANK_IS_SLOW: &str = r#"
<testcase classname="shop.CartTest" name="addsItems" time="0.05"/>
<testcase classname="shop.CartTest" name="checksOut" time="0.05">
  <failure message="the bank did not answer"/>
</testcase>"#;

pub const ALL_PASS: &str = r#"
<testcase classname="shop.CartTest" name="addsItems" time="0.05"/>
<testcase classname="shop.CartTest" name="checksOut" time="0.05"/>
<testcase classname="shop.CartTest" name="savesInBackground" time="0.05"/>"#;

pub fn report(cases: &str) -> String {
    format!(r#"<testsuite name="shop.CartTest" version="3.0">{cases}</testsuite>"#)
}
