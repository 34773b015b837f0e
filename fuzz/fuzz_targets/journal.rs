#![no_main]

use std::fs;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let dir = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../tests/format-1/journal"
    ))
    .unwrap()
    .flatten()
    {
        fs::copy(entry.path(), dir.path().join(entry.file_name())).unwrap();
    }
    fs::write(dir.path().join("0000000000000001.jsonl"), bytes).unwrap();
    feac::internals::open_journal(dir.path());
});
