//! The last line that a process writes to the log.

use abft_records::Counts;
use abft_records::line::{Checked, Details, Totals};
use abft_records::unreached::Unreached;

use super::{counts, log, tally};

/// `unreached` has the libraries that are out of reach.
pub fn write(unreached: Vec<Unreached>) {
    log::record(|| Details::Totals(totals(unreached)));
}

fn totals(unreached: Vec<Unreached>) -> Totals {
    let mut total: Counts = counts::own().map(|(_, counts)| counts).sum();
    total.uncovered = tally::own().map(|(_, calls)| calls).sum();
    let checked = counts::own().filter(|(_, counts)| counts.checked > 0);
    let routines = checked.map(|(operation, Counts { checked, faults, .. })| {
        (operation.to_string(), Checked { checked, faults })
    });
    Totals {
        counts: total.published(),
        routines: routines.collect(),
        uncovered_routines: tally::own().map(|(name, calls)| (name.to_owned(), calls)).collect(),
        budget: total.coverage(),
        unreached,
    }
}
