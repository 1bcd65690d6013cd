//! `init`, `doctor` and the CI template.

use std::fs;

use serde_json::Value;

use crate::harness::gitlab::PROJECT;
use crate::harness::gitlab::pipelines::Pipelines;
use crate::harness::web::{self, Response};
use crate::harness::{Output, Project, flakegate, isolated, workspace_root};

fn run(project: &Project, command: &str) -> Output {
    Output::of(flakegate(&project.repo()).args(command.split(' ')))
}

fn template(project: &Project) -> Value {
    serde_saphyr::from_str(
        &fs::read_to_string(project.repo().join(".gitlab/flakegate.yml")).unwrap(),
    )
    .unwrap()
}

#[test]
fn init_sees_that_a_project_is_on_gitlab_and_doctor_leads_on_from_there() {
    let project =
        Project::with(&[(".gitlab-ci.yml", "lint:\n  script: make lint\n"), ("go.mod", "")]);
    run(&project, "init")
        .exits(0)
        .prints("add `- local: .gitlab/flakegate.yml`")
        .prints("GITLAB_TOKEN");
    assert_eq!(project.git("status --porcelain"), "?? .gitlab/\n?? flakegate.toml");
    let script = template(&project)["flakegate"]["script"].to_string();
    assert!(
        script.contains("flakegate run --reports 'flakegate=junit.xml' -- gotestsum"),
        "{script}"
    );
    run(&project, "doctor")
        .exits(1)
        .prints("does not include")
        .prints("uses OWNER")
        .prints("Set up Go, for example with the job's `image`");

    let fresh = Project::with(&[]);
    run(&fresh, "init --ci gitlab --action acme/flakegate@v1.2.0 --server https://gate.example")
        .exits(0);
    let template = template(&fresh);
    assert_eq!(
        template[".flakegate"]["variables"]["FLAKEGATE_RELEASE"],
        "https://github.com/acme/flakegate/releases/download/v1.2.0"
    );
    assert!(
        template["flakegate"]["script"].to_string().contains("--server 'https://gate.example/'")
    );
    assert!(!run(&fresh, "doctor").exits(0).stdout.contains("does not include"));
}

#[test]
fn doctor_checks_the_tokens_scope_and_role() {
    let pipelines = Pipelines::new("");
    let doctor = || Output::of(pipelines.job("gate", "flakegate").arg("doctor"));
    doctor().exits(0).prints("It reaches acme/web/shop as project_7_bot_1f3a");
    pipelines.gitlab.state().scope = "read_api";
    pipelines.gitlab.state().access_level = 10;
    doctor().exits(1).prints("lacks the scope `api`").prints("lacks the role Reporter");
}

#[test]
fn the_templates_job_installs_flakegate_fetches_the_target_and_writes_the_note() {
    let pipelines = Pipelines::new("");
    let project = &pipelines.project;
    let report = project.report(&[("shop.New#breaks", 'F')]);
    project.commit(&[(
        "Makefile",
        &format!("test:\n\ttest -z \"$$GITLAB_TOKEN\" && cp {report} junit.xml && false\n"),
    )]);

    pipelines.push();
    run(project, "init --ci gitlab").exits(0);

    let (built, release) = (project.path("built"), project.path("release"));
    fs::create_dir(&built).unwrap();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_flakegate"), built.join("flakegate")).unwrap();
    let pack = workspace_root().join("scripts/pack-release");
    Output::of(isolated("bash", &built).arg(pack).arg(built.join("flakegate")).arg(&release))
        .exits(0);
    let site = web::serve_plain(move |request| Response {
        status: 200,
        headers: Vec::new(),
        body: fs::read(release.join(&request.path()[1..])).unwrap(),
    });
    // The job runs in a fork, and gets the target branch from the parent project.
    let parent = project.path(&format!("{PROJECT}.git"));
    project.git(&format!("clone -q --mirror . {}", parent.display()));

    let template = template(project);
    let steps = [&template[".flakegate"]["before_script"], &template["flakegate"]["script"]];
    let steps =
        steps.iter().flat_map(|steps| steps.as_array().unwrap()).map(|step| step.as_str().unwrap());
    let script = format!(
        "git update-ref -d refs/remotes/origin/main\n{}",
        steps.collect::<Vec<_>>().join("\n")
    );
    let mut job = pipelines.job("flakegate", "sh");
    job.env("FLAKEGATE_RELEASE", site).env("CI_PROJECT_PATH", "stranger/shop");
    job.env("CI_REPOSITORY_URL", project.path("stranger/shop.git"));
    Output::of(job.args(["-ec", &script])).exits(1);
    pipelines.gitlab.shows("shop.New.breaks");
}

#[test]
fn a_pipeline_whose_other_jobs_would_stop_counting_is_pointed_out() {
    let project =
        Project::with(&[(".gitlab-ci.yml", "stages: [build, verify]\nlint:\n  script: x\n")]);
    let init = || Output::of(flakegate(&project.repo()).args(["init", "--ci", "gitlab"]));
    init().exits(0).prints("may not run for merge requests").prints("no stage `test`");
}
