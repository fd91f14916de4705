//! Each caller keeps the library that the loader would have given it. The oracle is the loader itself.

use serde_json::{Value, json};

use crate::folder::Folder;

/// `A.so` and `B.so` say their names, also as `vA.so` and `vB.so` with versions, and as `A/x.so` and
/// `B/x.so`. A plugin is named after the library that it needs.
const BUILD: &str = r#"
    so="cc -w -O2 -fPIC -shared"
    cc -w -DHOST "$SOURCES/loader.c" -o host -ldl -pthread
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
        "global A now alone close A call alone ask A close alone ask A",
        "global A lazy alone call alone close A call alone ask A close alone ask A",
        "global A lazy alone tail alone close A tail alone ask A close alone ask A",
        "global A lazy alone close A ask A global B call alone",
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

/// The checked and the counted calls of a command, and the reasons for which it names a library.
#[track_caller]
fn seen(folder: &Folder, command: &str) -> Value {
    let (printed, log) = folder.guarded(command);
    assert_eq!(printed, folder.shell(command), "{command}");
    let reasons = log[0]["unreached"].as_array().unwrap().iter().map(|record| record["reason"].clone());
    json!([log[0]["checked"], log[0]["uncovered"], Value::from_iter(reasons)])
}

#[test]
fn the_calls_through_the_plt_of_any_linker_are_seen() {
    let folder = Folder::new();
    folder.shell(BUILD);
    for linker in ["bfd", "gold", "lld", "mold"] {
        if folder.shell(&format!("command -v ld.{linker} || true")).is_empty() {
            eprintln!("skipped: it needs ld.{linker}");
            continue;
        }
        let link = format!(r#"cc -w -fPIC -shared -fuse-ld={linker} "$SOURCES/loader.c" -Wl,-z,lazy"#);
        folder.shell(&format!("{link} -o alone.so; {link} -fno-plt -o no-plt.so"));
        for steps in [
            "global A lazy alone call alone call alone",
            "lazy alone global A call alone call alone",
            "global A now alone call alone call alone",
            "global A lazy no-plt call no-plt call no-plt",
        ] {
            assert_eq!(seen(&folder, &format!("./host {steps}")), json!([2, 2, []]), "{linker}: {steps}");
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_lazy_import_keeps_the_register_that_names_it_to_the_loader() {
    let folder = Folder::new();
    folder.shell(BUILD);
    folder.shell(r#"cc -w -fPIC -shared -DREGISTER "$SOURCES/loader.c" -Wl,-z,lazy -o alone.so"#);
    assert_eq!(folder.guarded("./host global A lazy alone show alone").0, "77");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_calls_through_a_marked_plt_are_seen() {
    let folder = Folder::new();
    folder.shell(BUILD);
    // As `ld -z mark-plt`, it gives each slot of the PLT an addend. Before glibc 2.36, only lazy binding ignores that.
    folder.shell(
        r#"readelf -rW on-A.so | awk '/rela.plt/ { print $6, $8 }' | while read start count; do
            for index in $(seq $count); do
                printf '\60\20' | dd of=on-A.so bs=1 seek=$((start + 24 * index - 8)) conv=notrunc status=none
            done
        done
        readelf -rW on-A.so | grep -q 'drot_ + 1030'"#,
    );
    let log = folder.guarded("./host deep-lazy on-A call on-A call on-A").1;
    assert_eq!([&log[0]["checked"], &log[0]["uncovered"]], [2, 2]);
}

#[test]
fn a_plugin_that_does_not_announce_itself_is_seen_or_else_named() {
    let folder = Folder::new();
    folder.shell(BUILD);
    folder.shell(
        r#"so="cc -w -fPIC -shared -nostartfiles -Wl,-z,lazy"
        $so "$SOURCES/loader.c" ./A.so -o mute.so
        $so "$SOURCES/loader.c" ./A.so -DEARLY -o early.so
        cc -w -DHOST -pg -rdynamic "$SOURCES/loader.c" -o profiled -ldl -pthread
        cc -w -DHOST -fno-plt "$SOURCES/loader.c" -o no-plt -ldl -pthread"#,
    );
    for (command, expected) in [
        ("./host now mute call mute", json!([1, 1, []])),
        ("./no-plt now mute call mute", json!([1, 1, []])),
        ("./host deep mute call mute", json!([1, 1, []])),
        ("./host now A now mute call mute close mute lazy mute call mute", json!([2, 2, []])),
        ("./host now mute global B call mute", json!([1, 1, ["handle"]])),
        ("./host now A race mute", json!([600, 600, []])),
        ("./profiled lazy on-A call on-A", json!([1, 1, []])),
        ("./host now A now early", json!([1, 0, ["late"]])),
        ("./host now A lazy early close early", json!([1, 0, ["late"]])),
        ("./host apart on-A", json!([0, 0, ["namespace"]])),
    ] {
        assert_eq!(seen(&folder, command), expected, "{command}");
    }
}

#[test]
fn each_binding_sees_what_was_loaded_unloaded_or_bound_since_the_last() {
    let folder = Folder::new();
    folder.shell(BUILD);
    for (steps, said, calls) in [
        ("now on-A bind - unbind - call on-A bind - call on-A unbind - call on-A", "AAAAAA", 1),
        ("lazy on-A bind - unbind - call on-A bind - call on-A", "AAAA", 1),
        ("now on-A bind - unbind - now on-B bind - call on-A call on-B", "AABB", 2),
        ("now on-A bind - unbind - close on-A now on-B bind - call on-B", "BB", 1),
        ("lazy on-A bind - call on-A unbind - close on-A global B lazy on-A bind - call on-A", "AABB", 2),
        ("bind - now on-A call on-A close on-A ask on-A now on-B call on-B", "AA-BB", 2),
        ("bind - now on-A call on-A now on-B close on-B unbind - call on-A", "AAAA", 1),
    ] {
        assert_eq!(folder.shell(&format!("ABFT_LOG=log ./host {steps}")), said, "{steps}");
        let totals = &folder.take_log()[0];
        assert_eq!([&totals["checked"], &totals["uncovered"]], [calls; 2], "{steps}");
    }
}

#[test]
fn a_plugin_can_be_loaded_more_often_than_there_are_gates() {
    let folder = Folder::new();
    folder.shell(BUILD);
    let (_, log) = folder.guarded("./host now A cycle on-A");
    assert_eq!([&log[0]["checked"], &log[0]["uncovered"]], [5000; 2]);
}
