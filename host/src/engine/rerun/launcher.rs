//! Starts commands, and waits for them until they end, their time is up, or the user interrupts.

use std::cell::Cell;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::RerunError;
use crate::runners::process::{GIT_VARIABLES, Group};
use crate::runners::{Checkout, CommandLine, TempFolder};

const MAX_POLL_INTERVAL: Duration = Duration::from_millis(50);
const LOG: &str = "output.log";
const TAIL_BYTES: u64 = 2000;

/// Where a command's output goes.
#[derive(Clone, Copy)]
pub enum Output {
    Shown(Stream),
    Log,
    /// The command then sees no terminal, so it may leave out its colours.
    ShownAndLogged(Stream),
}

/// The stream of flakegate that gets a command's standard output.
#[derive(Clone, Copy)]
pub enum Stream {
    Stdout,
    Stderr,
}

pub struct Launcher {
    pub folder: TempFolder,
    /// The variables that no command gets.
    hidden: Vec<OsString>,
    folders_made: Cell<u32>,
    /// It is dropped after the folder, so that a signal cannot cut the clean-up short.
    signals: Signals,
}

impl Launcher {
    pub fn new(hidden: Vec<OsString>) -> io::Result<Self> {
        let signals = Signals::catch()?;
        Ok(Self { folder: TempFolder::new()?, hidden, folders_made: Cell::new(0), signals })
    }

    pub fn empty_folder(&self) -> io::Result<PathBuf> {
        self.folders_made.update(|made| made + 1);
        let path = self.folder.path().join(self.folders_made.get().to_string());
        fs::create_dir(&path).map(|()| path)
    }

    pub fn ensure_uninterrupted(&self) -> Result<(), RerunError> {
        if self.signals.has_come.load(Ordering::SeqCst) {
            Err(RerunError::Interrupted)
        } else {
            Ok(())
        }
    }

    /// Returns `None` if the command was stopped at `limit`. No process of it is left either way.
    pub fn run(
        &self,
        line: &CommandLine,
        checkout: &Checkout,
        output: Output,
        limit: Duration,
    ) -> Result<Option<ExitStatus>, RerunError> {
        let unstartable =
            |source| RerunError::Unstartable { program: line.program().to_owned(), source };
        let command = self.command(line, checkout, output).map_err(unstartable)?;
        let (start, mut group) =
            (Instant::now(), Group::spawn(command, &self.folder).map_err(unstartable)?);
        let mut echo = match output {
            Output::ShownAndLogged(stream) => Some((self.log()?, stream)),
            _ => None,
        };
        loop {
            self.ensure_uninterrupted()?;
            let ending = group.ended();
            // A closed output must not change the verdict.
            let _ = match &mut echo {
                Some((log, Stream::Stdout)) => io::copy(log, &mut io::stdout()),
                Some((log, Stream::Stderr)) => io::copy(log, &mut io::stderr()),
                None => Ok(0),
            };
            match ending {
                None if start.elapsed() < limit => {}
                ending => return Ok(ending),
            }
            thread::sleep(
                (start.elapsed() / 20).clamp(Duration::from_millis(1), MAX_POLL_INTERVAL),
            );
        }
    }

    /// What a command prints to its standard output, if it succeeds.
    pub fn output_of(
        &self,
        line: CommandLine,
        checkout: &Checkout,
        limit: Duration,
    ) -> Option<String> {
        let file = self.empty_folder().ok()?.join("stdout");
        let line = CommandLine { stdout: Some(file.clone()), ..line };
        let status = self.run(&line, checkout, Output::Log, limit).ok()??;
        fs::read_to_string(file).ok().filter(|_| status.success())
    }

    /// Whether the last command wrote any of these texts to the log.
    pub fn has_logged(&self, texts: &[&str]) -> io::Result<bool> {
        for line in BufReader::new(self.log()?).split(b'\n') {
            let line = line?;
            if texts.iter().any(|text| memchr::memmem::find(&line, text.as_bytes()).is_some()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// All that the last command wrote to the log.
    pub fn log(&self) -> io::Result<File> {
        File::open(self.folder.path().join(LOG))
    }

    /// The end of what the last command wrote to the log. It is returned only once.
    pub fn take_output(&self) -> String {
        let mut bytes = Vec::new();
        let _ = self.log().and_then(|mut log| {
            log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
            log.read_to_end(&mut bytes)
        });
        let _ = fs::remove_file(self.folder.path().join(LOG));
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn command(
        &self,
        line: &CommandLine,
        checkout: &Checkout,
        output: Output,
    ) -> io::Result<Command> {
        let folder: &Path = line.folder.as_ref().unwrap_or(&checkout.folder);
        let mut command = Command::new(line.program());
        command
            .args(line.words.iter().skip(1))
            .current_dir(folder)
            .env("PWD", folder)
            .stdin(Stdio::null());
        command.envs(line.variables.iter().cloned());
        for name in &self.hidden {
            command.env_remove(name);
        }
        if checkout.original.is_some() {
            // In a shared folder, cargo would take one commit's build for the other's.
            let shared = ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"].into_iter();
            for name in shared
                .filter(|name| line.variables.iter().all(|(own, _)| own != name))
                .chain(GIT_VARIABLES)
            {
                command.env_remove(name);
            }
        }
        match output {
            Output::Shown(Stream::Stdout) => &mut command,
            Output::Shown(Stream::Stderr) => command.stdout(io::stderr()),
            Output::Log | Output::ShownAndLogged(_) => {
                let log = File::create(self.folder.path().join(LOG))?;
                command.stdout(log.try_clone()?).stderr(log)
            }
        };
        if let Some(path) = &line.stdout {
            command.stdout(File::create(folder.join(path))?);
        }
        Ok(command)
    }
}

/// While this exists, a signal to stop only sets a flag, so that flakegate can clean up first.
struct Signals {
    has_come: Arc<AtomicBool>,
    is_released: Arc<AtomicBool>,
}

impl Signals {
    fn catch() -> io::Result<Self> {
        let signals = Self { has_come: Arc::default(), is_released: Arc::default() };
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, signals.is_released.clone())?;
            flag::register(signal, signals.has_come.clone())?;
        }
        Ok(signals)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.is_released.store(true, Ordering::SeqCst);
    }
}
