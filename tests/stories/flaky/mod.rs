//! Getting rid of the flaky tests that a project has: waivers, the quarantine, owners and costs.

mod costs;
mod life_cycle;
mod owners;
mod quarantine;
mod waivers;

/// How flakegate prints the harness's `FLUSH`.
const FLUSH_ID: &str = "shop.CartTest.flush";
const CODEOWNERS: (&str, &str) =
    (".github/CODEOWNERS", "* @acme/all\nsrc/test/java/shop/Cart* @acme/cart\n");
