//! Derives an issue's tags from the parameters of its build.

use flakegate_sdk::news::OpenIssue;
use regex_lite::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Tag {
    label: String,
    /// The name of the build parameter to check, or `_suiteId` or `_suiteName`.
    parameter: String,
    /// The exact value that the parameter must have. Set either `value` or `pattern`.
    value: Option<String>,
    /// A regular expression that must match somewhere in the parameter's value. Set either `value`
    /// or `pattern`.
    pattern: Option<String>,
}

pub struct Tagger<'a>(Vec<(&'a Tag, Option<Regex>)>);

impl<'a> Tagger<'a> {
    pub fn new(tags: &'a [Tag]) -> Result<Self, String> {
        let compile = |tag: &'a Tag| match (&tag.value, &tag.pattern) {
            (Some(_), None) => Ok((tag, None)),
            (None, Some(pattern)) => match Regex::new(pattern) {
                Ok(regex) => Ok((tag, Some(regex))),
                Err(error) => Err(format!("the pattern of `{}` is not valid: {error}", tag.label)),
            },
            _ => Err(format!("`{}` needs either `value` or `pattern`", tag.label)),
        };
        tags.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }

    pub fn tags(&self, issue: &OpenIssue) -> Vec<&'a str> {
        let fits = |(tag, regex): &&(&Tag, Option<Regex>)| {
            // Outside TeamCity, the job's name is used as the suite's id and name.
            let job = tag.parameter.starts_with("_suite").then_some(issue.job.as_str());
            issue.parameter(&tag.parameter).or(job).is_some_and(|value| match regex {
                Some(regex) => regex.is_match(value),
                None => tag.value.as_deref() == Some(value),
            })
        };
        self.0.iter().filter(fits).map(|(tag, _)| tag.label.as_str()).collect()
    }
}
