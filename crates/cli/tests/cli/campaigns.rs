//! Sweeps, sites and routines of `campaign`, and what the study commands say of flags and figures.

use crate::*;

#[test]
fn idle_flags_are_reported_and_others_are_not() {
    let folder = Folder::new();
    folder.write_rows("a.csv", &waves(6, 2)).run("encode a.csv --correct 1 -o e.csv").exits(0);
    let (rs, campaign) = ("rs encode --field 7 --n 4 --k 2 --view", "campaign --size 4 --trials 2");
    for (idle, used, flag) in [
        (format!("{rs} evaluation"), format!("{rs} cyclic"), "--first-root 1"),
        (format!("{rs} cyclic"), format!("{rs} cyclic").replace("encode", "decode"), "--decoder peterson"),
        (
            "decode e.csv --correct 1 -o d.csv --tolerance 1e-9".into(),
            "decode e.csv --correct 1 -o d.csv".into(),
            "--inner 5",
        ),
        (format!("{campaign} --fault nan,realistic"), format!("{campaign} --fault nan,lane"), "--bits 3..9"),
        (campaign.into(), format!("{campaign} --fault all"), "--error 1e-3"),
        (campaign.into(), format!("{campaign} --fault gaussian"), "--deviation 2"),
        (campaign.into(), format!("{campaign} --scheme all"), "--threshold 1"),
        (format!("{campaign} --scheme none"), campaign.into(), "--correct 3"),
        (format!("{campaign} --fault none"), campaign.into(), "--site repair"),
        (campaign.into(), format!("{campaign} --plot f.svg"), "--figure sizes"),
    ] {
        let warning = folder.run(&format!("{idle} {flag}")).exits(0).stderr;
        assert!(
            warning.contains(&format!("{} has no effect", flag.split(' ').next().unwrap())),
            "{flag}: {warning}"
        );
        assert_eq!(folder.run(&format!("{used} {flag}")).exits(0).stderr, "");
    }
}

#[test]
fn an_undecodable_column_can_be_kept() {
    let folder = Folder::new();
    folder.write_rows("a.csv", &waves(6, 2)).run("encode a.csv --correct 1 -o e.csv").exits(0);
    folder.run("decode e.csv --correct 1 --lost 0,1,2 --keep-undecodable -o d.csv").exits(1);
    assert_eq!(folder.rows("d.csv"), waves(6, 2));
}

#[test]
fn a_sweep_lists_every_fault() {
    let folder = Folder::new();
    let report = folder.report("campaign --size 9 --trials 4 --fault nan --faults 1..3 --site result,inputs --csv t.csv --plot f.svg", 0);
    let sealed = &report["sweep"][2]["schemes"][1];
    assert!(
        report["sweep"][2]["faults"] == 3
            && sealed["scheme"] == "sealed"
            && sealed["outcomes"]["repaired"] == 4
    );
    let table = folder.text("t.csv");
    assert!(
        table.lines().next().unwrap().ends_with(",faults,kind,site,row,col,input,error_units")
            && table.lines().count() == 25
    );
    let last = Vec::from_iter(table.lines().last().unwrap().rsplit(',').skip(1).take(5));
    assert_eq!(last[3..], ["inputs inputs inputs", "nan nan nan"]);
    assert_eq!(last[1].split(' ').filter(|col| col.parse::<u32>().unwrap() < 9).count(), 3);
    assert!(folder.text("f.svg").contains("95% Wilson"));
}

#[test]
fn no_fault_in_a_solve_or_a_factorization_is_silent() {
    for routine in ["solve", "lu", "cholesky", "qr"] {
        for scalar in ["f64", "complex-f32"] {
            let command = format!(
                "campaign --routine {routine} --scalar {scalar} --size 20 --trials 320 --fault all --scheme all"
            );
            let report = Folder::new().report(&command, 0);
            let (ours, none) = (&report["schemes"][0]["outcomes"], &report["schemes"][1]["outcomes"]);
            assert!(ours["silent"] == 0 && ours["false_alarm"] == 0, "{command}: {ours}");
            assert!(none["silent"].as_u64() > Some(160), "{command}: {none}");
        }
    }
    Folder::new().refuses("campaign --routine lu --scheme v-abft", &["abft, none and twice"]);
    Folder::new().refuses("campaign --routine qr --site checksums", &["only the result"]);
}

#[test]
fn knots_and_checksum_matrices_come_from_files() {
    let folder = Folder::new();
    folder.write("=k.txt", "-1\n-0.6\n-0.2\n0.2\n0.6\n1\n").write("h.csv", "1,2,3\n2,-1,0\n");
    let report =
        folder.report("campaign --size 6 --trials 9 --fault sign-flip --knots-file =k.txt --csv t.csv", 0);
    assert!(report["schemes"][1]["scheme"] == "=k.txt" && report["schemes"][1]["outcomes"]["repaired"] == 9);
    assert!(folder.text("t.csv").contains("\n'=k.txt,"));
    folder.refuses("campaign --size 7 --knots-file =k.txt", &["=k.txt", "6 knots", "7 rows"]);
    assert_eq!(folder.report("locators --errors 1 --trials 5 --knots-file =k.txt", 0)["length"], 6);
    // The rows are orthogonal, with the norms √14 and √5.
    let condition = folder.report("condition --matrix-file h.csv", 0)["checksum_condition"].as_f64().unwrap();
    assert!((condition - 2.8_f64.sqrt()).abs() < 1e-12);
}

#[test]
fn an_empty_plot_says_why() {
    let folder = Folder::new();
    folder.run("campaign --size 4 --trials 2 --fault none --plot f.svg").exits(0);
    assert!(folder.text("f.svg").contains("No data: no fault moved"));
}

#[test]
fn the_encoded_scheme_restores_within_capacity_and_refuses_beyond() {
    let folder = Folder::new();
    let outcomes = |options: &str| {
        let report =
            folder.report(&format!("campaign --size 40 --trials 30 --scheme encoded,none {options}"), 0);
        assert_eq!(report["schemes"][1]["outcomes"]["silent"], 30, "{options}");
        ["repaired", "refused"].map(|outcome| report["schemes"][0]["outcomes"][outcome].as_u64().unwrap())
    };
    let errors = "--fault column-errors --units 1e4..1e5";
    assert_eq!(outcomes(&format!("{errors} --faults 2 --plot p.svg")), [30, 0]);
    assert!(folder.text("p.svg").contains("in units"));
    assert_eq!(outcomes(&format!("{errors} --faults 3")), [0, 30]);
    // An error in a row that is lost anyway does no harm.
    assert!(matches!(outcomes(&format!("{errors} --lost 4")), [few @ 0..8, rest] if few + rest == 30));
    assert_eq!(outcomes("--fault none --correct 8 --lost 16 --neighbours"), [30, 0]);
    assert_eq!(outcomes("--fault zeroed-column,doubled-column"), [0, 30]);
    folder.refuses("campaign --lost 1 --site inputs", &["--lost"]);
}
