//! Validates the fake's responses and flakegate's requests against GitHub's OpenAPI descriptions.
//!
//! The fake writes only the fields that a story needs, and each must be in the description. Missing
//! required fields are filled in, and then the whole response is validated.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::sync::{Arc, LazyLock, Mutex};

use jsonschema::Validator;
use serde_json::{Map, Value, json};

use crate::harness::test_service;

static API: LazyLock<Description> = LazyLock::new(|| Description::read("github-api.json"));
static WEBHOOKS: LazyLock<Description> =
    LazyLock::new(|| Description::read("github-webhooks.json"));

struct Description {
    document: Value,
    /// The compiled schemas, by JSON pointer.
    schemas: Mutex<HashMap<String, Arc<(Value, Validator)>>>,
}

pub struct Operation {
    /// Such as `GET /repos/{owner}/{repo}`.
    pub name: String,
    pub parameters: BTreeMap<String, String>,
    pointer: String,
}

impl Operation {
    pub fn find(method: &str, path: &str) -> Result<Self, String> {
        let method_key = method.to_lowercase();
        let fit = |(route, operations): (&String, &Value)| {
            operations.get(&method_key)?;
            let mut parameters = BTreeMap::new();
            for (part, given) in route.split('/').zip(path.split('/')) {
                match part.strip_prefix('{') {
                    Some(name) => drop(parameters.insert(name.replace('}', ""), given.to_owned())),
                    None if part == given => {}
                    None => return None,
                }
            }
            let pointer = format!("/paths/{}/{method_key}", route.replace('/', "~1"));
            let operation = Self { name: format!("{method} {route}"), parameters, pointer };
            (route.matches('/').count() == path.matches('/').count()).then_some(operation)
        };
        let fitting = API.document["paths"].as_object().unwrap().iter().filter_map(fit);
        fitting
            .min_by_key(|operation| operation.parameters.len())
            .ok_or_else(|| "there is no such route".to_owned())
    }

    pub fn check_request(
        &self,
        query: &BTreeMap<String, String>,
        body: &Value,
    ) -> Result<(), String> {
        let operation = API.document.pointer(&self.pointer).unwrap();
        let described = API.inline(&operation["parameters"]);
        for (name, value) in query {
            let mut parameters = described.as_array().into_iter().flatten();
            let parameter = parameters
                .find(|parameter| parameter["name"] == *name && parameter["in"] == "query");
            let choices =
                &parameter.ok_or(format!("there is no parameter `{name}`"))?["schema"]["enum"];
            if choices.as_array().is_some_and(|choices| !choices.contains(&json!(value))) {
                return Err(format!("`{name}` cannot be {value}"));
            }
        }
        if body.is_null() && operation["requestBody"]["required"] != true {
            return Ok(());
        }
        let completed = API.complete(&format!("{}/requestBody", self.pointer), body.clone())?;
        if completed == *body { Ok(()) } else { Err("the body lacks a required field".to_owned()) }
    }

    pub fn complete_answer(&self, status: u16, body: Value) -> Result<Value, String> {
        let pointer = format!("{}/responses/{status}", self.pointer);
        match API.document.pointer(&pointer) {
            None => Err(format!("it never answers {status}")),
            Some(answer) if answer["content"].is_null() && body.is_null() => Ok(body),
            Some(_) => API.complete(&pointer, body),
        }
    }
}

/// `name` is an event with its action, such as `pull-request-labeled`.
pub fn payload(name: &str, fields: Value) -> Value {
    WEBHOOKS.complete(&format!("/webhooks/{name}/post/requestBody"), fields).unwrap()
}

impl Description {
    fn read(name: &str) -> Self {
        let document = serde_json::from_slice(&fs::read(test_service(name)).unwrap()).unwrap();
        Self { document, schemas: Mutex::default() }
    }

    fn complete(&self, owner: &str, value: Value) -> Result<Value, String> {
        let pointer = format!("{owner}/content/application~1json/schema");
        let schema = self.document.pointer(&pointer).ok_or("no body is described")?;
        let compile = || {
            let schema = self.inline(schema);
            let validator = jsonschema::draft202012::new(&schema).unwrap();
            Arc::new((schema, validator))
        };
        let compiled =
            self.schemas.lock().unwrap().entry(pointer.clone()).or_insert_with(compile).clone();
        let whole = fill(&compiled.0, value)?;
        compiled
            .1
            .validate(&whole)
            .map_err(|error| format!("{}: {error}", error.instance_path()))?;
        Ok(whole)
    }

    /// Replaces each `$ref` with its target, and converts OpenAPI 3.0's `nullable` to JSON Schema.
    fn inline(&self, value: &Value) -> Value {
        match value {
            Value::Array(items) => items.iter().map(|item| self.inline(item)).collect(),
            Value::Object(fields) => {
                if let Some(Value::String(target)) = fields.get("$ref") {
                    return self.inline(self.document.pointer(&target[1..]).unwrap());
                }
                let inlined: Map<_, _> =
                    fields.iter().map(|(key, value)| (key.clone(), self.inline(value))).collect();
                if value["nullable"] == true {
                    json!({ "anyOf": [{ "type": "null" }, inlined] })
                } else {
                    inlined.into()
                }
            }
            _ => value.clone(),
        }
    }
}

fn variants(schema: &Value) -> Option<&Vec<Value>> {
    let alternatives = ["anyOf", "oneOf", "allOf"].iter().find_map(|key| schema[key].as_array());
    alternatives.filter(|_| schema["properties"].is_null())
}

fn fill(schema: &Value, value: Value) -> Result<Value, String> {
    match (variants(schema), value) {
        (Some(parts), value @ Value::Object(_)) if schema["allOf"].is_array() => {
            let required = parts.iter().filter_map(|part| part["required"].as_array()).flatten();
            // The first definition of a field wins: a later part repeats it only to require it.
            let fields =
                parts.iter().rev().filter_map(|part| part["properties"].as_object()).flatten();
            let properties: Map<_, _> =
                fields.map(|(name, field)| (name.clone(), field.clone())).collect();
            fill(
                &json!({ "properties": properties, "required": required.collect::<Vec<_>>() }),
                value,
            )
        }
        (Some(variants), value @ (Value::Object(_) | Value::Array(_))) => {
            let mut tries = variants.iter().filter(|variant| variant["type"] != "null");
            let first = fill(tries.next().unwrap(), value.clone());
            first.or_else(|error| {
                tries.find_map(|variant| fill(variant, value.clone()).ok()).ok_or(error)
            })
        }
        (_, Value::Array(items)) => {
            items.into_iter().map(|item| fill(&schema["items"], item)).collect()
        }
        (_, Value::Object(fields)) => {
            let mut whole = Map::new();
            for (name, value) in fields {
                let field =
                    schema["properties"].get(&name).ok_or(format!("there is no field `{name}`"))?;
                whole.insert(name, fill(field, value)?);
            }
            for name in
                schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str)
            {
                whole.entry(name).or_insert_with(|| blank(&schema["properties"][name]));
            }
            Ok(whole.into())
        }
        (_, value) => Ok(value),
    }
}

fn blank(schema: &Value) -> Value {
    if let Some(variants) = variants(schema) {
        return blank(&variants[0]);
    }
    match schema["type"].as_str().or(schema["type"][0].as_str()) {
        _ if schema["enum"].is_array() => schema["enum"][0].clone(),
        Some("string") => json!(""),
        Some("integer" | "number") => json!(0),
        Some("boolean") => json!(false),
        Some("array") => json!([]),
        Some("object") => fill(schema, json!({})).unwrap(),
        _ => Value::Null,
    }
}

#[test]
fn what_the_description_does_not_have_is_caught() {
    let comments = Operation::find("POST", "/repos/a/b/issues/1/comments").unwrap();
    let none = BTreeMap::new();
    comments.check_request(&none, &json!({ "body": "x" })).unwrap();
    comments.complete_answer(201, json!({ "id": 1, "user": { "login": "a" } })).unwrap();

    assert!(Operation::find("PUT", "/repos/a/b/issues/1/comments").is_err());
    comments
        .check_request(&[("page_size".into(), "1".into())].into(), &json!({ "body": "x" }))
        .unwrap_err();
    for body in [json!({}), json!({ "body": 1 }), json!({ "body": "x", "text": "x" })] {
        comments.check_request(&none, &body).unwrap_err();
    }
    for (status, body) in
        [(200, json!({})), (201, json!({ "id": "1" })), (201, json!({ "user": { "handle": "a" } }))]
    {
        comments.complete_answer(status, body).unwrap_err();
    }
}
