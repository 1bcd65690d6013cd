//! A disk cache of compiled components, keyed by their content and the Wasmtime engine.
//!
//! An entry is native code, so the folder must be trusted. The checksum in each entry guards
//! against damage, not against someone who can write there. Any error counts as a cache miss.

use std::fs::{self, DirBuilder};
use std::hash::{Hash, Hasher};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use wasmtime::Engine;
use wasmtime::component::Component;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::model::Digest;

/// Every version of every policy makes an entry of a megabyte or two.
const MAX_ENTRIES: usize = 256;

pub struct Cache {
    folder: PathBuf,
    engine: u64,
}

impl Cache {
    pub fn new(folder: PathBuf, engine: &Engine) -> Self {
        let mut hasher = Xxh3::new();
        engine.precompile_compatibility_hash().hash(&mut hasher);
        Self { folder, engine: hasher.finish() }
    }

    pub fn get_or_compile<E>(
        &self,
        engine: &Engine,
        digest: Digest,
        compile: impl FnOnce() -> Result<Component, E>,
    ) -> Result<Component, E> {
        let name = format!("{}-{:016x}.bin", hex::encode(digest.0), self.engine);
        let path = self.folder.join(name);
        if let Some(component) = self.read(engine, digest, &path) {
            return Ok(component);
        }
        let component = compile()?;
        let _ = self.write(&component, digest, &path);
        Ok(component)
    }

    #[expect(unsafe_code)]
    fn read(&self, engine: &Engine, digest: Digest, path: &Path) -> Option<Component> {
        let entry = fs::read(path).ok().filter(|_| is_private(&self.folder))?;
        let (stored, code) = entry.split_first_chunk()?;
        if *stored != checksum(digest, code) {
            return None;
        }
        // SAFETY: `code` is what `Component::serialize` gave `write`: the folder is this user's,
        // and the checksum shows that the bytes are unchanged. They are a copy in memory, so
        // nobody can change them later.
        unsafe { Component::deserialize(engine, code) }.ok()
    }

    fn write(&self, component: &Component, digest: Digest, path: &Path) -> io::Result<()> {
        let mut folder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(&self.folder)?;

        let code = component.serialize().map_err(io::Error::other)?;
        let mut entry = NamedTempFile::new_in(&self.folder)?;
        entry.write_all(&checksum(digest, &code))?;
        entry.write_all(&code)?;
        entry.persist(path)?;
        self.drop_oldest()
    }

    fn drop_oldest(&self) -> io::Result<()> {
        let entries = fs::read_dir(&self.folder)?.flatten();
        let mut by_age: Vec<_> = entries
            .filter_map(|entry| Some((entry.metadata().ok()?.modified().ok()?, entry.path())))
            .collect();
        by_age.sort_unstable();
        by_age.iter().rev().skip(MAX_ENTRIES).try_for_each(|(_, path)| fs::remove_file(path))
    }
}

/// Includes the component's digest, so that an entry under the wrong name is a cache miss.
fn checksum(source: Digest, code: &[u8]) -> [u8; 16] {
    (xxh3_128(&source.0) ^ xxh3_128(code)).to_le_bytes()
}

#[cfg(unix)]
fn is_private(folder: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    const WRITABLE_BY_OTHERS: u32 = 0o022;
    fs::metadata(folder).is_ok_and(|folder| folder.permissions().mode() & WRITABLE_BY_OTHERS == 0)
}

#[cfg(not(unix))]
fn is_private(_: &Path) -> bool {
    true
}
