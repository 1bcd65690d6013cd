//! Turns the store's SQL into PostgreSQL's. The schema also supplies a few of SQLite's functions.

use std::fmt::Write;

const REPLACEMENTS: [(&str, &str); 8] = [
    // Every unique index starts with the repository.
    ("ON CONFLICT (", "ON CONFLICT (repository, "),
    (" LIKE ", " ILIKE "),
    // These two are hints for SQLite's planner.
    ("CROSS JOIN", "JOIN"),
    (" INDEXED BY runs_by_time", ""),
    // These start from the table on the left, and look the other up by its key. Statistics that are
    // out of date, as in any new database, would otherwise have PostgreSQL read a whole table.
    (
        "JOIN job_runs ON run_id = runs.id",
        "JOIN LATERAL (SELECT * FROM job_runs WHERE run_id = runs.id OFFSET 0) AS job_runs ON TRUE",
    ),
    (
        "JOIN runs ON runs.id = run_id",
        "JOIN LATERAL (SELECT * FROM runs WHERE id = run_id OFFSET 0) AS runs ON TRUE",
    ),
    (
        "JOIN job_runs ON job_run_id = job_runs.id",
        "JOIN LATERAL (SELECT * FROM job_runs WHERE id = job_run_id OFFSET 0) AS job_runs ON TRUE",
    ),
    (
        "JOIN unreliable_results ON job_run_id = job_runs.id",
        "JOIN LATERAL (SELECT * FROM unreliable_results WHERE job_run_id = job_runs.id OFFSET 0) AS unreliable_results ON TRUE",
    ),
];

/// Numbers the parameters `?`, `?3` and `:name` as SQLite does.
pub fn translate(sql: &str) -> String {
    let sql = REPLACEMENTS.iter().fold(sql.to_owned(), |sql, (from, to)| sql.replace(from, to));
    let (mut translated, mut rest) = (String::new(), sql.as_str());
    let (mut names, mut highest, mut is_quoted) = (Vec::new(), 0, false);
    while let Some(at) = rest.find(['\'', '?', ':']) {
        let (mark, after) = rest[at..].split_at(1);
        translated.push_str(&rest[..at]);
        is_quoted ^= mark == "'";
        if is_quoted || mark == "'" {
            translated.push_str(mark);
            rest = after;
            continue;
        }
        let end = after.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let name;
        (name, rest) = after.split_at(end.unwrap_or(after.len()));
        let known = names.iter().find(|(own, _)| *own == name).map(|(_, number)| *number);
        let number: usize = name.parse().ok().or(known).unwrap_or(highest + 1);
        names.extend((mark == ":").then_some((name, number)));
        highest = highest.max(number);
        let _ = write!(translated, "${number}");
    }
    translated + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_numbered_outside_quotes() {
        assert_eq!(translate("a = ? AND b = 'pr:?' || ?"), "a = $1 AND b = 'pr:?' || $2");
        assert_eq!(translate("?2, ?1, ?, ?2"), "$2, $1, $3, $2");
        assert_eq!(translate(":b + :a_1 + :b + ''"), "$1 + $2 + $1 + ''");
    }
}
