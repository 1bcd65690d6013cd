//! `queue simulate`, with the configured queue policy.

use anyhow::{Context, Result, anyhow, ensure};
use rayon::prelude::*;

use crate::cli::args::{Common, SimulateArgs, TrafficArgs};
use crate::cli::workspace::Workspace;
use crate::config::TomlFile;
use crate::engine::Repository;
use crate::engine::merge_queue::QueueError;
use crate::engine::merge_queue::simulation::{FlakeRates, Script, Simulation, Traffic};
use crate::model::api::{Comparison, PolicyChange, QueueStatus};
use crate::model::{Kind, Settings};
use crate::render::Either;
use crate::runtime::{Draft, Generation, Loader};

const MAX_COMBINATIONS: usize = 200;

pub fn simulate(common: &Common, args: &SimulateArgs) -> Result<Either<QueueStatus, Comparison>> {
    let workspace = Workspace::open(common)?;
    let draft = Draft::read(workspace.config.load()?)?.only_for(Kind::Queue);
    let Repository { generation: configured, sandbox, .. } = workspace.repository().load(&draft)?;
    let policy = configured.enforcer(Kind::Queue).ok_or(QueueError::NoPolicy)?;
    let with = |mut settings: Settings| -> Result<Generation> {
        for (key, value) in &args.settings {
            settings.entry(key).or_insert_with(|| value.clone());
        }
        let mut draft = Draft::from(configured.manifest.clone());
        draft.manifest.policies.retain(|spec| spec.name == *policy);
        draft.change(policy, &PolicyChange { settings, ..PolicyChange::default() })?;
        Ok(Loader { sandbox: &sandbox, store: None }.load(&draft)?)
    };

    if let Some(path) = &args.scenario {
        let unplayable = || format!("cannot play `{}`", path.display());
        let Script { mut settings, events } =
            serde_json::from_str(TomlFile::read(path)?.text()).with_context(unplayable)?;
        settings.extend(args.settings.clone());
        let generation = with(settings).with_context(unplayable)?;
        let simulation = Simulation::new(&generation)?;
        simulation.play(&events).with_context(unplayable)?;
        return Ok(Either::Left(simulation.status()?));
    }
    let traffic = traffic(&args.traffic)?;
    let variants = combinations(&args.traffic)?
        .into_iter()
        .map(|settings| Ok((with(settings.clone())?, settings)));
    let play = |(generation, settings)| traffic.play(&Simulation::new(&generation)?, settings);
    let results = variants
        .collect::<Result<Vec<_>>>()?
        .into_par_iter()
        .map(play)
        .collect::<Result<_, _>>()?;
    Ok(Either::Right(Comparison { flake_rate: 100.0 * traffic.flakes.of_a_run(), results }))
}

fn traffic(args: &TrafficArgs) -> Result<Traffic> {
    let TrafficArgs {
        seed,
        changes,
        broken,
        intermittent,
        intermittent_rate,
        targets,
        arrival_minutes,
        run_minutes,
        partial_minutes,
        suite_only,
        ..
    } = *args;
    ensure!(broken + intermittent <= 1.0, "--broken and --intermittent are over 100 together");
    let flakes = match &args.flake_rates {
        Some(path) => FlakeRates::parse(TomlFile::read(path)?.text(), args.project.as_deref())
            .map_err(|cause| anyhow!("cannot use `{}`: {cause}", path.display()))?,
        None => FlakeRates(vec![args.flake_rate]),
    };
    Ok(Traffic {
        seed,
        changes,
        broken,
        intermittent,
        intermittent_rate,
        flakes,
        targets,
        arrival_minutes,
        run_minutes,
        partial_minutes,
        suite_only,
    })
}

fn combinations(args: &TrafficArgs) -> Result<Vec<Settings>> {
    let mut all = vec![Settings::new()];
    for (key, values) in &args.compare {
        let with_each = |settings: &Settings| {
            let with = |value: &serde_json::Value| {
                settings.clone().into_iter().chain([(key.clone(), value.clone())]).collect()
            };
            values.iter().map(with).collect::<Vec<Settings>>()
        };
        all = all.iter().flat_map(with_each).collect();
        ensure!(all.len() <= MAX_COMBINATIONS, "that is over {MAX_COMBINATIONS} combinations");
    }
    Ok(all)
}
