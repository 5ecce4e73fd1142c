#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| exlift_fuzz::solution::check(bytes));
