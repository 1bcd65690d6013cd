//! The `queue` commands.

mod display;
mod repeat;
mod run;
mod simulate;

use anyhow::{Context, Result, bail};

pub use self::repeat::repeat;
pub use self::run::run;
pub use self::simulate::simulate;
use crate::cli::args::{AddArgs, BaseArgs, Common, EntryArgs};
use crate::cli::console;
use crate::cli::workspace::{Backend, Workspace};
use crate::engine::merge_queue::{self, QueueError};
use crate::model::api::{EntryRequest, QueueQuery, QueueStatus};
use crate::model::{Clock, Entry, EntryState};

pub fn add(common: &Common, args: &AddArgs) -> Result<QueueStatus> {
    let workspace = local(common, "on a server, a label or a comment adds a pull request")?;
    let repository = workspace.configured(&workspace.config.load()?, None);
    let (git, store) = (repository.code.open()?, repository.data.store()?);
    let base = merge_queue::base(&store, args.queue.base.clone(), || git.default_branch())?;
    let branch = &args.branch;
    // Try the full ref names first, because git would prefer a tag with the same name.
    let head = git
        .resolve(&format!("refs/heads/{branch}"))
        .or_else(|_| git.resolve(&format!("refs/remotes/origin/{branch}")))
        .or_else(|_| git.resolve(branch.as_str()))?;

    let (title, now) =
        (git.describe(std::slice::from_ref(&head))?.remove(0).summary, Clock::default().now());
    let entry =
        Entry { targets: args.targets.clone(), ..Entry::new(branch.to_string(), head, title, now) };
    let tip = git
        .local_tip(&base)
        .or_else(|_| git.fetched_tip(&base))
        .with_context(|| format!("there is no branch {base} to merge into"))?;
    let targets = &repository.services.settings.queue.targets;
    let entry = merge_queue::admit(&git, (&base, &tip), targets, entry)?;
    store.edit_queue(&base, |queue| {
        let known = queue.entries.iter_mut().find(|known| known.id == entry.id);
        let priority =
            args.priority.or(known.as_ref().map(|known| known.priority)).unwrap_or_default();
        match known {
            Some(known) if (&known.head, &known.targets) == (&entry.head, &entry.targets) => {
                console::note(&format!(
                    "{branch} is in the queue already; its priority is {priority}"
                ));
                known.priority = priority;
                return Ok(());
            }
            Some(_) => queue.dismiss(
                &entry.id,
                EntryState::Cancelled,
                "It was added anew.".to_owned(),
                now,
            )?,
            None => {}
        }
        Ok::<_, QueueError>(queue.add(Entry { priority, ..entry })?)
    })?;
    Ok(merge_queue::status(&store, &base)?)
}

pub fn status(common: &Common, BaseArgs { base }: &BaseArgs) -> Result<QueueStatus> {
    let query = QueueQuery { base: base.clone() };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.queue(&query)?,
        Backend::Local(workspace) => workspace.repository().queue(query)?,
    })
}

pub fn remove(common: &Common, args: &EntryArgs) -> Result<QueueStatus> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.remove_entry(&request(args))?,
        Backend::Local(workspace) => workspace.repository().remove_entry(request(args))?,
    })
}

pub fn restart(common: &Common, args: &EntryArgs) -> Result<QueueStatus> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.restart_entry(&request(args))?,
        Backend::Local(workspace) => workspace.repository().restart_entry(request(args))?,
    })
}

pub fn pause(
    common: &Common,
    BaseArgs { base }: &BaseArgs,
    is_paused: bool,
) -> Result<QueueStatus> {
    let query = QueueQuery { base: base.clone() };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.pause_queue(&query, is_paused)?,
        Backend::Local(workspace) => workspace.repository().pause_queue(query, is_paused)?,
    })
}

fn request(args: &EntryArgs) -> EntryRequest {
    EntryRequest { base: args.queue.base.clone(), entry: args.entry.clone() }
}

fn local(common: &Common, otherwise: &str) -> Result<Workspace> {
    if common.server().is_some() {
        bail!("{otherwise}");
    }
    Workspace::open(common)
}
