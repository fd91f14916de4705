//! The short way through small and thin products, and its hand-over to the whole check.

use crate::folder::Folder;

const SHAPES: [&str; 5] = ["3 3 3", "25 1 25", "4 4 16", "40 40 40", "700 2 300"];

fn folder() -> Folder {
    let folder = Folder::new();
    folder.shell(
        r#"cc -shared -fPIC -DLIBRARY "$SOURCES/short.c" -o blas.so && cc "$SOURCES/short.c" ./blas.so -lm -o short"#,
    );
    folder
}

#[test]
fn a_right_product_runs_once_and_keeps_its_bits_whether_the_screen_clears_it_or_not() {
    let folder = folder();
    for (shape, data) in
        SHAPES.into_iter().flat_map(|shape| ["even", "nan", "tiny"].map(|data| (shape, data)))
    {
        let command = format!("./short {shape} {data}");
        let (printed, log) = folder.guarded(&command);
        assert_eq!(printed, folder.shell(&command), "{command}");
        assert!(printed.ends_with("after 2 calls\n") && log.len() == 1, "{command}: {log:?}");
        assert_eq!([&log[0]["checked"], &log[0]["unchecked"]], [2, 0], "{command}");
    }
}

#[test]
fn a_passing_fault_is_seen_and_not_just_run_again() {
    let folder = folder();
    for shape in SHAPES {
        let right = folder.shell(&format!("./short {shape} even")).replace("after 2", "after 4");
        let (printed, log) = folder.guarded(&format!("./short {shape} wrong"));
        assert!(printed.ends_with(&right), "{shape}: {printed}");
        let last_row = shape.split(' ').next().unwrap().parse::<u64>().unwrap() - 1;
        for (line, name) in log.iter().zip(["dgemm", "dgemv"]) {
            assert_eq!([&line["name"], &line["cause"], &line["verdict"]], [name, "transient", "repaired"]);
            assert_eq!(line["positions"], serde_json::json!([[last_row, 0]]));
        }
        assert_eq!([&log[2]["checked"], &log[2]["faults"]], [2, 2], "{shape}");
    }
}
