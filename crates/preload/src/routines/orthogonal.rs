//! QR, and products with its reflectors.

use abft::check::{Event, Misfit};
use abft::memory;
use abft::routines::plain::Qr;
use abft::routines::{self as verify, BlockReflector, Matrix, Owned, Reflectors, Structure, Triangle};

use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Integers, Operands};
use crate::table::Arg::*;

const REFLECTORS: Structure = Structure::Unit(Triangle::Lower);

/// `jpvt`, in which a program marks the columns that are to come first, and a routine gives their order.
pub struct Columns {
    pub jpvt: Integers,
    pub fixed: Vec<bool>,
    /// The size of an integer when the marks were read.
    bytes: usize,
}

impl Columns {
    pub fn read(args: &Arguments<'_>) -> Option<Self> {
        let jpvt = args.integers(Jpvt, args.size(N)?)?;
        let fixed = memory::attempt(|| memory::collect(jpvt.iter().map(|mark| mark != 0)))?;
        Some(Self { jpvt, fixed, bytes: jpvt.bytes() })
    }

    /// The order that the routine gives. `None` if it has only now shown that its integers are wider than we read.
    pub fn given(&self) -> Option<Vec<i64>> {
        (self.jpvt.bytes() == self.bytes).then(|| memory::collect(self.jpvt.iter()))
    }

    /// Our own factors, whose order is stored.
    pub fn factor(&self, a: Matrix<'_>) -> Option<Qr> {
        Qr::pivoted(a, &self.fixed).inspect(|qr| self.jpvt.store(qr.order.iter().map(|&col| col as i64 + 1)))
    }
}

/// `geqrf`, and with pivoting `geqp3`.
pub fn qr(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (m, n) = (args.size(M)?, args.size(N)?);
    let a = args.matrix(A, (m, n))?;
    let tau = args.vector(Tau, m.min(n))?;
    let columns = args.optional(Jpvt, |_| Columns::read(args))?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let reflectors = Reflectors { packed: a.view(), factors: &tau.view().to_vec() };
        let Some(columns) = &columns else {
            return outcome.if_done(|| verify::householder_qr(old[0], reflectors, None));
        };
        let jpvt = columns.given()?;
        outcome.if_done(|| verify::pivoted_qr(old[0], reflectors, &jpvt, &columns.fixed))
    };
    let own_code = |old: &[Matrix<'_>]| {
        let qr = columns.as_ref().map_or_else(|| Qr::new(old[0]), |columns| columns.factor(old[0]))?;
        a.store(qr.packed.view());
        tau.store_numbers(&qr.factors);
        outcome.report_success();
        Some(())
    };
    let jpvt = columns.as_ref().map(|columns| columns.jpvt);
    let integers = &memory::collect(jpvt.into_iter().chain([outcome.info]));
    let (shape, updated_integers) = ([m, n, m.min(n)], jpvt.as_slice());
    let operands = Operands {
        shape,
        updates: &[a],
        results: &[a, tau],
        integers,
        updated_integers,
        ..Operands::default()
    };
    call.solver(operands, &check, &own_code)
}

/// `orgqr` and `ungqr`.
pub fn reflectors(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let shape @ [m, n, k] = [args.size(M)?, args.size(N)?, args.size(K)?];
    let a = args.matrix(A, (m, n)).filter(|_| k <= n && n <= m)?;
    let tau = args.vector(Tau, k)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let misfit = Reflectors { packed: old[0], factors: &tau.view().to_vec() }.make(a.view())?;
        outcome.if_done(|| misfit)
    };
    let own_code = |old: &[Matrix<'_>]| {
        let identity = Owned::identity(args.float(), (m, n))?;
        let reflectors = Reflectors { packed: old[0], factors: &tau.view().to_vec() };
        a.store(reflectors.applied_to(false, identity.view())?.view());
        outcome.report_success();
        Some(())
    };
    let (updates, integers) = (&[a.corner(m, k).read_as(REFLECTORS)], &[outcome.info]);
    let operands = Operands { shape, reads: &[tau], updates, results: &[a], integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}

/// The C that some reflectors multiply. C·Q is taken as (Qᴴ·Cᴴ)ᴴ.
#[derive(Clone, Copy)]
struct Reflected {
    c: Array,
    is_left: bool,
    /// Whether it is then the adjoint of Q that multiplies from the left.
    is_adjoint: bool,
    /// The order of Q, and how many reflectors make it.
    order: usize,
    count: usize,
}

impl Reflected {
    fn read(args: &Arguments<'_>) -> Option<Self> {
        let (m, n, is_left) = (args.size(M)?, args.size(N)?, args.is_left()?);
        let order = if is_left { m } else { n };
        let count = args.size(K).filter(|&count| count <= order)?;
        let is_adjoint = args.is_adjoint()? == is_left;
        Some(Self { c: args.matrix(C, (m, n))?, is_left, is_adjoint, order, count })
    }

    fn turned<'a>(&self, c: Matrix<'a>) -> Matrix<'a> {
        if self.is_left { c } else { c.adjoint() }
    }

    fn store(&self, product: Option<Owned>) -> Option<()> {
        product.map(|product| self.c.store(self.turned(product.view())))
    }

    fn operands<'a>(&'a self, reads: &'a [Array], integers: &'a [Integers]) -> Operands<'a> {
        let (m, n) = self.c.shape();
        Operands { integers, ..Operands::in_place([m, n, self.count], reads, &self.c) }
    }
}

/// `ormqr` and `unmqr`.
pub fn reflection(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let target = Reflected::read(args)?;
    let a = args.matrix(A, (target.order, target.count))?.read_as(REFLECTORS);
    let tau = args.vector(Tau, target.count)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let reflectors = Reflectors { packed: a.view(), factors: &tau.view().to_vec() };
        outcome.if_told(|info| {
            let misfit =
                reflectors.turn(target.is_adjoint, target.turned(old[0]), target.turned(target.c.view()))?;
            Some(misfit.and(Misfit::unless(info == 0)))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        outcome.report_success();
        let reflectors = Reflectors { packed: a.view(), factors: &tau.view().to_vec() };
        target.store(reflectors.applied_to(target.is_adjoint, target.turned(old[0])))
    };
    call.solver(target.operands(&[a, tau], &[outcome.info]), &check, &own_code)
}

/// `larfb`.
pub fn block_reflection(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let target @ Reflected { order, count, .. } = Reflected::read(args)?;
    let is_forward = args.choice(Direct, &[('F', true), ('B', false)])?;
    let by_rows = args.choice(Storev, &[('C', false), ('R', true)])?;
    // It does not test its arguments, and its work array must hold a product.
    let (m, n) = target.c.shape();
    (args.step(Work)? >= if target.is_left { n } else { m } as i64).then_some(())?;
    let v =
        if by_rows { args.matrix(V, (count, order))?.transpose() } else { args.matrix(V, (order, count))? };
    let split = if is_forward { count } else { order - count };
    let [top, bottom] = [0..split, split..order].map(|rows| v.block(rows, 0..count));
    let (parts, side) = match is_forward {
        true => ([top.read_as(REFLECTORS), bottom], Triangle::Upper),
        false => ([top, bottom.read_as(REFLECTORS.transpose())], Triangle::Lower),
    };
    let t = args.matrix(Block, (count, count))?.read_as(Structure::Triangular(side));
    let reflector = BlockReflector {
        vectors: parts.map(|part| if by_rows { part.view().transpose().adjoint() } else { part.view() }),
        triangle: if target.is_adjoint { t.view().adjoint() } else { t.view() },
    };
    let check =
        |old: &[Matrix<'_>]| Some(reflector.misfit(target.turned(old[0]), target.turned(target.c.view())));
    let own_code = |old: &[Matrix<'_>]| target.store(reflector.applied_to(target.turned(old[0])));
    call.solver(target.operands(&[parts[0], parts[1], t], &[]), &check, &own_code)
}
