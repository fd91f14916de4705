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
    /// The bits of its mantissa that are stored.
    pub const fn mantissa(self) -> u32 {
        match self {
            Self::BFloat16 => 7,
            Self::Float16 => 10,
        }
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
    pub(crate) fn bits(self, value: f32) -> u16 {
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
            }
        }
    }
}
