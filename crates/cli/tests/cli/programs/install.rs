//! `abft install`.

use crate::Folder;

#[test]
fn programs_link_to_the_installed_library_by_its_soname() {
    let folder = Folder::with_program();
    folder.shell("abft install --prefix 'my prefix' && abft install --prefix 'my prefix'");
    folder.shell(
        r#"cc "$SOURCES/explicit.c" -I 'my prefix/include' -L 'my prefix/lib' -labft_blas -o explicit"#,
    );
    folder.shell("ln -s 'my prefix/lib' lib");
    assert_eq!(folder.shell("WRONG=1 LD_PRELOAD=lib/libabft_blas.so ./products").0, "");
    assert_eq!(folder.shell("rm lib/libabft_blas.so && LD_LIBRARY_PATH=lib ./explicit").0, "42\n");
    let description = std::fs::read_to_string(folder.path("lib/pkgconfig/abft.pc")).unwrap();
    assert!(description.contains("/my\\ prefix\nlibdir=${prefix}/lib\n"), "{description}");
}

#[test]
fn a_staged_install_names_its_final_place() {
    let script = "abft install --prefix /usr --libdir lib64 --destdir root >&2; head -2 root/usr/lib64/pkgconfig/abft.pc";
    assert_eq!(Folder::new().shell(script).0, "prefix=/usr\nlibdir=${prefix}/lib64\n");
}
