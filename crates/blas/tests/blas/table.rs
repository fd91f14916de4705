//! What must agree with the table of routines.

use std::collections::BTreeSet;

use abft_table::{Kind, Routine, Spelling};

use crate::folder::Folder;

#[test]
fn the_manual_lists_every_routine_and_no_other() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/blas.md")).unwrap();
    let rows = manual
        .lines()
        .skip_while(|line| !line.starts_with("| routine |"))
        .take_while(|line| !line.is_empty());
    let listed = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2));
    assert_eq!(
        BTreeSet::from_iter(listed),
        BTreeSet::from_iter(Routine::all().map(|routine| routine.form().stem))
    );
}

#[test]
fn every_routine_has_samples_that_fit_its_arguments() {
    for routine in Routine::all() {
        let (row, arguments) = (routine.row(), routine.form().arguments);
        let letters = arguments.iter().filter(|argument| argument.kind() == Kind::Letter).count();
        assert!(!row.samples.is_empty(), "{routine}");
        for (options, results) in row.samples {
            assert_eq!(options.len(), letters, "{routine}");
            assert!(
                !results.is_empty() && results.iter().all(|result| arguments.contains(result)),
                "{routine}"
            );
        }
        assert!(
            row.after.is_none_or(|stem| Routine::all().any(|other| other.form().stem == stem)),
            "{routine}"
        );
    }
}

#[test]
fn every_routine_is_exported_in_every_spelling() {
    let listing = Folder::new().shell(r#"nm --dynamic --defined-only "$PRELOAD""#);
    let exported = BTreeSet::from_iter(listing.lines().filter_map(|line| line.rsplit(' ').next()));
    let has = |symbol: &str| exported.contains(symbol);
    assert!(Routine::all().all(|routine| Spelling::all(routine).all(|spelling| has(&spelling.of(routine)))));
    let known = ["zher2k_", "cblas_sgemv64_", "scipy_cungqr_64_", "scipy_cblas_dtrsm", "abft_cgemm"];
    assert!(known.into_iter().all(has));
    assert!(!["dherk_", "zsyevd_", "cblas_dgesv"].into_iter().any(has));
}

#[test]
fn every_name_can_be_skipped() {
    let complaints =
        |list: String| Folder::new().shell(&format!("env LD_PRELOAD=$PRELOAD ABFT_SKIP='{list}' true"));
    let names = Routine::all().map(|routine| format!("{routine},{} ", routine.form().stem));
    assert_eq!(complaints(names.collect()), "");
    assert!(complaints("gemmm".into()).contains("gemmm is not one of the checked routines: gemm, gemv, "));
}
