//! The package manager of a JavaScript project, and its commands.

use super::project::Project;

#[derive(Clone, Copy, PartialEq)]
pub enum PackageManager {
    Npm,
    YarnClassic,
    /// Yarn 2 and later.
    YarnBerry,
    Pnpm,
    Bun,
}

impl PackageManager {
    /// Follows the lock file. `declared` is the `packageManager` of `package.json`, which decides
    /// if there is no lock file, or more than one.
    pub fn detect(project: Project, declared: Option<&str>) -> Self {
        let declared = declared.and_then(Self::parse);
        let is_berry = declared == Some(Self::YarnBerry)
            || project.has(".yarnrc.yml")
            || project.read("yarn.lock").contains("__metadata:");
        let yarn = if is_berry { Self::YarnBerry } else { Self::YarnClassic };
        // npm comes last, because an `npm install` by mistake leaves its lock file in any project.
        let mut candidates = declared.into_iter().chain([Self::Pnpm, yarn, Self::Bun, Self::Npm]);
        candidates.find(|manager| manager.is_locked(project)).or(declared).unwrap_or(Self::Npm)
    }

    fn parse(declared: &str) -> Option<Self> {
        match declared.split_once('@')? {
            ("npm", _) => Some(Self::Npm),
            ("yarn", version) if version.starts_with("1.") => Some(Self::YarnClassic),
            ("yarn", _) => Some(Self::YarnBerry),
            ("pnpm", _) => Some(Self::Pnpm),
            ("bun", _) => Some(Self::Bun),
            _ => None,
        }
    }

    fn is_locked(self, project: Project) -> bool {
        project.has_any(match self {
            Self::Npm => &["package-lock.json", "npm-shrinkwrap.json"],
            Self::YarnClassic | Self::YarnBerry => &["yarn.lock"],
            Self::Pnpm => &["pnpm-lock.yaml"],
            Self::Bun => &["bun.lock", "bun.lockb"],
        })
    }

    /// What the user must add to the workflow before this package manager can run.
    pub fn set_up(self) -> (&'static str, &'static str) {
        match self {
            Self::Npm | Self::YarnClassic => ("Node.js", "actions/setup-node"),
            Self::YarnBerry => ("Node.js and Yarn", "actions/setup-node and `corepack enable`"),
            Self::Pnpm => ("Node.js and pnpm", "actions/setup-node and pnpm/action-setup"),
            Self::Bun => ("Bun", "oven-sh/setup-bun"),
        }
    }

    pub fn install(self, project: Project) -> &'static str {
        let (locked, unlocked) = match self {
            Self::Npm => ("npm ci", "npm install"),
            Self::YarnClassic => ("yarn install --frozen-lockfile", "yarn install"),
            Self::YarnBerry => ("yarn install --immutable", "yarn install --no-immutable"),
            Self::Pnpm => ("pnpm install --frozen-lockfile", "pnpm install"),
            Self::Bun => ("bun install --frozen-lockfile", "bun install"),
        };
        if self.is_locked(project) { locked } else { unlocked }
    }

    /// The command that runs an installed package's program.
    pub fn exec(self, program: &str) -> String {
        match self {
            Self::Npm => format!("npx {program}"),
            Self::YarnClassic | Self::YarnBerry => format!("yarn run {program}"),
            Self::Pnpm => format!("pnpm exec {program}"),
            Self::Bun => format!("bun run {program}"),
        }
    }

    /// The command that runs the `test` script, with `flags` added to the script's end.
    pub fn test(self, flags: &str) -> String {
        let command = match self {
            Self::Npm => "npm test",
            Self::YarnClassic | Self::YarnBerry => "yarn run test",
            Self::Pnpm => "pnpm run test",
            Self::Bun => "bun run test",
        };
        match self {
            _ if flags.is_empty() => command.to_owned(),
            Self::Npm => format!("{command} -- {flags}"),
            _ => format!("{command} {flags}"),
        }
    }
}
