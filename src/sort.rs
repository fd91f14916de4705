//! Sorting, compiled once. The standard sorts are large, and are compiled again for each type and comparison.

use crate::memory;
use std::cmp::Ordering;

/// The stable order of `count` items.
#[inline(never)]
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order = memory::collect(0..count);
    order.sort_by(|&i, &j| compare(i, j));
    order
}

/// As [`slice::sort_by`]. Items that are in order already cost no allocation.
pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if (1..items.len()).all(|next| compare(&items[next - 1], &items[next]).is_le()) {
        return;
    }
    let mut sources = order(items.len(), &|i, j| compare(&items[i], &items[j]));
    for start in 0..items.len() {
        // The item that was at the start moves along its cycle, until it is the one that is wanted.
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            items.swap(place, source);
            place = source;
        }
        sources[place] = place;
    }
}

/// As [`slice::sort_by_key`].
pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |x, y| key(x).cmp(&key(y)));
}

#[cfg(test)]
mod tests {
    use crate::code::scramble;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        for length in 0..80 {
            let mut items =
                Vec::from_iter((0..length).map(|index| (scramble(100 * length + index) % 9, index)));
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            super::sort_by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
