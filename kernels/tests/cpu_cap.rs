//! `PRIVPY_CPU` is read once, so each value gets a process of its own.

use std::process::Command;

use privpy_kernels::{CpuLevel, cpu_level, has_hardware_aes, tuned};

#[test]
fn the_variable_caps_the_level() {
    assert_eq!(tuned(|| 7), 7);
    match std::env::var("PRIVPY_CPU").as_deref() {
        Ok("portable") => assert!(cpu_level().to_string() == "portable" && !has_hardware_aes()),
        Ok("avx2") => assert!(cpu_level() <= CpuLevel::Avx2),
        Ok(_) => {}
        Err(_) => {
            for cap in ["portable", "avx2", "avx512"] {
                let run = Command::new(std::env::current_exe().unwrap()).env("PRIVPY_CPU", cap).output();
                assert!(run.unwrap().status.success(), "under {cap}");
            }
        }
    }
}
