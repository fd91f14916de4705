//! Multiplication in GF(2⁸), in the forms that the instructions take.

use crate::field::{Gf, Modulus};

#[derive(Clone)]
pub struct Tables {
    /// For each factor, its products with the 16 low halves of a byte and with the 16 high halves.
    pub halves: [[u8; 32]; 256],
    /// For each factor, the 8×8 bit matrix that multiplies by it. Byte 7 − i is row i.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    pub matrices: [u64; 256],
}

impl Tables {
    pub fn new<M: Modulus>() -> Self {
        let half =
            |index: usize| Gf::<M>::wrapping(if index < 16 { index } else { (index - 16) << 4 } as u64);
        let table = |factor: usize| {
            std::array::from_fn(|index| (Gf::wrapping(factor as u64) * half(index)).value() as u8)
        };
        let halves: [[u8; 32]; 256] = std::array::from_fn(table);
        let matrices = halves.map(|table| {
            let columns = [1, 2, 4, 8, 17, 18, 20, 24].map(|index| table[index]);
            let row = |i: usize| (0..8).fold(0, |row, j| row | (columns[j] >> i & 1) << j);
            u64::from_be_bytes(std::array::from_fn(row))
        });
        Self { halves, matrices }
    }
}
