//! One server for several repositories.

use std::fs;
use std::io::Write;
use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json};

use crate::harness::components::source_and_grant;
use crate::harness::github::{APP_ID, APP_LOGIN, BYPASS, GitHub, REPOSITORY, app_key};
use crate::harness::{FLUSH, Output, Project, Server, eventually};

const TWO: &str = "[repository.shop]\nremote = 'repo'\n[repository.blog]\nremote = 'repo'\n";

fn serve(config: &str) -> (Project, Server) {
    let project = Project::java();
    project.save("flakegate.toml", config);
    let server = project.start(&mut project.serve_command());
    (project, server)
}

fn check(project: &Project, server: &Server, repository: &str, outcome: char) -> Output {
    let command = format!("check --pr 1 --format json {}", project.report(&[(FLUSH, outcome)]));
    Output::of(&mut server.client_of(repository, &command))
}

fn generation(server: &Server, repository: &str) -> Value {
    server.json(&format!("GET /r/{repository}/v1/policies"), &Value::Null)["generation"].clone()
}

#[test]
fn each_has_its_own_alerts_and_overrides_the_defaults() {
    let config = format!(
        "policy.blockers.mode = 'advise'\nserver.public_url = 'https://gate.invalid'\n{TWO}policy.blockers.mode = 'enforce'"
    );
    let (project, server) = serve(&config);
    assert_eq!(
        check(&project, &server, "shop", 'R').exits(1).json()["url"],
        "https://gate.invalid/r/shop/pulls/1"
    );
    check(&project, &server, "shop", 'P').exits(1);
    check(&project, &server, "blog", 'P').exits(0);
    assert_ne!(generation(&server, "shop"), generation(&server, "blog"));

    server.run("policy list").refuses(&["add /r/NAME"]);
    check(&project, &server, "other", 'P').refuses(&["no repository `other`"]);
    let metrics = server.http("GET /metrics", &[], "").1;
    assert!(
        metrics.contains(r#"decisions_total{repository="shop",verdict="block"} 2"#),
        "{metrics}"
    );

    assert!(server.page("/").contains("blog 0 blocked pull requests shop 1 blocked pull request"));
    let html = server.http("GET /r/shop", &[], "").1;
    let links = html.split(" href=\"").skip(1).filter_map(|rest| rest.split('"').next());
    let outside: Vec<_> =
        links.filter(|link| link.starts_with('/') && !link.starts_with("/r/shop")).collect();
    assert_eq!(outside, ["/"]);
    assert!(
        html.contains(r#"href="/r/shop/pulls/1""#)
            && server.page("/r/shop/pulls/1").contains("flush")
    );
    assert_eq!(server.http("GET /r/shop/", &[], "").0, 308);
}

#[test]
fn they_come_and_go_and_a_mistake_in_one_harms_no_other() {
    let (project, server) = serve(TWO);
    check(&project, &server, "blog", 'R').exits(1);
    let status = |name: &str| server.http(&format!("GET /r/{name}/v1/policies"), &[], "").0;
    project.save("flakegate.toml", "[repository.shop]\nremote = 'repo'\nlimits.x = 1\n[repository.bad]\n[repository.new]\nremote = 'repo'");
    eventually("the list follows", || {
        ["blog", "bad", "new", "shop"].map(status) == [404, 503, 200, 200]
    });
    let listed = || server.json("GET /v1/repositories", &Value::Null).to_string();
    eventually("each mistake is named", || {
        listed().contains("flakegate.toml:3: unknown field `x`")
            && listed().contains("needs a `remote`")
    });

    project.save("flakegate.toml", "");
    eventually("an empty file is rejected", || {
        listed().contains("no [repository.NAME] table left")
    });
    project.save("flakegate.toml", TWO);
    eventually("it is back", || status("blog") == 200);
    check(&project, &server, "blog", 'P').exits(1);
}

#[test]
fn a_repositorys_token_opens_nothing_of_another() {
    let project = Project::java();
    fs::create_dir(project.path("of-blog")).unwrap();
    project.save("of-blog/FLAKEGATE_ADMIN_TOKEN", "blogs\n");
    project.save("flakegate.toml", format!("{TWO}secrets = 'of-blog'"));
    let server = project.start(project.serve_command().env("FLAKEGATE_TOKEN", "everyones"));
    let paths = ["/r/blog/v1/policies", "/r/shop/v1/policies", "/v1/repositories"];
    let with = |token: &str| {
        paths.map(|path| {
            server.http(&format!("GET {path}"), &[&format!("Authorization: Bearer {token}")], "").0
        })
    };
    assert_eq!([with("blogs"), with("everyones")], [[200, 401, 401], [200; 3]]);

    let answer = server.exchange("POST /r/blog/sign-in", &[], "token=blogs&next=/flaky");
    assert!(
        answer.contains("Path=/r/blog;") && answer.contains("location: /r/blog/flaky"),
        "{answer}"
    );
    let cookie = answer.split("set-cookie: ").nth(1).unwrap().split(';').next().unwrap();
    let page = |path| server.http(&format!("GET {path}"), &[&format!("Cookie: {cookie}")], "").0;
    assert_eq!(["/r/blog", "/r/shop", "/"].map(page), [200, 401, 401]);

    project.save("of-blog/FLAKEGATE_ADMIN_TOKEN", "rotated");
    eventually("the token is rotated", || with("blogs") == [401; 3] && with("rotated")[0] == 200);
}

#[test]
fn a_push_goes_to_some_and_then_to_all() {
    let (_project, server) = serve(TWO);
    let both = || ["shop", "blog"].map(|name| generation(&server, name));
    let [before, _] = both();
    let push = |to| server.run(&format!("policy push blockers --set max_fail_rate=2 {to}"));
    push("--only shop,typo").refuses(&["no repository `typo`"]);
    push("--only shop").exits(0).prints("shop runs generation");
    let [after, other] = both();
    assert!(after != before && other == before);
    push("--all").exits(0);
    assert_eq!(both(), [after.clone(), after]);
    server.run("policy rollback --all").exits(0);
    assert_eq!(both(), [before.clone(), before]);
}

#[test]
fn a_silent_remote_and_a_looping_policy_stall_no_other() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let (project, server) = serve(&format!(
        "{TWO}limits.deadline_seconds = 600\n[repository.blog.policy.wild]\n{}settings.behaviour = 'loop'\n\
         [repository.slow]\nremote = 'http://{}/slow.git'",
        source_and_grant("tests/policies/misbehaving"),
        silent.local_addr().unwrap()
    ));
    let request = project.check_request(1, &[]).to_string();
    let send = |name: &str| {
        let mut stream = TcpStream::connect(&server.address).unwrap();
        let head = format!("POST /r/{name}/v1/decisions HTTP/1.1\r\nHost: {}", server.address);
        write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{request}", request.len()).unwrap();
        stream.set_nonblocking(true).unwrap();
        stream
    };
    // More than the server has threads.
    let stalled: Vec<_> = ["slow"; 300].into_iter().chain(["blog"]).map(send).collect();
    let _held = silent.accept().unwrap();
    check(&project, &server, "shop", 'P').exits(0);
    assert!(stalled.iter().all(|unanswered| unanswered.peek(&mut [0]).is_err()));
}

#[test]
fn one_app_and_one_webhook_serve_them_all() {
    let project = Project::java();
    let github = GitHub::start(&project.git("rev-parse topic"));
    let app = format!(
        "[github]\napi_url = '{}'\napp_id = {APP_ID}\npoll_seconds = 86400\n",
        github.api_url
    );
    project.save("flakegate.toml", format!("{app}{TWO}github.repository = '{REPOSITORY}'"));
    let secrets =
        [("FLAKEGATE_GITHUB_APP_KEY", &*app_key()), ("FLAKEGATE_GITHUB_WEBHOOK_SECRET", "shared")];
    let server = project.start(project.serve_command().envs(secrets));
    check(&project, &server, "blog", 'R').exits(1);
    let conclusion = || github.state().check_runs.last().map(|run| run["conclusion"].clone());
    eventually("it is posted", || {
        github.comments_by(APP_LOGIN).len() == 1 && conclusion().is_some()
    });

    github.label("maintainer", BYPASS, true);
    let event = json!({ "action": "labeled", "pull_request": { "number": 1 }, "repository": { "full_name": REPOSITORY } });
    assert_eq!(server.deliver("pull_request", &event, "wrong"), 401);
    assert_eq!(server.deliver("pull_request", &event, "shared"), 200);
    eventually("the label counts", || conclusion() == Some(json!("success")));
}
