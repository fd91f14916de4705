//! PyTorch's tensors on the CPU: the screen of their products, and faults to strike them with.

use std::marker::PhantomData;

use abft::nalgebra::DMatrixViewMut;
use abft::routines::blocks::{
    self, AXES, Axis, BFloat16, BLOCK, BlockScreen, Claim, EncodedFactor, Float16, Hints, Left, Mark,
    Patches, Steps, Stored, Strided, Threshold, Unaligned,
};
use abft::study::FaultKind;
use abft::threads::{Work, share};
use numpy::{PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Dtype, exception, half_named};
use crate::pool;

/// A screen over fewer entries takes less time than getting the GIL back may.
const DETACHED_FROM: usize = 1 << 16;

/// Evaluates an expression with a type name bound to the type that PyTorch has this name for.
#[rustfmt::skip]
macro_rules! with_stored {
    ($name:expr, $T:ident => $body:expr) => {
        match $name {
            "float64" => { type $T = Unaligned<f64>; $body }
            "float32" => { type $T = Unaligned<f32>; $body }
            "bfloat16" => { type $T = BFloat16; $body }
            "float16" => { type $T = Float16; $body }
            other => Err(PyValueError::new_err(format!("{other} has no screen"))),
        }
    };
}

/// The matrices in the last two axes of a tensor.
struct Stack<'a, T> {
    address: usize,
    /// The length of each axis, and its stride in entries.
    axes: Vec<(usize, isize)>,
    tensor: PhantomData<&'a [T]>,
}

impl<'a, T: Stored> Stack<'a, T> {
    /// The tensor is on the CPU, and its entries are of this type.
    fn new(tensor: &'a Bound<'_, PyAny>) -> PyResult<Self> {
        let py = tensor.py();
        let address: usize = tensor.call_method0(intern!(py, "data_ptr"))?.extract()?;
        let shape: Vec<usize> = tensor.getattr(intern!(py, "shape"))?.extract()?;
        let strides: Vec<isize> = tensor.call_method0(intern!(py, "stride"))?.extract()?;
        if address == 0 || shape.contains(&0) {
            return Err(PyValueError::new_err("the tensor has no entries"));
        }
        Ok(Self { address, axes: shape.into_iter().zip(strides).collect(), tensor: PhantomData })
    }

    /// The same with these outer axes and this shape, if it broadcasts to them.
    fn expanded(mut self, outer: &[(usize, isize)], (rows, cols): (usize, usize)) -> PyResult<Self> {
        let missing = (outer.len() + 2).checked_sub(self.axes.len());
        self.axes.splice(..0, std::iter::repeat_n((1, 0), missing.unwrap_or(0)));
        let lengths = outer.iter().map(|&(length, _)| length).chain([rows, cols]);
        for (axis, length) in self.axes.iter_mut().zip(lengths) {
            match axis.0 {
                own if missing.is_some() && own == length => {}
                1 if missing.is_some() => *axis = (length, 0),
                _ => return Err(PyValueError::new_err("the shapes of the tensors do not fit")),
            }
        }
        Ok(self)
    }

    fn shape(&self) -> PyResult<(usize, usize)> {
        let [(rows, _), (cols, _)] =
            *self.axes.last_chunk().ok_or_else(|| PyValueError::new_err("it is no matrix"))?;
        Ok((rows, cols))
    }

    fn outer(&self) -> &[(usize, isize)] {
        &self.axes[..self.axes.len() - 2]
    }

    /// Whether all its matrices are one.
    fn repeats_a_matrix(&self) -> bool {
        self.outer().iter().all(|&(length, stride)| length == 1 || stride == 0)
    }

    /// The first entry of the matrix at `index`, counted in C order. The stack has a shape.
    fn start(&self, index: usize) -> *const T {
        let first = std::ptr::with_exposed_provenance::<T>(self.address);
        first.wrapping_offset(crate::arrays::offset(self.outer(), index))
    }

    /// That matrix.
    fn matrix(&self, index: usize) -> Strided<'a, T> {
        let [(rows, down), (cols, across)] = [0, 1].map(|axis| self.axes[self.outer().len() + axis]);
        // SAFETY: these are entries of the tensor, which lives for 'a. As with PyTorch's own
        // functions, the caller must not let another thread write to it meanwhile.
        unsafe { Strided::from_raw_parts(self.start(index), (rows, cols), (down, across)) }
    }
}

/// How a window slides along an axis: its start, and the count and the step of its positions and of its taps.
type Window = (isize, usize, usize, usize, usize);

/// A tensor of left factors, or a tensor and the windows of its last axes.
#[derive(FromPyObject)]
pub struct Factor<'py>(Bound<'py, PyAny>, Option<Vec<Window>>);

/// The left factors of a stack. One with patches has the shape 1 × 1 in `starts`.
struct Lefts<'a, T> {
    starts: Stack<'a, T>,
    axes: Option<[Axis; AXES]>,
}

impl<'a, T: Stored> Lefts<'a, T> {
    /// For a stack with these outer axes.
    fn new(Factor(tensor, windows): &'a Factor<'_>, outer: &[(usize, isize)]) -> PyResult<Self> {
        let mut starts = Stack::new(tensor)?;
        let Some(windows) = windows else {
            let shape = starts.shape()?;
            return Ok(Self { starts: starts.expanded(outer, shape)?, axes: None });
        };
        let is_sound =
            |&(_, positions, step, taps, spacing): &Window| ![positions, step, taps, spacing].contains(&0);
        if windows.len() > AXES.min(starts.axes.len()) || !windows.iter().all(is_sound) {
            return Err(PyValueError::new_err("the windows do not fit the tensor"));
        }
        let mut axes = [Axis::NONE; AXES];
        let own = starts.axes.splice(starts.axes.len() - windows.len().., [(1, 0); 2]);
        for (axis, ((length, stride), window)) in axes.iter_mut().zip(own.zip(windows)) {
            let &(start, positions, step, taps, spacing) = window;
            let (positions, taps) = (Steps { count: positions, step }, Steps { count: taps, step: spacing });
            *axis = Axis { length, stride: usize::try_from(stride)?, start, positions, taps };
        }
        Ok(Self { starts: starts.expanded(outer, (1, 1))?, axes: Some(axes) })
    }

    /// The one at `index`, counted in C order.
    fn get(&self, index: usize) -> Left<'_, T> {
        let Some(axes) = &self.axes else { return Left::Matrix(self.starts.matrix(index)) };
        let span = 1 + axes.iter().map(|axis| (axis.length - 1) * axis.stride).sum::<usize>();
        // SAFETY: that is the tensor's storage from the first entry of this array to its last, and any bits are a `T`.
        // As for a matrix, nobody is to write to the entries meanwhile.
        let entries = unsafe { std::slice::from_raw_parts(self.starts.start(index), span) };
        Left::Patches(Patches { entries, axes })
    }
}

/// Does some work, which reads so many entries. It is told how many threads it has.
fn run<R: Send>(
    py: Python<'_>,
    threads: usize,
    entries: usize,
    work: impl FnOnce(usize) -> R + Send,
) -> PyResult<R> {
    let threads = threads.clamp(1, Work::pass(entries).threads_beside_others());
    if entries < DETACHED_FROM { Ok(work(1)) } else { pool::run(py, threads, || work(threads)) }
}

/// The checksums of one matrix, to be kept.
#[pyclass(frozen, name = "Checksums")]
pub struct Kept {
    checksums: Box<dyn std::any::Any + Send + Sync>,
    /// The memory that they take.
    #[pyo3(get)]
    nbytes: usize,
}

#[pymethods]
impl Kept {
    #[new]
    fn new(dtype: &str, b: &Bound<'_, PyAny>, threads: usize) -> PyResult<Self> {
        with_stored!(dtype, T => Self::of::<T>(b, threads))
    }
}

impl Kept {
    fn of<T: Stored<Sum: Dtype>>(tensor: &Bound<'_, PyAny>, threads: usize) -> PyResult<Self> {
        let b = Stack::<T>::new(tensor)?;
        let (k, n) = b.shape()?;
        let checksums = run(tensor.py(), threads, k * n, |threads| EncodedFactor::new(b.matrix(0), threads))?;
        let checksums = checksums.map_err(exception)?;
        Ok(Self { nbytes: checksums.bytes(), checksums: Box::new(checksums) })
    }
}

/// That C = α·A·B + β·D, for each matrix of C. The others are broadcast.
#[derive(FromPyObject)]
pub struct Product<'py>(
    Factor<'py>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<Bound<'py, PyAny>>,
    f64,
    f64,
);

/// The largest threshold of a sound block, and the mark of each block unless all are sound.
type Marks<'py> = (f64, Option<Bound<'py, PyBytes>>);

/// Screens a product. `kept` stands for the checksums of every matrix in B.
#[pyfunction]
pub fn screen<'py>(
    dtype: &str,
    product: Product<'py>,
    threshold: (f64, f64, f64),
    kept: Option<&Kept>,
    hints: (bool, bool),
    threads: usize,
) -> PyResult<Marks<'py>> {
    let hints = Hints { has_winners: hints.0, may_be_stale: hints.1 };
    let (of_entries, of_terms, least) = threshold;
    let threshold = Threshold { of_entries, of_terms, least };
    with_stored!(dtype, T => screen_as::<T>(&product, threshold, kept, hints, threads))
}

/// Some rows of one matrix, and what becomes of them.
struct Part<'a> {
    index: usize,
    first_row: usize,
    marks: &'a mut [Mark],
    /// Its largest threshold.
    outcome: Result<f64, abft::Error>,
}

fn screen_as<'py, T: Stored<Sum: Dtype>>(
    Product(a, b, c, addend, alpha, beta): &Product<'py>,
    threshold: Threshold,
    kept: Option<&Kept>,
    hints: Hints,
    threads: usize,
) -> PyResult<Marks<'py>> {
    let py = c.py();
    let c = Stack::<T>::new(c)?;
    let (m, n) = c.shape()?;
    let a = Lefts::<T>::new(a, c.outer())?;
    let (rows, k) = a.get(0).shape();
    if rows != m {
        return Err(PyValueError::new_err("the shapes of the tensors do not fit"));
    }
    let b = Stack::<T>::new(b)?.expanded(c.outer(), (k, n))?;
    let addend =
        addend.as_ref().map(|addend| Stack::<T>::new(addend)?.expanded(c.outer(), (m, n))).transpose()?;
    let kept = kept.and_then(|kept| kept.checksums.downcast_ref::<EncodedFactor<T::Sum>>());
    let (alpha, beta) = (*alpha, *beta);

    let count: usize = c.outer().iter().map(|(length, _)| length).product();
    let blocks = n.div_ceil(BLOCK);
    let mut marks = vec![Mark::Sound; count * m * blocks];
    let has_one_b = b.repeats_a_matrix();
    let encoded = if kept.is_some() {
        0
    } else if has_one_b {
        1
    } else {
        count
    };
    let entries = count * (m * (k + n) + k * 2 * blocks) + encoded * k * n;
    let largest = run(py, threads, entries, |threads| {
        // All parts share the checksums of a single B, so those are made first.
        let made =
            (has_one_b && kept.is_none()).then(|| EncodedFactor::new(b.matrix(0), threads)).transpose()?;
        let common = kept.or(made.as_ref());
        let height = if count == 1 { m.div_ceil(threads) } else { m };
        let parts = marks.chunks_mut(height * blocks).enumerate().map(|(place, marks)| Part {
            index: place * height / m,
            first_row: place * height % m,
            marks,
            outcome: Ok(0.0),
        });
        let mut parts = Vec::from_iter(parts);
        share(&mut parts, threads, Work::pass(entries), &|_, parts| {
            let mut screen = BlockScreen::new(threshold, hints);
            // The matrices that share a B follow each other.
            for parts in parts.chunk_by_mut(|x, y| b.start(x.index) == b.start(y.index)) {
                let b = b.matrix(parts[0].index);
                let own = common.is_none().then(|| EncodedFactor::new(b, 1)).transpose();
                for Part { index, first_row, marks, outcome } in parts {
                    let addend = addend.as_ref().map(|addend| (beta, addend.matrix(*index)));
                    let claim = Claim { alpha, a: a.get(*index), b, addend, c: c.matrix(*index) };
                    let rows = *first_row..*first_row + marks.len() / blocks;
                    let own = own.as_ref().map_err(Clone::clone);
                    let checksums = own.map(|own| common.or(own.as_ref()).expect("one of them was made"));
                    *outcome = checksums.map(|checksums| screen.mark(claim, checksums, rows, marks));
                }
            }
        });
        parts.into_iter().try_fold(0.0_f64, |largest, part| Ok(largest.max(part.outcome?)))
    })?;
    let is_sound = marks.iter().all(|&mark| mark == Mark::Sound);
    let bytes = || PyBytes::new(py, &Vec::from_iter(marks.iter().map(|&mark| mark as u8)));
    Ok((largest.map_err(exception)?, (!is_sound).then(bytes)))
}

/// The two weights of each place in a block.
#[pyfunction]
pub fn block_weights() -> [[f64; BLOCK]; 2] {
    blocks::weights()
}

/// Damages a matrix in C order, whose entries stand for those of `dtype`. A row takes the place of a column.
#[pyfunction]
pub fn strike(kind: &str, seed: u64, dtype: &str, matrix: &Bound<'_, PyAny>) -> PyResult<()> {
    let kind: FaultKind = kind.parse().map_err(exception)?;
    match dtype {
        "float64" => strike_as::<f64>(&kind.model::<f64>(), seed, matrix),
        _ => {
            let model = half_named(dtype).map_or_else(|| kind.model::<f32>(), |half| kind.half_model(half));
            strike_as::<f32>(&model, seed, matrix)
        }
    }
}

fn strike_as<T: Dtype>(
    model: &abft::study::FaultModel,
    seed: u64,
    matrix: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let mut matrix = matrix.cast::<PyArray2<T>>()?.try_readwrite()?;
    let (rows, cols) = (matrix.shape()[0], matrix.shape()[1]);
    model.strike(&mut DMatrixViewMut::from_slice(matrix.as_slice_mut()?, cols, rows).as_view_mut(), seed);
    Ok(())
}
