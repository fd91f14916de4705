//! The variables that the command shares with the preload library, which spells them the same way.

use anyhow::{Context, Result};

/// Whether a switch such as `ABFT_SENSITIVE` is on.
pub fn switch(name: &str) -> Result<bool> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty()).unwrap_or_else(|| "0".into());
    let words = ["0", "1", "false", "true", "no", "yes", "off", "on"];
    let index = words.iter().position(|word| value.to_string_lossy().trim().eq_ignore_ascii_case(word));
    Ok(index.with_context(|| format!("{name}={} has no effect: it must be 0 or 1", value.display()))? % 2
        == 1)
}
