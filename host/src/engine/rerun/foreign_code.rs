//! Notices when the tests of a work tree read the user's own checkout, as an editable install or a
//! linked package makes them do. Their results would then be those of the wrong commit.

#[cfg(target_os = "linux")]
pub use self::linux::Tripwire;

/// Other systems rely on the checks of each runner's adapter.
#[cfg(not(target_os = "linux"))]
pub struct Tripwire;

#[cfg(not(target_os = "linux"))]
impl Tripwire {
    pub fn on(_: &std::path::Path, _: &[String]) -> Self {
        Self
    }

    pub fn opened(&self) -> Option<String> {
        None
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::HashMap;
    use std::fs;
    use std::mem::MaybeUninit;
    use std::os::fd::OwnedFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::inotify::{self, CreateFlags, ReadFlags, Reader, WatchFlags};

    /// The kernel limits how many files a user may watch.
    const MAX_FILES: usize = 2000;

    pub struct Tripwire {
        /// `None` if the kernel has no watcher to spare.
        watcher: Option<OwnedFd>,
        paths: HashMap<i32, String>,
    }

    impl Tripwire {
        /// Watches the files of the checkout at `root` that differ from the work tree's.
        pub fn on(root: &Path, changed: &[String]) -> Self {
            let watcher = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok();
            let mut paths = HashMap::new();
            for (watcher, path) in watcher
                .iter()
                .flat_map(|own| changed.iter().take(MAX_FILES).map(move |path| (own, path)))
            {
                let file = root.join(path);
                for form in
                    compiled_forms(&file).into_iter().chain([file]).filter(|form| form.is_file())
                {
                    if let Ok(watch) = inotify::add_watch(watcher, &form, WatchFlags::OPEN) {
                        paths.insert(watch, path.clone());
                    }
                }
            }
            Self { watcher, paths }
        }

        /// One of the files that any process has opened since the last call.
        pub fn opened(&self) -> Option<String> {
            let mut buffer = [MaybeUninit::uninit(); 4096];
            let (mut events, mut opened) = (Reader::new(self.watcher.as_ref()?, &mut buffer), None);
            while let Ok(event) = events.next() {
                if event.events().contains(ReadFlags::OPEN) {
                    opened = opened.or(self.paths.get(&event.wd()));
                }
            }
            opened.cloned()
        }
    }

    /// Python opens a module's cached form, and not its source.
    fn compiled_forms(file: &Path) -> Vec<PathBuf> {
        let Some(stem) = file.file_name().and_then(|name| name.to_str()?.strip_suffix("py")) else {
            return Vec::new();
        };
        let cached =
            fs::read_dir(file.with_file_name("__pycache__")).into_iter().flatten().flatten();
        cached
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(stem))
            .map(|entry| entry.path())
            .collect()
    }
}
