//! Loads any bytes as a file in the mmCIF format, and draws what is accepted.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| scanweave_fuzz::open("cif", bytes));
