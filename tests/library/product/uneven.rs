//! A campaign on updates whose data is too uneven for plain checksums, in shapes that take every way through
//! the check. No clean run may raise an alarm, and no fault above the documented floor may stay.

use std::ops::Range;

use abft::nalgebra::DMatrix;
use abft::{Builtin, Engine, Gemm, Job, Operand, Report, Verdict};
use rand::RngExt;

use super::support::*;

/// m, k and n. Each has one panel, or two of 256 rows.
const SHAPES: [(usize, usize, usize); 11] = [
    // Compared whole, with margins or as one term.
    (3, 3, 3),
    (4, 4, 16),
    (25, 1, 25),
    (200, 8, 40),
    (70, 9, 1),
    // Checksums along the rows.
    (48, 40, 44),
    // Panels with short sums, which are compared whole if they have heavy rows.
    (512, 2, 150),
    (512, 24, 110),
    // Panels whose heavy rows stand apart.
    (256, 120, 90),
    (130, 300, 140),
    (12, 200, 500),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Data {
    Even,
    GradedRows,
    GradedFactors,
    GradedOldRows,
    GradedOldEntries,
    GradedUnits,
    HugeOld,
    PiledUp,
    DominantDiagonal,
    Sparse,
    Nan,
}

use Data::*;

#[rustfmt::skip]
const DATA: [Data; 11] = [
    Even, GradedRows, GradedFactors, GradedOldRows, GradedOldEntries, GradedUnits, HugeOld, PiledUp,
    DominantDiagonal, Sparse, Nan,
];

/// The faulty runs of each case. `CAMPAIGN_TRIALS` asks for a longer campaign.
fn usual_trials(_case: u64) -> Range<u64> {
    0..std::env::var("CAMPAIGN_TRIALS").map_or(2, |text| text.parse().unwrap())
}

/// C ← C − A·B.
struct Problem<T> {
    a: DMatrix<T>,
    b: DMatrix<T>,
    old: DMatrix<T>,
}

impl<T: Scalar> Problem<T> {
    fn new((m, k, n): (usize, usize, usize), data: Data, seed: u64) -> Self {
        let mut random = random(seed);
        let [mut a, mut b, mut old] =
            [(m, k), (k, n), (m, n)].map(|(rows, cols)| uniform::<T>(rows, cols, random.random()));
        let decades = if is_single::<T>() { 7.0 } else { 14.0 };
        let mut grade = || 10_f64.powf(decades * random.random::<f64>());
        if matches!(data, GradedRows | GradedFactors | GradedUnits) {
            a.row_iter_mut().for_each(|mut row| row *= real::<T>(grade().recip()));
        }
        match data {
            Even | GradedRows => {}
            GradedFactors => b.column_iter_mut().for_each(|mut column| column *= real::<T>(grade().recip())),
            GradedOldRows => old.row_iter_mut().for_each(|mut row| row *= real::<T>(grade())),
            GradedOldEntries => old.apply(|entry| *entry *= real(grade())),
            GradedUnits => {
                for (mut column, mut row) in a.column_iter_mut().zip(b.row_iter_mut()) {
                    let unit = grade().sqrt();
                    column *= real::<T>(unit);
                    row *= real::<T>(unit.recip());
                }
            }
            HugeOld => old *= real::<T>(1e18),
            PiledUp => old += &a * &b * real::<T>(300.0),
            DominantDiagonal => old.fill_diagonal(real(1e6)),
            Sparse => {
                a.iter_mut().chain(&mut b).filter(|_| random.random_bool(0.9)).for_each(|x| *x = T::zero())
            }
            Nan => {
                for x in [&mut a, &mut b, &mut old] {
                    for _ in 0..1 + x.len().isqrt() / 16 {
                        let place = random.random_range(0..x.len());
                        x[place] = real(f64::NAN);
                    }
                }
            }
        }
        Self { a, b, old }
    }

    /// The floor of docs/product.md for this A and B, without its allowance for underflow.
    fn floor_with(&self, a: &DMatrix<T>, b: &DMatrix<T>, (row, col): (usize, usize)) -> f64 {
        let row_norm = |row: usize| norm(a.row(row).iter().copied());
        let panel = row / 256 * 256..a.nrows().min(row / 256 * 256 + 256);
        let ratios = panel.map(|row| self.old[(row, col)].magnitude() / row_norm(row));
        let mut ratios = Vec::from_iter(ratios.filter(|ratio| ratio.is_finite()));
        ratios.sort_by(f64::total_cmp);
        let median = ratios.get(ratios.len() / 2).copied().unwrap_or(0.0);
        let size =
            row_norm(row) * (norm(b.column(col).iter().copied()) + median) + self.old[(row, col)].magnitude();
        let factor = if T::from_parts(0.0, 1.0).is_zero() { 4.0 } else { 8.0 };
        factor * a.ncols().max(256) as f64 * T::UNIT_ROUNDOFF * size
    }

    /// The lower of the floor as given and twice that in balanced units.
    fn floors(&self) -> impl Fn((usize, usize)) -> f64 {
        let sizes = Vec::from_iter(
            self.a
                .column_iter()
                .map(|column| norm(column.iter().copied().filter(|x| x.magnitude().is_finite()))),
        );
        let left =
            self.a.map_with_location(|_, l, x| if sizes[l] > 0.0 { x * real(sizes[l].recip()) } else { x });
        let right = self.b.map_with_location(|l, _, x| x * real(sizes[l]));
        move |at| self.floor_with(&self.a, &self.b, at).min(2.0 * self.floor_with(&left, &right, at))
    }

    fn run(&self, way: u64, faults: &[((usize, usize), T)]) -> (DMatrix<T>, Report) {
        let turned = self.b.transpose();
        let b = if way.is_multiple_of(3) { Operand::from(&turned).transpose() } else { (&self.b).into() };
        let mut c = self.old.clone();
        let mut gemm =
            Gemm::new().threads(1 + usize::from(way.is_multiple_of(5))).engine(Erring { way, faults });
        let report = gemm.run(real(-1.0), &self.a, b, T::one(), &mut c).unwrap();
        (c, report)
    }
}

/// An engine that adds errors to some entries. Its `way` says whether it takes tiles, and how it sums.
struct Erring<'a, T> {
    way: u64,
    faults: &'a [((usize, usize), T)],
}

impl<T: Scalar> Engine<T> for Erring<'_, T> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        if self.way.is_multiple_of(7) {
            schoolbook(job)
        } else {
            Builtin.multiply(job)
        }
        for &((row, col), error) in self.faults {
            let place = (row.wrapping_sub(job.origin.0), col.wrapping_sub(job.origin.1));
            if let Some(entry) = job.c.get_mut(place) {
                *entry = if entry.magnitude().is_finite() { *entry + error } else { error };
            }
        }
    }

    fn accepts_tiles(&self) -> bool {
        self.way.is_multiple_of(2)
    }
}

/// Runs the `trials` of each case, by its number.
fn campaign<T: Scalar>(trials: impl Fn(u64) -> Range<u64>) {
    let cases = SHAPES.into_iter().flat_map(|shape| DATA.map(|data| (shape, data)));
    for (case, (shape @ (m, _, n), data)) in (0..).zip(cases) {
        let problem = Problem::<T>::new(shape, data, case);
        let floors = problem.floors();
        for trial in trials(case) {
            let way = case + trial;
            let name = format!("{shape:?}, {data:?}, way {way}, {}", std::any::type_name::<T>());
            let (clean, report) = problem.run(way, &[]);
            let is_lost = |at: (usize, usize)| !clean[at].magnitude().is_finite();
            let lost = positions((m, n)).filter(|&at| is_lost(at)).count();
            let verdict = if lost > 0 { Verdict::Unchecked } else { Verdict::Clean };
            assert_eq!((report.verdict(), report.unchecked_entries()), (verdict, lost), "{name}");

            let mut random = random(1000 * case + trial);
            let mut places = Vec::from_iter(
                (0..1 + trial % 2 * 11).map(|_| (random.random_range(0..m), random.random_range(0..n))),
            );
            places.sort_by_key(|&(row, col)| (col, row));
            places.dedup();
            let mut error = |at| match random.random_range(0..8) {
                _ if is_lost(at) => 1.0,
                0 => f64::NAN,
                1 => 1e6 * floors(at),
                choice => 1.1 * floors(at) * if choice % 2 == 0 { 1.0 } else { -1.0 },
            };
            let faults = Vec::from_iter(places.iter().map(|&at| (at, real::<T>(error(at)))));
            let (c, report) = problem.run(way, &faults);
            let found = Vec::from_iter(report.faults().iter().map(|fault| (fault.row, fault.col)));
            assert_eq!(found, places, "{name}");
            for at in positions((m, n)).filter(|&at| bits(c[at]) != bits(clean[at])) {
                let is_restored = if is_lost(at) {
                    c[at].magnitude().is_nan()
                } else {
                    (c[at] - clean[at]).magnitude() <= floors(at)
                };
                assert!(places.contains(&at) && is_restored, "{name}: {at:?}");
            }
        }
    }
}

#[test]
fn real_updates_have_no_silent_fault_and_no_false_alarm() {
    campaign::<f32>(usual_trials);
    campaign::<f64>(usual_trials);
}

#[test]
fn complex_updates_have_no_silent_fault_and_no_false_alarm() {
    campaign::<abft::nalgebra::Complex<f32>>(usual_trials);
    campaign::<abft::nalgebra::Complex<f64>>(usual_trials);
}

/// That trial has three faults near the floor in one column, whose four syndromes are each under half of it.
#[test]
fn three_faults_beside_heavy_rows_do_not_cancel() {
    campaign::<abft::nalgebra::Complex<f64>>(|case| if case == 90 { 27..28 } else { 0..0 });
}

/// A suspect goes to the decoder, which is slow. Only faults are to get that far.
#[test]
fn clean_columns_are_not_suspect() {
    for (shape, data) in SHAPES.into_iter().flat_map(|shape| DATA.map(|data| (shape, data))) {
        let suspects = Problem::<f64>::new(shape, data, 1).run(1, &[]).1.suspects();
        assert!(suspects <= 3, "{shape:?}, {data:?}: {suspects}");
    }
}
