//! `abft install`: the library for C and Fortran, under a prefix.

use std::fs;
use std::path::{Path, PathBuf};

use abft_files::{Output, uninterrupted};
use anyhow::{Context, Result, ensure};

use super::preload;
use crate::output;

/// The name that the linker has given the library, in crates/blas/build.rs.
const SONAME: &str = "libabft_blas.so.0";
const HEADER: &str = include_str!("../../abft.h");

#[derive(clap::Args)]
pub struct Install {
    /// The files go to lib, lib/pkgconfig and include under this folder
    #[arg(long, value_name = "DIR", default_value = "/usr/local")]
    prefix: PathBuf,
    /// The folder of the library, within the prefix
    #[arg(long, value_name = "DIR", default_value = "lib")]
    libdir: PathBuf,
    /// For packagers: write the files under this folder, as if it were /
    #[arg(long, value_name = "DIR")]
    destdir: Option<PathBuf>,
}

impl Install {
    pub fn run(self) -> Result<bool> {
        let prefix: PathBuf = std::path::absolute(&self.prefix)?.components().collect();
        let libdir = prefix.join(&self.libdir);
        let description = pkg_config(&prefix, &libdir)?;
        let library = preload::bytes()?;
        let placed = |path: PathBuf| match &self.destdir {
            Some(root) => root.join(path.strip_prefix("/").unwrap_or(&path)),
            None => path,
        };
        let files = [
            (placed(libdir.join(SONAME)), library),
            (placed(prefix.join("include/abft.h")), HEADER.as_bytes()),
            (placed(libdir.join("pkgconfig/abft.pc")), description.as_bytes()),
        ];
        let staged = files.iter().map(|(path, _)| stage(path)).collect::<Result<Vec<_>>>()?;
        for (file, (path, bytes)) in staged.into_iter().zip(&files) {
            file.write(|out| Ok(out.write_all(bytes)?))?;
            output::print(path.display())?;
        }
        let link = placed(libdir.join(preload::NAME));
        link_to_soname(&link).with_context(|| format!("cannot write {}", link.display()))?;
        output::print(link.display())?;
        Ok(true)
    }
}

fn stage(path: &Path) -> Result<Output> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    Output::new(path)
}

/// Makes the name that the linker looks for.
fn link_to_soname(link: &Path) -> Result<()> {
    let folder = link.parent().unwrap_or(link);
    uninterrupted(|| {
        let staged =
            tempfile::Builder::new().make_in(folder, |name| std::os::unix::fs::symlink(SONAME, name))?;
        Ok(fs::rename(staged.into_temp_path(), link)?)
    })
}

fn pkg_config(prefix: &Path, libdir: &Path) -> Result<String> {
    let escaped = |path: &Path| -> Result<String> {
        let text = path.to_str().unwrap_or("\n");
        ensure!(
            !text.contains(|c: char| c.is_control() || c == '$'),
            "pkg-config cannot name the folder {path:?}"
        );
        Ok(text.chars().flat_map(|c| " \\\"'#".contains(c).then_some('\\').into_iter().chain([c])).collect())
    };
    let libdir = match libdir.strip_prefix(prefix) {
        Ok(within) => format!("${{prefix}}/{}", escaped(within)?),
        Err(_) => escaped(libdir)?,
    };
    Ok(format!(
        "prefix={}\nlibdir={libdir}\nincludedir=${{prefix}}/include\n\n\
         Name: abft\nDescription: BLAS and LAPACK routines that check and repair their results\nVersion: {}\n\
         Libs: -L${{libdir}} -labft_blas\nCflags: -I${{includedir}}\n",
        escaped(prefix)?,
        env!("CARGO_PKG_VERSION")
    ))
}
