//! The preload library that the command carries, and the place where it is unpacked.
//!
//! It must be a real file. A descriptor would not survive a child that closes them all, and a file
//! that is removed at the end of a run would be missed by the children that outlive it.

use std::ffi::CString;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

/// The name of the library's file.
pub(crate) const NAME: &str = "libabft_blas.so";

/// The content of that file.
pub(crate) fn bytes() -> Result<&'static [u8]> {
    static BYTES: &[u8] = abft_embed::shared_library!(abft_blas);
    ensure!(!BYTES.is_empty(), "this command was built without {NAME}; build it with Cargo");
    Ok(BYTES)
}

/// Writes the library to a folder that no other user can write to, and gives a path fit for `LD_PRELOAD`.
///
/// # Errors
/// If there is no such folder. The message says what is wrong with each that was tried.
pub fn unpack() -> Result<PathBuf> {
    let bytes = bytes()?;
    let mut causes = String::new();
    for folder in folders() {
        match unpack_in(&folder, bytes) {
            Ok(library) => return Ok(library),
            Err(cause) => causes += &format!("\n  {}: {cause:#}", folder.display()),
        }
    }
    bail!(
        "cannot unpack {NAME}; set XDG_CACHE_HOME to a folder of your own from which programs may run{causes}"
    )
}

fn user() -> u32 {
    // SAFETY: it has no requirements.
    unsafe { libc::geteuid() }
}

/// The user's cache, and then the places for temporary files.
fn folders() -> impl Iterator<Item = PathBuf> {
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = variable("HOME").filter(|home| home.is_dir());
    let own = [variable("XDG_CACHE_HOME"), home.map(|home| home.join(".cache")), variable("XDG_RUNTIME_DIR")];
    let common = variable("TMPDIR").into_iter().chain(["/tmp", "/var/tmp", "/dev/shm"].map(PathBuf::from));
    let own = own.into_iter().flatten().map(|folder| folder.join("abft"));
    own.chain(common.map(|folder| folder.join(format!("abft-{}", user()))))
}

fn unpack_in(folder: &Path, bytes: &[u8]) -> Result<PathBuf> {
    check_spelling(folder)?;
    // Under sudo, HOME may be another user's, and nothing of ours is to be left there.
    let existing = folder.ancestors().find_map(|folder| folder.canonicalize().ok()).unwrap_or_default();
    check_owners(&existing)?;
    // Each build has its own folder, so that running programs keep theirs.
    let folder = folder.join(format!("{}-{:08x}", env!("CARGO_PKG_VERSION"), crc32fast::hash(bytes)));
    fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
    let folder = folder.canonicalize()?;
    check_spelling(&folder)?;
    check_owners(&folder)?;
    ensure!(allows_programs(&folder)?, "its file system is mounted noexec");
    let library = folder.join(NAME);
    if !fs::read(&library).is_ok_and(|found| found == bytes) {
        // The ranks of an MPI job all get here at once. The first one's file stays, unless it is damaged.
        let mut staged = tempfile::NamedTempFile::new_in(&folder)?;
        staged.write_all(bytes)?;
        if let Err(taken) = staged.persist_noclobber(&library)
            && !fs::read(&library).is_ok_and(|found| found == bytes)
        {
            taken.file.persist(&library)?;
        }
    }
    Ok(library)
}

fn check_spelling(folder: &Path) -> Result<()> {
    let is_special = |byte: &u8| byte.is_ascii_whitespace() || b":$".contains(byte);
    ensure!(
        !folder.as_os_str().as_bytes().iter().any(is_special),
        "LD_PRELOAD cannot hold a space, a colon or a $"
    );
    Ok(())
}

/// Refuses a folder whose contents another user could replace, directly or from a folder above.
fn check_owners(folder: &Path) -> Result<()> {
    // SAFETY: it has no requirements.
    let group = unsafe { libc::getegid() };
    for folder in folder.ancestors() {
        let found = fs::metadata(folder)?;
        ensure!([0, user()].contains(&found.uid()), "{} belongs to another user", folder.display());
        let writers = if found.gid() == group { libc::S_IWOTH } else { libc::S_IWOTH | libc::S_IWGRP };
        let is_open = found.mode() & writers != 0 && found.mode() & libc::S_ISVTX == 0;
        ensure!(!is_open, "other users can write to {}", folder.display());
    }
    Ok(())
}

fn allows_programs(folder: &Path) -> Result<bool> {
    let path = CString::new(folder.as_os_str().as_bytes())?;
    // SAFETY: the record is plain integers, and the path ends in NUL.
    let (result, found) = unsafe {
        let mut found: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(path.as_ptr(), &mut found), found)
    };
    ensure!(result == 0, std::io::Error::last_os_error());
    Ok(found.f_flag & libc::ST_NOEXEC == 0)
}
