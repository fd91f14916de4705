//! Lists the exported symbols, from the table of routines.

use std::path::PathBuf;

use abft_table::{Family, Interface, Routine, Spelling};

/// A line for the macro `symbol!` of src/exports.rs.
fn symbol(name: &str, routine: Routine, spelling: Spelling, handler: &str) -> String {
    let scalar = ["f32", "f64", "Complex<f32>", "Complex<f64>"][routine.scalar()];
    format!("symbol!({name:?}, {routine:?}, {spelling:?}, {handler}::<{scalar}>);\n")
}

fn main() -> std::io::Result<()> {
    let mut symbols = String::new();
    for routine in Routine::all() {
        for spelling in Spelling::all(routine) {
            symbols += &symbol(&spelling.of(routine), routine, spelling, "serve");
        }
        if routine.row().family == Family::GeneralProduct {
            let spelling = Spelling::new("", "", Interface::Cblas);
            symbols += &symbol(&format!("abft_{routine}"), routine, spelling, "explicit");
        }
    }
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").expect("Cargo sets it"));
    std::fs::write(folder.join("symbols.rs"), symbols)?;

    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
