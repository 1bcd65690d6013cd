//! Who is told, how often, and in what words.

use super::{FLUSH, WatchedProject};
use crate::harness::messaging::{MailServer, Slack};
use crate::harness::{Output, Project};

const TEAM: &str =
    "[subscriber.team]\nslack = '#general'\nemail = 'team@example.invalid'\nbranches = ['main']\n";

fn recipients(mail: &MailServer) -> Vec<String> {
    mail.mails()
        .iter()
        .map(|mail| mail["X-RcptTo"].as_str().unwrap().replace("@example.invalid", ""))
        .collect()
}

#[test]
fn a_nightly_that_turns_red_is_announced_once_and_again_only_after_it_was_green() {
    let (slack, mail) = (Slack::start(), MailServer::start());
    let watched = WatchedProject::new(&format!(
        "trigger = true\nquiet_minutes = 600\n{TEAM}{}{}",
        slack.config(),
        mail.config()
    ));
    // Every command is a process of its own, so each night comes after a restart.
    let nights = |letters: &str| {
        for letter in letters.chars() {
            watched.wait(24 * 60);
            watched.run("trigger").exits(0).prints("start  ci: All on main");
            let [nightly] = watched.teamcity.queued().try_into().unwrap();
            watched.teamcity.finish(nightly, &[(FLUSH, letter)]);
            watched.wait(15);
            watched.detect_and_notify().exits(0);
        }
        (slack.messages().len(), mail.mails().len())
    };
    assert_eq!(nights("PPPPPFFF"), (0, 0));
    assert_eq!(nights("F"), (1, 1));
    insta::assert_snapshot!(slack.messages()[0]);
    assert_eq!(mail.mails()[0]["Subject"], "main: newFailure in shop.CartTest.flush");
    assert_eq!(
        mail.mails()[0]["body"].as_str().unwrap().trim_end(),
        slack.messages()[0].replace("&amp;", "&").trim_end()
    );

    assert_eq!(nights("FFPF"), (1, 1));
    assert_eq!(nights("PPPPPFFF"), (1, 1));
    assert_eq!(nights("F"), (2, 2));
}

#[test]
fn a_recovery_between_two_looks_makes_news_but_a_pattern_that_comes_and_goes_does_not() {
    let mail = MailServer::start();
    let team = format!(
        "[subscriber.team]\nemail = 'team@example.invalid'\nbranches = ['main']\n{}",
        mail.config()
    );
    let watched = WatchedProject::new(&team);
    watched.history(FLUSH, "PPPPPFFFF");
    watched.detect_and_notify().exits(0).prints("For team@example.invalid: shop.CartTest.flush");
    watched.history(FLUSH, "PPPPPFFFF");
    watched.detect_and_notify().exits(0).prints("For team@");

    let watched =
        watched.with("", &format!("{team}[policy.failure-patterns.settings]\nfailures = 8"));
    watched.run("detect").exits(0).prints("0 open issues");
    watched.history(FLUSH, "FFFF");
    watched.run("detect").exits(0).prints("1 open issue");
    watched.run("notify").exits(0).prints("nothing new");
    assert_eq!(mail.mails().len(), 2);
}

#[test]
fn subscriptions_servers_tags_and_freshness_decide_who_hears() {
    let mail = MailServer::start();
    let subscriber = |name: &str, keys: &str| {
        format!("[subscriber.{name}]\nemail = '{name}@example.invalid'\n{keys}\n")
    };
    let config = |more: &str| {
        let subscribers = [
            subscriber("all", "branches = ['main']"),
            subscriber("new", "branches = ['main']\ntags = ['modern']\nservers = ['ci']"),
            subscriber("old", "branches = ['main']\ntags = ['legacy']"),
            subscriber("outsider", "branches = ['main']\nservers = []"),
            subscriber("elsewhere", "branches = ['next']"),
            subscriber("quiet", "branches = ['quiet']"),
        ];
        let tags = "[{ label = 'modern', parameter = 'jdk', pattern = '^2' }, { label = 'legacy', parameter = 'jdk', value = '8' }]";
        format!(
            "[branch.next]\n[branch.quiet]\ndisable_issue_types = ['newFailure']\nchain = [{{ suite = 'Unit' }}]\n\
             [policy.notify-routing.settings]\ntags = {tags}\n{}{}{more}",
            subscribers.concat(),
            mail.config()
        )
    };
    let watched = WatchedProject::new(&config(""));
    watched.history(FLUSH, "PPPPPFFFF");
    for build in watched.teamcity.state().builds.values_mut() {
        build.parameters = [("jdk", "21"), ("deploy.key", "hunter2")]
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();
    }
    let round =
        watched.detect_and_notify().exits(0).stdout.rsplit(' ').next().unwrap()[..16].to_owned();
    assert_eq!(recipients(&mail), ["all", "new"]);
    let record = Output::of(&mut watched.command(&format!("explain {round} --format json")));
    assert!(
        !record.exits(0).prints("jdk").stdout.contains("hunter2")
            && !record.stdout.contains("example.invalid")
    );

    watched.wait(23 * 60);
    let watched = watched.with("", &config(&subscriber("late", "branches = ['main']")));
    watched.detect_and_notify().exits(0);
    watched.wait(2 * 60);
    let watched = watched.with("", &config(&subscriber("too-late", "branches = ['main']")));
    watched.detect_and_notify().exits(0);
    assert_eq!(recipients(&mail), ["all", "new", "late"]);
}

#[test]
fn a_refusal_is_a_failure_and_keeps_nobody_else_waiting() {
    let (slack, mail) = (Slack::start(), MailServer::start());
    let others = "[subscriber.a]\nslack = '#absent'\nemail = 'nobody@example.invalid'\nbranches = ['main']\n\
                  [subscriber.b]\nemail = 'busy@example.invalid'\nbranches = ['main']\n";
    let watched =
        WatchedProject::new(&format!("{TEAM}{others}{}{}", slack.config(), mail.config()));
    watched.history(FLUSH, "PPPPPFFFF");
    let first = watched.detect_and_notify();
    first
        .exits(2)
        .says("Slack refused a message for #absent: channel_not_found; it will be tried again");
    first.says("no such user; it is given up").says("try later; it will be tried again");

    watched.run("notify").exits(0).prints("Waiting for another try: 1 for Slack");
    watched.wait(1);
    assert!(
        !watched.run("notify").exits(2).says("#absent").says("busy@").stderr.contains("nobody@")
    );
    Output::of(&mut watched.command("doctor"))
        .prints("1 update for Slack failed")
        .prints("It takes the token");
    watched.wait(25 * 60);
    watched
        .run("notify")
        .exits(2)
        .says("#absent in Slack (main: newFailure in shop.CartTest.flush) has failed for too long");
    watched.run("notify").exits(0);
    assert_eq!((slack.messages().len(), recipients(&mail)), (1, vec!["team".to_owned()]));
}

#[test]
fn any_ci_that_records_runs_is_watched_and_its_test_names_stay_text() {
    let (slack, mail) = (Slack::start(), MailServer::start());
    let project = Project::java().configure(&format!(
        "[branch.main]\n{TEAM}{}{}",
        slack.config(),
        mail.config()
    ));
    let name = "größe <!channel> <http://x|y> &\nBcc: spy@example.invalid\n=?utf-8?q?x?=";
    for letter in "PPPPPFFFF".chars() {
        project.on("main", || project.commit(&[]));
        project.record("", &[(&format!("shop.CartTest#{name}"), letter)]);
    }
    project.flakegate(&["detect"]).exits(0);
    project.flakegate(&["notify"]).exits(2).says("SLACK_TOKEN");
    let mut notify = crate::harness::flakegate(&project.repo());
    notify.args([
        "notify",
        "--config",
        "../flakegate.toml",
        "--at",
        &(jiff::Timestamp::now() + jiff::SignedDuration::from_mins(1)).to_string(),
    ]);
    Output::of(notify.envs(super::SECRETS)).exits(0);

    let [message] = slack.messages().try_into().unwrap();
    assert!(
        message.contains("größe &lt;!channel&gt; &lt;http://x|y&gt; &amp; Bcc")
            && !message.contains('<'),
        "{message}"
    );
    let [mail] = mail.mails().try_into().unwrap();
    assert_eq!(
        mail["Subject"],
        "main: newFailure in shop.CartTest.größe <!channel> <http://x|y> & Bcc: spy@example.invalid = ?utf-8?q?x?="
    );
    assert_eq!((&mail["X-RcptTo"], mail.get("Bcc")), (&"team@example.invalid".into(), None));
}
