//! The commands that create, build and test a policy's crate.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use crate::cli::args::{BuildArgs, NewArgs, TestArgs};
use crate::cli::{authoring, workspace};
use crate::config::stock;
use crate::model::api::{BuiltPolicy, NewPolicy, PolicyInfo, ScenarioResults};
use crate::model::{Kind, PolicyName};
use crate::runtime;
use crate::runtime::sandbox::{self, Policy, Sandbox};

pub fn new(args: &NewArgs) -> Result<NewPolicy> {
    let from = args.from.as_deref().map(stock::find).transpose()?;
    if let Some((stock, kind)) = from.zip(args.kind).filter(|(stock, kind)| stock.kind != *kind) {
        bail!("`{}` is a {}, not a {kind}", stock.name, stock.kind);
    }
    Ok(NewPolicy {
        name: authoring::scaffold(&args.folder, args.kind.unwrap_or(Kind::Gate), from)?,
        path: args.folder.display().to_string(),
    })
}

pub fn build(args: &BuildArgs) -> Result<BuiltPolicy> {
    let built = authoring::build(&args.folder)?;
    let (policy, info) = validate(&workspace::sandbox(), built.component, &args.folder)?;
    let path = args.output.clone().unwrap_or_else(|| built.module.with_extension("component.wasm"));
    replace(&path, &policy.bytes).with_context(|| format!("cannot write `{}`", path.display()))?;
    Ok(BuiltPolicy {
        name: info.name,
        version: info.version,
        path: path.display().to_string(),
        digest: policy.digest,
        grant: Vec::from_iter(policy.needs()),
    })
}

pub fn test(args: &TestArgs) -> Result<ScenarioResults> {
    let files = authoring::scenario_files(&args.folder)?;
    let (component, origin) = match &args.component {
        Some(path) => (read_component(path)?, path),
        None => (authoring::build(&args.folder)?.component, &args.folder),
    };
    let sandbox = workspace::sandbox();
    let (policy, info) = validate(&sandbox, component, origin)?;
    let name = info.name.parse().unwrap_or_else(|_| PolicyName::new("policy"));
    Ok(authoring::run_scenarios(&sandbox, &policy, &name, &files)?)
}

pub fn read_component(path: &Path) -> Result<Vec<u8>> {
    sandbox::read_component(path).with_context(|| format!("cannot read `{}`", path.display()))
}

fn validate(sandbox: &Sandbox, component: Vec<u8>, origin: &Path) -> Result<(Policy, PolicyInfo)> {
    let invalid = || format!("`{}` does not give a usable policy", origin.display());
    let policy = sandbox.load(component.into()).with_context(invalid)?;
    let info = runtime::describe(&policy).with_context(invalid)?;
    Ok((policy, info))
}

/// Replaces the file by a rename, so that a server that watches it never reads a partial file.
fn replace(path: &Path, content: &[u8]) -> Result<()> {
    if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return Ok(fs::write(path, content)?);
    }
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    fs::create_dir_all(folder)?;
    let mut file: NamedTempFile =
        tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    file.write_all(content)?;
    file.persist(&path)?;
    Ok(())
}
