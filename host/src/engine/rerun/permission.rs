//! A planner must not get other people's code run, such as that of another pull request.

use crate::code::git::GitRepository;
use crate::model::{BranchName, CommitId};
use crate::runners::Obstacle;

/// The commit `name`, if it belongs to the checked-out change, to its `base`, or to its earlier heads.
pub fn permitted(
    git: &GitRepository,
    base: &BranchName,
    name: &str,
    earlier_heads: &[CommitId],
) -> Result<CommitId, Obstacle> {
    let commit = name.parse::<CommitId>().ok().filter(|_| git.has_commit(name).unwrap_or(false));
    let commit = commit
        .ok_or(Obstacle("this clone lacks the commit, perhaps after a force push".to_owned()))?;
    let mut tips = git.resolve("HEAD").into_iter().chain(git.tips(base).unwrap_or_default());
    if earlier_heads.contains(&commit)
        || tips.any(|tip| git.is_reachable(name, tip.as_str()).unwrap_or(false))
    {
        return Ok(commit);
    }
    Err(Obstacle("the commit belongs neither to this pull request nor to its base".to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::git::Scratch;

    #[test]
    fn only_the_change_its_base_and_its_earlier_heads_are_run() {
        let scratch = Scratch::new().unwrap();
        let on = |branch| {
            scratch.switch("main").unwrap();
            scratch.branch(branch).unwrap();
            scratch.commit(branch, &[("file", branch)]).unwrap()
        };
        let main = scratch.commit("start", &[("file", "main")]).unwrap();
        let [foreign, earlier, own] = ["foreign", "earlier", "own"].map(on);
        let git = GitRepository::discover(scratch.path()).unwrap();
        let ask = |name: &str| {
            permitted(&git, &BranchName::new("main"), name, std::slice::from_ref(&earlier))
        };

        for commit in [&main, &earlier, &own] {
            assert_eq!(ask(commit.as_str()).unwrap(), *commit);
        }
        assert!(ask(foreign.as_str()).unwrap_err().0.contains("belongs neither"));
        for name in ["foreign", "HEAD", &"0".repeat(40)] {
            assert!(ask(name).unwrap_err().0.contains("lacks the commit"), "{name}");
        }
    }
}
