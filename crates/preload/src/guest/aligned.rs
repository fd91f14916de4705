//! Aligned copies of misaligned arrays, for the checks to read. The routine still gets the program's own, since
//! the last bits of its result may depend on their addresses.

use std::cell::RefCell;

use super::array::Array;
use super::operands::Operands;
use super::region::Region;
use crate::table::Arg;

/// It has the layout of its original, so each entry lies at the same offset.
struct AlignedCopy {
    name: Arg,
    original: *mut u8,
    start: *mut u8,
    bytes: usize,
    _words: Vec<u64>,
}

/// The copies of one call.
#[derive(Default)]
pub struct AlignedCopies(RefCell<Vec<AlignedCopy>>);

impl AlignedCopies {
    /// Where the copy of an argument starts. It is filled later. `None` if memory is short.
    #[cold]
    #[inline(never)]
    pub(super) fn of(&self, name: Arg, region: &Region) -> Option<*mut u8> {
        let bytes = (region.cols.saturating_sub(1) * region.leading + region.rows) * region.size;
        let mut copies = self.0.borrow_mut();
        if let Some(known) = copies.iter().find(|copy| copy.name == name) {
            return (bytes <= known.bytes).then_some(known.start);
        }
        let mut words: Vec<u64> = bytemuck::allocation::try_zeroed_vec(bytes / size_of::<u64>() + 1).ok()?;
        let start = words.as_mut_ptr().cast();
        copies.push(AlignedCopy { name, original: region.start, start, bytes, _words: words });
        Some(start)
    }

    /// The program's memory for a region, if that lies in a copy.
    pub(super) fn original(&self, region: Region) -> Option<Region> {
        self.0.borrow().iter().find_map(|copy| {
            let offset =
                region.start.addr().checked_sub(copy.start.addr()).filter(|&offset| offset < copy.bytes)?;
            Some(Region { start: copy.original.wrapping_add(offset), ..region })
        })
    }

    fn fetch(&self, region: Region) {
        self.original(region).inspect(|original| region.copy_from(original, 1));
    }

    /// Fills the copies before the first run. An array whose size the routine is still to tell holds nothing yet.
    #[cold]
    pub(super) fn fetch_inputs(&self, operands: &Operands<'_>) {
        let arrays = operands.reads.iter().chain(operands.updates).chain(operands.results);
        arrays.filter(|array| array.count.is_none()).map(Array::region).for_each(|region| self.fetch(region));
    }

    #[cold]
    pub(super) fn fetch_outputs(&self, operands: &Operands<'_>) {
        operands.outputs().into_iter().for_each(|region| self.fetch(region));
    }

    /// Gives the program what the copies of the outputs hold.
    #[cold]
    pub(super) fn deliver(&self, operands: &Operands<'_>) {
        for region in operands.outputs() {
            self.original(region).inspect(|original| original.copy_from(&region, 1));
        }
    }
}
