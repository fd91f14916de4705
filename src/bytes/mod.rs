//! The exact backend on bytes: Reed-Solomon words, shards, and seals for matrices at rest.

mod codec;
mod seal;
mod shards;

pub use codec::ByteCodec;
pub(crate) use seal::ByteSeal;
pub use seal::{Damage, Form, Mended, Seal};
pub use shards::Shards;

use crate::field::{Gf, Modulus};

fn byte<M: Modulus>(symbol: Gf<M>) -> u8 {
    symbol.value() as u8
}

fn symbol<M: Modulus>(byte: u8) -> Gf<M> {
    Gf::wrapping(byte.into())
}
