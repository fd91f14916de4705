//! The environment variables. A bad one is reported, and its default is used.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use abft::study::FaultKind;
use abft_records::Budget;

use super::log::{bad_setting, path_in};
use crate::process::host::Host;
use crate::table::{Operation, Routine};

const KNOWN: [&str; 13] = [
    "ABFT_CACHE_KIB",
    "ABFT_INSTRUCTIONS",
    "ABFT_BLAS",
    "ABFT_LOG",
    "ABFT_SKIP",
    "ABFT_BUDGET",
    "ABFT_SENSITIVE",
    "ABFT_DUMP",
    "ABFT_INJECT",
    "ABFT_RATE",
    "ABFT_SEED",
    "ABFT_NO_REPAIR",
    "ABFT_COUNTS",
];

/// The faults to inject.
#[derive(Clone, Copy)]
pub struct Injection {
    pub kind: FaultKind,
    /// The share of the calls to strike.
    pub rate: f64,
    pub seed: u64,
}

pub struct Settings {
    pub blas: Option<OsString>,
    pub skipped: [bool; Operation::BOUND],
    pub budget: Option<Budget>,
    pub sensitive: bool,
    pub dump: Option<PathBuf>,
    pub injection: Option<Injection>,
    pub no_repair: bool,
}

/// The settings. They are read once, as the library is loaded or by a call that comes even earlier.
#[inline]
pub fn get() -> &'static Settings {
    static SETTINGS: OnceLock<Settings> = OnceLock::new();
    SETTINGS.get_or_init(Settings::read)
}

fn parsed<T>(name: &str, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty())?;
    let value = parse(&text.to_string_lossy().trim().to_ascii_lowercase());
    if value.is_none() {
        bad_setting(&format!("{name}={} is not used: it must be {expected}", text.display()));
    }
    value
}

fn switch(name: &str) -> bool {
    let words = ["0", "1", "false", "true", "no", "yes", "off", "on"];
    parsed(name, "0 or 1", |text| words.iter().position(|word| *word == text))
        .is_some_and(|index| index % 2 == 1)
}

fn skipped() -> [bool; Operation::BOUND] {
    let mut skipped = [false; Operation::BOUND];
    let list = std::env::var_os("ABFT_SKIP").unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    for word in list.split([',', ' ']).filter(|word| !word.is_empty()) {
        let named = Vec::from_iter(Operation::all().filter(|operation| operation.answers_to(word)));
        if named.is_empty() {
            let mut stems = Vec::from_iter(Routine::all().map(|routine| routine.form().stem));
            stems.dedup();
            stems.push("torch");
            bad_setting(&format!(
                "ABFT_SKIP: {word} is not one of the checked routines: {}",
                stems.join(", ")
            ));
        }
        named.into_iter().for_each(|operation| skipped[operation.0] = true);
    }
    skipped
}

impl Settings {
    #[cold]
    fn read() -> Self {
        let _host = Host::take_over();
        for name in std::env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned()) {
            if name.starts_with("ABFT_") && !KNOWN.contains(&name.as_str()) {
                bad_setting(&format!("{name} is unknown; the settings are {}", KNOWN.join(", ")));
            }
        }
        let share = |text: &str| text.parse().ok().filter(|rate| (0.0..=1.0).contains(rate));
        let kind =
            parsed("ABFT_INJECT", "a kind of fault that `abft help run` lists", |text| text.parse().ok());
        let rate = parsed("ABFT_RATE", "from 0 to 1", share).unwrap_or(1.0);
        let seed = parsed("ABFT_SEED", "a whole number", |text| text.parse().ok()).unwrap_or(0);
        Self {
            blas: std::env::var_os("ABFT_BLAS").filter(|path| !path.is_empty()),
            skipped: skipped(),
            budget: parsed("ABFT_BUDGET", Budget::FORM, Budget::parse),
            sensitive: switch("ABFT_SENSITIVE"),
            dump: path_in("ABFT_DUMP"),
            injection: kind.map(|kind| Injection { kind, rate, seed }),
            no_repair: switch("ABFT_NO_REPAIR"),
        }
    }
}
