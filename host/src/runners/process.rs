//! A command and all its child processes. They end when this process ends, even by a crash.

use std::io;
use std::process::{Child, Command, ExitStatus};

use super::TempFolder;

/// These variables are unset in a work tree, or git there would use the real repository.
pub const GIT_VARIABLES: [&str; 4] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR"];

pub struct Group {
    command: Child,
    /// A shell that leads the process group, and kills the group when the shell's stdin closes.
    warden: Option<Child>,
}

impl Group {
    /// If this process dies, `folder` is removed only after the group has ended.
    #[cfg(unix)]
    pub fn spawn(mut command: Command, folder: &TempFolder) -> io::Result<Self> {
        use std::os::unix::process::CommandExt;
        use std::process::Stdio;

        // A line on stdin means that the command has ended, so the grace period is skipped.
        const WARDEN: &str =
            "trap '' TERM HUP INT; read -r _ || { kill -TERM 0; sleep 1; }; kill -KILL 0";
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", WARDEN, "warden"]).process_group(0);
        let mut warden =
            shell.stdin(Stdio::piped()).stdout(folder.hold()?).stderr(Stdio::null()).spawn()?;
        match command.process_group(warden.id().cast_signed()).spawn() {
            Ok(command) => Ok(Self { command, warden: Some(warden) }),
            Err(error) => warden.kill().and_then(|()| warden.wait()).and(Err(error)),
        }
    }

    #[cfg(not(unix))]
    pub fn spawn(mut command: Command, _: &TempFolder) -> io::Result<Self> {
        Ok(Self { command: command.spawn()?, warden: None })
    }

    pub fn ended(&mut self) -> Option<ExitStatus> {
        self.command.try_wait().ok().flatten()
    }

    /// Does not wait, so that several groups can stop in parallel.
    pub fn ask_to_stop(&mut self) {
        let has_ended = self.ended().is_some();
        if let Some(mut input) =
            self.warden.as_mut().and_then(|warden| warden.stdin.take()).filter(|_| has_ended)
        {
            let _ = io::Write::write_all(&mut input, b"\n");
        }
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.ask_to_stop();
        let _ = self.warden.as_mut().map(Child::wait);
        let _ = self.command.kill();
        let _ = self.command.wait();
    }
}
