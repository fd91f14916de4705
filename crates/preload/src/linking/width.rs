//! Whether a library's integers have 32 bits or 64.
//!
//! A wrong guess would fail every check, and other code would then "repair" a right result. So the
//! width is only ever taken from what the library does.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crate::process::frame::Frame;

/// The bytes of an integer, or 0 while that is not known. Integers are then read as having 32 bits.
pub struct Width(AtomicU8);

static NARROW: Width = Width(AtomicU8::new(4));
static WIDE: Width = Width(AtomicU8::new(8));

/// A routine of the library that shows the width in one tiny call, which is legal with either.
#[derive(Clone, Copy)]
pub enum WidthTest {
    Ilaver(usize),
    Dcopy(usize),
    CblasDcopy(usize),
}

/// A word that holds no integer which a library would write, in either half.
const UNWRITTEN: u64 = 0x5a5a_5a5a_5a5a_5a5a;

impl Width {
    pub fn known(has_64_bits: bool) -> &'static Self {
        if has_64_bits { &WIDE } else { &NARROW }
    }

    /// Without a test, no call is made for the purpose: a routine may have effects of its own.
    pub fn shown_by(test: Option<WidthTest>) -> &'static Self {
        match test {
            Some(test) => Self::known(test.shows_64_bits()),
            None => Box::leak(Box::new(Self(AtomicU8::new(0)))),
        }
    }

    #[inline]
    pub fn is_known(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed).max(4).into()
    }

    /// Makes a call of LAPACK with an `info` of our own, and learns the width from how much of that
    /// is written. The caller's gets the same.
    ///
    /// # Safety
    /// The word at `place` is the address of the caller's `info`.
    #[cold]
    pub unsafe fn learn(&self, mut frame: Frame, place: usize, call: &mut dyn FnMut(&Frame)) {
        let mut own = UNWRITTEN;
        let info = std::mem::replace(&mut frame.words[place], (&raw mut own).expose_provenance());
        call(&frame);
        if own != UNWRITTEN {
            self.0.store(if own >> 32 == UNWRITTEN >> 32 { 4 } else { 8 }, Relaxed);
            // SAFETY: the routine would have written as many bytes there.
            unsafe { (info as *mut u8).copy_from(own.to_le_bytes().as_ptr(), self.bytes()) };
        }
    }
}

impl WidthTest {
    pub fn shows_64_bits(self) -> bool {
        // As a length, this is 1 with 32 bits. With 64 it is negative, and nothing is copied.
        let length = 1 - (1_i64 << 32);
        let step = 1_i64;
        let source = 1.0_f64.to_bits();
        let mut written = [UNWRITTEN; 3];
        let [first, second, third] = written.each_mut().map(|word| (&raw mut *word).expose_provenance());
        let [length_at, step_at] =
            [&length, &step].map(|number| std::ptr::from_ref(number).expose_provenance());
        let source_at = (&raw const source).expose_provenance();
        let (routine, words) = match self {
            Self::Ilaver(routine) => (routine, [first, second, third, 0, 0]),
            Self::Dcopy(routine) => (routine, [length_at, source_at, step_at, first, step_at]),
            Self::CblasDcopy(routine) => (routine, [length as usize, source_at, 1, first, 1]),
        };
        // SAFETY: `ilaver` writes three integers, and `dcopy` at most one number.
        unsafe { Frame::new(&words, [0.0; 2]).call(routine) };
        match self {
            Self::Ilaver(_) => written[0] >> 32 == 0,
            _ => written[0] == UNWRITTEN,
        }
    }
}
