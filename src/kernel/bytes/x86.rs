//! The vector loop, once for each instruction set.

macro_rules! kernel {
    ($module:ident, $feature:literal, $vector:ident, $xor:ident, |$tables:ident, $factor:ident, $bytes:ident| $times:expr) => {
        pub mod $module {
            use std::arch::x86_64::*;

            use crate::kernel::bytes::tables::Tables;
            use crate::kernel::cache::{LINE, prefetch};

            /// How far ahead the slices are prefetched. From 256 to 1024 bytes the speed is much the same.
            const AHEAD: usize = 512;
            const BYTES: usize = size_of::<$vector>();

            #[inline]
            #[target_feature(enable = $feature)]
            fn times($tables: &Tables, $factor: usize, $bytes: $vector) -> $vector {
                $times
            }

            /// Does as many whole vectors as the outputs hold, and returns their bytes.
            #[target_feature(enable = $feature)]
            pub fn combine<'a, 'b>(
                tables: &Tables,
                keep: bool,
                terms: impl Iterator<Item = (&'a [u8], &'b [u8])> + Clone,
                outputs: &mut [&mut [u8]],
            ) -> usize {
                let length = outputs[0].len();
                macro_rules! all {
                    ($outputs:literal) => {{
                        for start in (0..length / (2 * BYTES)).map(|pair| pair * 2 * BYTES) {
                            step::<$outputs, 2>(tables, keep, terms.clone(), outputs, start);
                        }
                        if length % (2 * BYTES) >= BYTES {
                            step::<$outputs, 1>(tables, keep, terms, outputs, length - length % (2 * BYTES));
                        }
                    }};
                }
                match outputs.len() {
                    1 => all!(1),
                    2 => all!(2),
                    3 => all!(3),
                    _ => all!(4),
                }
                length - length % BYTES
            }

            /// V vectors from `start` on, of O outputs.
            #[inline]
            #[target_feature(enable = $feature)]
            #[allow(clippy::needless_range_loop)]
            fn step<'a, 'b, const O: usize, const V: usize>(
                tables: &Tables,
                keep: bool,
                terms: impl Iterator<Item = (&'a [u8], &'b [u8])>,
                outputs: &mut [&mut [u8]],
                start: usize,
            ) {
                let place = start..start + V * BYTES;
                let mut sums: [[$vector; V]; O] = bytemuck::Zeroable::zeroed();
                if keep {
                    for o in 0..O {
                        sums[o] = bytemuck::pod_read_unaligned(&outputs[o][place.clone()]);
                    }
                }
                let fetch_ahead = |slice: &[u8]| {
                    for line in 0..if V > 1 { V * BYTES / LINE } else { 0 } {
                        prefetch::<1>(slice.as_ptr().wrapping_add(start + AHEAD + line * LINE));
                    }
                };
                outputs[..O].iter().for_each(|output| fetch_ahead(output));
                for (factors, input) in terms {
                    let (bytes, factors): ([$vector; V], _) =
                        (bytemuck::pod_read_unaligned(&input[place.clone()]), &factors[..O]);
                    fetch_ahead(input);
                    for o in 0..O {
                        for v in 0..V {
                            sums[o][v] = $xor(sums[o][v], times(tables, factors[o].into(), bytes[v]));
                        }
                    }
                }
                for o in 0..O {
                    outputs[o][place.clone()].copy_from_slice(bytemuck::bytes_of(&sums[o]));
                }
            }
        }
    };
}

macro_rules! shuffles {
    ($module:ident, $feature:literal, $vector:ident, $widen:path, $splat:ident, $and:ident, $xor:ident, $shift:ident, $shuffle:ident) => {
        kernel!($module, $feature, $vector, $xor, |tables, factor, bytes| {
            let [low, high]: [__m128i; 2] = bytemuck::cast(tables.halves[factor]);
            let low = $shuffle($widen(low), $and(bytes, $splat(15)));
            $xor(low, $shuffle($widen(high), $and($shift::<4>(bytes), $splat(15))))
        });
    };
}

kernel!(gfni_avx2, "gfni,avx2", __m256i, _mm256_xor_si256, |tables, factor, bytes| {
    _mm256_gf2p8affine_epi64_epi8::<0>(bytes, _mm256_set1_epi64x(tables.matrices[factor] as i64))
});
kernel!(gfni_avx512, "gfni,avx512bw", __m512i, _mm512_xor_si512, |tables, factor, bytes| {
    _mm512_gf2p8affine_epi64_epi8::<0>(bytes, _mm512_set1_epi64(tables.matrices[factor] as i64))
});
shuffles! { ssse3, "ssse3", __m128i, std::convert::identity,
_mm_set1_epi8, _mm_and_si128, _mm_xor_si128, _mm_srli_epi16, _mm_shuffle_epi8 }
shuffles! { avx2, "avx2", __m256i, _mm256_broadcastsi128_si256,
_mm256_set1_epi8, _mm256_and_si256, _mm256_xor_si256, _mm256_srli_epi16, _mm256_shuffle_epi8 }
shuffles! { avx512, "avx512bw", __m512i, _mm512_broadcast_i32x4,
_mm512_set1_epi8, _mm512_and_si512, _mm512_xor_si512, _mm512_srli_epi16, _mm512_shuffle_epi8 }
