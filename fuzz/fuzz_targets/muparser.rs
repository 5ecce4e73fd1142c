#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| exlift_fuzz::source::check("muparser", bytes));
