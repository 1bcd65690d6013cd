//! Owners, from CODEOWNERS.

use super::CODEOWNERS;
use crate::harness::messaging::MailServer;
use crate::harness::{FLUSH, Project};

#[test]
fn findings_and_pages_name_the_owners_that_the_base_branch_gives() {
    let project = Project::java();
    project.on("main", || project.commit(&[CODEOWNERS]));
    project.commit(&[(CODEOWNERS.0, "* @stranger")]);
    let server = project.serve();
    let check = |format| {
        server.run(&format!("check --pr 1 --format {format} {}", project.report(&[(FLUSH, 'F')])))
    };
    assert_eq!(check("json").json()["findings"][0]["owners"], serde_json::json!(["@acme/cart"]));
    check("text").prints("owned by @acme/cart");
    check("markdown").prints("## Owners\n\n```text\n@acme/cart: shop.CartTest.flush\n```");
    for page in ["/pulls/1", "/test?class=shop.CartTest&name=flush"] {
        assert!(server.page(page).contains("owned by @acme/cart"), "{page}");
    }
}

#[test]
fn an_issue_goes_to_those_who_follow_its_owner_with_the_command_that_finds_its_commit() {
    let mail = MailServer::start();
    let subscriber = |name| {
        format!(
            "[subscriber.{name}]\nemail = '{name}@example.invalid'\nowners = ['@ACME/{name}']\n"
        )
    };
    let project = Project::java().configure(&format!(
        "{}[branch.main]\n{}{}",
        mail.config(),
        subscriber("cart"),
        subscriber("all")
    ));
    let record = |letter| {
        let commit = project.on("main", || project.commit(&[CODEOWNERS]));
        project.record("", &[(FLUSH, letter)]);
        commit
    };
    let commits: Vec<String> = "PPPPPFFFF".chars().map(record).collect();
    let command = format!(
        "flakegate bisect shop.CartTest.flush --good {:.12} --bad {:.12}",
        commits[4], commits[5]
    );
    project.flakegate(&["detect"]).exits(0).prints("Owned by @acme/cart").prints(&command);
    project.flakegate(&["notify"]).exits(0);
    let [only] = mail.mails().try_into().unwrap();
    assert_eq!(only["X-RcptTo"], "cart@example.invalid");
    assert!(
        ["Owned by @acme/cart", &command]
            .iter()
            .all(|text| only["body"].as_str().unwrap().contains(text))
    );
}
