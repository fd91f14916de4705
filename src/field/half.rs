//! The two floats of 16 bits. They only store: sums of them are kept in `f32`.

/// A float of 16 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    /// The upper half of an `f32`.
    BFloat16,
    /// IEEE 754's binary16.
    Float16,
}

impl Half {
    /// Both.
    pub const ALL: [Self; 2] = [Self::BFloat16, Self::Float16];

    /// Its name in NumPy and PyTorch.
    pub const fn name(self) -> &'static str {
        match self {
            Self::BFloat16 => "bfloat16",
            Self::Float16 => "float16",
        }
    }

    /// The bits of its mantissa that are stored.
    pub const fn mantissa(self) -> u32 {
        match self {
            Self::BFloat16 => 7,
            Self::Float16 => 10,
        }
    }

    /// The largest relative error of rounding to it.
    pub fn unit_roundoff(self) -> f64 {
        self.step(1.0) / 2.0
    }

    /// The exponent of its largest numbers.
    fn bias(self) -> i32 {
        (1 << (14 - self.mantissa())) - 1
    }

    /// The distance from a number of this size to the next larger one.
    #[inline]
    pub fn step(self, size: f64) -> f64 {
        let exponent = (size.abs().to_bits() >> 52) as i32 - 1023;
        let of_step = exponent.clamp(1 - self.bias(), self.bias()) - self.mantissa() as i32;
        f64::from_bits(((of_step + 1023) as u64) << 52)
    }

    /// The size from which a number rounds to infinity.
    #[inline]
    pub(crate) fn overflow(self) -> f64 {
        self.step(f64::MAX) * (f64::from(2 << self.mantissa()) - 0.5)
    }

    /// The nearest of its numbers. A detour through `f32` would round twice.
    #[inline]
    pub fn rounded(self, x: f64) -> f64 {
        if x.abs() >= self.overflow() {
            x * f64::INFINITY
        } else {
            (x / self.step(x)).round_ties_even() * self.step(x)
        }
    }

    /// Whether it holds this number exactly.
    #[inline]
    pub fn holds(self, x: f64) -> bool {
        x.is_nan() || self.rounded(x) == x
    }

    /// Of the sums that round to `entry`, the nearest to `sum`. An entry that it does not hold stands for itself.
    #[inline]
    pub(crate) fn nearest_sum(self, entry: f64, sum: f64) -> f64 {
        if entry.is_nan() || !sum.is_finite() || !self.holds(entry) {
            return entry;
        }
        let (size, sign) = (entry.abs(), entry.signum());
        let least =
            if entry.is_finite() { size - self.step(size.next_down()) / 2.0 } else { self.overflow() };
        sign * (sign * sum).clamp(least, size + self.step(size) / 2.0)
    }

    /// The number with these bits. It has no branch and no subnormal operand, so a loop over it becomes vector code.
    #[inline(always)]
    pub fn value(self, bits: u16) -> f32 {
        let bits = u32::from(bits);
        if self == Self::BFloat16 {
            return f32::from_bits(bits << 16);
        }
        // The bias of the exponent is 15 here, and 127 there.
        const BIAS: u32 = (127 - 15) << 23;
        let size = bits & 0x7fff;
        let normal = (size << 13) + if size >= 0x7c00 { 2 * BIAS } else { BIAS };
        let subnormal = (size as i32 as f32 / (1 << 24) as f32).to_bits();
        f32::from_bits((bits & 0x8000) << 16 | if size < 0x0400 { subnormal } else { normal })
    }

    /// The bits of a number that it holds exactly.
    pub fn bits(self, value: f32) -> u16 {
        let upper = (value.to_bits() >> 16) as u16;
        if self == Self::BFloat16 {
            return upper;
        }
        // Sizes grow with their bits, so the bits can be settled from the highest down.
        let fits = |size: u16| self.value(size).total_cmp(&value.abs()).is_le();
        let size =
            (0..15).rev().fold(0, |size, bit| if fits(size | 1 << bit) { size | 1 << bit } else { size });
        upper & 0x8000 | size
    }
}

#[cfg(test)]
mod tests {
    use super::Half;

    #[test]
    fn every_pattern_has_the_value_of_the_definition() {
        for (half, bias) in [(Half::BFloat16, 127), (Half::Float16, 15)] {
            for bits in 0..=u16::MAX {
                let exponent = i32::from((bits & 0x7fff) >> half.mantissa());
                let fraction = f64::from(bits % (1 << half.mantissa())) / f64::from(1 << half.mantissa());
                let size = match exponent {
                    0 => fraction * 2_f64.powi(1 - bias),
                    _ if exponent <= 2 * bias => (1.0 + fraction) * 2_f64.powi(exponent - bias),
                    _ if fraction == 0.0 => f64::INFINITY,
                    _ => f64::NAN,
                };
                let value = half.value(bits);
                assert!(f64::from(value.abs()) == size || (value.is_nan() && size.is_nan()), "{bits:x}");
                assert_eq!((value.is_sign_negative(), half.bits(value)), (bits >= 0x8000, bits));
                assert!(half.holds(value.into()));
            }
        }
    }

    #[test]
    fn sums_round_to_the_nearer_of_two_neighbours() {
        for half in Half::ALL {
            let value = |bits| f64::from(half.value(bits));
            for bits in (0..0x7fff).take_while(|&bits| value(bits + 1).is_finite()) {
                let (low, high) = (value(bits), value(bits + 1));
                let middle = (low + high) / 2.0;
                let rounded = [middle.next_down(), middle, middle.next_up()].map(|sum| half.rounded(sum));
                assert_eq!(rounded, [low, value(bits + bits % 2), high]);
                assert_eq!([half.nearest_sum(low, high), half.nearest_sum(high, low)], [middle; 2]);
            }
        }
        assert_eq!([65519.9, 65520.0].map(|sum| Half::Float16.rounded(sum)), [65504.0, f64::INFINITY]);
    }
}
