//! The promises of operators.

mod campaign;
mod damage;
mod forks;
mod products;
mod support;
