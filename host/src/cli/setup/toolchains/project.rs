//! The files from which a project's toolchain is guessed.

use std::fs;
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Project<'a> {
    root: &'a Path,
}

impl<'a> Project<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root }
    }

    pub fn has(self, file: &str) -> bool {
        self.root.join(file).exists()
    }

    pub fn has_any(self, files: &[&str]) -> bool {
        files.iter().any(|file| self.has(file))
    }

    /// Whether a file in the root has one of these extensions.
    pub fn has_extension(self, extensions: &[&str]) -> bool {
        let mut files = fs::read_dir(self.root).into_iter().flatten().flatten();
        files.any(|file| {
            file.path().extension().is_some_and(|own| extensions.iter().any(|known| own == *known))
        })
    }

    /// The text, without a byte-order mark. A file that cannot be read counts as empty, because a
    /// worse guess is better than no workflow.
    pub fn read(self, file: &str) -> String {
        let bytes = fs::read(self.root.join(file)).unwrap_or_default();
        encoding_rs::UTF_8.decode(&bytes).0.into_owned()
    }
}
