//! Gives the shared library its versioned name.

use std::env::var;

/// It changes only if a program that was linked against an earlier release would no longer work.
const ABI_VERSION: u32 = 0;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let (link, extension, name) = if var("CARGO_CFG_TARGET_VENDOR").is_ok_and(|it| it == "apple") {
        ("-install_name,@rpath/", "dylib", format!("libexlift.{ABI_VERSION}.dylib"))
    } else if var("CARGO_CFG_UNIX").is_ok() {
        ("-soname,", "so", format!("libexlift.so.{ABI_VERSION}"))
    } else {
        return;
    };
    println!("cargo::rustc-cdylib-link-arg=-Wl,{link}{name}");
    link_in_target_folder(&name, &format!("libexlift.{extension}"));
}

/// A program that is linked in cargo's folder looks for the versioned name there.
#[cfg(unix)]
fn link_in_target_folder(name: &str, library: &str) {
    let out = std::path::PathBuf::from(var("OUT_DIR").expect("cargo sets it"));
    if let Some(build) = out.ancestors().find(|folder| folder.ends_with("build")) {
        // It may exist already, and an installed library does not need it.
        _ = std::os::unix::fs::symlink(library, build.with_file_name(name));
    }
}

#[cfg(not(unix))]
fn link_in_target_folder(_: &str, _: &str) {}
