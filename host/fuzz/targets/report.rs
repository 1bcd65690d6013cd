#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    flakegate::cli::fuzz::report(bytes);
});
