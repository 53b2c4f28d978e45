#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    privpy_fuzz::resume_note(bytes);
});
