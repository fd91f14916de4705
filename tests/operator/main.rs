//! The promises of operators.

mod campaign;
mod damage;
mod products;
mod support;
