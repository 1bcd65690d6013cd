//! The cause of a failure: its message without the parts that vary between runs and between tests.

/// Leaves out numbers, addresses, ids and punctuation.
pub fn cause_of(message: &str) -> String {
    // A shorter word of hexadecimal letters, such as "bad" or "add", is most likely English.
    const MIN_HEX_LETTERS: usize = 4;
    let words = message.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let is_id = |word: &str| {
        word.contains(|c: char| c.is_ascii_digit())
            || (word.len() >= MIN_HEX_LETTERS && word.chars().all(|c| c.is_ascii_hexdigit()))
    };
    words.filter(|word| !is_id(word)).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::cause_of;

    #[test]
    fn messages_that_differ_only_in_numbers_and_ids_are_alike() {
        assert_eq!(
            cause_of("Cart@1f3a timed out after 503ms"),
            cause_of("Cart@beef timed out after 12ms")
        );
        assert_eq!(cause_of("port 50112 is taken"), cause_of("port 9 is taken"));
        assert_ne!(cause_of("port 9 is taken"), cause_of("port 9 is closed"));
        assert_ne!(cause_of("bad request"), cause_of("add request"));
    }
}
