//! Makes sure that a chain has tested the code that its visa will speak for.

use super::Watcher;
use super::visa::{Target, invalid};
use crate::engine::EngineError;
use crate::integrations::teamcity::{Build, SuiteRun};
use crate::model::with_causes;
use crate::render::counted;

impl Watcher<'_> {
    /// Fails if the chain has tested other code. Returns caveats about what it has tested.
    pub(super) fn verify_sources(
        self,
        target: &Target,
        head: &Build,
        suites: &[SuiteRun],
    ) -> Result<Vec<String>, EngineError> {
        let branch = &target.branch;
        let is_substitute = |build: &Build| {
            build.substituted_refs().is_some() || target.server.branch_of(build) != *branch
        };
        // A composite build may check nothing out, and a chain may span repositories, of which only
        // one has the branch.
        let builds: Vec<&Build> = suites.iter().map(|suite| &suite.build).collect();
        let (substitutes, own): (Vec<&Build>, Vec<&Build>) = builds
            .iter()
            .filter(|build| build.refs().next().is_some())
            .partition(|build| is_substitute(build));
        let instead = head.substituted_refs().and_then(|refs| refs.first().copied());
        let instead = instead.or_else(|| substitutes.first()?.refs().next());
        if let Some(reference) = instead.filter(|_| own.is_empty()) {
            return Err(invalid(&format!(
                "build {} has tested {reference}, not {branch}. TeamCity does that for a branch that it \
                 does not know; check the name, and the branch specification",
                head.id
            )));
        }
        let elsewhere = counted(substitutes.len(), "suite");
        let mut notes = Vec::from_iter(
            (!substitutes.is_empty())
                .then(|| format!("TeamCity found no branch {branch} for {elsewhere}, and built the default branch there.")),
        );
        notes.extend(self.verify_head(target, head, &builds)?);
        Ok(notes)
    }

    /// Compares the builds with the pull request's head, if a forge is configured.
    fn verify_head(
        self,
        Target { server, branch, is_of_head, .. }: &Target,
        head: &Build,
        builds: &[&Build],
    ) -> Result<Option<String>, EngineError> {
        let all = || builds.iter().copied().chain([head]);
        // The commit of a merge ref is the forge's own, and so is never the head.
        let is_merge = branch.as_str().ends_with("/merge")
            || all().flat_map(Build::refs).any(|reference| reference.ends_with("/merge"));
        let number = server.settings().pull_of_branch(branch).filter(|_| *is_of_head && !is_merge);
        let forge = self.repository.services.settings.forge(self.repository.secrets());
        let Some((number, forge)) = number.zip(forge) else { return Ok(None) };
        match forge.pull(number) {
            Ok(pull) if all().any(|build| build.has_revision(&pull.head)) => Ok(None),
            Ok(pull) => Err(invalid(&format!(
                "build {} has not tested {}, which is the head of pull request {number}; --trigger \
                 starts a build, and --build judges an older one",
                head.id,
                pull.head.short()
            ))),
            Err(error) => Ok(Some(format!(
                "The pull request may have a newer commit: {}.",
                with_causes(&error)
            ))),
        }
    }
}
