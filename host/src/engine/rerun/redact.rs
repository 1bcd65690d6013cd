//! Takes secrets out of the user's command, before it is shown in a comment or stored.

use crate::runners::CommandLine;

const SECRET_WORDS: [&str; 7] =
    ["token", "secret", "passw", "credential", "apikey", "accesskey", "auth"];
/// In a header, these come before a secret.
const SCHEMES: [&str; 2] = ["Bearer", "Basic"];
/// A shorter value would match ordinary text.
const MIN_SECRET_CHARS: usize = 6;
const MASK: &str = "[secret]";

pub fn without_secrets(command: &CommandLine) -> CommandLine {
    let values = command
        .environment()
        .filter(|(name, value)| names_a_secret(name) && value.len() >= MIN_SECRET_CHARS);
    redact(command, &values.map(|(_, value)| value).collect::<Vec<_>>())
}

fn redact(command: &CommandLine, values: &[String]) -> CommandLine {
    let mut follows_secret_flag = false;
    let mut mask = |part: &str| {
        let is_value = std::mem::replace(
            &mut follows_secret_flag,
            SCHEMES.contains(&part)
                || ((part.starts_with('-') || part.ends_with(':'))
                    && !part.contains('=')
                    && names_a_secret(part)),
        );
        let login =
            part.split_once("://").and_then(|(_, rest)| rest.split('/').next()?.rsplit_once('@'));
        match (part.split_once('='), login) {
            _ if is_value && !part.starts_with('-') => MASK.to_owned(),
            (Some((name, _)), _) if names_a_secret(name) => format!("{name}={MASK}"),
            (_, Some((login, _))) if !login.is_empty() => part.replacen(login, MASK, 1),
            _ => part.to_owned(),
        }
    };
    // A word may be a whole script for a shell.
    let words = command.words.iter().map(|word| {
        let word = values.iter().fold(word.clone(), |word, value| word.replace(value, MASK));
        word.split(' ').map(&mut mask).collect::<Vec<_>>().join(" ")
    });
    CommandLine { words: words.collect(), ..command.clone() }
}

fn names_a_secret(name: &str) -> bool {
    let is_folder = ["PWD", "OLDPWD"].contains(&name);
    let name = name.to_ascii_lowercase().replace(['-', '_', '.'], "");
    SECRET_WORDS.iter().any(|word| name.contains(word))
        || name.ends_with("key")
        || (name.ends_with("pwd") && !is_folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shells_folders_are_no_passwords() {
        let command = CommandLine::new(["mvn", "-Drepo=/home/ci/m2", "-Ddb=hunter22"])
            .with_variable("OLDPWD", "/home/ci")
            .with_variable("MYSQL_PWD", "hunter22");
        assert_eq!(without_secrets(&command).words, ["mvn", "-Drepo=/home/ci/m2", "-Ddb=[secret]"]);
    }

    #[test]
    fn a_script_and_a_header_are_masked_too() {
        let command = CommandLine::new(["DEPLOY_KEY=k t --auth=a", "Authorization: Bearer b"]);
        let masked = ["DEPLOY_KEY=[secret] t --auth=[secret]", "Authorization: [secret] [secret]"];
        assert_eq!(redact(&command, &[]).words, masked);
    }

    #[test]
    fn secrets_are_found_by_their_names_and_by_their_values() {
        let command = CommandLine::new(
            "mvn -Dapi.key=k --password p -Ddb=pg://me:p@db/x -Dx=hunter22 test_token.py"
                .split(' '),
        );
        assert_eq!(
            redact(&command, &["hunter22".to_owned()]).words.join(" "),
            "mvn -Dapi.key=[secret] --password [secret] -Ddb=pg://[secret]@db/x -Dx=[secret] test_token.py"
        );
    }
}
