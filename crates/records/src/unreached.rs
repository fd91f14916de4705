//! A library whose calls go past the checks.

use serde::{Deserialize, Serialize};

/// A library that is out of reach, in whole or in part.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unreached {
    /// Its file.
    pub library: String,
    /// The program that has loaded it.
    pub program: String,
    /// Why calls go past the checks.
    pub reason: Reason,
    /// The file whose calls do, if the reason names one.
    pub plugin: Option<String>,
}

impl Unreached {
    /// Its text in a ledger.
    pub fn text(&self) -> String {
        // Strings and words cannot fail, and a guest must not panic.
        serde_json::to_string(self).unwrap_or_default()
    }
}

/// Why the calls of a library go past the checks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reason {
    /// Nothing imports its routines.
    Handle,
    /// The same, but calls from within libraries have come to the checks.
    Inner,
    /// Julia calls it through its handle, and it chose its backend before the checks came.
    Julia,
    /// The plugin was bound to it directly, and its imports could not be changed.
    DeepBind,
    /// The plugin did not announce itself, and may have made calls before it was noticed.
    Late,
    /// The loader has rewritten the PLT of the plugin, which no longer reads its imports.
    Rewritten,
    /// `dlmopen` has opened it in a namespace of its own.
    Namespace,
}
