//! The two tables: their columns, and how values are stored in them.

use std::time::Instant;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::rows::Schema;
use super::{BigQuery, BigQueryError};
use crate::integrations::http::{Method, StatusCode};
use crate::model::{Subject, TestId, WHOLE_SUITE};

/// A column's name, its type, and whether it is required.
type Column = (&'static str, &'static str, bool);

/// The first columns of both tables.
const SHARED_COLUMNS: &[Column] = &[
    ("report_time", "TIMESTAMP", true),
    ("ci_url", "STRING", true),
    ("build_id", "STRING", true),
    ("job_name", "STRING", true),
];
const TEST_COLUMNS: &[Column] = &[
    ("test_class_name", "STRING", false),
    ("test_name", "STRING", true),
    ("test_status", "STRING", true),
    ("test_duration_milliseconds", "INTEGER", false),
];
const BUILD_COLUMNS: &[Column] = &[
    ("build_trigger", "STRING", false),
    ("build_status", "STRING", true),
    ("build_ref", "STRING", false),
    ("build_base_ref", "STRING", false),
    ("build_head_ref", "STRING", false),
];
/// flakegate never reads or writes the spare columns, but other uploaders fill them.
const SPARE_TEST_COLUMNS: &[Column] = &[("test_class_duration_milliseconds", "INTEGER", false)];
const SPARE_BUILD_COLUMNS: &[Column] = &[("build_duration_milliseconds", "INTEGER", false)];

impl BigQuery {
    /// Creates the dataset and the tables if they are missing. Returns the name of each, and
    /// whether this call created it.
    pub fn create_tables(&self, deadline: Instant) -> Result<Vec<(String, bool)>, BigQueryError> {
        let super::Settings { project, dataset, location, .. } = &self.settings;
        let mut body =
            json!({ "datasetReference": { "projectId": project, "datasetId": dataset } });
        if let Some(location) = location {
            body["location"] = location.as_str().into();
        }
        let mut made =
            vec![(dataset.clone(), self.create(&["datasets"], dataset, &body, deadline)?)];

        for (table, columns, spare) in self.tables() {
            let fields = [SHARED_COLUMNS, columns, spare].concat().into_iter().map(|(name, kind, is_required)| {
                json!({ "name": name, "type": kind, "mode": if is_required { "REQUIRED" } else { "NULLABLE" } })
            });
            let body = json!({
                "tableReference": { "projectId": project, "datasetId": dataset, "tableId": table },
                "schema": { "fields": fields.collect::<Value>() },
                // Every query filters on these columns, so it is billed only for the rows it needs.
                "timePartitioning": { "type": "DAY", "field": "report_time" },
                "clustering": { "fields": ["ci_url", "job_name"] },
            });
            let is_new = self.create(&["datasets", dataset, "tables"], table, &body, deadline)?;
            made.push((format!("{dataset}.{table}"), is_new));
        }
        Ok(made)
    }

    /// The columns that flakegate uses but the tables lack, each as `table.column`.
    pub fn missing_columns(&self, deadline: Instant) -> Result<Vec<String>, BigQueryError> {
        #[derive(Deserialize)]
        struct Table {
            schema: Option<Schema>,
        }
        let mut missing = Vec::new();
        for (table, columns, _) in self.tables() {
            let request =
                self.request(Method::GET, &["datasets", &self.settings.dataset, "tables", table]);
            let Table { schema } = self.call("read a table", request, deadline)?;
            let fields = schema.map(|schema| schema.fields).unwrap_or_default();
            let lacks =
                |name: &&str| !fields.iter().any(|field| field.name.eq_ignore_ascii_case(name));
            let names = SHARED_COLUMNS.iter().chain(columns).map(|(name, ..)| *name);
            missing.extend(names.filter(lacks).map(|name| format!("{table}.{name}")));
        }
        Ok(missing)
    }

    /// Changes whenever a table gets rows. Reading it is free. A view has none, since it does not
    /// show when its rows change.
    pub(super) fn version(&self, deadline: Instant) -> Result<Option<String>, BigQueryError> {
        let mut version = Vec::new();
        for (table, ..) in self.tables() {
            let request =
                self.request(Method::GET, &["datasets", &self.settings.dataset, "tables", table]);
            let table: Value = self.call("read a table", request, deadline)?;
            if table["type"] != "TABLE" || table["numRows"].is_null() {
                return Ok(None);
            }
            version.extend(
                ["lastModifiedTime", "numRows", "streamingBuffer"]
                    .map(|key| table[key].to_string()),
            );
        }
        Ok(Some(version.join(" ")))
    }

    /// Whether the credentials may add rows to both tables.
    pub fn may_upload(&self, deadline: Instant) -> Result<bool, BigQueryError> {
        let wanted = json!({ "permissions": ["bigquery.tables.updateData"] });
        for (table, ..) in self.tables() {
            let path = [
                "datasets",
                &self.settings.dataset,
                "tables",
                &format!("{table}:testIamPermissions"),
            ];
            let request = self.request(Method::POST, &path).json(&wanted);
            if self.call::<Value>("test the permissions", request, deadline)? != wanted {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn tables(&self) -> [(&str, &[Column], &[Column]); 2] {
        [
            (&self.settings.test_table, TEST_COLUMNS, SPARE_TEST_COLUMNS),
            (&self.settings.build_table, BUILD_COLUMNS, SPARE_BUILD_COLUMNS),
        ]
    }

    /// Checks for the resource first, so that no create permission is needed if it already exists.
    fn create(
        &self,
        parent: &[&str],
        name: &str,
        body: &Value,
        deadline: Instant,
    ) -> Result<bool, BigQueryError> {
        let succeeds_unless = |status: StatusCode, request| match self.call::<IgnoredAny>(
            "create the tables",
            request,
            deadline,
        ) {
            Err(BigQueryError::Request { source, .. }) if source.status() == Some(status) => {
                Ok(false)
            }
            answer => answer.map(|_| true),
        };
        let look = self.request(Method::GET, &[parent, &[name]].concat());
        Ok(!succeeds_unless(StatusCode::NOT_FOUND, look)?
            && succeeds_unless(
                StatusCode::CONFLICT,
                self.request(Method::POST, parent).json(body),
            )?)
    }
}

/// A failure of a whole class is stored with an empty test name.
pub fn stored_name(test: &TestId) -> &str {
    if test.name == WHOLE_SUITE { "" } else { &test.name }
}

pub fn branch_ref(branch: &str) -> String {
    format!("refs/heads/{branch}")
}

pub fn subject_ref(subject: &Subject) -> String {
    match subject {
        Subject::Number(number) => format!("refs/pull/{number}/merge"),
        Subject::Branch(branch) => branch_ref(branch.as_str()),
    }
}
