//! Reed-Solomon words as byte slices. The steps that touch every symbol are vector-matrix products.

use nalgebra::DMatrix;

use super::{byte, symbol};
use crate::Error;
use crate::code::ReedSolomon;
use crate::decode::{BerlekampMassey, Correction, Evaluator, Forney, Locator, Syndromes};
use crate::field::{Extension, Gf, Modulus};
use crate::kernel::{Multiplier, VECTOR_BYTES};

/// A systematic Reed-Solomon code on bytes: the data, and then the parity.
///
/// ```
/// use abft::bytes::ByteCodec;
///
/// let codec = ByteCodec::qr(5, 4)?;
/// let mut word = *b"hello\0\0\0\0";
/// codec.encode(&mut word)?;
/// word[..2].copy_from_slice(b"ye");
/// assert_eq!(codec.decode(&mut word, &[])?[0].position, 0);
/// assert_eq!(&word[..5], b"hello");
/// # Ok::<(), abft::Error>(())
/// ```
///
/// libfec's `init_rs_char(8, poly, fcr, prim, nroots, pad)` is the cyclic code over
/// `Extension<2, poly>` with α = x^prim, first root `fcr` and n = 255 − `pad`.
///
/// This is the CCSDS code in the conventional basis, as libfec's `encode_rs_8`. It is not the dual
/// (Berlekamp) basis that CCSDS transmits and `encode_rs_ccsds` uses: convert such symbols to the
/// conventional basis first, and convert the result back.
///
/// ```
/// use abft::field::{Extension, Gf};
/// use abft::{bytes::ByteCodec, code::ReedSolomon};
///
/// let alpha = Gf::<Extension<2, 0x187>>::generator().pow(11);
/// let ccsds = ByteCodec::new(ReedSolomon::cyclic_on(alpha, 255, 223, 112)?)?;
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ByteCodec<M = Extension<2, 0x11d>> {
    code: ReedSolomon<M>,
    multiplier: Multiplier,
    parity: ByteMatrix,
    checksums: ByteMatrix,
    /// The powers of the knots, which turn coefficients into values.
    powers: ByteMatrix,
}

/// The most symbols in a word.
const LONGEST: usize = 256;

/// A matrix by columns, each padded to whole vectors.
#[derive(Clone, Debug)]
struct ByteMatrix {
    stride: usize,
    bytes: Vec<u8>,
}

impl ByteMatrix {
    fn new<M: Modulus>(matrix: DMatrix<Gf<M>>) -> Self {
        let stride = matrix.nrows().max(1).next_multiple_of(VECTOR_BYTES);
        Self { stride, bytes: matrix.map(byte).resize_vertically(stride, 0).as_slice().to_vec() }
    }

    fn times(&self, vector: &[u8], multiplier: &Multiplier) -> [u8; LONGEST] {
        let mut result = [0; LONGEST];
        multiplier.add(vector, self.bytes.chunks_exact(self.stride), &mut [&mut result[..self.stride]]);
        result
    }
}

impl ByteCodec {
    /// The code of QR symbols, with blocks of `data` and `parity` bytes: modulus 0x11d, first root α⁰.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the two add up to between 1 and 255.
    pub fn qr(data: usize, parity: usize) -> Result<Self, Error> {
        Self::new(ReedSolomon::cyclic(data.saturating_add(parity), data, 0)?)
    }
}

impl<M: Modulus> ByteCodec<M> {
    /// Prepares the tables of a code in any view.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless its field has 256 elements.
    pub fn new(code: ReedSolomon<M>) -> Result<Self, Error> {
        let (field, checks) = (Gf::<M>::field(), code.code());
        if field.order() != 256 {
            return Err(Error::invalid("field", format!("the elements of {field:?} are not bytes")));
        }
        let powers = DMatrix::from_fn(checks.length(), checks.checks() / 2 + 1, |i, j| {
            checks.knots()[i].pow(j as u64)
        });
        let [parity, checksums, powers] =
            [checks.parity_matrix(), checks.checksum_matrix(), powers].map(ByteMatrix::new);
        Ok(Self { code, multiplier: Multiplier::new::<M>(), parity, checksums, powers })
    }

    /// Overwrites the last n − k bytes of `word` with the parity of the first k.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the word has n bytes.
    pub fn encode(&self, word: &mut [u8]) -> Result<(), Error> {
        Error::expect_length("word", word.len(), self.code.code().length())?;
        let (data, parity) = word.split_at_mut(self.code.dimension());
        parity.copy_from_slice(&self.parity.times(data, &self.multiplier)[..parity.len()]);
        Ok(())
    }

    /// As [`ReedSolomon::decode`].
    ///
    /// # Errors
    /// As [`ReedSolomon::decode`].
    pub fn decode(&self, word: &mut [u8], erasures: &[usize]) -> Result<Vec<Correction<u8>>, Error> {
        let code = self.code.code();
        Error::expect_length("word", word.len(), code.length())?;
        let sums = self.checksums.times(word, &self.multiplier);
        if erasures.is_empty() && sums == [0; LONGEST] {
            return Ok(Vec::new());
        }
        let values = sums[..code.checks()].iter().copied().map(symbol).collect();
        let syndromes = Syndromes::new(code, values)?.with_erasures(erasures)?;
        let mut errors = self.errors(&syndromes).ok_or(Error::Undecodable { checks: code.checks() })?;
        errors.retain(|&(_, error)| error != 0);
        errors.sort_unstable_by(Ord::cmp);
        let correct = |(position, error): (usize, u8)| {
            word[position] ^= error;
            Correction {
                position,
                found: word[position] ^ error,
                restored: word[position],
                error_estimate: 0.0,
            }
        };
        Ok(errors.into_iter().map(correct).collect())
    }

    /// A recurrence of all the syndromes that has its degree in distinct roots is the locator of a
    /// codeword, so nothing is left to verify.
    fn errors(&self, syndromes: &Syndromes<'_, Gf<M>>) -> Option<Vec<(usize, u8)>> {
        let locator = BerlekampMassey.locate(syndromes)?;
        let coefficients: Vec<u8> = locator.coefficients().iter().copied().map(byte).collect();
        let at_knots = self.powers.times(&coefficients, &self.multiplier);
        let roots: Vec<usize> =
            (0..syndromes.code().length()).filter(|&position| at_knots[position] == 0).collect();
        let values = Forney.values(syndromes, &roots).filter(|_| locator.degree() == Some(roots.len()))?;
        Some(roots.iter().chain(syndromes.erasures()).copied().zip(values.into_iter().map(byte)).collect())
    }
}
