//! Shares, and how sure they are.

/// A share of trials, with its 95% Wilson score interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// The trials that count.
    pub count: usize,
    /// All the trials.
    pub trials: usize,
    /// Their ratio.
    pub value: f64,
    /// The lower end of the interval.
    pub low: f64,
    /// The upper end of the interval.
    pub high: f64,
}

impl Rate {
    /// The share that are true, of at least one.
    pub(super) fn of(events: impl Iterator<Item = bool>) -> Self {
        let (count, trials) =
            events.fold((0, 0), |(count, trials), event| (count + usize::from(event), trials + 1));
        let (x, n, z) = (count as f64, trials as f64, 1.959_964_f64);
        let (centre, half) = (x + z * z / 2.0, z * (x * (n - x) / n + z * z / 4.0).sqrt());
        let (value, end) = (x / n, |sum: f64| (sum / (n + z * z)).clamp(0.0, 1.0));
        Self { count, trials, value, low: end(centre - half).min(value), high: end(centre + half).max(value) }
    }
}
