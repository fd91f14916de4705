//! How reports write what JSON has no form for. Each function is for `#[serde(serialize_with)]`.

use std::fmt::Display;

use abft::Value;
use serde::{Serialize, Serializer};

/// A number, or the string "NaN", "Infinity" or "-Infinity".
pub fn number<S: Serializer>(x: &f64, out: S) -> Result<S::Ok, S::Error> {
    match *x {
        f64::INFINITY => out.serialize_str("Infinity"),
        f64::NEG_INFINITY => out.serialize_str("-Infinity"),
        x if x.is_nan() => out.serialize_str("NaN"),
        x => out.serialize_f64(x),
    }
}

#[derive(Serialize)]
struct Parts {
    #[serde(serialize_with = "number")]
    re: f64,
    #[serde(serialize_with = "number")]
    im: f64,
}

/// An entry of a matrix.
pub fn value<S: Serializer>(value: &Value, out: S) -> Result<S::Ok, S::Error> {
    match value {
        Value::Real(x) => number(x, out),
        Value::Complex(z) => Parts { re: z.re, im: z.im }.serialize(out),
        other => text(other, out),
    }
}

/// The string that a value prints as.
pub fn text<S: Serializer>(value: &impl Display, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(value)
}
