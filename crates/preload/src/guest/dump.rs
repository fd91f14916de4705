//! Saving the inputs of a faulty call for a bug report.

use std::path::PathBuf;

use abft::field::Float;
use abft::routines::{Matrix, Owned};
use abft::with_type;
use indexmap::IndexMap;
use serde::Serialize;

use super::arguments::Arguments;
use super::array::Array;
use crate::records::notices::SHOWN;
use crate::records::{log, npy, settings};
use crate::table::{Arg, Kind, Routine};

/// What a call was given.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Array(Array),
    /// The old value of an argument, which the check has kept.
    Copy(Arg, Matrix<'a>),
}

/// Writes each input as .npy, and the options as JSON, if `ABFT_DUMP` asks for it. Returns the files.
pub fn save(routine: Routine, ordinal: u64, args: &Arguments<'_>, inputs: &[Input<'_>]) -> Vec<PathBuf> {
    let Some(folder) = settings::get().dump.as_ref().filter(|_| ordinal <= SHOWN) else { return Vec::new() };
    let stem = format!("{}-{}-{ordinal}-{routine}", log::host().replace('/', "_"), std::process::id());
    let mut files = Vec::new();
    let mut write = || {
        std::fs::create_dir_all(folder)?;
        for &input in inputs {
            let band;
            let (operand, matrix) = match input {
                Input::Array(array) => {
                    band = array.packed_band();
                    (array.name, band.as_ref().map_or(array.view(), Owned::view))
                }
                Input::Copy(name, matrix) => (name, matrix),
            };
            let path = folder.join(format!("{stem}-{}.npy", operand.name()));
            npy::write_whole(&path, |out| npy::write(out, matrix))?;
            files.push(path);
        }
        let path = folder.join(format!("{stem}.json"));
        npy::write_whole(&path, |out| writeln!(out, "{}", serde_json::to_string(&options(routine, args))?))
            .map(|()| files.push(path))
    };
    if let Err(cause) = write() {
        log::say(&format!("ABFT_DUMP: cannot write in {}: {cause}", folder.display()));
    }
    files
}

/// What a call was given beside its arrays.
#[derive(Serialize)]
struct Options {
    routine: String,
    /// Its letters, in their order.
    options: String,
    scalars: Vec<(f64, f64)>,
    /// The integers that the shapes of the files do not tell.
    #[serde(flatten)]
    integers: IndexMap<String, i64>,
}

fn options(routine: Routine, args: &Arguments<'_>) -> Options {
    let mut letters = String::new();
    let mut scalars = Vec::new();
    for &argument in args.signature.arguments {
        match argument.kind() {
            Kind::Letter => letters.extend(args.letter(argument)),
            Kind::Scalar | Kind::Real => {
                scalars.extend(with_type!(args.float(), T => args.scalar::<T>(argument).map(T::parts)))
            }
            _ => {}
        }
    }
    let named = |argument: Arg| Some((argument.name(), args.integer(argument)?));
    let integers = [Arg::Kl, Arg::Ku, Arg::Kd, Arg::Itype].into_iter().filter_map(named).collect();
    Options { routine: routine.to_string(), options: letters, scalars, integers }
}
