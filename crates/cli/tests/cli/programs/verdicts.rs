//! The verdict of a whole run, and the file of counts that it is made from.

use crate::Folder;

#[test]
fn a_run_has_the_worst_verdict_of_its_calls() {
    let folder = Folder::with_program();
    for (line, verdict) in [
        ("./products", "clean"),
        ("true", "unchecked"),
        ("sh -c './products; ABFT_SKIP=gemm ./products'", "unchecked"),
        ("sh -c 'WRONG=1 ./products; ABFT_SKIP=gemm ./products'", "repaired"),
        ("--inject nan --no-repair ./products", "faulty"),
    ] {
        folder.shell(&format!("abft run --report r.json {line}"));
        assert_eq!(folder.json("r.json")["verdict"], verdict, "{line}");
    }
}

#[test]
fn repairs_are_named_even_if_the_program_fails() {
    let said = Folder::with_program().shell("WRONG=1 abft run sh -c './products; exit 3' || true").1;
    assert!(said.ends_with("repaired 100 faults\n"), "{said}");
}

#[test]
fn another_file_is_not_taken_for_the_counts() {
    let script = "echo mine > own; abft run env ABFT_COUNTS=own ./products; cat own";
    assert_eq!(Folder::with_program().shell(script).0, "mine\n");
}
