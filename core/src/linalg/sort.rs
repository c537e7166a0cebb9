//! Sorting by a floating-point key.
//!
//! Every closure that is passed to a sort of the standard library compiles a new copy of that sort,
//! which is about 10 kB of code. The functions here share one copy.

/// Sorts pairs of a key and an index by the key, and then by the index.
#[inline(never)]
pub(crate) fn sort_keyed_indices(pairs: &mut [(f64, usize)]) {
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
}

/// Sorts `items` by ascending `key`. Items with equal keys keep their order.
pub(crate) fn sort_by_number<T: Clone>(items: &mut [T], key: &dyn Fn(&T) -> f64) {
    let unsorted = items.to_vec();
    let mut order: Vec<(f64, usize)> = unsorted.iter().map(key).zip(0..).collect();
    sort_keyed_indices(&mut order);
    for (item, (_, index)) in items.iter_mut().zip(order) {
        item.clone_from(&unsorted[index]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_with_equal_keys_keep_their_order() {
        let mut items: Vec<usize> = (0..100).rev().collect();
        sort_by_number(&mut items, &|&item| -((item % 2) as f64));
        let (odd, even) = ((1..100).step_by(2).rev(), (0..100).step_by(2).rev());
        assert_eq!(items, Vec::from_iter(odd.chain(even)));
    }
}
