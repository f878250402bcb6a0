#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| chernier_fuzz::position_run(bytes));
