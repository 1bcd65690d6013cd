//! Finds the command inside `sh -c '…'` or `env NAME=VALUE …`, so that its runner can be recognised.

use std::path::Path;

use super::CommandLine;

const SHELLS: [&str; 4] = ["sh", "bash", "dash", "zsh"];

/// `None` unless the wrapper does nothing but set variables and send the output to a file.
pub fn unwrap(command: &CommandLine) -> Option<CommandLine> {
    let program = Path::new(command.program()).file_name()?.to_str()?;
    let inner = match &command.words[1..] {
        words if program == "env" => with_variables(words.to_vec(), command.clone())?,
        [options @ .., flag, script]
            if SHELLS.contains(&program)
                && options.iter().all(|option| option.starts_with('-') || option == "pipefail")
                && matches!(flag.as_str(), "-c" | "-ec" | "-euc") =>
        {
            simple_command(script, command.clone())?
        }
        _ => return None,
    };
    Some(unwrap(&inner).unwrap_or(inner))
}

/// Reads a script that is one command, in which the shell would expand nothing.
pub fn simple_command(script: &str, mut command: CommandLine) -> Option<CommandLine> {
    let script = script.trim().replace("\\\n", "");
    let (mut quote, mut redirect, mut characters) = (None, None, script.char_indices());
    while let Some((at, character)) = characters.next() {
        match (quote, character) {
            (Some(open), _) if open == character => quote = None,
            (Some('\''), _) => {}
            (_, '\\') => drop(characters.next()),
            (_, '$' | '`') => return None,
            (None, '\'' | '"') => quote = Some(character),
            (None, '>') if redirect.is_none() && script[..at].ends_with(' ') => redirect = Some(at),
            (None, _) if "|&;<>()*?[{~#\n".contains(character) => return None,
            _ => {}
        }
    }
    if let Some(at) = redirect {
        let [file] = <[String; 1]>::try_from(shlex::split(&script[at + 1..])?).ok()?;
        command.stdout = Some(file.into());
    }
    with_variables(shlex::split(&script[..redirect.unwrap_or(script.len())])?, command)
}

/// Takes the assignments off the start of `words`.
fn with_variables(mut words: Vec<String>, mut command: CommandLine) -> Option<CommandLine> {
    let is_name = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    while let Some((name, value)) = words.first()?.split_once('=').filter(|(name, _)| is_name(name))
    {
        command = command.with_variable(name, value);
        words.remove(0);
    }
    (!words[0].starts_with('-')).then_some(CommandLine { words, ..command })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inside(script: &str) -> Option<CommandLine> {
        unwrap(&CommandLine::new(["bash", "-eo", "pipefail", "-c", script]))
    }

    #[test]
    fn one_command_is_found_with_its_variables_and_its_output_file() {
        let found =
            inside("env A='b c' go test -json -run '^T|U$' \\\n ./... > out.json\n").unwrap();
        assert_eq!(found.to_string(), "A='b c' go test -json -run '^T|U$' ./...");
        assert_eq!(found.stdout, Some("out.json".into()));
    }

    #[test]
    fn a_script_that_needs_a_shell_is_left_to_the_shell() {
        for script in
            ["a && b", "a\nb", "a | b", "a $B", "a \"$B\"", "a *.js", "a 2> b", "a >> b", "A=b", ""]
        {
            assert_eq!(inside(script), None, "{script}");
        }
    }
}
