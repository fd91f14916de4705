//! Gives a shared library a SONAME, the name by which programs that link to it will ask for it.
//!
//! The library that Cargo builds has none, so that programs can link to it where it lies. Tools that
//! add one move sections about. This moves nothing, and takes over two things that are not needed.

use std::ops::Range;

use anyhow::{Context, Result};
use object::elf::{DT_RELACOUNT, DT_RELCOUNT, DT_SONAME};
use object::{Object, ObjectSection};

/// The name of a weak import that the C start files bring along. Only code built with GCC's
/// transactional memory calls it, so it may as well stay unresolved under another name.
const SPARE_NAME: &[u8] = b"_ITM_deregisterTMCloneTable\0";
/// An entry with one of these tags only hints at how many relocations are of the simplest kind.
const SPARE_TAGS: [usize; 2] = [DT_RELACOUNT as usize, DT_RELCOUNT as usize];

/// A copy of a library for this machine, with the SONAME `name`, which is no longer than the spare one.
pub fn with_soname(library: &[u8], name: &str) -> Result<Vec<u8>> {
    let file = object::File::parse(library)?;
    let section = |name: &str| -> Result<Range<usize>> {
        let (start, size) = file
            .section_by_name(name)
            .and_then(|found| found.file_range())
            .with_context(|| format!("it has no {name}"))?;
        Ok(start as usize..(start + size) as usize)
    };
    let mut library = library.to_vec();

    let names = &mut library[section(".dynstr")?];
    let offset = names
        .windows(SPARE_NAME.len())
        .position(|found| found == SPARE_NAME)
        .context("it has no spare name")?;
    names[offset..][..=name.len()].copy_from_slice(&[name.as_bytes(), &[0]].concat());

    // An entry is two words: a tag and a value.
    let (entries, _) = library[section(".dynamic")?].as_chunks_mut().0.as_chunks_mut::<2>();
    let spare = entries.iter_mut().find(|[tag, _]| SPARE_TAGS.contains(&usize::from_ne_bytes(*tag)));
    *spare.context("it has no spare entry")? = [DT_SONAME as usize, offset].map(usize::to_ne_bytes);
    Ok(library)
}
