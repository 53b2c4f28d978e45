//! Gives the shared library the name under which programs look for it.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libprivpy.1.dylib"),
        _ => println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libprivpy.so.1"),
    }
}
