//! Fields, codes and decoders.

mod byte_words;
mod decoders;
mod exact_product;
mod fields;
mod float_decoders;
mod support;
mod vectors;
mod views;
