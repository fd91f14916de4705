//! The schemes that a campaign compares.

use std::fmt;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::machine::{Factors, Machine, Response, differences};
use super::row_column::{self, RowColumn};
use crate::bytes::Seal;
use crate::encoded::History;
use crate::field::Float;
use crate::{Element, Error, Verdict, Via};

/// A way to protect a product.
///
/// Those from `HuangAbraham` to `VAbft` compare the sum of every row and column of C with a
/// checksum, and differ only in their thresholds. They repair faults that lie in one row or one
/// column, and refuse others.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scheme {
    /// The protected product of this crate.
    Abft,
    /// The same in [sensitive mode](crate::Gemm::sensitive).
    Sensitive,
    /// No protection.
    None,
    /// Computing twice, and a third time to break a tie. Only sticky faults strike the later runs.
    Twice,
    /// Huang and Abraham's sums with this absolute threshold.
    HuangAbraham(f64),
    /// Huang and Abraham's sums with the worst-case bound on their rounding errors.
    HuangAbrahamWorstCase,
    /// The probabilistic threshold of A-ABFT (Braun, Halder and Wunderlich, 2014).
    AAbft,
    /// The variance-based threshold of V-ABFT (Gao, Hua and Chen, arXiv 2602.08043).
    VAbft,
    /// The protected product, on factors that a [`Seal`] restores first.
    Sealed,
    /// A is [encoded](crate::encoded::Encoded), and the product is decoded without its factors. Every scheme of the
    /// campaign then multiplies that encoded A, so that the same faults strike its parity too. This one is held to
    /// its own floor, [`ENCODED_FLOOR`](super::ENCODED_FLOOR).
    Encoded,
    /// What the results say of a scheme [of your own](super::Campaign::scheme).
    Own,
}

impl Scheme {
    /// Its name, as `abft campaign --scheme` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Abft => "abft",
            Self::Sensitive => "sensitive",
            Self::None => "none",
            Self::Twice => "twice",
            Self::HuangAbraham(_) => "huang-abraham",
            Self::HuangAbrahamWorstCase => "huang-abraham-worst-case",
            Self::AAbft => "a-abft",
            Self::VAbft => "v-abft",
            Self::Sealed => "sealed",
            Self::Encoded => "encoded",
            Self::Own => "own",
        }
    }
}

type Respond<T> = dyn Fn(&mut Machine<'_, T>) -> Result<Response<T>, Error> + Send + Sync;

/// A scheme of the user's own.
#[derive(Clone)]
pub(super) struct Own<T> {
    pub name: Arc<str>,
    pub respond: Arc<Respond<T>>,
}

impl<T> fmt::Debug for Own<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

type Thresholds<T> = Box<dyn Fn(&DMatrix<T>, &DMatrix<T>) -> Vec<f64> + Send + Sync>;

/// A scheme with what it computes from the sound factors alone.
pub(super) enum Prepared<T: Float> {
    Abft {
        sensitive: bool,
    },
    Sealed([Seal; 2]),
    /// The history of A.
    Encoded(History<T>),
    None,
    Twice,
    RowColumn(RowColumn<T>, Thresholds<T>),
    Own(Own<T>),
}

impl<T: Float + Element> Prepared<T> {
    /// `history` is that of A, if it is encoded.
    pub fn new(
        scheme: Scheme,
        Factors { a, b, .. }: &Factors<T>,
        history: Option<&History<T>>,
    ) -> Result<Self, Error> {
        let sums = |thresholds: Thresholds<T>| Self::RowColumn(RowColumn::new(a, b, &thresholds), thresholds);
        Ok(match scheme {
            Scheme::Abft | Scheme::Sensitive => Self::Abft { sensitive: scheme == Scheme::Sensitive },
            Scheme::Sealed => Self::Sealed([Seal::new(a), Seal::new(b)]),
            Scheme::Encoded => Self::Encoded(history.expect("this scheme has A encoded").clone()),
            Scheme::None => Self::None,
            Scheme::Twice => Self::Twice,
            Scheme::HuangAbraham(threshold) if !(0.0..f64::INFINITY).contains(&threshold) => {
                return Err(Error::invalid("threshold", format!("{threshold} is negative or not finite")));
            }
            Scheme::HuangAbraham(threshold) => sums(Box::new(move |a, _| vec![threshold; a.nrows()])),
            Scheme::HuangAbrahamWorstCase => sums(Box::new(row_column::worst_case)),
            Scheme::AAbft => sums(Box::new(row_column::a_abft)),
            Scheme::VAbft => sums(Box::new(row_column::v_abft)),
            Scheme::Own => {
                return Err(Error::invalid("scheme", "add a scheme of your own with Campaign::scheme"));
            }
        })
    }

    /// Whether it promises to name and change only entries that are wrong.
    pub fn is_exacting(&self) -> bool {
        matches!(self, Self::Abft { .. } | Self::Sealed(_) | Self::Encoded(_))
    }

    /// Multiplies on a faulty machine, whose factors may be damaged already.
    pub fn respond(
        &self,
        machine: &mut Machine<'_, T>,
        is_damaged: bool,
        correct: usize,
    ) -> Result<Response<T>, Error> {
        match self {
            Self::Abft { sensitive } => machine.protected_product(*sensitive, correct),
            Self::Sealed(seals) => {
                let (mut a, mut b) = (machine.a().clone(), machine.b().clone());
                let (Ok(in_a), Ok(in_b)) = (seals[0].repair(&mut a), seals[1].repair(&mut b)) else {
                    return Ok(Response::refuse());
                };
                if in_a.entries.is_empty() && in_b.entries.is_empty() {
                    return machine.protected_product(false, correct);
                }
                let response = machine.on(&Factors::new(a, b)?).protected_product(false, correct)?;
                Ok(Response { alarm: true, restored_inputs: true, ..response })
            }
            Self::Encoded(history) => {
                let mut c = machine.product();
                let decoded = history.multiply(machine.b())?.decode(&c, &[])?;
                if matches!(decoded.verdict(), Verdict::Faulty | Verdict::Doubtful) {
                    return Ok(Response::refuse());
                }
                decoded.faults.iter().for_each(|fault| c[(fault.row, fault.col)] = fault.restored);
                let entries = decoded.faults.iter().map(|fault| ((fault.row, fault.col), Via::Decoded));
                Ok(Response::new(Some(c), entries.collect()))
            }
            Self::None => Ok(Response::accept(machine.product())),
            Self::Twice => {
                // A third run would repeat the second, which therefore wins every tie.
                let (first, second) = (machine.product(), machine.product());
                let entries = differences(&first, &second);
                Ok(Response::new(Some(second), entries.into_iter().map(|at| (at, Via::Recomputed)).collect()))
            }
            // Like every scheme, these take their checksums from the factors that the call is given.
            Self::RowColumn(_, thresholds) if is_damaged => {
                Ok(RowColumn::new(machine.a(), machine.b(), thresholds).respond(machine))
            }
            Self::RowColumn(checksums, _) => Ok(checksums.respond(machine)),
            Self::Own(own) => {
                let response = (own.respond)(machine)?;
                let right = (machine.a().nrows(), machine.b().ncols());
                match response.c.as_ref().map(DMatrix::shape) {
                    Some(left) if left != right => {
                        Err(Error::Shape { operation: "the scheme's product against A·B", left, right })
                    }
                    _ => Ok(response),
                }
            }
        }
    }
}
