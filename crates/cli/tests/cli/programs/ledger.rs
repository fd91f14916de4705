//! The layout of the file from which `abft run` reads its counts.

use abft_records::ledger::{Contents, Kind, Level, header, records};
use abft_records::line::{Details, Line, Setting};

#[test]
fn a_file_holds_any_number_of_names_of_any_length() {
    let names = Vec::from_iter((1..=1000).map(|length| "é".repeat(length)));
    let mut file = header();
    file.extend(names.iter().chain(&names[..1]).flat_map(|name| Kind::Covered.blank(name)));
    file.extend(Kind::Uncovered(Level::Vectors).blank("é"));
    let offsets = Vec::from_iter(records(&file).unwrap().map(|record| record.counters));
    for (count, offset) in (1_u64..).zip(offsets) {
        file[offset..][..size_of::<u64>()].copy_from_slice(&count.to_ne_bytes());
    }
    let details = Details::Setting(Setting { message: "é".to_owned() });
    let event = Line::new("host".to_owned(), "program".to_owned(), details).text();
    file.extend(Kind::Event.blank(&event));
    // A record that is still being appended is not read.
    file.extend(&Kind::Covered.blank("dgemm")[..64]);

    let Contents { routines, events, .. } = Contents::read(&file).unwrap();
    assert_eq!(Vec::from_iter(events.iter().map(Line::text)), [event]);
    assert_eq!(routines.len(), 1000);
    assert_eq!((routines["é"].checked, routines["é"].uncovered), (1 + 1001, 1002));
    assert!((2..=1000).all(|length| routines[&names[length - 1]].checked == length as u64));
    assert!(Contents::read(b"a file of the user's").is_none());
}
