//! What is measured.

mod bytes;
#[cfg(feature = "system-peers")]
mod c_libraries;
pub mod case;
#[cfg(feature = "system-peers")]
mod openblas;
mod parity;
mod product;
pub mod shapes;

pub fn all() -> Vec<case::Case> {
    let cases = product::cases().into_iter();
    #[cfg(feature = "system-peers")]
    let cases = cases.chain(openblas::cases());
    let cases = cases.chain(parity::cases()).chain(bytes::cases());
    #[cfg(feature = "system-peers")]
    let cases = cases.chain(c_libraries::cases());
    cases.collect()
}
