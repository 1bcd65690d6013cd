//! Entry points to flakegate's own parsers, for the targets in `host/fuzz`. Each function returns
//! whether the parser accepted the input. No input may make a parser panic.

#![expect(clippy::missing_panics_doc, reason = "a panic is what a fuzzer looks for")]

use std::io::Write;
use std::path::Path;

use tempfile::NamedTempFile;

use crate::code::source;
use crate::config::{self, ConfigPath};
use crate::engine::merge_queue::simulation::{FlakeRates, Script};
use crate::reports;

pub fn report(bytes: &[u8]) -> bool {
    let Ok(read) = in_file(bytes, |path| reports::read(&[path.to_owned()], None)) else {
        return false;
    };
    for result in read.results {
        assert!(result.test.key().name.len() <= result.test.name.len());
    }
    true
}

pub fn config(bytes: &[u8]) -> bool {
    in_file(bytes, |path| ConfigPath::Named(path.to_owned()).load().is_ok())
}

pub fn ignite_config(bytes: &[u8]) -> bool {
    in_file(bytes, |path| config::import(path).is_ok())
}

pub fn flake_rates(bytes: &[u8]) -> bool {
    FlakeRates::parse(&String::from_utf8_lossy(bytes), None).is_ok()
}

pub fn queue_script(bytes: &[u8]) -> bool {
    serde_json::from_slice::<Script>(bytes).is_ok()
}

/// The first line is the file's name, which decides the language.
pub fn source(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    text.split_once('\n').is_some_and(|(path, code)| source::has_tokens(path, code))
}

fn in_file<T>(bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let file = NamedTempFile::new().and_then(|mut file| file.write_all(bytes).map(|()| file));
    read(file.expect("a temporary file").path())
}

/// A short test on mutations of the fuzz seeds, which runs without a fuzzer.
#[cfg(test)]
mod tests {
    use std::fs;

    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;

    type Target = fn(&[u8]) -> bool;

    const TARGETS: [(&str, Target); 6] = [
        ("config", config),
        ("flake_rates", flake_rates),
        ("ignite_config", ignite_config),
        ("queue_script", queue_script),
        ("report", report),
        ("source", source),
    ];

    /// Tokens that often break parsers, separated by spaces.
    const ODDITIES: &str = "< > / \" ' ` \\ ( ) [ ] { } /* &# <![CDATA[ \n \0 é \u{feff} -1 1e999 \
                            4294967295 99999999999999999999";

    /// The replacement for a few bytes of the seed.
    #[derive(Clone, Debug)]
    enum Filling {
        Bytes(Vec<u8>),
        Copy { from: Index, length: usize },
        Repeat(usize),
    }

    fn mutation() -> impl Strategy<Value = (Index, usize, Filling)> {
        let filling = prop_oneof![
            vec(any::<u8>(), 0..2).prop_map(Filling::Bytes),
            select(ODDITIES.split(' ').collect::<Vec<_>>())
                .prop_map(|odd| Filling::Bytes(odd.into())),
            (any::<Index>(), 0..60_usize).prop_map(|(from, length)| Filling::Copy { from, length }),
            (0..300_usize).prop_map(Filling::Repeat),
        ];
        (any::<Index>(), 0..12_usize, filling)
    }

    fn mutate(seed: &[u8], mutations: Vec<(Index, usize, Filling)>) -> Vec<u8> {
        let mut bytes = seed.to_vec();
        for (start, length, filling) in mutations {
            let start = start.index(bytes.len() + 1);
            let end = bytes.len().min(start + length);
            let filling = match filling {
                Filling::Bytes(filling) => filling,
                Filling::Copy { from, length } => {
                    seed[from.index(seed.len())..].iter().take(length).copied().collect()
                }
                Filling::Repeat(times) => bytes[start..end].repeat(times),
            };
            bytes.splice(start..end, filling);
        }
        bytes
    }

    #[test]
    fn no_parser_panics() {
        for (name, target) in TARGETS {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(name);
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                let seed = fs::read(&path).unwrap();
                assert!(target(&seed), "{} is not valid input", path.display());
                let inputs = vec(mutation(), 1..5).prop_map(|changes| mutate(&seed, changes));
                proptest!(|(input in inputs)| { target(&input); });
            }
        }
    }
}
