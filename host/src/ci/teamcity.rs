//! TeamCity, which keeps most of what it knows in two files of Java properties.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use super::others::event;
use super::{Build, CiError, Variables};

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
    let branch =
        properties.branch("teamcity.build.branch")?.filter(|name| name.as_str() != "<default>");
    let commit = variables.text("BUILD_VCS_NUMBER").unwrap_or("HEAD".to_owned());
    let is_merge = pull_request.is_some()
        && branch.as_ref().is_some_and(|name| name.as_str().ends_with("/merge"));
    Ok(Build {
        run: properties.optional("teamcity.build.id")?,
        revisions: vec![if is_merge { format!("{commit}^2") } else { commit }],
        event: event(pull_request, branch, None),
        ..Build::default()
    })
}

fn properties(source: &Variables, name: &'static str) -> Result<HashMap<String, String>, CiError> {
    let Some(path) = source.optional::<PathBuf>(name)? else { return Ok(HashMap::new()) };
    let unreadable = |fault: String| CiError::File { name, path: path.clone(), fault };
    let bytes = fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
    // The parser's own message may quote a line, and these files hold passwords.
    java_properties::read(bytes.as_slice()).map_err(|error| {
        unreadable(format!("line {} is not a property", error.line_number().unwrap_or(1)))
    })
}
