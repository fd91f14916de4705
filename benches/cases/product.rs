//! The protected product beside unprotected ones.

use std::hint::black_box;

use abft::nalgebra::{Complex, DMatrix};
use abft::{Builtin, Engine, Gemm, Job};

use super::case::{Case, Pair, Side};
#[cfg(feature = "system-peers")]
use super::openblas;
use super::shapes::{Data, Matrices, Scalar, Shape, uniform};

/// `ours` beside faer, and beside OpenBLAS if that is there.
fn beside_peers<T: Scalar, F: FnMut(&mut Matrices<T>) + 'static>(
    name: String,
    shape: Shape,
    threads: usize,
    ours: fn() -> F,
) -> Case {
    let mut case = Case::new(name, "faer", move || {
        let (mut x, mut ours) = (shape.matrices::<T>(), ours());
        #[cfg(feature = "system-peers")]
        let gemm = openblas::routine::<T>(threads);
        Box::new(move |side| match side {
            Side::Ours => ours(black_box(&mut x)),
            #[cfg(feature = "system-peers")]
            Side::Rival => openblas::call(gemm, black_box(&mut x)),
            _ => black_box(&mut x).faer(threads),
        })
    });
    // Two pools on the same cores would spin against each other.
    case.rival = (cfg!(feature = "system-peers") && threads == 1).then_some("OpenBLAS");
    // faer cannot be held to a lesser instruction set.
    if std::env::var_os("ABFT_INSTRUCTIONS").is_some() && case.rival.is_some() {
        case.has_peer = false;
    }
    case.on(threads)
}

/// A reused [`Gemm`].
fn reused<T: Scalar>(shape: Shape, scalar: &str, threads: usize) -> Case {
    beside_peers::<T, _>(format!("{}{scalar}", shape.name()), shape, threads, || {
        let mut gemm = Gemm::new();
        move |x: &mut Matrices<T>| x.protected(&mut gemm)
    })
}

/// The price of the check by itself: the same kernel with it and without.
fn over_own_kernel(shape: Shape) -> Case {
    Case::new(format!("check alone, {}", shape.name()), "our kernel", move || {
        let (mut x, mut gemm) = (shape.matrices::<f64>(), Gemm::new());
        Box::new(move |side| match side {
            Side::Ours => black_box(&mut x).protected(&mut gemm),
            _ => black_box(&mut x).unchecked(),
        })
    })
}

fn multiply(a: &DMatrix<f64>, b: &DMatrix<f64>) {
    assert!(black_box(abft::multiply(a, b).unwrap()).1.faults().is_empty());
}

/// The order of the products with faults.
const ORDER: usize = 1000;

/// A protected product in which the entries at `positions` go wrong, beside a clean one.
fn faulty(positions: Vec<(usize, usize)>) -> Pair {
    let (a, b) = (uniform::<f64>(ORDER, ORDER, 1), uniform(ORDER, ORDER, 2));
    Box::new(move |side| {
        let positions = if side == Side::Ours { &positions[..] } else { &[] };
        let engine = |job: &mut Job<'_, f64>| {
            Builtin.multiply(job);
            positions.iter().for_each(|&at| job.c[at] += 0.01);
        };
        assert_eq!(Gemm::new().engine(engine).multiply(&a, &b).unwrap().1.faults().len(), positions.len());
    })
}

fn verify() -> Pair {
    let (a, b) = (uniform::<f64>(ORDER, ORDER, 1), uniform(ORDER, ORDER, 2));
    let c = &a * &b;
    Box::new(move |side| match side {
        Side::Ours => assert!(abft::verify(&a, &b, &c).unwrap().faults().is_empty()),
        _ => multiply(&a, &b),
    })
}

fn shapes() -> Vec<Shape> {
    let layouts = |order| {
        [(false, false), (true, false), (false, true), (true, true)]
            .map(|(a, b)| Shape::square(order).transposed(a, b))
    };
    let updates = [256, 64, 32].map(|k| [false, true].map(|b| Shape::update(2000, k).transposed(false, b)));
    let mut shapes = [layouts(2000), layouts(700), layouts(300)].concat();
    shapes.extend([Shape::square(1000), Shape::square(1000).with(Data::UnlikeUnits)]);
    shapes.extend(updates.concat());
    shapes.extend(updates.map(|[_, turned]| turned.with(Data::PiledUp)));
    shapes.push(Shape::update(2000, 64).transposed(true, false).with(Data::PiledUp));
    shapes.extend([
        Shape::new(100, 100_000, 100).transposed(true, false),
        Shape::new(100, 100_000, 100),
        Shape::new(100_000, 100, 100),
    ]);
    shapes.extend([Shape::new(8, 2000, 2000), Shape::new(2000, 2000, 8), Shape::new(2000, 2000, 1)]);
    shapes.extend([64, 32, 16, 8].map(Shape::square));
    shapes.extend([64, 32, 16, 8].map(|order| Shape::square(order).transposed(true, true)));
    shapes
}

pub fn cases() -> Vec<Case> {
    let (square, turned) = (Shape::square(ORDER), Shape::square(ORDER).transposed(true, true));
    let everywhere = |rows: usize| {
        (0..ORDER).flat_map(move |col| (0..rows).map(move |i| ((col + 7 * i) % ORDER, col))).collect()
    };
    let mut cases = Vec::from_iter(shapes().into_iter().map(|shape| reused::<f64>(shape, "", 1)));
    let updates = [256, 64, 32].map(|k| Shape::update(2000, k).transposed(false, true));
    cases.extend([ORDER, 300, 64, 32, 8].map(Shape::square).into_iter().chain(updates).map(over_own_kernel));
    cases.extend([square, turned].map(|shape| reused::<f32>(shape, ", f32", 1)));
    cases.extend([square, turned].map(|shape| reused::<f64>(shape, "", 2)));
    cases.extend([
        reused::<Complex<f32>>(Shape::square(700), ", complex f32", 1),
        reused::<Complex<f64>>(Shape::square(700), ", complex f64", 1),
        beside_peers(format!("{}, sensitive", square.name()), square, 1, || {
            let mut gemm = Gemm::new().sensitive(true);
            move |x: &mut Matrices<f64>| x.protected(&mut gemm)
        }),
    ]);
    cases.extend([ORDER, 64].map(|order| {
        beside_peers(format!("multiply, order {order}"), Shape::square(order), 1, || {
            |x: &mut Matrices<f64>| multiply(&x.a, &x.b)
        })
    }));
    cases.extend([
        Case::new("verify, order 1000", "multiply", verify),
        Case::new("100 scattered faults, order 1000", "no fault", || {
            faulty((0..100).map(|i| (i * i * 37 % ORDER, 10 * i)).collect())
        }),
        Case::new("1 fault in every column, order 1000", "no fault", move || faulty(everywhere(1))),
        Case::new("4 faults in every column, order 1000", "no fault", move || faulty(everywhere(4))),
        Case::new("every entry wrong, order 1000", "no fault", move || faulty(everywhere(ORDER))),
    ]);
    cases
}
