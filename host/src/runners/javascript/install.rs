//! Gives a work tree the packages that are installed in the user's checkout.
//!
//! Each file gets a hard link. Node follows a symbolic link back into the user's checkout, and would
//! then load the workspace's own packages from there.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use serde_json::Value;
use walkdir::WalkDir;

use super::package::{self, MODULES, manifest};
use crate::runners::Obstacle;

const LOCK_FILES: [&str; 6] = [
    "package-lock.json",
    "npm-shrinkwrap.json",
    "yarn.lock",
    "pnpm-lock.yaml",
    "bun.lock",
    "bun.lockb",
];
const DEPENDENCIES: [&str; 3] = ["dependencies", "devDependencies", "optionalDependencies"];
const OTHER_FIELDS: [&str; 4] = ["peerDependencies", "overrides", "resolutions", "pnpm"];
/// These hold compiled code of the user's commit.
const CACHES: [&str; 6] =
    [".cache", ".vite", ".vite-temp", ".vitest", ".vitest-cache", ".experimental-vitest-cache"];

pub fn needs_prepare(reason: &str) -> Obstacle {
    Obstacle(format!("{reason}; set `prepare` under [rerun]"))
}

/// `used` is the folder of the work tree in which the tests start.
pub fn share(original: &Path, tree: &Path, used: &Path) -> Result<(), Obstacle> {
    let used = used.strip_prefix(tree).unwrap_or(Path::new(""));
    let roots = Roots { original: original.canonicalize()?, tree: tree.canonicalize()? };
    let is_installed = |folder: &Path| roots.original.join(folder).join(MODULES).is_dir();
    if used.ancestors().any(|folder| roots.original.join(folder).join(".pnp.cjs").exists()) {
        return Err(needs_prepare("Yarn's Plug'n'Play installation cannot be shared"));
    }

    let folders = roots.folders();
    for folder in folders.iter().filter(|folder| folder.ancestors().any(is_installed)) {
        if let Some(file) = roots.changed_input(folder) {
            let file = folder.join(file);
            return Err(needs_prepare(&format!(
                "that commit needs other packages (`{}` differs)",
                file.display()
            )));
        }
    }
    for folder in folders.iter().filter(|folder| is_installed(folder)) {
        // A project may commit its packages.
        if !roots.tree.join(folder).join(MODULES).exists() {
            roots.mirror(&folder.join(MODULES))?;
        }
    }
    folders.iter().try_for_each(|folder| roots.check_local_packages(folder))
}

struct Roots {
    original: PathBuf,
    tree: PathBuf,
}

impl Roots {
    /// The work tree's own folders, relative to its root.
    fn folders(&self) -> Vec<PathBuf> {
        let entries = WalkDir::new(&self.tree).into_iter().filter_entry(|entry| {
            entry.file_type().is_dir()
                && entry.file_name() != MODULES
                && entry.file_name() != ".git"
        });
        let relative = |path: &Path| path.strip_prefix(&self.tree).ok().map(Path::to_owned);
        entries.flatten().filter_map(|entry| relative(entry.path())).collect()
    }

    /// A file in this folder that decides what is installed, and differs between the commits.
    fn changed_input(&self, folder: &Path) -> Option<PathBuf> {
        let (ours, theirs) = (self.tree.join(folder), self.original.join(folder));
        let manifests = [manifest(&ours), manifest(&theirs)];
        let mut fields = DEPENDENCIES.iter().chain(&OTHER_FIELDS);
        if !manifests[0].is_null() && fields.any(|field| manifests[0][field] != manifests[1][field])
        {
            return Some(package::MANIFEST.into());
        }

        // A lock file that only the user's checkout has is one that git ignores.
        let locks = LOCK_FILES.iter().map(PathBuf::from).filter(|lock| ours.join(lock).exists());
        let mut inputs: BTreeSet<_> = locks.collect();
        for side in [&ours, &theirs] {
            // Prisma writes its client into node_modules, and patches change what is there.
            inputs.extend(files(side, "", "prisma").chain(files(side, "patches", "patch")));
        }
        inputs
            .into_iter()
            .find(|file| fs::read(ours.join(file)).ok() != fs::read(theirs.join(file)).ok())
    }

    fn mirror(&self, modules: &Path) -> Result<(), Obstacle> {
        let (from, to) = (self.original.join(modules).canonicalize()?, self.tree.join(modules));
        let entries = WalkDir::new(&from).into_iter().filter_entry(|entry| {
            entry.depth() != 1 || !CACHES.iter().any(|cache| entry.file_name() == *cache)
        });
        for entry in entries {
            let entry = entry.map_err(io::Error::from)?;
            let source = entry.path();
            let copy = to.join(source.strip_prefix(&from).unwrap_or(source));
            if entry.file_type().is_dir() {
                fs::create_dir_all(copy)?;
            } else if entry.file_type().is_symlink() {
                // A link that leads nowhere is of no use.
                let Ok(target) = source.canonicalize() else { continue };
                let inside = target.strip_prefix(&from).map(|inside| to.join(inside));
                link(&inside.or_else(|_| self.moved(&target))?, &copy)?;
            } else if source.parent().is_some_and(|folder| folder.ends_with(".bin")) {
                self.copy_program(source, &copy)?;
            } else if entry.file_type().is_file() && fs::hard_link(source, &copy).is_err() {
                fs::copy(source, copy)?;
            }
        }
        Ok(())
    }

    /// Where a link to `target` should lead from the work tree.
    fn moved(&self, target: &Path) -> Result<PathBuf, Obstacle> {
        let Ok(inside) = target.strip_prefix(&self.original) else { return Ok(target.to_owned()) };
        let copy = self.tree.join(inside);
        let manifest = manifest(&copy);
        let mut entries = Vec::new();
        strings(&manifest["main"], &mut entries);
        strings(&manifest["exports"], &mut entries);
        let is_built = |file: &&str| target.join(file).exists() && !copy.join(file).exists();
        if !is_in_modules(inside) && entries.iter().any(is_built) {
            return Err(needs_prepare(&format!(
                "the package in `{}` must be built",
                inside.display()
            )));
        }
        Ok(copy)
    }

    /// pnpm starts each program through a script that names the checkout's folders.
    fn copy_program(&self, source: &Path, copy: &Path) -> io::Result<()> {
        fs::copy(source, copy)?;
        let Ok(script) = fs::read_to_string(source) else { return Ok(()) };
        let [old, new] =
            [&self.original, &self.tree].map(|root| root.join("").display().to_string());
        fs::write(copy, script.replace(&old, &new))
    }

    /// A package manager may install a copy of a folder of the project, instead of a link to it.
    fn check_local_packages(&self, folder: &Path) -> Result<(), Obstacle> {
        let folder = self.tree.join(folder);
        let manifest = manifest(&folder);
        for (name, source) in
            DEPENDENCIES.iter().filter_map(|list| manifest[list].as_object()).flatten()
        {
            let source = source.as_str().unwrap_or_default();
            let is_local =
                ["file:", "workspace:", "./", "../"].iter().any(|start| source.starts_with(start));
            // A lock file has the digest of an archive.
            let is_archive = folder.join(source.trim_start_matches("file:")).is_file();
            let is_copy = || {
                let place =
                    package::installed(&folder, name).and_then(|path| path.canonicalize().ok());
                place.is_some_and(|place| place.strip_prefix(&self.tree).is_ok_and(is_in_modules))
            };
            if is_local && !is_archive && is_copy() {
                return Err(needs_prepare(&format!(
                    "node_modules has a copy of the project's package `{name}` from another commit"
                )));
            }
        }
        Ok(())
    }
}

/// The files with this extension in `below`, relative to `folder`.
fn files(folder: &Path, below: &str, extension: &str) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(folder.join(below)).into_iter().flatten().flatten();
    let paths = entries.map(move |entry| Path::new(below).join(entry.file_name()));
    paths.filter(move |path| path.extension() == Some(OsStr::new(extension)))
}

fn strings<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
    match value {
        Value::String(text) => found.push(text),
        Value::Object(fields) => fields.values().for_each(|field| strings(field, found)),
        _ => {}
    }
}

fn is_in_modules(path: &Path) -> bool {
    path.components().any(|part| part == Component::Normal(MODULES.as_ref()))
}

#[cfg(unix)]
pub fn link(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

#[cfg(not(unix))]
pub fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use super::super::testing::path;
    use super::*;
    use crate::runners::fixture::Fixture;

    const WORKSPACE: [(&str, &str); 4] = [
        ("package.json", r#"{"dependencies": {"pad": "1", "cart": "workspace:*"}}"#),
        ("package-lock.json", "1"),
        ("cart/package.json", r#"{"exports": {".": {"import": "./dist/cart.js"}}}"#),
        ("cart/cart.js", "old"),
    ];

    /// The user's checkout, with its packages installed, and a work tree.
    fn checkouts() -> (Fixture, Fixture) {
        let original = Fixture::new(&WORKSPACE);
        for file in [
            "node_modules/pad/a.js",
            "node_modules/.vite/a.js",
            "cart/node_modules/b/b.js",
            "cart/cart.js",
        ] {
            original.write(&format!("root/{file}"), "new");
        }
        link(Path::new("../cart"), &path(&original, "node_modules/cart")).unwrap();
        (original, Fixture::new(&WORKSPACE))
    }

    fn shared(original: &Fixture, tree: &Fixture) -> Result<(), Obstacle> {
        share(&path(original, ""), &path(tree, ""), &path(tree, ""))
    }

    #[test]
    fn packages_are_shared_but_the_projects_own_code_and_caches_are_not() {
        let (original, tree) = checkouts();
        original.write(
            "root/node_modules/.bin/pad",
            &format!("NODE_PATH={}", path(&original, "x").display()),
        );
        shared(&original, &tree).unwrap();
        let read = |file| fs::read_to_string(path(&tree, file)).unwrap();
        assert_eq!(read("node_modules/cart/cart.js"), "old");
        assert_eq!(read("cart/node_modules/b/b.js"), "new");
        assert_eq!(
            read("node_modules/.bin/pad"),
            format!("NODE_PATH={}", path(&tree, "x").display())
        );
        assert!(
            path(&tree, "node_modules/pad/a.js")
                .canonicalize()
                .unwrap()
                .starts_with(path(&tree, ""))
        );
        assert!(!path(&tree, "node_modules/.vite").exists());
    }

    #[test]
    fn an_installation_that_may_not_fit_the_commit_is_not_shared() {
        for (file, text, reason) in [
            ("package-lock.json", "2", "`package-lock.json` differs"),
            (
                "cart/package.json",
                r#"{"devDependencies": {"b": "2"}}"#,
                "`cart/package.json` differs",
            ),
            ("patches/pad.patch", "", "`patches/pad.patch` differs"),
            ("cart/dist/cart.js", "", "`cart` must be built"),
            (".pnp.cjs", "", "Plug'n'Play"),
        ] {
            let (original, tree) = checkouts();
            original.write(&format!("root/{file}"), text);
            let Obstacle(said) = shared(&original, &tree).unwrap_err();
            assert!(said.contains(reason) && said.contains("`prepare`"), "{said}");
        }
    }

    #[test]
    fn an_installed_copy_of_the_projects_code_is_an_obstacle() {
        let (original, tree) = checkouts();
        fs::remove_file(path(&original, "node_modules/cart")).unwrap();
        original.write("root/node_modules/cart/cart.js", "new");
        assert!(
            shared(&original, &tree)
                .unwrap_err()
                .0
                .contains("a copy of the project's package `cart`")
        );
    }
}
