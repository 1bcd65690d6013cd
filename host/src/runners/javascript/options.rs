//! Rewrites the freer ways in which JavaScript programs take options, so that [`Arguments`] can
//! read them.
//!
//! [`Arguments`]: crate::runners::arguments::Arguments

/// Joins each option to the words after it, as `--name=value`. `values` says how many of those words
/// an option takes at most.
pub fn joined(words: &[String], values: impl Fn(&str, &str) -> usize) -> Vec<String> {
    let (mut joined, mut rest) = (Vec::new(), words);
    while let Some((word, after)) = rest.split_first() {
        let (name, own) = word.split_once('=').map_or((&**word, 0), |(name, _)| (name, 1));
        let next = after.first().filter(|_| name.starts_with("--") && name != "--");
        let most = next.map_or(0, |next| values(name, next)).saturating_sub(own);
        let count = after.iter().take(most).take_while(|word| !word.starts_with('-')).count();
        if own == 1 || count == 0 {
            joined.push(word.clone());
        }
        joined.extend(after[..count].iter().map(|value| format!("{name}={value}")));
        rest = &after[count..];
    }
    joined
}

/// Writes `--run-in-band` as `--runInBand`.
pub fn camel_case(words: &[String]) -> Vec<String> {
    let rewrite = |word: &String| {
        let start = ["--no-", "--"].into_iter().find(|start| word.starts_with(start))?;
        let (name, value) = word.split_at(word.find('=').unwrap_or(word.len()));
        let mut parts = name.get(start.len()..)?.split('-');
        let mut name = format!("{start}{}", parts.next()?);
        for part in parts {
            let (first, rest) = part.split_at_checked(1)?;
            name.extend([&first.to_uppercase(), rest]);
        }
        Some(name + value)
    };
    words.iter().map(|word| rewrite(word).unwrap_or_else(|| word.clone())).collect()
}
