//! Checks flakegate's requests and the fake's answers against the source of GitLab's Go client: its
//! routes, the options that it sends, and the fields and types that it reads.

use std::collections::BTreeMap;
use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use crate::harness::test_service;

static SOURCE: LazyLock<Source> = LazyLock::new(Source::read);

#[derive(Default)]
struct Source {
    /// The Go type of each field, by its name in JSON or in a query.
    structs: BTreeMap<String, BTreeMap<String, String>>,
    /// Each struct with one that it embeds.
    embedded: Vec<(String, String)>,
    calls: Vec<Call>,
}

pub struct Call {
    method: String,
    /// Such as `projects/%s/merge_requests/%d`.
    pub route: String,
    options: String,
    result: String,
}

impl Call {
    pub fn find(method: &str, path: &str) -> Result<&'static Self, String> {
        let fits = |call: &&Self| {
            let is_part = |(part, given): (&str, &str)| match part {
                "%d" => given.parse::<u64>().is_ok(),
                _ => part == "%s" || part == given,
            };
            call.method.eq_ignore_ascii_case(method)
                && call.route.matches('/').count() == path.matches('/').count()
                && call.route.split('/').zip(path.split('/')).all(is_part)
        };
        SOURCE.calls.iter().find(fits).ok_or_else(|| "the client has no such route".to_owned())
    }

    pub fn check_request(
        &self,
        query: &BTreeMap<String, String>,
        body: &Value,
    ) -> Result<(), String> {
        for name in query.keys() {
            SOURCE.field(&self.options, name)?;
        }
        check(&self.options, body)
    }

    pub fn check_answer(&self, body: &Value) -> Result<(), String> {
        check(&self.result, body)
    }
}

/// Whether the client could read `value` as this Go type, and would read all of it.
pub fn check(go_type: &str, value: &Value) -> Result<(), String> {
    let go_type = go_type.trim_start_matches('*');
    match (value, go_type) {
        (Value::Null, _)
        | (Value::Bool(_), "bool")
        | (Value::Number(_), "int" | "AccessLevelValue")
        | (Value::String(_), "string" | "time.Time" | "BuildStateValue")
        | (Value::Array(_), "Labels") => Ok(()),
        (Value::Array(items), _) if go_type.starts_with("[]") => {
            items.iter().try_for_each(|item| check(&go_type[2..], item))
        }
        (Value::Object(fields), _) => {
            fields.iter().try_for_each(|(name, value)| check(SOURCE.field(go_type, name)?, value))
        }
        _ => Err(format!("{value} is no {go_type}")),
    }
}

impl Source {
    fn read() -> Self {
        let mut source = Self::default();
        for file in
            fs::read_dir(test_service("gitlab-client")).unwrap().map(|file| file.unwrap().path())
        {
            if file.extension().is_some_and(|extension| extension == "go") {
                let text = fs::read_to_string(file).unwrap();
                source.read_structs(&text);
                source.calls.extend(text.split("\nfunc (s *").skip(1).filter_map(read_call));
            }
        }
        source
    }

    /// A struct without a name gets its parent's name and its own field's.
    fn read_structs(&mut self, text: &str) {
        let mut open: Vec<(String, String)> = Vec::new();
        for line in text.lines() {
            let words: Vec<&str> = line.split_whitespace().collect();
            let parent = open.last().map(|(name, _)| name.clone());
            let go_type = match (&words[..], parent) {
                (["type", name, "struct", "{"], _) => {
                    open.push(((*name).to_owned(), String::new()));
                    continue;
                }
                ([field, kind, "{"], Some(parent)) => {
                    open.push((format!("{parent}.{field}"), kind.replace("struct", "")));
                    continue;
                }
                (["}", ..], Some(_)) => open.pop().map(|(name, prefix)| prefix + &name).unwrap(),
                ([inner], Some(outer)) => {
                    self.embedded.push((outer, (*inner).to_owned()));
                    continue;
                }
                ([_, go_type, ..], Some(_)) => (*go_type).to_owned(),
                _ => continue,
            };
            let name = line.split_once("json:\"").and_then(|(_, tag)| tag.split(['"', ',']).next());
            if let Some(((owner, _), name)) = open.last().zip(name) {
                self.structs.entry(owner.clone()).or_default().insert(name.to_owned(), go_type);
            }
        }
    }

    fn field(&self, owner: &str, name: &str) -> Result<&str, String> {
        let own = self.structs.get(owner).and_then(|fields| fields.get(name)).map(String::as_str);
        let mut inner = self.embedded.iter().filter(|(outer, _)| outer == owner);
        own.or_else(|| inner.find_map(|(_, inner)| self.field(inner, name).ok()))
            .ok_or_else(|| format!("{owner} has no field `{name}`"))
    }
}

fn read_call(function: &str) -> Option<Call> {
    let between = |text, start: &str, ends: &[char]| -> Option<String> {
        Some(str::split_once(text, start)?.1.split(ends).next()?.to_owned())
    };
    let (signature, body) = function.split_once('\n')?;
    let body = body.split("\n}").next()?;
    let options = ["opt *", "opts *"].iter().find_map(|start| between(signature, start, &[',']));
    Some(Call {
        method: between(body, "NewRequest(http.Method", &[','])?,
        route: between(body, "\"", &['"'])?,
        options: options.unwrap_or_default(),
        result: between(signature, ") (", &[',']).unwrap_or_default(),
    })
}

#[test]
fn what_the_client_does_not_have_is_caught() {
    use serde_json::json;

    let notes = Call::find("POST", "projects/7/merge_requests/1/notes").unwrap();
    let none = BTreeMap::new();
    notes.check_request(&none, &json!({ "body": "x" })).unwrap();
    notes.check_answer(&json!({ "id": 1, "author": { "username": "a" } })).unwrap();

    assert!(Call::find("PATCH", "projects/7/merge_requests/1/notes/2").is_err());
    notes.check_request(&none, &json!({ "text": "x" })).unwrap_err();
    notes.check_request(&[("page_size".into(), "1".into())].into(), &Value::Null).unwrap_err();
    for answer in [json!({ "id": "1" }), json!({ "author": { "login": "a" } })] {
        notes.check_answer(&answer).unwrap_err();
    }
}
