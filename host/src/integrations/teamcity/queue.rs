//! Starting and cancelling builds.

use std::collections::BTreeSet;

use serde::Serialize;

use super::builds::FIELDS;
use super::replies::{Page, Property};
use super::{Build, Locator, State, TeamCity, TeamCityError};
use crate::integrations::http::{Method, Request};
use crate::model::BuildOrder;

/// The parameter that holds an order's id.
const ORDER: &str = "flakegate.order";
/// How many of a suite's newest builds in each state are searched for an order's id.
const SEARCHED: usize = 100;

#[derive(Serialize)]
#[serde(rename = "build", rename_all = "camelCase")]
struct NewBuild<'a> {
    #[serde(rename = "@branchName", skip_serializing_if = "Option::is_none")]
    branch: Option<&'a str>,
    build_type: SuiteId<'a>,
    comment: Comment,
    triggering_options: Options,
    properties: Properties,
}

#[derive(Serialize)]
struct SuiteId<'a> {
    #[serde(rename = "@id")]
    id: &'a str,
}

#[derive(Serialize)]
struct Comment {
    text: &'static str,
}

#[derive(Serialize)]
struct Options {
    #[serde(rename = "@cleanSources")]
    clean_sources: bool,
    #[serde(rename = "@rebuildAllDependencies")]
    rebuild_all_dependencies: bool,
    #[serde(rename = "@queueAtTop")]
    queue_at_top: bool,
}

#[derive(Serialize)]
struct Properties {
    property: Vec<Property>,
}

#[derive(Serialize)]
#[serde(rename = "buildCancelRequest")]
struct Cancellation {
    #[serde(rename = "@comment")]
    comment: &'static str,
    #[serde(rename = "@readdIntoQueue")]
    is_queued_again: bool,
}

impl TeamCity {
    /// Starts the order's build, or returns the build that an earlier attempt started.
    pub fn start(&self, order: &BuildOrder) -> Result<Build, TeamCityError> {
        if let Some(build) = self.ordered_build(order)? {
            return Ok(build);
        }
        let parameters =
            order.parameters.clone().into_iter().chain([(ORDER.to_owned(), order.id.clone())]);
        let build = NewBuild {
            branch: (order.branch != self.settings().default_branch)
                .then_some(order.branch.as_str()),
            build_type: SuiteId { id: &order.suite },
            comment: Comment { text: "Started by flakegate" },
            triggering_options: Options {
                clean_sources: order.is_from_scratch,
                rebuild_all_dependencies: order.is_from_scratch,
                queue_at_top: false,
            },
            properties: Properties {
                property: parameters.map(|(name, value)| Property { name, value }).collect(),
            },
        };
        let action = format!("start {} on {}", order.suite, order.branch);
        self.fetch(&action, self.request(Method::POST, &["buildQueue"]).xml(&build))
    }

    /// Cancels a build and its unfinished dependencies. Those on another branch may serve other chains.
    pub fn cancel_chain(&self, head: u64) -> Result<(), TeamCityError> {
        let (mut unread, mut seen, mut branch, mut outcome) =
            (vec![head], BTreeSet::new(), None, Ok(()));
        while let Some(id) = unread.pop() {
            let Some(build) = self.build_if_kept(id)? else { continue };
            if *branch.get_or_insert_with(|| build.branch.clone()) == build.branch {
                let dependencies = build.dependencies.items.iter().map(|dependency| dependency.id);
                unread.extend(dependencies.filter(|id| seen.insert(*id)));
                outcome = outcome.and(self.cancel(&build));
            }
        }
        outcome
    }

    fn cancel(&self, build: &Build) -> Result<(), TeamCityError> {
        let list = match build.state() {
            State::Queued => "buildQueue",
            State::Running => "builds",
            _ => return Ok(()),
        };
        let body =
            Cancellation { comment: "The merge queue no longer needs it", is_queued_again: false };
        let request = self.request(Method::POST, &[list, &Locator::id(build.id).to_string()]);
        let answer = self.signed(request.xml(&body)).and_then(Request::send);
        answer.map(drop).map_err(|error| self.failure(&format!("cancel build {}", build.id), error))
    }

    pub fn ordered_build(&self, order: &BuildOrder) -> Result<Option<Build>, TeamCityError> {
        let fields = format!("build({FIELDS},properties(property(name,value)))");
        for state in ["queued", "running", "finished"] {
            let locator = Locator::of("state", state)
                .with("buildType", &Locator::id(&order.suite))
                .and("defaultFilter", false)
                .and("count", SEARCHED);
            let action = format!("list the builds of {}", order.suite);
            let newest: Page<Build> =
                self.fetch(&action, self.list("builds", &locator, &fields))?;
            let own = newest
                .items
                .into_iter()
                .find(|build| build.properties.get(ORDER) == Some(&order.id));
            if own.is_some() {
                return Ok(own);
            }
        }
        Ok(None)
    }
}
