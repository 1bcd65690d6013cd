//! The demo, in a real browser.

use serde_json::json;

use super::SECTIONS;
use crate::harness::browser::Browser;
use crate::harness::{Project, flakegate};

#[test]
fn from_the_overview_to_a_blocked_pull_request_to_its_test_and_a_rollback() {
    let project = Project::with(&[]);
    let mut demo = flakegate(&project.repo());
    demo.args(["demo", "--serve", "--listen", "127.0.0.1:0"]).env("TMPDIR", project.path(""));
    let server = project.start(demo.env("FLAKEGATE_ADMIN_TOKEN", "secret"));
    let (browser, site) = (Browser::start(), format!("http://{}", server.address));

    browser.open(&site);
    browser.submit("token", "secret");
    browser.shows("Blocked pull requests 5");
    // Discard the console error from the sign-in page, which has status 401.
    browser.complaints();
    browser.click("#482");
    browser.shows("It is blocked by 3 findings.");
    browser.shows("Fails 2.0% of 100 runs on main");
    browser.click("validatesInEuros");
    browser.shows("History by branch and job");
    browser.shows("expected: <19.00> but was: <1");
    browser.submit("q", "480");
    browser.click("retry-payments");
    browser.shows("Run job integration 1 more time.");
    browser.open(&format!("{site}/pulls/477"));
    browser.shows("shop.InventoryIT.reservesLastItem (new flake): fails ");
    browser.shows("shop.CheckoutIT.retriesForGuests (flaky)");

    browser.click("Flaky");
    browser.shows("1 pull request blocked");
    browser.click("Quarantine");
    browser.evaluate("document.querySelector('#add [name=owner]').value = 'tax'");
    browser.evaluate("document.querySelector('#add [name=by]').value = 'operator'");
    browser.click("Add");
    browser.shows("The test is in quarantine.");
    browser.shows("operator listed shop.");

    browser.click("Policies");
    browser.shows("lenient-blockers would not block shop.TaxTest.validatesInEuros");
    browser.shows("`clean_run`: unknown setting");
    browser.shows(", 95th percentile ");
    browser.shows("granted ci, git, history");
    browser.click("Roll back");
    browser.shows("The previous generation is live again.");
    let live = server.http("GET /v1/policies", &["Authorization: Bearer secret"], "").1;
    assert!(live.contains("blockers") && !live.contains("lenient-blockers"), "{live}");

    browser.resize(360);
    for path in
        SECTIONS.into_iter().chain(["/pulls/482", "/pulls/477", "/branch?name=main", "/runs/1"])
    {
        browser.open(&format!("{site}{path}"));
        assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= 360"), true, "{path}");
    }
    assert_eq!(browser.complaints(), json!([]));
    browser.click("Sign out");
    browser.shows("Actions take the admin token.");
}
