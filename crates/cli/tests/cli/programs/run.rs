//! What `abft run` checks, counts and hands to its program.

use std::path::Path;

use crate::Folder;

#[test]
fn a_faulty_blas_is_repaired_in_every_child() {
    let folder = Folder::with_program();
    assert_eq!(folder.shell("WRONG=1 ./products").0.lines().count(), 100);
    let (wrong, said) =
        folder.shell("WRONG=1 abft run --report r.json -- sh -c './products & ./products; wait'");
    assert!(
        wrong.is_empty() && said.ends_with("checked 200 calls (200 dgemm); repaired 200 faults\n"),
        "{said}"
    );
    let report = folder.json("r.json");
    assert_eq!([&report["checked"], &report["faults"], &report["routines"]["dgemm"]["faults"]], [200; 3]);
    assert_eq!([&report["injected"], &report["exit_code"]], [0; 2]);
}

#[test]
fn injection_follows_the_seed_and_reaches_the_program_only_if_asked() {
    let folder = Folder::with_program();
    let wrong = |options: &str| {
        folder.shell(&format!("abft run --inject nan --rate 0.3 --report r.json {options} ./products")).0
    };
    let struck = wrong("--seed 1 --no-repair");
    assert!((15..=45).contains(&struck.lines().count()), "{struck}");
    assert_eq!(folder.json("r.json")["injected"], struck.lines().count());
    assert_eq!(struck, wrong("--seed 1 --no-repair"));
    assert_ne!(struck, wrong("--seed 2 --no-repair"));
    assert_eq!(wrong("--seed 1"), "");
    assert_eq!(folder.json("r.json")["faults"], struck.lines().count());
}

#[test]
fn input_output_and_status_are_the_programs_own() {
    let folder = Folder::new();
    let (printed, said) =
        folder.shell("echo in | abft run --seed 1 sh -c 'cat; echo \"$0\"; exit 3' --report; echo $?");
    assert_eq!(printed, "in\n--report\n3\n");
    assert!(
        said.contains("--seed has no effect")
            && said.contains("nothing was checked")
            && said.contains("statically")
    );
    let statuses = "abft run ./none; echo $?; abft run /; echo $?; abft run --rate 2 true; echo $?";
    assert_eq!(folder.shell(statuses).0, "127\n126\n2\n");
    assert_eq!(folder.shell("abft run --report none/r.json echo ran; echo $?").0, "2\n");
}

#[test]
fn an_existing_preload_is_kept_and_ours_is_not_doubled() {
    let folder = Folder::with_program();
    let preloads = folder.shell("LD_PRELOAD='./blas.so libm.so.6' abft run abft run printenv LD_PRELOAD").0;
    assert!(
        preloads.ends_with("/libabft_blas.so:./blas.so:libm.so.6\n")
            && preloads.matches("libabft").count() == 1
    );
}

#[test]
fn each_rank_writes_its_own_report() {
    let folder = Folder::with_program();
    let said =
        folder.shell("for rank in 0 1; do PMI_RANK=$rank abft run --report r.json ./products & done; wait").1;
    assert!(said.contains("abft: rank 1: checked 100 calls"), "{said}");
    assert_eq!([&folder.json("r.json")["checked"], &folder.json("r.1.json")["checked"]], [100; 2]);
}

#[test]
fn events_have_the_rank_of_the_innermost_launcher() {
    let folder = Folder::with_program();
    folder.shell("SLURM_PROCID=1 abft run --inject nan --report outer.json env RANK=5 ./products");
    let report = folder.json("outer.1.json");
    assert_eq!([&report["rank"], &report["events"][0]["rank"]], [1, 5]);
    folder.shell("SLURM_PROCID=1 RANK=6 abft run --inject nan --report inner.json ./products");
    let report = folder.json("inner.6.json");
    assert_eq!([&report["rank"], &report["events"][0]["rank"]], [6, 6]);
}

#[test]
fn the_library_is_unpacked_only_where_it_is_safe() {
    let folder = Folder::new();
    let library = |setting: &str| {
        let (path, said) = folder.shell(&format!("{setting} HOME=$PWD abft run printenv LD_PRELOAD"));
        assert!(!said.contains("ld.so"), "{said}");
        path.trim().to_owned()
    };
    folder.shell("mkdir -m 777 open");
    let fallback = folder.path(".").canonicalize().unwrap().join(".cache/abft");
    for cache in ["with space", "with:colon", "open"] {
        assert!(
            Path::new(&library(&format!("XDG_CACHE_HOME=\"$PWD/{cache}\""))).starts_with(&fallback),
            "{cache}"
        );
    }
    let path = library("");
    let whole = std::fs::read(&path).unwrap();
    std::fs::write(&path, &whole[..1000]).unwrap();
    assert!(library("") == path && std::fs::read(&path).unwrap() == whole, "a damaged copy is replaced");
}
