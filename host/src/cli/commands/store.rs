//! The `store` commands.

use anyhow::{Context, Result, ensure};

use crate::cli::args::{BackupArgs, Common, CopyArgs};
use crate::cli::workspace::{self, Workspace};
use crate::model::RepositoryName;
use crate::model::api::{DATABASE_URL_VARIABLE, StoreCopies, StoreCopy};
use crate::store::{DataFolder, Store};

pub fn copy(common: &Common, args: &CopyArgs) -> Result<StoreCopies> {
    let found = stores(common)?;
    let database = workspace::database(&common.secrets)?.with_context(|| {
        format!("set {DATABASE_URL_VARIABLE} to the database that is to get the copy")
    })?;
    ensure!(
        args.name.is_none() || found.len() == 1,
        "--as names one store, and this folder has several; give one's own folder as --data"
    );
    let copy = |(own, store): (Option<RepositoryName>, Store)| {
        let repository = args.name.clone().or(own);
        let name = repository.as_ref().map_or("", RepositoryName::as_str);
        let target = DataFolder::in_database(std::path::PathBuf::new(), &database, name)?;
        let copied = store.copy_to(&target).with_context(|| {
            format!(
                "cannot copy {}",
                repository.as_ref().map_or("the store", RepositoryName::as_str)
            )
        })?;
        Ok(StoreCopy { repository, file: None, rows: Some(copied.rows), new: copied.is_new })
    };
    Ok(StoreCopies { stores: found.into_iter().map(copy).collect::<Result<_>>()? })
}

pub fn back_up(common: &Common, BackupArgs { target }: &BackupArgs) -> Result<StoreCopies> {
    let found = stores(common)?;
    let is_file =
        target.extension().is_some() && !target.is_dir() && matches!(found[..], [(None, _)]);
    let back_up = |(repository, store): (Option<RepositoryName>, Store)| {
        let file = match &repository {
            None if is_file => target.clone(),
            None => DataFolder::new(target).file(),
            Some(name) => DataFolder::new(DataFolder::member_path(target, name)).file(),
        };
        store.back_up(&file)?;
        Ok(StoreCopy { repository, file: Some(file), rows: None, new: true })
    };
    Ok(StoreCopies { stores: found.into_iter().map(back_up).collect::<Result<_>>()? })
}

/// The data folder's own store, and those of an organisation's repositories in it.
fn stores(common: &Common) -> Result<Vec<(Option<RepositoryName>, Store)>> {
    let root = Workspace::open(common)?.repository().data;
    let mut stores = Vec::from_iter(root.existing_store()?.map(|store| (None, store)));
    for name in DataFolder::members(root.path())? {
        let store =
            DataFolder::new(DataFolder::member_path(root.path(), &name)).existing_store()?;
        stores.extend(store.map(|store| (Some(name), store)));
    }
    ensure!(
        !stores.is_empty(),
        "there is no SQLite store in `{}`; check --data",
        root.path().display()
    );
    Ok(stores)
}
