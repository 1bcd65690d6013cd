//! Merges a mirror's small packs, of which each fetch adds one. No object is dropped, because past
//! decisions refer to commits that a force push has since removed from every ref.

use std::cmp::Reverse;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use git2::{Odb, Oid, Repository};
use tempfile::TempDir;

const MAX_PACKS: usize = 16;
/// Loose objects are spread evenly over 256 folders, so one folder stands for them all.
const MAX_LOOSE_IN_A_FOLDER: usize = 8;

pub fn if_scattered(mirror: &Path) -> Result<(), Box<dyn Error>> {
    let objects = mirror.join("objects");
    let mut packs = files_in(&objects.join("pack"));
    packs.retain(|file| file.extension().is_some_and(|extension| extension == "idx"));
    if packs.len() <= MAX_PACKS && files_in(&objects.join("00")).len() <= MAX_LOOSE_IN_A_FOLDER {
        return Ok(());
    }
    let (packs, loose) = (smaller(packs), loose_objects(&objects));
    let repository = Repository::open_bare(mirror)?;
    let mut builder = repository.packbuilder()?;
    for id in objects_in(&packs, mirror)?.into_iter().chain(loose.iter().map(|(id, _)| *id)) {
        builder.insert_object(id, None)?;
    }
    if builder.object_count() == 0 {
        return Ok(());
    }
    builder.write(&objects.join("pack"), 0)?;
    let new = format!("pack-{}", builder.name()?.unwrap_or_default());

    // A reader that misses a pack looks for new ones. The index goes first, so none opens a half.
    for index in packs.iter().filter(|index| index.file_stem() != Some(new.as_ref())) {
        fs::remove_file(index)?;
        fs::remove_file(index.with_extension("pack"))?;
        let _ = fs::remove_file(index.with_extension("rev"));
    }
    Ok(loose.iter().try_for_each(|(_, file)| fs::remove_file(file))?)
}

/// Leaves out each pack that is larger than all smaller ones together, so the first clone's pack
/// is not written again and again.
fn smaller(mut indexes: Vec<PathBuf>) -> Vec<PathBuf> {
    let size =
        |index: &PathBuf| fs::metadata(index.with_extension("pack")).map_or(0, |pack| pack.len());
    indexes.sort_by_cached_key(|index| Reverse(size(index)));
    let mut rest: u64 = indexes.iter().map(size).sum();
    let is_large = |index: &PathBuf| {
        rest = rest.saturating_sub(size(index));
        size(index) > rest
    };
    indexes.into_iter().skip_while(is_large).collect()
}

/// libgit2 can list only a whole folder of objects, so the packs are linked into one of their own.
fn objects_in(indexes: &[PathBuf], mirror: &Path) -> Result<Vec<Oid>, Box<dyn Error>> {
    let folder = TempDir::with_prefix_in("repack-", mirror)?;
    let links = folder.path().join("pack");
    fs::create_dir(&links)?;
    for file in indexes.iter().flat_map(|index| [index.clone(), index.with_extension("pack")]) {
        let link = links.join(file.file_name().ok_or(io::Error::from(io::ErrorKind::NotFound))?);
        fs::hard_link(&file, &link).or_else(|_| fs::copy(&file, &link).map(drop))?;
    }
    let (database, mut ids) = (Odb::new()?, Vec::new());
    database.add_disk_alternate(folder.path().to_str().ok_or("its path is not UTF-8")?)?;
    database.foreach(|id| {
        ids.push(*id);
        true
    })?;
    Ok(ids)
}

fn loose_objects(objects: &Path) -> Vec<(Oid, PathBuf)> {
    let of_folder = |prefix: u8| {
        files_in(&objects.join(format!("{prefix:02x}"))).into_iter().filter_map(move |file| {
            let rest = file.file_name()?.to_str()?;
            Some((Oid::from_str(&format!("{prefix:02x}{rest}")).ok()?, file))
        })
    };
    (0..=u8::MAX).flat_map(of_folder).collect()
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}
