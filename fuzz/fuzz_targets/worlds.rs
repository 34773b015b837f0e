#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| feac::internals::parse_ron(bytes));
