//! Benchmarks `flakegate check` as a whole process.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::measure::{self, peak_memory, report, report_ratio, run, side_by_side};
use crate::monorepo::{self, RUNS};
use crate::project::Project;

const TESTS: u32 = 50_000;
const PARSE: &str = "import glob, sys, xml.etree.ElementTree as tree
for path in glob.glob(sys.argv[1] + '/*.xml'): tree.parse(path)";

/// Each call checks a new pull request, so that no check is a repeat.
fn checker(project: &Project) -> impl FnMut() -> Result<()> {
    let mut numbers = 1..;
    move || {
        run(&mut project.submit_reports(&format!("check --pr {}", numbers.next().unwrap_or(0))))
            .map(drop)
    }
}

fn against_element_tree(project: &Project, target: f64) -> Result<()> {
    let python = measure::python()?;
    let mut parse =
        || run(Command::new(&python).args(["-c", PARSE]).arg(project.path("reports"))).map(drop);
    let [ours, theirs] = side_by_side(21, [&mut checker(project), &mut parse])?;
    report_ratio("time", ours, ("ElementTree", theirs), target);
    Ok(())
}

pub fn of_a_monorepo() -> Result<()> {
    let project = monorepo::with_history(TESTS)?;
    let bytes = fs::read_dir(project.path("data"))?.map(|file| Ok(file?.metadata()?.len()));
    let bytes = f64::from(u32::try_from(bytes.sum::<Result<u64>>()?)?);
    let each = bytes / f64::from(TESTS * RUNS);
    report(
        "store",
        &format!("{:.2} MB, which is {each:.2} bytes for each result", bytes / 1e6),
        each < 1.0,
    );

    against_element_tree(&project, 1.0)?;
    let memory = peak_memory(&project.submit_reports("check --pr 999"))?;
    report("memory", &format!("{memory:.0} MB"), memory < 150.0);
    Ok(())
}

/// With short names and nothing else in the files, a parser has the least to do.
pub fn of_passing_tests() -> Result<()> {
    let project = Project::new()?;
    for file in 0..TESTS / 100 {
        let case =
            |test| format!("<testcase classname=\"shop.T{file}\" name=\"t{test}\" time=\"0.01\"/>");
        let cases: String = (0..100).map(case).collect();
        project.write(
            &format!("reports/TEST-{file}.xml"),
            &format!("<testsuite name=\"shop.T{file}\">{cases}</testsuite>"),
        )?;
    }
    run(&mut project.submit_reports("record --branch main"))?;
    project.git("checkout -q -b topic")?;
    project.commit()?;
    against_element_tree(&project, 0.6)
}

pub fn at_ten_times_the_tests() -> Result<()> {
    let (small, large) = (monorepo::with_history(TESTS)?, monorepo::with_history(10 * TESTS)?);
    let [ours, theirs] = side_by_side(9, [&mut checker(&large), &mut checker(&small)])?;
    report_ratio("time", ours, ("a tenth of the tests", theirs), 12.0);
    Ok(())
}

pub fn of_captured_output() -> Result<()> {
    let project = Project::new()?;
    project.write("reports/TEST-all.xml", "")?;
    let mut file = BufWriter::new(File::create(project.path("reports/TEST-all.xml"))?);
    let output =
        "12:00:00.000 [main] DEBUG com.example.shop.Cart - added <item> to the cart & saved\n"
            .repeat(12_100);
    write!(file, "<testsuite name='all'>")?;
    for test in 0..1000 {
        write!(
            file,
            "<testcase classname='shop.Test' name='case{test}'><system-out><![CDATA[{output}]]></system-out></testcase>"
        )?;
    }
    write!(file, "</testsuite>")?;
    ensure!(file.into_inner()?.metadata()?.len() >= 1_000_000_000);

    let [time] = side_by_side(3, [&mut checker(&project)])?;
    let memory = peak_memory(&project.submit_reports("check --pr 999"))?;
    report("memory", &format!("{memory:.0} MB, in {time:.1?}"), memory < 100.0);
    Ok(())
}

pub fn with_an_alert() -> Result<()> {
    let project = Project::new()?;
    let source = |number: u32, limit: u32| {
        let (folder, name) = (
            format!("repo/module{}/src/test/java/shop/part{}", number / 400, number / 20),
            format!("Feature{number}Test"),
        );
        let code = format!(
            "package shop.part{};\n\nclass {name} {{\n    @Test\n    void works() {{ check({limit}); }}\n}}\n",
            number / 20
        );
        project.write(&format!("{folder}/{name}.java"), &code)
    };
    (0..20_000).try_for_each(|number| source(number, 0))?;
    project.commit()?;
    project.git("gc -q")?;
    project.git("checkout -q -b topic")?;
    source(7777, 1)?;
    project.commit()?;

    let write_report = |serial: u32, child: &str| {
        let case = format!(
            "<testcase classname='shop.part388.Feature7777Test' name='works'>{child}</testcase>"
        );
        project
            .write("reports/TEST-one.xml", &format!("<testsuite id='{serial}'>{case}</testsuite>"))
    };
    write_report(0, "<flakyFailure/>")?;
    run(&mut project.submit_reports("check --pr 1"))?;
    let check = || {
        write_report(fastrand::u32(..), "")?;
        let verdict = run(&mut project.submit_reports("check --pr 1"))?;
        ensure!(
            verdict.contains("Feature7777Test.java:5") && verdict.contains("No fix yet"),
            "{verdict}"
        );
        Ok(())
    };
    // Wait, because git rereads every file that has the same timestamp as the index.
    std::thread::sleep(Duration::from_secs(2));
    let [time, status] =
        side_by_side(15, [&mut { check }, &mut || project.git("status").map(drop)])?;
    report_ratio("time", time, ("git status", status), 5.0);
    Ok(())
}

pub fn from_a_cold_start() -> Result<()> {
    let project = Project::new()?;
    project.git("checkout -q -b topic")?;
    let cases: String = (0..20)
        .map(|n| format!("<testcase classname='shop' name='t{n}'/>"))
        .collect::<Vec<_>>()
        .concat();
    project.write("reports/TEST-one.xml", &format!("<testsuite>{cases}</testsuite>"))?;
    let check = |cache: &str| {
        run(project.submit_reports("check --pr 1").env("FLAKEGATE_CACHE_DIR", project.path(cache)))
            .map(drop)
    };
    let [warm, cold] = side_by_side(
        31,
        [&mut || check("cache"), &mut || check(&format!("cache-{}", fastrand::u64(..)))],
    )?;
    report_ratio("cold", cold, ("a warm cache", warm), 4.0);
    Ok(())
}

pub fn of_many_flakes() -> Result<()> {
    let project = Project::new()?;
    project.git("checkout -q -b topic")?;
    let method = |n: u32| {
        format!(
            "    @Test\n    void m{n}() {{\n{}    }}\n",
            format!("        check({n});\n").repeat(20)
        )
    };
    let case =
        |n: u32| format!("<testcase classname='BigTest' name='m{n}'><flakyFailure/></testcase>");
    project.write(
        "repo/BigTest.java",
        &format!("class BigTest {{\n{}}}\n", (0..300).map(method).collect::<String>()),
    )?;
    project.write(
        "reports/TEST-one.xml",
        &format!("<testsuite>{}</testsuite>", (0..300).map(case).collect::<String>()),
    )?;
    project.commit()?;
    let mut check = || {
        // Each check is a new pull request's first, so it has to flag every test.
        let _ = fs::remove_dir_all(project.path("data"));
        let verdict = run(&mut project.submit_reports("check --pr 1"))?;
        ensure!(
            verdict.contains("300 findings") && verdict.contains("BigTest.java:3"),
            "{verdict}"
        );
        Ok(())
    };
    let [time] = side_by_side(7, [&mut check])?;
    report("time", &format!("{time:.1?}"), time < Duration::from_secs(1));
    Ok(())
}
