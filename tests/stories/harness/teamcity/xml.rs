//! The fake's routes.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use quick_xml::escape::escape;
use serde_json::Value;

use super::{Build, PASSWORD, Stage, State, TOKEN, USER, locator};
use crate::harness::web::{Request, Response};

const DATE: &str = "%Y%m%dT%H%M%S%z";
const ITEMS_PER_PAGE: usize = 3;

type Refusal = (u16, String);
type Dimensions = BTreeMap<String, String>;

pub fn answer(state: &mut State, request: &Request) -> Result<Response, Refusal> {
    let accepted = [
        format!("Bearer {TOKEN}"),
        format!("Basic {}", BASE64_STANDARD.encode(format!("{USER}:{PASSWORD}"))),
    ];
    let given = request.header("authorization").unwrap_or_default();
    if !accepted.iter().any(|accepted| accepted == given) {
        return Err((401, format!("Authentication required, not {given}")));
    }
    let query = request.query();
    let route: Vec<&str> = request.path().split('/').skip(1).collect();
    let body = match route[..] {
        ["tc", "downloadBuildLog.html"] => find(state, &query["buildId"])?.1.log.clone(),
        ["tc", "app", "rest", "buildQueue"] if request.method() == "POST" => {
            enqueue(state, request)?
        }
        ["tc", "app", "rest", list @ ("buildQueue" | "builds"), id]
            if request.method() == "POST" =>
        {
            cancel(state, list, id, request)?
        }
        ["tc", "app", "rest", "users", "current"] => format!("<user username='{USER}'/>"),
        ["tc", "app", "rest", "buildTypes", id] => suite(state, id.trim_start_matches("id:"))?,
        ["tc", "app", "rest", "users", "current", "permissions"] => {
            assert_eq!(query["locator"], "permission:run_build,project:(id:Shop)");
            let granted = if state.may_not_run_builds {
                ""
            } else {
                "<permissionAssignment><permission id='run_build'/></permissionAssignment>"
            };
            format!("<permissionAssignments>{granted}</permissionAssignments>")
        }
        ["tc", "app", "rest", "builds", id] => build(find(state, id)?),
        ["tc", "app", "rest", "builds", id, "statistics"] => find(state, id).map(|_| {
            "<properties><property name='BuildDuration' value='61000'/></properties>".to_owned()
        })?,
        ["tc", "app", "rest", list] => {
            let dimensions = locator::parse(query.get("locator").map_or("", String::as_str))
                .map_err(|text| (400, text))?;
            page(
                request,
                if list == "buildQueue" { "builds" } else { list },
                &items(state, list, &dimensions)?,
            )
        }
        _ => return Err((404, "No such route".to_owned())),
    };
    Ok(Response { status: 200, headers: Vec::new(), body: body.into() })
}

fn page(request: &Request, root: &str, items: &[String]) -> String {
    let (target, number) = request
        .target()
        .split_once("&page=")
        .map_or((request.target(), 0), |(target, number)| (target, number.parse().unwrap()));
    // The search for an ordered build reads only one page, so fill that page as a real server does.
    if request.query()["fields"].contains(")),properties") {
        return format!("<{root}>{}</{root}>", items.concat());
    }
    let pages: Vec<&[String]> = [&[][..]].into_iter().chain(items.chunks(ITEMS_PER_PAGE)).collect();
    let next = (number + 1 < pages.len())
        .then(|| format!(" nextHref='{}&amp;page={}'", escape(target), number + 1));
    format!("<{root}{}>{}</{root}>", next.unwrap_or_default(), pages[number].concat())
}

fn items(state: &State, list: &str, dimensions: &Dimensions) -> Result<Vec<String>, Refusal> {
    let own = || find(state, &dimensions["build.id"]).map(|(_, build)| build);
    let builds = || state.builds.iter().rev().map(|(id, build)| (*id, build));
    Ok(match list {
        "builds" => {
            suite(state, &dimensions["buildType.id"])?;
            builds().filter(|(_, build)| matches(build, dimensions)).map(build).collect()
        }
        "buildQueue" => {
            builds().filter(|(_, build)| build.stage == Stage::Queued).map(build).collect()
        }
        "testOccurrences" if dimensions["expandInvocations"] == "true" => {
            own()?.tests.iter().map(test).collect()
        }
        "problemOccurrences" => {
            problems(own()?).map(|kind| format!("<problemOccurrence type='{kind}'/>")).collect()
        }
        "changes" => {
            let commit = own()?.commit;
            vec![format!(
                "<change version='{}' username='dev'><comment>Change {commit}\n\nMore</comment></change>",
                hash(commit)
            )]
        }
        "agents" => state.agents.iter().map(agent).collect(),
        "mutes" => state
            .muted
            .iter()
            .map(|name| {
                format!("<mute><target><tests><test name='{name}'/></tests></target></mute>")
            })
            .collect(),
        _ => return Err((404, "No such list".to_owned())),
    })
}

fn matches(build: &Build, dimensions: &Dimensions) -> bool {
    assert_eq!(dimensions["defaultFilter"], "false");
    dimensions.iter().all(|(name, value)| match name.as_str() {
        "buildType.id" => build.suite == *value,
        "branch.name" => build.branch.as_ref() == Some(value),
        "state" => state_name(build) == value,
        "startDate.date" => {
            build.stage != Stage::Queued
                && build.started_at > Timestamp::strptime(DATE, value).unwrap()
        }
        "branch.default" | "defaultFilter" | "startDate.condition" | "count" => true,
        _ => panic!("unknown dimension {name}"),
    })
}

fn find<'a>(state: &'a State, id: &str) -> Result<(u64, &'a Build), Refusal> {
    let id = id.trim_start_matches("id:").parse().unwrap();
    Ok((id, state.builds.get(&id).ok_or((404, format!("No build found by id '{id}'.")))?))
}

/// A queued build is cancelled through the queue, and a running one through the list of builds.
fn cancel(state: &mut State, list: &str, id: &str, request: &Request) -> Result<String, Refusal> {
    let body = str::from_utf8(&request.body).unwrap();
    assert!(body.starts_with("<buildCancelRequest ") && body.contains(r#"readdIntoQueue="false""#));
    let (number, own) = find(state, id)?;
    if own.stage != if list == "builds" { Stage::Running } else { Stage::Queued } {
        return Err((400, "Cannot cancel the build in this state.".to_owned()));
    }
    state.builds.get_mut(&number).unwrap().stage = Stage::Cancelled;
    find(state, id).map(build)
}

fn enqueue(state: &mut State, request: &Request) -> Result<String, Refusal> {
    #[derive(serde::Deserialize)]
    struct Order {
        #[serde(rename = "@branchName")]
        branch: Option<String>,
        #[serde(rename = "buildType")]
        suite: Value,
        #[serde(rename = "triggeringOptions")]
        options: Value,
        properties: BTreeMap<String, Vec<Dimensions>>,
    }
    assert_eq!(request.header("content-type"), Some("application/xml"));
    let order: Order = quick_xml::de::from_str(str::from_utf8(&request.body).unwrap()).unwrap();
    let name = order.suite["@id"].as_str().unwrap();
    suite(state, name)?;
    let id = state.add(Build {
        suite: name.to_owned(),
        branch: order.branch,
        stage: Stage::Queued,
        by: Some("BOT"),
        parameters: order.properties["property"]
            .iter()
            .map(|pair| (pair["@name"].clone(), pair["@value"].clone()))
            .collect(),
        is_from_scratch: order.options["@cleanSources"] == "true"
            && order.options["@rebuildAllDependencies"] == "true",
        ..Build::default()
    });
    Ok(build((id, &state.builds[&id])))
}

fn suite(state: &State, id: &str) -> Result<String, Refusal> {
    let (kind, dependencies): (_, &[_]) = match id {
        "All" => ("COMPOSITE", &["Unit", "Style"]),
        "Unit" | "Style" => ("REGULAR", &["Compile"]),
        "Compile" => ("REGULAR", &[]),
        _ if id.starts_with("Unit_Generated") => ("REGULAR", &["Compile"]),
        _ => return Err((404, format!("No build type nor template is found by id '{id}'."))),
    };
    let dependencies = joined(dependencies, |id| {
        format!("<snapshot-dependency><source-buildType id='{id}'/></snapshot-dependency>")
    });
    let features = joined(state.features.iter().filter(|_| id == "Unit"), |kind| {
        format!("<feature type='{kind}'><properties/></feature>")
    });
    Ok(format!(
        "<buildType id='{id}' projectId='Shop'><features>{features}</features><settings><property name='buildConfigurationType' value='{kind}'/></settings>\
         <snapshot-dependencies>{dependencies}</snapshot-dependencies></buildType>"
    ))
}

fn build((id, build): (u64, &Build)) -> String {
    let Build { suite, branch, stage, .. } = build;
    let mut xml = format!(
        "<build id='{id}' buildTypeId='{suite}' state='{}' webUrl='https://ci.example/build/{id}?a=1&amp;b=2'",
        state_name(build)
    );
    let _ = match branch {
        Some(branch) => write!(xml, " branchName='{}'", escape(branch)),
        None => write!(xml, " branchName='refs/heads/main' defaultBranch='true'"),
    };
    let status = match stage {
        Stage::Queued => "",
        Stage::Cancelled => " status='UNKNOWN'",
        _ if problems(build).next().is_some() => " status='FAILURE'",
        _ => " status='SUCCESS'",
    };
    let _ = write!(
        xml,
        "{status} composite='{}'><buildType name='The {suite}'/>{}<triggered>{}</triggered><revisions><revision version='{}' vcsBranchName='{}'/></revisions>\
         <properties>{}</properties><snapshot-dependencies>{}</snapshot-dependencies></build>",
        build.is_composite,
        joined((*stage != Stage::Queued).then_some(build.started_at), |at| format!(
            "<startDate>{}</startDate>",
            at.strftime(DATE)
        )),
        joined(build.by, |user| format!("<user username='{user}'/>")),
        build.revision.clone().unwrap_or_else(|| hash(build.commit)),
        escape(checked_out(build)),
        joined(&build.parameters, |(name, value)| format!(
            "<property name='{name}' value='{}'/>",
            escape(value)
        )),
        joined(&build.dependencies, |id| format!("<build id='{id}'/>")),
    );
    xml
}

fn checked_out(build: &Build) -> String {
    match (build.substitute, build.branch.as_deref().unwrap_or("main")) {
        (Some(other), _) => other.to_owned(),
        (None, pull) if pull.starts_with("pull/") => {
            format!("refs/{}/head", pull.trim_end_matches("/head"))
        }
        (None, branch) => format!("refs/heads/{branch}"),
    }
}

fn test((name, outcome): &(String, char)) -> String {
    let attributes = match outcome {
        'P' => "status='SUCCESS'",
        'L' => "status='SUCCESS' duration='61000'",
        'F' => "status='FAILURE'",
        'm' => "status='SUCCESS' muted='true'",
        'M' => "status='FAILURE' muted='true'",
        _ => "status='UNKNOWN' ignored='true'",
    };
    let name = escape(name).replace('\n', "&#10;").replace('\r', "&#13;");
    format!(
        "<testOccurrence name='shop.AllTests: {name}' {attributes}><details>expected 1\n\tat Cart.java</details></testOccurrence>"
    )
}

fn agent((os, is_busy): &(&str, bool)) -> String {
    let build = if *is_busy { "<build id='1'/>" } else { "" };
    format!(
        "<agent name='a' enabled='true'>{build}<properties><property name='teamcity.agent.jvm.os.name' value='{os}'/></properties><pool name='Default'/></agent>"
    )
}

fn problems(build: &Build) -> impl Iterator<Item = &'static str> {
    let failed =
        build.tests.iter().any(|(_, outcome)| *outcome == 'F').then_some("TC_FAILED_TESTS");
    build.problems.iter().copied().chain(failed)
}

fn state_name(build: &Build) -> &'static str {
    match build.stage {
        Stage::Queued => "queued",
        Stage::Running => "running",
        Stage::Finished | Stage::Cancelled => "finished",
    }
}

fn hash(commit: u64) -> String {
    format!("{commit:07}{:033}", 0)
}

fn joined<T>(items: impl IntoIterator<Item = T>, element: impl Fn(T) -> String) -> String {
    items.into_iter().map(element).collect()
}
