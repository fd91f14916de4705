//! The arguments of a sample call, made from its row in the table of routines.

mod buffer;
mod entries;
mod options;
mod shapes;

use std::fmt;

use abft_table::{Arg, Kind, MOST_WORDS, ScannedCall};
pub use buffer::{Buffer, Element};
use entries::Entries;
use options::pick;
pub use options::{Layout, Number, Options};
use rand::RngExt;

use crate::case::{Case, Random, random};
use crate::library::Entry;

pub enum Value {
    Letter([u8; 1]),
    /// Its low half comes first, so it serves a library with 32-bit integers too.
    Integer(i64),
    Scalar(Number, Buffer),
    Array(Buffer),
    /// Room for any type.
    Workspace(Vec<Number>),
    /// The function by which `gees` selects the eigenvalues in the right half plane.
    Select,
}

pub struct Sample {
    pub options: Options,
    pub symbol: String,
    pub has_64_bits: bool,
    pub values: Vec<(Arg, Value)>,
}

/// Makes the values of a call in their order.
struct Maker<'a> {
    options: &'a Options,
    has_64_bits: bool,
    /// For where the arrays lie, and for their entries.
    layout: Random,
    data: Random,
    /// The leading dimension or the increment of the last array.
    step: i64,
    /// For each column of A, the sum of the squares below its diagonal.
    squares: Vec<f64>,
}

impl Maker<'_> {
    fn element(&self, is_real: bool) -> Element {
        let routine = self.options.routine;
        let parts = if routine.is_complex() && !is_real { 2 } else { 1 };
        Element { is_integer: false, bytes: if routine.is_single() { 4 } else { 8 }, parts }
    }

    /// Half of the arrays start at a cache line. The others have only the alignment that their type demands.
    fn buffer(&mut self, element: Element, entries: usize) -> Buffer {
        Buffer::new(element, entries, self.layout.random_range(0..32_usize).saturating_sub(16))
    }

    fn value(&mut self, name: Arg, next: Option<Arg>) -> Value {
        let options = self.options;
        match name.kind() {
            Kind::Letter => Value::Letter([options.letter(name).map_or(0, |letter| letter as u8)]),
            Kind::Integer if matches!(name, Arg::Ld | Arg::Inc) => Value::Integer(self.step),
            Kind::Integer | Kind::Length => Value::Integer(options.integer(name) as i64),
            Kind::Scalar | Kind::Real => {
                let mut buffer = Buffer::new(self.element(name.kind() == Kind::Real), 1, 0);
                buffer.set(0, options.number(name));
                Value::Scalar(options.number(name), buffer)
            }
            Kind::Array if name == Arg::Tau && options.only_reads(name) => {
                Value::Array(self.reflector_factors())
            }
            Kind::Array => Value::Array(self.numbers(name, next)),
            Kind::Integers => Value::Array(self.integers(name)),
            Kind::Workspace => {
                self.step = options.longest() as i64;
                Value::Workspace(vec![[0.0; 2]; options.room()])
            }
            Kind::Function => Value::Select,
        }
    }

    /// It is stored in lines of one length, a step apart. A vector is a row, with lines of one entry.
    fn numbers(&mut self, name: Arg, next: Option<Arg>) -> Buffer {
        let options = self.options;
        let is_by_rows = options.layout == Layout::RowMajor && next == Some(Arg::Ld);
        let (rows, cols) =
            if next == Some(Arg::Ld) { options.shape(name) } else { (1, options.length(name)) };
        let (length, lines) = if is_by_rows { (cols, rows) } else { (rows, cols) };
        self.step = match next {
            Some(Arg::Ld) => {
                let padded = [length, length, length + 1, length + 7, length.next_multiple_of(16)];
                pick(&padded, &mut self.layout) as i64
            }
            Some(Arg::Inc) => pick(&[1, 1, 1, -1, 2, -3], &mut self.layout),
            _ => 1,
        };
        let step = self.step.unsigned_abs() as usize;
        let mut buffer = self.buffer(self.element(options.is_real(name)), (lines - 1) * step + length);
        let entries = Entries::new(options, name);
        let is_written = !options.only_reads(name);
        let is_filled = options.fills(name);
        let holds_reflectors = name == Arg::A && options.routine.has(Arg::Tau);
        for line in 0..lines {
            for place in 0..length {
                let index = line * step + place;
                let (stored_row, col) = if is_by_rows { (line, place) } else { (place, line) };
                let row = entries.referenced(stored_row, col);
                if is_written && (is_filled || row.is_some()) {
                    buffer.allow_writing(index);
                }
                let Some(row) = row else { continue };
                let Some(value) = entries.draw(row, col, &mut self.data) else { continue };
                buffer.set(index, value);
                if holds_reflectors && row > col {
                    self.squares[col] +=
                        value[..buffer.element.parts].iter().map(|part| part * part).sum::<f64>();
                }
            }
        }
        buffer
    }

    fn reflector_factors(&mut self) -> Buffer {
        let mut buffer = self.buffer(self.element(false), self.options.k);
        for col in 0..self.options.k {
            buffer.set(col, entries::reflector_factor(self.options, 1.0 + self.squares[col], &mut self.data));
        }
        buffer
    }

    fn integers(&mut self, name: Arg) -> Buffer {
        let entries = entries::integers(self.options, name, &mut self.data);
        let element = Element { is_integer: true, bytes: if self.has_64_bits { 8 } else { 4 }, parts: 1 };
        let mut buffer = self.buffer(element, entries.len());
        for (index, &entry) in entries.iter().enumerate() {
            buffer.set(index, [entry as f64, 0.0]);
            if !self.options.only_reads(name) {
                buffer.allow_writing(index);
            }
        }
        buffer
    }
}

extern "C" fn is_positive<R: PartialOrd + Default>(real_part: &R) -> i64 {
    (*real_part > R::default()).into()
}

/// The number by which CBLAS knows a letter.
pub fn cblas_number(name: Arg, letter: u8) -> usize {
    let (first, letters) = name.cblas_letters();
    first as usize + letters.iter().position(|&known| known == char::from(letter)).unwrap_or(0)
}

impl Sample {
    /// A call of the routine that a library has in this `entry`. Each `variant` has other data, and nothing else.
    pub fn new(case: &Case, entry: &Entry, variant: u64) -> Self {
        let layouts = match (&entry.fortran, &entry.cblas) {
            (Some(_), Some(_)) => &[Layout::Fortran, Layout::ColumnMajor, Layout::RowMajor][..],
            (Some(_), None) => &[Layout::Fortran],
            (None, _) => &[Layout::ColumnMajor, Layout::RowMajor],
        };
        let options = Options::new(case, layouts);
        let mut maker = Maker {
            options: &options,
            has_64_bits: entry.has_64_bits,
            layout: random(case.seed.into(), 1),
            data: random(case.seed.into(), 2 + variant),
            step: 1,
            squares: vec![0.0; options.longest()],
        };
        let names = case.routine.form().arguments;
        let mut values = Vec::new();
        for (place, &name) in names.iter().enumerate() {
            values.push((name, maker.value(name, names.get(place + 1).copied())));
        }
        let symbol = if options.layout == Layout::Fortran { &entry.fortran } else { &entry.cblas };
        Self { symbol: symbol.clone().unwrap_or_default(), has_64_bits: entry.has_64_bits, options, values }
    }

    /// The first argument of a call through CBLAS.
    pub fn cblas_layout(&self) -> Option<usize> {
        match self.options.layout {
            Layout::Fortran => None,
            Layout::RowMajor => Some(101),
            Layout::ColumnMajor => Some(102),
        }
    }

    /// The call of the routine at `address`, on fresh copies of the arrays. It holds until the sample is next used.
    pub fn call(&mut self, address: usize) -> ScannedCall {
        let routine = self.options.routine;
        let mut words = Vec::from_iter(self.cblas_layout());
        let is_cblas = !words.is_empty();
        let mut floats = Vec::new();
        let mut hidden_lengths = 0;
        for (name, value) in &mut self.values {
            match value {
                Value::Letter([letter]) if is_cblas => words.push(cblas_number(*name, *letter)),
                Value::Letter(letter) => {
                    words.push(letter.as_ptr().expose_provenance());
                    hidden_lengths += 1;
                }
                Value::Integer(integer) if is_cblas => words.push(*integer as usize),
                Value::Integer(integer) => words.push(std::ptr::from_mut(integer).expose_provenance()),
                Value::Scalar([real, _], buffer) if is_cblas && buffer.element.parts == 1 => {
                    let single = f64::from_bits((*real as f32).to_bits().into());
                    floats.push(if routine.is_single() { single } else { *real });
                }
                Value::Scalar(_, buffer) | Value::Array(buffer) => words.push(buffer.lend()),
                Value::Workspace(room) => words.push(room.as_mut_ptr().expose_provenance()),
                Value::Select if routine.is_single() => words.push(is_positive::<f32> as *const () as usize),
                Value::Select => words.push(is_positive::<f64> as *const () as usize),
            }
        }
        let word_count = words.len() + hidden_lengths;
        let has_64_bits = self.has_64_bits;
        // The words that are left over are the lengths of the letters.
        let mut call = ScannedCall {
            routine,
            address,
            is_cblas,
            has_64_bits,
            words: [1; MOST_WORDS],
            word_count,
            floats: [0.0; 2],
        };
        call.words[..words.len()].copy_from_slice(&words);
        call.floats[..floats.len()].copy_from_slice(&floats);
        call
    }

    /// The place of an array in which the last call has changed what it must not.
    pub fn overwritten(&self) -> Option<usize> {
        self.values.iter().position(|(_, value)| matches!(value, Value::Array(buffer) if !buffer.is_intact()))
    }
}

/// The symbol with its options, sizes and scalars, as `dgemv_(trans=N, m=3, n=2, alpha=1, lda=3, …)`.
impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = match self.options.layout {
            Layout::Fortran => Vec::new(),
            Layout::RowMajor => vec!["row-major".to_owned()],
            Layout::ColumnMajor => vec!["column-major".to_owned()],
        };
        let mut array = String::new();
        for (argument, value) in &self.values {
            let name = argument.name().replace("real", "");
            match value {
                Value::Letter([letter]) => parts.push(format!("{name}={}", char::from(*letter))),
                Value::Integer(step) if matches!(argument, Arg::Ld | Arg::Inc) => {
                    parts.push(format!("{name}{array}={step}"))
                }
                Value::Integer(integer) => parts.push(format!("{name}={integer}")),
                Value::Scalar([re, im], buffer) if buffer.element.parts == 2 => {
                    parts.push(format!("{name}={re}{im:+}i"))
                }
                Value::Scalar([re, _], _) => parts.push(format!("{name}={}", *re as f32)),
                _ => array = name,
            }
        }
        write!(f, "{}({})", self.symbol, parts.join(", "))
    }
}
