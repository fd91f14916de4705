//! Linear combinations of byte slices over GF(2⁸). Multiplying by a factor is one GFNI instruction,
//! or else two vector shuffles that look up both halves of every byte.

mod tables;
#[cfg(target_arch = "x86_64")]
mod x86;

use tables::Tables;

use crate::field::Modulus;

/// The tables of one field.
#[derive(Clone)]
pub(crate) struct Multiplier(Tables);

#[derive(Clone, Copy, Debug)]
enum InstructionSet {
    Plain,
    #[cfg(target_arch = "x86_64")]
    Ssse3,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    GfniAvx2,
    #[cfg(target_arch = "x86_64")]
    GfniAvx512,
}

/// The instruction sets of this machine for slices of this length, the fastest first.
fn supported(_length: usize) -> impl Iterator<Item = InstructionSet> {
    #[cfg(target_arch = "x86_64")]
    let vectors = {
        let (gfni, avx2) = (is_x86_feature_detected!("gfni"), is_x86_feature_detected!("avx2"));
        // 32 more bytes left to the plain loop would cost more than AVX-512 gains.
        let avx512 = is_x86_feature_detected!("avx512bw") && _length % 64 < VECTOR_BYTES;
        [
            (gfni && avx512, InstructionSet::GfniAvx512),
            (gfni && avx2, InstructionSet::GfniAvx2),
            (avx512, InstructionSet::Avx512),
            (avx2, InstructionSet::Avx2),
            (is_x86_feature_detected!("ssse3"), InstructionSet::Ssse3),
        ]
    };
    #[cfg(not(target_arch = "x86_64"))]
    let vectors = [];
    vectors
        .into_iter()
        .filter_map(|(is_there, set): (bool, _)| is_there.then_some(set))
        .chain([InstructionSet::Plain])
}

/// The outputs whose sums stay in registers together.
const OUTPUTS: usize = 4;
/// Slices whose length is a multiple of this have no slow tail.
pub(crate) const VECTOR_BYTES: usize = 32;

impl std::fmt::Debug for Multiplier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Multiplier")
    }
}

impl Multiplier {
    /// The tables of a field of order 256.
    pub fn new<M: Modulus>() -> Self {
        Self(Tables::new::<M>())
    }

    /// Adds `Σᵢ factors[i·outputs.len() + o]·inputs[i]` to each `outputs[o]`. All slices must have
    /// the same length.
    pub fn add<'a>(
        &self,
        factors: &[u8],
        inputs: impl Iterator<Item = &'a [u8]> + Clone,
        outputs: &mut [&mut [u8]],
    ) {
        self.combine(true, factors, inputs, outputs);
    }

    /// As [`add`](Self::add) if it is to `keep` what the outputs hold. Otherwise it overwrites them.
    pub fn combine<'a>(
        &self,
        keep: bool,
        factors: &[u8],
        inputs: impl Iterator<Item = &'a [u8]> + Clone,
        outputs: &mut [&mut [u8]],
    ) {
        let length = outputs.first().map_or(0, |output| output.len());
        self.combine_with(
            supported(length).next().unwrap_or(InstructionSet::Plain),
            keep,
            factors,
            inputs,
            outputs,
        );
    }

    fn combine_with<'a>(
        &self,
        set: InstructionSet,
        keep: bool,
        factors: &[u8],
        inputs: impl Iterator<Item = &'a [u8]> + Clone,
        outputs: &mut [&mut [u8]],
    ) {
        let count = outputs.len();
        for (first, group) in (0..).step_by(OUTPUTS).zip(outputs.chunks_mut(OUTPUTS)) {
            let terms = factors.chunks_exact(count).map(|factors| &factors[first..]).zip(inputs.clone());
            let done = match set {
                InstructionSet::Plain => 0,
                // SAFETY: `supported` has detected the instruction set.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Ssse3 => unsafe { x86::ssse3::combine(&self.0, keep, terms.clone(), group) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx2 => unsafe { x86::avx2::combine(&self.0, keep, terms.clone(), group) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx512 => unsafe {
                    x86::avx512::combine(&self.0, keep, terms.clone(), group)
                },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::GfniAvx2 => unsafe {
                    x86::gfni_avx2::combine(&self.0, keep, terms.clone(), group)
                },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::GfniAvx512 => unsafe {
                    x86::gfni_avx512::combine(&self.0, keep, terms.clone(), group)
                },
            };
            if done == group[0].len() {
                continue;
            }
            if !keep {
                group.iter_mut().for_each(|output| output[done..].fill(0));
            }
            for (factors, input) in terms {
                for (output, table) in
                    group.iter_mut().zip(factors.iter().map(|&factor| &self.0.halves[usize::from(factor)]))
                {
                    for (sum, &byte) in output[done..].iter_mut().zip(&input[done..]) {
                        *sum ^= table[usize::from(byte & 15)] ^ table[16 + usize::from(byte >> 4)];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::scramble;
    use crate::field::Extension;

    /// Shift and add, modulo 0x11d.
    fn product(a: u8, b: u8) -> u8 {
        (0..8).rev().fold(0_u8, |sum, bit| (sum << 1) ^ ((sum >> 7) * 0x1d) ^ ((b >> bit & 1) * a))
    }

    #[test]
    fn every_instruction_set_agrees_with_shift_and_add() {
        let multiplier = Multiplier::new::<Extension<2, 0x11d>>();
        let bytes = |seed: usize, length: usize| {
            (0..length).map(|i| scramble((1000 * seed + i) as u64) as u8).collect::<Vec<_>>()
        };
        for (count, length) in
            (1..=9).flat_map(|count| [0, 1, 16, 31, 32, 63, 64, 96, 192, 211].map(|length| (count, length)))
        {
            let (factors, inputs) =
                (bytes(length, 5 * count), (0..5).map(|i| bytes(i + 1, length)).collect::<Vec<_>>());
            for (set, keep) in supported(length).flat_map(|set| [(set, false), (set, true)]) {
                let mut outputs = vec![vec![7; length]; count];
                let mut slices: Vec<&mut [u8]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
                multiplier.combine_with(set, keep, &factors, inputs.iter().map(Vec::as_slice), &mut slices);
                for (o, at) in (0..count).flat_map(|o| (0..length).map(move |at| (o, at))) {
                    let expected = (0..5).fold(7 * u8::from(keep), |sum, i| {
                        sum ^ product(factors[i * count + o], inputs[i][at])
                    });
                    assert_eq!(outputs[o][at], expected, "{set:?}");
                }
            }
        }
    }
}
