//! The shape of each array of a call, and what the routine may do to it.

use abft_table::Arg::{self, *};
use abft_table::Family;

use super::options::Options;

impl Options {
    /// The shape in which a matrix is stored, if its op has this one.
    fn before_op(&self, option: Arg, rows: usize, cols: usize) -> (usize, usize) {
        if self.letter(option) == Some('N') { (rows, cols) } else { (cols, rows) }
    }

    /// The rows and columns of an array that has a leading dimension.
    pub fn shape(&self, name: Arg) -> (usize, usize) {
        use Family::*;
        let Self { m, n, k, below, above, .. } = *self;
        match (name, self.family()) {
            (A, GeneralProduct | HalfProduct) => self.before_op(Transa, m, k),
            (B, GeneralProduct | HalfProduct) => self.before_op(Transb, k, n),
            (A | B, SymmetricUpdate | HermitianUpdate) => self.before_op(Trans, n, k),
            (A, Reflection) => (self.order(), k),
            (A, _) if self.routine.has(Side) => (self.order(), self.order()),
            (B, _) if self.routine.has(Nrhs) => (m.max(n), k),
            (Ab, _) if self.routine.has(Kd) => (below + 1, n),
            (Ab, _) => (2 * below + above + 1, n),
            (V, _) if self.letter(Storev) == Some('C') => (self.order(), k),
            (V, _) => (k, self.order()),
            (Block, _) => (k, k),
            (U, _) => (m, m),
            (Vt, _) => (n, n),
            _ => (m, n),
        }
    }

    /// The entries of any other array.
    pub fn length(&self, name: Arg) -> usize {
        let Self { m, n, k, .. } = *self;
        match (name, self.family()) {
            (X, Family::VectorProduct) => self.before_op(Trans, m, n).1,
            (Y, Family::VectorProduct) => self.before_op(Trans, m, n).0,
            (X, _) => m,
            (Tau, _) if self.routine.has(K) => k,
            (Tau | S | Ipiv, _) => m.min(n),
            (Isuppz, _) => 2 * n,
            (Vl | Vu | Abnrm | Found | Rank | Sdim | Ilo | Ihi | Tryrac | Info, _) => 1,
            _ => n,
        }
    }

    /// Whether an array is real in a complex routine too.
    pub fn is_real(&self, name: Arg) -> bool {
        match (name, self.family()) {
            (W | Vl, Family::Eigen | Family::Schur) | (D, Family::Tridiagonal) => false,
            (E, family) => family == Family::TridiagonalEigen,
            _ => matches!(name, S | W | Vl | Vu | D | Scale | Abnrm | Rconde | Rcondv),
        }
    }

    /// Whether the routine only reads an array. The drivers of LAPACK use even their inputs as room to work in.
    pub fn only_reads(&self, name: Arg) -> bool {
        let row = self.routine.row();
        let keeps_inputs = !row.is_lapack
            || row.after.is_some()
            || matches!(
                row.family,
                Family::TriangularSolve | Family::BlockReflection | Family::SymmetricProduct
            );
        keeps_inputs && name != Info && !self.results.contains(&name)
    }

    /// Whether the routine may write the entries of an array that it does not read.
    pub fn fills(&self, name: Arg) -> bool {
        name == Ab || matches!(self.family(), Family::HermitianEigen | Family::Pencil)
    }
}
