//! The functions by which the Python package has PyTorch's operations drawn, struck, repeated and recorded, as any
//! routine is. It has the check itself. They are no stable interface.
//!
//! A thread calls `begin`, and then the others for that *product*, which may also be a convolution or any other operation.
//! They are called under Python's own lock.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;

use abft::Verdict;
use abft::check::{Attempt, Cause, Core, Event, Rerun, climb};
use abft_records::Counts;

use crate::guest::budget::{self, Draw, Turn};
use crate::guest::{Strike, torch};
use crate::imports;
use crate::process::cores;
use crate::records::counts::{self, Count};
use crate::records::notices::{NOTABLE, Notice, Scene};
use crate::records::tally::Tally;
use crate::records::{orders, settings};
use crate::table::Operation;

/// The bits of what `begin` returns. _torch/records.py has the same.
const IS_CHOSEN: c_int = 1;
const IS_SKIPPED: c_int = 2;
const MAY_STRIKE: c_int = 4;
const WANTS_REPAIR: c_int = 8;
const IS_SENSITIVE: c_int = 16;

/// A call's whole detour through Python takes about so many times its way from the package's kernel to `begin`, as
/// measured on ViT and ResNet. A longer way, in nanoseconds, has waited for something else.
const DETOUR: u64 = 3;
const LONGEST_WAY_IN: u64 = 200_000;

#[derive(Clone, Copy)]
struct Product {
    operation: Operation,
    /// Its multiplications.
    work: u64,
    /// Its turn under a budget, and when it began.
    turn: Option<(Turn, u64)>,
    /// The core of its first run, and under a budget the nanoseconds of that.
    first_run: Option<(i32, u64)>,
    is_injected: bool,
    cause: Option<Cause>,
    is_counted: bool,
}

impl Product {
    const fn new(operation: Operation) -> Self {
        Self {
            operation,
            work: 0,
            turn: None,
            first_run: None,
            is_injected: false,
            cause: None,
            is_counted: false,
        }
    }

    fn cpu(&self) -> i32 {
        self.first_run.map_or(-1, |(cpu, _)| cpu)
    }

    fn book(&self, is_checked: bool, is_notable: bool) {
        let Some((turn, start)) = self.turn else {
            return counts::add_work(self.operation, self.work, is_checked);
        };
        let own = self.first_run.map_or(0, |(_, own)| own);
        turn.book(budget::now().saturating_sub(start), own, is_checked, is_notable);
    }
}

thread_local!(static PRODUCT: Cell<Product> = const { Cell::new(Product::new(Operation(0))) });

/// # Safety
/// It is a C string.
unsafe fn text(start: *const c_char) -> String {
    // SAFETY: as the caller promises.
    unsafe { CStr::from_ptr(start) }.to_string_lossy().into()
}

/// The number of the operation with this name, or −1.
///
/// # Safety
/// The name is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_torch_operation(name: *const c_char) -> c_int {
    // SAFETY: as the caller promises.
    let name = unsafe { text(name) };
    Operation::all().find(|operation| operation.to_string() == name).map_or(-1, |found| found.0 as c_int)
}

/// The tally of an operation that has no check, or null.
///
/// # Safety
/// The name is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_torch_tally(name: *const c_char) -> Option<&'static Tally> {
    // SAFETY: as the caller promises.
    imports::tally_of(&unsafe { text(name) })
}

/// Counts a call in a tally.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_uncovered(tally: Option<&Tally>) {
    tally.inspect(|tally| tally.add());
}

/// Counts the multiplications of a call that has no check.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_unchecked_work(operation: usize, work: u64) {
    counts::add_work(Operation(operation), work, false);
}

/// Takes up a product that has ended, to report what was found in it since.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_resume(operation: usize, is_injected: bool) {
    PRODUCT.set(Product { is_injected, is_counted: true, ..Product::new(Operation(operation)) });
}

/// Begins a product with so many multiplications, whose `least` size is that. One that is not chosen is counted.
/// The package was `entered` at that time of the monotonic clock.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_begin(operation: usize, work: u64, least: u64, entered: u64) -> c_int {
    let mut product = Product { work, ..Product::new(Operation(operation)) };
    if work == 0 || settings::get().skipped[operation] {
        counts::add_one(product.operation, Count::Unchecked);
        product.book(false, false);
        return IS_SKIPPED;
    }
    let standing = orders::standing();
    let turn = standing.budget.map(|budget| Turn::new(product.operation, work, least.max(1), budget));
    if let Some(turn) = turn {
        turn.charge(DETOUR * budget::now().saturating_sub(entered).min(LONGEST_WAY_IN));
    }
    let is_chosen = turn.is_none_or(|turn| turn.draw() == Draw::Chosen);
    product.turn = turn.filter(|_| is_chosen).map(|turn| (turn, budget::now()));
    PRODUCT.set(product);
    let flag = |bit, is_set| if is_set { bit } else { 0 };
    flag(IS_CHOSEN, is_chosen)
        | flag(MAY_STRIKE, standing.may_inject)
        | flag(WANTS_REPAIR, orders::wants_repair())
        | flag(IS_SENSITIVE, settings::get().sensitive)
}

/// Runs the product as `work(context)`. Its calls of BLAS are only passed on.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_run(
    work: extern "C" fn(*mut c_void) -> *mut c_void,
    context: *mut c_void,
) -> *mut c_void {
    let mut product = PRODUCT.get();
    let cpu = cores::current();
    let start = product.turn.map(|_| budget::now());
    let result = torch::run_product(|| work(context));
    product.first_run.get_or_insert((cpu, start.map_or(0, |start| budget::now().saturating_sub(start))));
    PRODUCT.set(product);
    result
}

/// The name of the fault that is to strike the product, or null. That is counted.
/// Its seed is stored, and whether it strikes each run.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_strike(seed: &mut u64, lasts: &mut bool) -> *const u8 {
    let Some(strike) = Strike::draw() else { return std::ptr::null() };
    let product =
        Product { is_injected: true, cause: strike.lasts().then_some(Cause::Injected), ..PRODUCT.get() };
    PRODUCT.set(product);
    counts::add_one(product.operation, Count::Injected);
    *seed = strike.seed;
    *lasts = strike.lasts();
    crate::private::answer(strike.kind.name())
}

/// The steps of a product whose first run was on the core `cpu`, as the package takes them.
struct Steps {
    cpu: i32,
    is_right_again: extern "C" fn() -> bool,
    fall_back: extern "C" fn() -> bool,
}

impl Attempt for Steps {
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        cores::run_on(core, self.cpu, || Rerun::right_if((self.is_right_again)()))
    }

    fn fall_back(&mut self) {
        (self.fall_back)();
    }
}

/// Takes the product up the ladder.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_climb(
    is_right_again: extern "C" fn() -> bool,
    fall_back: extern "C" fn() -> bool,
) {
    let product = PRODUCT.get();
    let cause = climb(&mut Steps { cpu: product.cpu(), is_right_again, fall_back });
    PRODUCT.set(Product { cause: product.cause.or(Some(cause)), ..product });
}

/// Ends a product in which nothing was found.
#[unsafe(no_mangle)]
extern "C" fn abft_private_torch_end(is_checked: bool, is_whole: bool) {
    let product = PRODUCT.get();
    counts::add_one(product.operation, if is_checked { Count::Checked } else { Count::Unchecked });
    if is_checked && !is_whole {
        counts::add_one(product.operation, Count::PartlyChecked);
    }
    product.book(is_checked, false);
}

/// Some rows and columns.
#[repr(C)]
struct Positions {
    start: *const [usize; 2],
    count: usize,
}

impl Positions {
    /// # Safety
    /// So many lie there.
    unsafe fn read(&self) -> Vec<(usize, usize)> {
        // SAFETY: as the caller promises.
        (0..self.count).map(|index| unsafe { self.start.add(index).read() }.into()).collect()
    }
}

/// What was found in a product. _torch/records.py has the same.
#[repr(C)]
struct Finding {
    symbol: *const c_char,
    library: *const c_char,
    /// m, n and k.
    shape: [usize; 3],
    faults: Positions,
    doubts: Positions,
    /// A [`Scene`] as JSON.
    scene: *const c_char,
}

/// Ends a product that has a fault or a doubt. It is called for each result that has one.
///
/// # Safety
/// The finding has C strings, and as many positions as it says.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_torch_report(finding: &Finding, is_repaired: bool) {
    let product = PRODUCT.get();
    let mut event = Event::new(Verdict::Doubtful, product.cause);
    // SAFETY: as the caller promises.
    let (symbol, library, scene) = unsafe {
        event.faults = finding.faults.read();
        event.doubts = finding.doubts.read();
        (text(finding.symbol), text(finding.library), text(finding.scene))
    };
    // A finding without any position is a fault of the whole.
    if (!event.faults.is_empty() || event.doubts.is_empty()) && !is_repaired {
        event.verdict = Verdict::Faulty;
    } else if event.doubts.is_empty() {
        event.verdict = Verdict::Repaired;
    }
    // The strike has been counted.
    counts::add(product.operation, Counts { checked: (!product.is_counted).into(), ..Counts::of(&event) });
    event.is_injected = product.is_injected;
    let notice = Notice {
        event: &event,
        cause: product.cause,
        operation: product.operation,
        symbol,
        shape: finding.shape,
        cpu: product.cpu(),
        library,
        backends: Vec::new(),
        ordinal: NOTABLE.fetch_add(1, Relaxed) + 1,
        dump: Vec::new(),
        scene: serde_json::from_str::<Scene>(&scene).unwrap_or_default(),
    };
    notice.give();
    if !product.is_counted {
        product.book(true, true);
    }
    PRODUCT.set(Product { is_counted: true, ..product });
}
