//! The arguments of gemm: judged by the reference's rules, and passed on through either interface.

use crate::guest::{Arguments, Number, Op};
use crate::process::frame::Frame;
use crate::table::Arg::{self, *};
use crate::table::Interface;

/// A legal call in column-major terms. A row-major call computes Cᵀ = op(B)ᵀ·op(A)ᵀ.
pub struct Legal<T> {
    ops: [Op; 2],
    /// m, n and k. These have 64 bits, and a BLAS with 32 reads their lower halves.
    sizes: [i64; 3],
    /// α and β.
    scalars: [T; 2],
    /// The addresses and the leading dimensions of A, B and C.
    starts: [usize; 3],
    leading: [i64; 3],
}

impl<T: Number> Legal<T> {
    /// The call, or the number of the first argument that the reference refuses, from 1.
    pub fn read(args: &Arguments<'_>, interface: Interface) -> Result<Self, usize> {
        let number = |argument: Arg| {
            let before = args.signature.arguments.iter().take_while(|&&other| other != argument).count();
            before + 1 + usize::from(interface == Interface::Cblas)
        };
        let is_row_major = args.is_row_major().ok_or(1_usize)?;
        let op = |option| args.op(option).ok_or_else(|| number(option));
        let scalar = |name| args.scalar(name).ok_or_else(|| number(name));
        let size = |name| args.integer(name).filter(|&size| size >= 0).ok_or_else(|| number(name));
        let leading = |matrix, rows: i64| {
            args.step(matrix).filter(|&leading| leading >= rows.max(1)).ok_or_else(|| number(matrix) + 1)
        };

        let (op_a, op_b) = (op(Transa)?, op(Transb)?);
        let scalars = [scalar(Alpha)?, scalar(Beta)?];
        let (ops, [m, n], [a, b]) = match is_row_major {
            true => ([op_b, op_a], [N, M], [B, A]),
            false => ([op_a, op_b], [M, N], [A, B]),
        };
        let sizes @ [m, n, k] = [size(m)?, size(n)?, size(K)?];
        let leading = [
            leading(a, if ops[0] == Op::Plain { m } else { k })?,
            leading(b, if ops[1] == Op::Plain { k } else { n })?,
            leading(C, m)?,
        ];
        let starts = [a, b, C].map(|matrix| args.word(matrix).unwrap_or_default());
        Ok(Self { ops, sizes, scalars, starts, leading })
    }

    pub fn entries_with_terms(&self) -> i64 {
        let [m, n, k] = self.sizes;
        if k == 0 || self.scalars[0].is_zero() { 0 } else { m * n }
    }

    /// The arguments for a routine with this interface. They point into `self`.
    pub fn frame(&self, interface: Interface) -> Frame {
        let [a, b, c] = self.starts;
        let [alpha, beta] = self.scalars.each_ref().map(address);
        if interface == Interface::Fortran {
            let [op_a, op_b] = self.ops.map(|op| address(&b"NTC"[op as usize]));
            let [m, n, k] = self.sizes.each_ref().map(address);
            let [lda, ldb, ldc] = self.leading.each_ref().map(address);
            return Frame::new(&[op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, 1, 1], [0.0; 2]);
        }
        // CBLAS numbers the layouts from 101 and the operations from 111. It takes real scalars by value.
        let layout = 102;
        let [op_a, op_b] = self.ops.map(|op| 111 + op as usize);
        let [m, n, k] = self.sizes.map(|size| size as usize);
        let [lda, ldb, ldc] = self.leading.map(|leading| leading as usize);
        if T::HAS_IMAGINARY {
            return Frame::new(&[layout, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc], [0.0; 2]);
        }
        let in_register =
            |x: f64| if size_of::<T>() == 4 { f64::from_bits((x as f32).to_bits().into()) } else { x };
        let floats = self.scalars.map(|scalar| in_register(scalar.parts().0));
        Frame::new(&[layout, op_a, op_b, m, n, k, a, lda, b, ldb, c, ldc], floats)
    }
}

fn address<V>(value: &V) -> usize {
    std::ptr::from_ref(value) as usize
}
