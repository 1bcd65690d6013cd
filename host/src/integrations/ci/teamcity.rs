//! TeamCity, which describes most of a build in two Java properties files.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use encoding_rs::{UTF_8, WINDOWS_1252};
use java_properties::{PropertiesError, PropertiesIter};

use super::{Build, CiError, Event, Variables};
use crate::model::BranchName;

pub fn build(variables: &Variables) -> Result<Build, CiError> {
    let mut all = properties(variables, "TEAMCITY_BUILD_PROPERTIES_FILE")?;
    let of_configuration = properties(
        &Variables(&|name| all.get(name).cloned()),
        "teamcity.configuration.properties.file",
    )?;
    all.extend(of_configuration);
    let properties = Variables(&|name| all.get(name).cloned());

    let pull_request = properties.pull_request(
        "teamcity.pullRequest.number",
        "teamcity.pullRequest.target.branch",
        "teamcity.pullRequest.source.branch",
    )?;
    let named = properties.branch("teamcity.build.branch")?;
    let is_default = named.as_ref().is_some_and(|name| name.as_str() == "<default>")
        || properties.text("teamcity.build.branch.is_default").is_some_and(|truth| truth == "true");
    let of_vcs_root =
        all.iter().filter(|(name, _)| name.starts_with("teamcity.build.vcs.branch.")).min();
    let of_vcs_root =
        of_vcs_root.and_then(|(_, name)| name.parse().ok()).map(BranchName::without_prefix);
    let branch = named.filter(|name| name.as_str() != "<default>").or(of_vcs_root);
    let commit = variables.text("BUILD_VCS_NUMBER").unwrap_or("HEAD".to_owned());
    let is_merge = pull_request.is_some()
        && branch.as_ref().is_some_and(|name| name.as_str().ends_with("/merge"));
    Ok(Build {
        run: properties.optional("teamcity.build.id")?,
        revisions: vec![if is_merge { format!("{commit}^2") } else { commit }],
        default_branch: branch.clone().filter(|_| is_default),
        event: Event::of(pull_request, branch, None),
        ..Build::default()
    })
}

pub fn workspace(variables: &Variables) -> Option<String> {
    properties(variables, "TEAMCITY_BUILD_PROPERTIES_FILE")
        .ok()?
        .remove("teamcity.build.checkoutDir")
}

fn properties(source: &Variables, name: &'static str) -> Result<HashMap<String, String>, CiError> {
    let Some(path) = source.optional::<PathBuf>(name)? else { return Ok(HashMap::new()) };
    let unreadable = |fault: String| CiError::File { name, path: path.clone(), fault };
    let bytes = fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
    // Java writes Latin-1 and escapes other characters. Other tools write UTF-8.
    let encoding = if str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let mut properties = HashMap::new();
    let read = PropertiesIter::new_with_encoding(bytes.as_slice(), encoding)
        .read_into(|name, value| drop(properties.insert(name, value)));
    // Do not show the parser's message: it may quote a line, and these files hold passwords.
    let line = |error: PropertiesError| error.line_number().unwrap_or(1);
    read.map_err(|error| unreadable(format!("line {} is not a property", line(error))))?;
    Ok(properties)
}
