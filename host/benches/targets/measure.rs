//! Takes and prints measurements.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

pub type Work<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The median time of each task. The tasks take turns, so that background load affects all equally.
pub fn side_by_side<const N: usize>(
    rounds: usize,
    mut contenders: [Work; N],
) -> Result<[Duration; N]> {
    let mut times = [const { Vec::new() }; N];
    for round in 0..=rounds {
        for (work, times) in contenders.iter_mut().zip(&mut times) {
            let start = Instant::now();
            work()?;
            // The first round warms the caches.
            times.extend((round > 0).then(|| start.elapsed()));
        }
    }
    Ok(times.map(|mut times| percentile(&mut times, 50)))
}

pub fn percentile(times: &mut [Duration], share: usize) -> Duration {
    times.sort_unstable();
    times[(times.len() * share).div_ceil(100) - 1]
}

/// Returns the command's output. Fails unless the command succeeds or gives a `block` verdict.
pub fn run(command: &mut Command) -> Result<String> {
    let output = command.stdin(Stdio::null()).output()?;
    let is_blocked = output.status.code() == Some(1) && output.stdout.starts_with(b"BLOCK");
    ensure!(
        output.status.success() || is_blocked,
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

/// The path of the real interpreter, because a version manager's shim would add start-up time.
pub fn python() -> Result<String> {
    Ok(run(Command::new("python3").args(["-c", "import sys; print(sys.executable)"]))?
        .trim()
        .to_owned())
}

/// The command's peak resident memory, in MB.
pub fn peak_memory(command: &Command) -> Result<f64> {
    const SCRIPT: &str = "import resource, subprocess, sys
assert subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode in (0, 1)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
    let mut wrapper = Command::new(python()?);
    wrapper.args(["-c", SCRIPT]).arg(command.get_program()).args(command.get_args()).env_clear();
    wrapper.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    Ok(run(&mut wrapper)?.trim().parse::<f64>()? * 1024.0 / 1e6)
}

pub fn report(what: &str, figure: &str, is_met: bool) {
    println!("  {:<6}  {what}: {figure}", if is_met { "met" } else { "MISSED" });
}

/// The target is met if `ours` is at most `factor` times `theirs`.
pub fn report_ratio(
    what: &str,
    ours: Duration,
    (contender, theirs): (&str, Duration),
    factor: f64,
) {
    let ratio = ours.div_duration_f64(theirs);
    report(
        what,
        &format!("{ours:.1?}, which is {ratio:.2} times the {theirs:.1?} of {contender}"),
        ratio <= factor,
    );
}
