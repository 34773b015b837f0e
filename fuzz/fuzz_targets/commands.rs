#![no_main]

libfuzzer_sys::fuzz_target!(|line: &str| feac::internals::parse_command(line));
