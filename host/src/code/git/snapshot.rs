//! The files of one commit.

use std::cell::OnceCell;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use git2::{ErrorClass, ErrorCode, FileMode, ObjectType, Oid, Tree};

use super::GitError;
use crate::model::MIB;

const MAX_FILE_BYTES: usize = 32 * MIB;
const MAX_LINKS: usize = 40;

pub struct Snapshot {
    repository: Rc<git2::Repository>,
    tree: Oid,
    /// Every file, once they have been listed. Looking a path up in the trees parses each tree again.
    listed: OnceCell<Vec<(String, Oid)>>,
}

impl Snapshot {
    pub(super) fn new(repository: Rc<git2::Repository>, tree: Oid) -> Self {
        Self { repository, tree, listed: OnceCell::new() }
    }

    /// Every file's path, sorted. Paths that are not UTF-8 are left out: no policy could name them.
    pub fn paths(&self) -> Result<Vec<String>, GitError> {
        let mut files = Vec::new();
        let mut folders = vec![(String::new(), self.tree)];
        while let Some((folder, tree)) = folders.pop() {
            for entry in &self.repository.find_tree(tree)? {
                match (entry.kind(), entry.name()) {
                    (Some(ObjectType::Blob), Ok(name)) => {
                        files.push((format!("{folder}{name}"), entry.id()));
                    }
                    (Some(ObjectType::Tree), Ok(name)) => {
                        folders.push((format!("{folder}{name}/"), entry.id()));
                    }
                    _ => {}
                }
            }
        }
        files.sort_unstable();
        Ok(self.listed.get_or_init(|| files).iter().map(|(path, _)| path.clone()).collect())
    }

    /// The hash of a file's content, if there is such a file.
    pub fn content_id(&self, path: &str) -> Result<Option<String>, GitError> {
        Ok(self.blob_id(path)?.map(|id| id.to_string()))
    }

    pub fn read(&self, path: &str) -> Result<Option<Vec<u8>>, GitError> {
        let Some(id) = self.blob_id(path)? else { return Ok(None) };
        let (size, _) = self.repository.odb()?.read_header(id)?;
        if size > MAX_FILE_BYTES {
            let limit_mib = MAX_FILE_BYTES / MIB;
            return Err(GitError::FileTooLarge { path: path.to_owned(), limit_mib });
        }
        Ok(Some(self.repository.find_blob(id)?.content().to_vec()))
    }

    /// Like [`read`](Self::read), but resolves `..` and symbolic links as a checkout would.
    pub fn open(&self, path: &Path) -> Result<Option<Vec<u8>>, GitError> {
        let tree = self.repository.find_tree(self.tree)?;
        let outside =
            || GitError::Other(format!("`{}` leads out of the repository", path.display()));
        let (mut reached, mut rest, mut links) = (PathBuf::new(), path.to_owned(), 0);
        loop {
            let mut components = rest.components();
            match components.next() {
                None => break,
                Some(Component::Normal(name)) => reached.push(name),
                Some(Component::CurDir) => {}
                Some(Component::ParentDir) if reached.pop() => {}
                Some(_) => return Err(outside()),
            }
            rest = components.collect();
            if let Some(link) = tree
                .get_path(&reached)
                .ok()
                .filter(|entry| entry.filemode() == i32::from(FileMode::Link))
            {
                links += 1;
                if links > MAX_LINKS {
                    return Err(GitError::Other(format!(
                        "`{}` is a loop of links",
                        path.display()
                    )));
                }
                let target = self.repository.find_blob(link.id())?;
                rest = Path::new(&*String::from_utf8_lossy(target.content())).join(rest);
                reached.pop();
            }
        }
        match self.read(&reached.to_string_lossy().replace('\\', "/"))? {
            // A broken link is an unreadable file, not a missing file.
            None if links > 0 => {
                Err(GitError::Other(format!("`{}` is a link to nothing", path.display())))
            }
            content => Ok(content),
        }
    }

    fn blob_id(&self, path: &str) -> Result<Option<Oid>, GitError> {
        let listed = self.listed.get().map_or(&[][..], Vec::as_slice);
        match listed.binary_search_by(|(listed, _)| listed.as_str().cmp(path)) {
            Ok(position) => Ok(Some(listed[position].1)),
            Err(_) => entry_id(&self.repository.find_tree(self.tree)?, path),
        }
    }
}

pub(super) fn entry_id(tree: &Tree, path: &str) -> Result<Option<Oid>, GitError> {
    if path.is_empty() || path.starts_with('/') || path.contains('\0') {
        return Ok(None);
    }
    match tree.get_path(Path::new(path)) {
        Ok(entry) => Ok((entry.kind() == Some(ObjectType::Blob)).then(|| entry.id())),
        Err(error) if error.code() == ErrorCode::NotFound && error.class() != ErrorClass::Odb => {
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}
