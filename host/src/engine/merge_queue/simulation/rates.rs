//! Reads the failure rates of flaky tests from a CSV or TSV table.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord, Trim};
use fastrand::Rng;

/// How often each flaky test fails, independently of the others.
pub struct FlakeRates(pub Vec<f64>);

impl FlakeRates {
    /// The table needs the columns `failing_runs` and `passing_runs`. `project` is optional.
    pub fn parse(text: &str, project: Option<&str>) -> Result<Self, String> {
        let mut projects = by_project(text)?;
        let names = projects.keys().cloned().collect::<Vec<_>>().join(", ");
        let rates = match project {
            _ if projects.is_empty() => return Err("it has no rows".to_owned()),
            Some(_) if names.is_empty() => return Err("it names no `project`".to_owned()),
            Some(name) => projects.remove(name),
            None => projects.pop_first().filter(|_| projects.is_empty()).map(|(_, rates)| rates),
        };
        rates.map(Self).ok_or_else(|| format!("choose one of its projects with --project: {names}"))
    }

    /// The share of runs in which at least one flaky test fails.
    pub fn of_a_run(&self) -> f64 {
        1.0 - self.0.iter().map(|rate| 1.0 - rate).product::<f64>()
    }

    /// The rows of the tests that fail in a run, given that at least one of them does.
    pub fn draw_failures(&self, dice: &mut Rng) -> impl Iterator<Item = usize> {
        let (draw, mut all_pass) = (dice.f64() * self.of_a_run(), 1.0);
        let first = self.0.iter().position(|rate| {
            all_pass *= 1.0 - rate;
            draw < 1.0 - all_pass
        });
        let first = first.unwrap_or_default();
        let later = (first + 1..self.0.len()).filter(|row| dice.f64() < self.0[*row]);
        [first].into_iter().chain(later)
    }
}

fn by_project(text: &str) -> Result<BTreeMap<String, Vec<f64>>, String> {
    let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let delimiter = header.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(text.as_bytes());
    let header = reader.headers().map_err(|error| error.to_string())?.clone();
    let column =
        |name| header.iter().position(|title| title.replace(' ', "_").eq_ignore_ascii_case(name));
    let count = |row: &StringRecord, name| {
        let column = column(name).ok_or(format!("its first line has no column `{name}`"))?;
        let (cell, line) =
            (row.get(column).unwrap_or_default(), row.position().map_or(0, csv::Position::line));
        // Refuse fractions, because "1.200" may mean 1200.
        let whole = cell.parse::<u32>().map(f64::from);
        whole.map_err(|_| format!("line {line}: `{name}` is `{cell}`, and must be plain digits"))
    };

    let mut projects: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    for row in reader.records() {
        let row = row.map_err(|error| error.to_string())?;
        if row.iter().any(|cell| !cell.is_empty()) {
            let (failing, passing) = (count(&row, "failing_runs")?, count(&row, "passing_runs")?);
            let project = column("project").and_then(|column| row.get(column)).unwrap_or_default();
            let rates = projects.entry(project.to_owned()).or_default();
            rates.push(failing / (failing + passing).max(1.0));
        }
    }
    Ok(projects)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spreadsheets_forms_read_alike() {
        for text in [
            "failing_runs,passing_runs\n1,3\n1,1\n",
            "Failing runs;Passing Runs\n1;3\n;\n  \n1;1",
            "passing_runs\tfailing_runs\n3\t1\n1\t1\n",
        ] {
            assert_eq!(FlakeRates::parse(text, None).unwrap().0, [0.25, 0.5], "{text}");
        }
    }

    #[test]
    fn a_doubtful_number_is_refused_at_its_line() {
        let refusal = FlakeRates::parse("failing_runs,passing_runs\n1,3\n1.200,9\n", None).err();
        assert_eq!(refusal.unwrap(), "line 3: `failing_runs` is `1.200`, and must be plain digits");
    }
}
