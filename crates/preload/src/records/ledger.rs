//! The ledgers that this process writes to: those of `ABFT_COUNTS`, and that of its own Python guards.
//! Each is mapped, so what is counted there outlives `_exit` and signals.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, Once, OnceLock};

use abft_records::ledger::{self, CONTROL, Contents, Control, Kind, MOST_EVENTS};

use crate::process::host::Host;
use crate::process::slots::page_size;
use crate::table::Operation;

/// Each `abft run` or guard around a process gives it one. The innermost are kept.
pub const MOST: usize = 8;

static LEDGERS: [OnceLock<Ledger>; MOST] = [const { OnceLock::new() }; MOST];
/// How many of them are set.
pub static JOINED: AtomicUsize = AtomicUsize::new(0);

pub struct Ledger {
    /// The file is not kept open, since a program may close descriptors that it does not know.
    path: PathBuf,
    control: &'static [AtomicU64; Control::WORDS],
    /// Whether this process has stopped following its orders.
    is_disowned: AtomicBool,
    /// The start of the file, which has the counters of every operation.
    words: &'static [AtomicU64],
    /// The counters of each operation of the table.
    pub routines: Vec<&'static [AtomicU64]>,
    index: Mutex<Index>,
}

/// Where the records with counters lie, as far as the file has been read. An experiment may open
/// thousands of guards, and each is not to read the events of all before it.
#[derive(Default)]
struct Index {
    /// Each with its counters, if they are mapped. Most stay 0, and their records need not be read.
    counters: Vec<(Range<usize>, Option<&'static [AtomicU64]>)>,
    end: usize,
}

/// From the outermost. A rank on another host cannot reach its ledger, and that is no error.
#[inline]
pub fn all() -> impl Iterator<Item = &'static Ledger> {
    static INHERITED: Once = Once::new();
    INHERITED.call_once(join_inherited);
    LEDGERS.iter().map_while(OnceLock::get)
}

#[cold]
fn join_inherited() {
    let _host = Host::take_over();
    let paths = std::env::var_os("ABFT_COUNTS").unwrap_or_default();
    let paths = Vec::from_iter(paths.as_bytes().split(|&byte| byte == b'\n').filter(|path| !path.is_empty()));
    // One place is left for a guard of this process.
    for path in &paths[paths.len().saturating_sub(MOST - 1)..] {
        add(Path::new(std::ffi::OsStr::from_bytes(path)));
    }
}

/// The ledger at `path`, which this process writes to from now on.
pub fn join(path: &Path) -> Option<&'static Ledger> {
    all().find(|ledger| ledger.path == path).or_else(|| add(path))
}

fn add(path: &Path) -> Option<&'static Ledger> {
    let mut new = Some(Ledger::open(std::path::absolute(path).ok()?)?);
    let added = LEDGERS.iter().find_map(|place| {
        new = place.set(new.take()?).err();
        place.get().filter(|_| new.is_none())
    })?;
    JOINED.fetch_add(1, Relaxed);
    Some(added)
}

/// The file and its header, if it is a ledger.
fn open(path: &Path) -> Option<(File, Vec<u8>)> {
    std::fs::metadata(path).ok().filter(std::fs::Metadata::is_file)?;
    let mut file = File::options().read(true).append(true).open(path).ok()?;
    let mut contents = ledger::header();
    file.read_exact(&mut contents).ok().filter(|()| ledger::records(&contents).is_some())?;
    Some((file, contents))
}

/// The same with all its contents.
fn read(path: &Path) -> Option<(File, Vec<u8>)> {
    let (mut file, mut contents) = open(path)?;
    file.read_to_end(&mut contents).ok()?;
    Some((file, contents))
}

/// One `write`. Past the program's limit on the size of files, that would end it by a signal.
fn append(mut file: &File, records: &[u8]) -> Option<()> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: it only fills in the record.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    (file.metadata().ok()?.len() + records.len() as u64 <= limit.rlim_cur)
        .then(|| file.write_all(records).ok())?
}

/// Some words of the file, which are there already.
fn map(file: &File, offset: usize, words: usize) -> Option<&'static [AtomicU64]> {
    let before = offset % page_size();
    let bytes = before + words * size_of::<u64>();
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: it only adds a mapping, which is never removed. The words of a ledger are aligned.
    unsafe {
        let start = libc::mmap(
            std::ptr::null_mut(),
            bytes,
            access,
            libc::MAP_SHARED,
            file.as_raw_fd(),
            (offset - before) as _,
        );
        (start != libc::MAP_FAILED).then(|| std::slice::from_raw_parts(start.byte_add(before).cast(), words))
    }
}

/// The file, and the offset of the counters for each of the `texts`. Records that it lacks are appended.
fn places(path: &Path, kind: Kind, texts: &[String]) -> Option<(File, Vec<usize>)> {
    let find = |contents: &[u8]| {
        let records = Vec::from_iter(ledger::records(contents)?.filter(|record| record.kind == kind));
        let place =
            |text: &String| records.iter().find(|record| record.text == text).map(|record| record.counters);
        Some(Vec::from_iter(texts.iter().map(place)))
    };
    let (file, contents) = read(path)?;
    let mut found = find(&contents)?;
    let missing = texts.iter().zip(&found).filter(|(_, place)| place.is_none());
    let blank = Vec::from_iter(missing.flat_map(|(text, _)| kind.blank(text)));
    if !blank.is_empty() {
        append(&file, &blank)?;
        found = find(&read(path)?.1)?;
    }
    Some((file, found.into_iter().collect::<Option<_>>()?))
}

impl Ledger {
    /// One that this process only reads, unless it is [joined](join). Its mapping is never removed.
    pub fn open(path: PathBuf) -> Option<Self> {
        let names = Vec::from_iter(Operation::all().map(|operation| operation.to_string()));
        let (file, offsets) = places(&path, Kind::Covered, &names)?;
        let index = |offset: usize| offset / size_of::<u64>();
        let words = map(&file, 0, index(*offsets.iter().max()?) + Kind::Covered.words())?;
        let mut routines = vec![&words[..0]; Operation::BOUND];
        for (operation, offset) in Operation::all().zip(offsets) {
            routines[operation.0] = &words[index(offset)..][..Kind::Covered.words()];
        }
        Some(Self {
            path,
            control: words[index(CONTROL)..].first_chunk()?,
            is_disowned: false.into(),
            words,
            routines,
            index: Mutex::default(),
        })
    }

    #[inline]
    pub fn control(&self, word: Control) -> &AtomicU64 {
        &self.control[word as usize]
    }

    /// One of its orders, or 0 for none.
    #[inline]
    pub fn order(&self, word: Control) -> u64 {
        if self.is_disowned.load(Relaxed) { 0 } else { self.control(word).load(Acquire) }
    }

    /// This process still counts here, but follows none of its orders from now on.
    pub fn disown(&self) {
        self.is_disowned.store(true, Relaxed);
    }

    /// Whether the process that gave its orders has ended. Its path leads through that process.
    pub fn is_orphaned(&self) -> bool {
        self.path.try_exists().is_ok_and(|exists| !exists)
    }

    /// The counters of a record, which is appended if need be.
    pub fn counters(&self, kind: Kind, text: &str) -> Option<&'static [AtomicU64]> {
        let (file, offsets) = places(&self.path, kind, &[text.into()])?;
        map(&file, offsets[0], kind.words())
    }

    /// Appends an event, if there is still room for one.
    pub fn offer(&self, event: &dyn Fn() -> String) {
        if self.control(Control::Events).fetch_add(1, Relaxed) < MOST_EVENTS
            && let Some((file, _)) = open(&self.path)
        {
            append(&file, &Kind::Event.blank(&event()));
        }
    }

    /// All the counts, and the events from an offset on. Also the offset at which later events will start.
    pub fn contents(&self, events_from: usize) -> Option<(Contents, usize)> {
        let (mut file, header) = open(&self.path)?;
        let mut index = self.index.lock().ok()?;
        let from = index.end.min(events_from).max(header.len());
        let mut rest = header.clone();
        file.seek(SeekFrom::Start(from as u64)).and_then(|_| file.read_to_end(&mut rest)).ok()?;

        // Records do not depend on their places, so any of them make a ledger of their own.
        let skipped = from - header.len();
        let mut chosen = header;
        for record in ledger::records(&rest)? {
            let place = skipped + record.start..skipped + record.end;
            if record.kind == Kind::Event && place.start >= events_from {
                chosen.extend(&rest[record.start..record.end]);
            } else if record.kind != Kind::Event && place.start >= index.end {
                let first = (skipped + record.counters) / size_of::<u64>();
                index.counters.push((place.clone(), self.words.get(first..first + record.kind.words())));
            }
            index.end = index.end.max(place.end);
        }
        let is_zero = |words: &[AtomicU64]| words.iter().all(|word| word.load(Relaxed) == 0);
        for (place, _) in index.counters.iter().filter(|(_, words)| !words.is_some_and(is_zero)) {
            let start = chosen.len();
            chosen.resize(start + place.len(), 0);
            file.read_exact_at(&mut chosen[start..], place.start as u64).ok()?;
        }
        Some((Contents::read(&chosen)?, index.end))
    }
}
