//! Each caller keeps the library that the loader would have given it. The oracle is the loader itself.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use support::Folder;

/// `A.so` and `B.so` say their names, also as `vA.so` and `vB.so` with versions, and as `A/x.so` and
/// `B/x.so`. A plugin is named after the library that it needs.
const BUILD: &str = r#"
    so="cc -w -O2 -fPIC -shared"
    cc -w -DHOST "$SOURCES/loader.c" -o host -ldl
    for name in A B; do
        mkdir $name
        echo "V$name { global: *; };" > $name.map
        $so -DNAME=\"$name\" "$SOURCES/loader.c" -o $name.so
        $so -DNAME=\"$name\" "$SOURCES/loader.c" -Wl,--version-script=$name.map -o v$name.so
        cp $name.so $name/x.so
        $so "$SOURCES/loader.c" "$PWD/$name.so" -Wl,-z,lazy -o on-$name.so
        $so "$SOURCES/loader.c" "$PWD/v$name.so" -Wl,-z,lazy -o on-v$name.so
        $so "$SOURCES/loader.c" "$PWD/$name/x.so" -fno-plt -o on-x$name.so
    done
    $so "$SOURCES/loader.c" -Wl,-z,lazy -o alone.so
"#;

#[test]
fn checked_and_counted_routines_are_the_loaders_own() {
    let folder = Folder::new();
    folder.shell(BUILD);
    for steps in [
        "global vA now on-vB call on-vB",
        "global vA lazy on-vB call on-vB",
        "global A now on-vB call on-vB",
        "now A now on-B global A call on-B",
        "now A global A now on-B call on-B",
        "lazy on-B global A call on-B",
        "lazy on-B call on-B global A call on-B",
        "now on-xA now on-xB call on-xB call on-xA",
        "now on-B now on-A tail on-B call on-A",
        "global A now on-B close A call on-B",
        "global A now alone close A call alone",
        "lazy alone global B call alone call alone",
        "global A deep on-B call on-B",
        "global A deep-lazy on-B call on-B",
        "lazy on-A call on-A close on-A lazy on-B call on-B close on-B global B lazy on-A call on-A",
    ] {
        let bare = folder.shell(&format!("./host {steps}"));
        assert!(bare.len() >= 2, "{steps}");
        assert_eq!(folder.guarded(&format!("./host {steps}")).0, bare, "{steps}");
    }
}

#[test]
fn binding_a_running_process_keeps_each_imports_library() {
    let folder = Folder::new();
    folder.shell(BUILD);
    for (steps, said) in [
        ("global A deep on-B bind - call on-B", "BB"),
        ("global A deep-lazy on-B bind - call on-B", "BB"),
        ("now on-B global A bind - call on-B", "BB"),
        ("lazy on-B bind - global A call on-B", "AA"),
    ] {
        assert_eq!(folder.shell(&format!("ABFT_LOG=log ./host {steps}")), said, "{steps}");
        assert_eq!(folder.take_log()[0]["checked"], 1, "{steps}");
    }
}

#[test]
fn a_plugin_can_be_loaded_more_often_than_there_are_gates() {
    let folder = Folder::new();
    folder.shell(BUILD);
    let (_, log) = folder.guarded("./host now A cycle on-A");
    assert_eq!([&log[0]["checked"], &log[0]["uncovered"]], [5000; 2]);
}
