//! A temporary folder that goes away even if this process is killed.

use std::fs::{self, File};
use std::io::{self, PipeWriter};
use std::path::{Path, PathBuf};
use std::process::Child;

use tempfile::TempDir;

const BACKUPS: &str = "backups";

pub struct TempFolder {
    folder: TempDir,
    path: PathBuf,
    /// The files to put back. A file's position is the name of its copy.
    backed_up: Vec<PathBuf>,
    /// A shell that cleans up once every writer has closed its stdin.
    janitor: Option<(Child, PipeWriter)>,
}

impl TempFolder {
    pub fn new() -> io::Result<Self> {
        let folder = TempDir::with_prefix("flakegate-run-")?;
        // Runners report the paths of their files without symlinks.
        let path = folder.path().canonicalize()?;
        Ok(Self { janitor: janitor(&path)?, folder, path, backed_up: Vec::new() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// As long as a process keeps this pipe open, the folder outlives a kill of flakegate.
    #[cfg(unix)]
    pub(super) fn hold(&self) -> io::Result<PipeWriter> {
        self.janitor.as_ref().map_or_else(|| Ok(io::pipe()?.1), |(_, pipe)| pipe.try_clone())
    }

    /// Keeps a copy of a file elsewhere. The file is put back when the folder goes away.
    pub fn back_up(&mut self, file: &Path) -> io::Result<()> {
        let (copy, file) = (self.copy(self.backed_up.len()), std::path::absolute(file)?);
        fs::create_dir_all(self.path.join(BACKUPS))?;
        copy_with_time(&file, &copy)?;
        #[cfg(unix)]
        std::os::unix::fs::symlink(&file, copy.with_extension("original"))?;
        self.backed_up.push(file);
        Ok(())
    }

    /// Puts back each file that no longer has the time and the size of its copy.
    pub fn restore(&self) -> io::Result<()> {
        let stamp =
            |path: &Path| path.metadata().ok().map(|file| (file.modified().ok(), file.len()));
        for (position, file) in self.backed_up.iter().enumerate() {
            if stamp(file) != stamp(&self.copy(position)) {
                file.parent().map_or(Ok(()), fs::create_dir_all)?;
                copy_with_time(&self.copy(position), file)?;
            }
        }
        Ok(())
    }

    fn copy(&self, position: usize) -> PathBuf {
        self.path.join(BACKUPS).join(position.to_string())
    }
}

impl Drop for TempFolder {
    fn drop(&mut self) {
        let _ = self.restore();
        let is_removed = fs::remove_dir_all(self.folder.path()).is_ok();
        if let Some((mut janitor, pipe)) = self.janitor.take() {
            if is_removed {
                let _ = janitor.kill();
            }
            drop(pipe);
            let _ = janitor.wait();
        }
    }
}

fn copy_with_time(from: &Path, to: &Path) -> io::Result<()> {
    let mut copy = File::create(to)?;
    io::copy(&mut File::open(from)?, &mut copy)?;
    copy.set_modified(from.metadata()?.modified()?)
}

#[cfg(unix)]
fn janitor(folder: &Path) -> io::Result<Option<(Child, PipeWriter)>> {
    use std::os::unix::process::CommandExt;
    use std::process::{Command, Stdio};

    // Go makes the folders of its module cache read-only.
    const JANITOR: &str = r#"trap '' TERM HUP INT; read -r _
        for link in "$1/$2"/*.original; do
            [ -L "$link" ] && mkdir -p "$(dirname "$(readlink "$link")")" && cat "${link%.*}" >"$link"
        done
        rm -rf -- "$1" || { chmod -R u+w -- "$1"; rm -rf -- "$1"; }"#;
    let (reader, writer) = io::pipe()?;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", JANITOR, "janitor"]).arg(folder).arg(BACKUPS).process_group(0);
    Ok(Some((shell.stdin(reader).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?, writer)))
}

#[cfg(not(unix))]
fn janitor(_: &Path) -> io::Result<Option<(Child, PipeWriter)>> {
    Ok(None)
}
