#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| scanweave_fuzz::open("xyz", bytes));
