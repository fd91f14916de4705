//! What `Event::counts` returns. The counts that are recorded are those of the crate `abft-records`.

/// What happened in one call.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub checked: u64,
    pub unchecked: u64,
    pub faults: u64,
    pub doubts: u64,
    pub injected: u64,
    pub unrepaired: u64,
    pub partly_checked: u64,
    pub uncovered: u64,
}
