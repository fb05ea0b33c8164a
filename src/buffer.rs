//! The lists that each read fills, and that the next read takes over.

/// Room for what nearly every read needs.
const USUAL_BYTES: usize = 256;
const FEWEST_ITEMS: usize = 4;

/// Empties a list, and gives back any room beyond the usual. If it kept what a read in a repeat needed, each list
/// of a group would soon lie on a page of its own, and every plain read would miss the TLB for it.
#[inline(always)]
pub fn recycle<T>(list: &mut Vec<T>) {
    let usual = (USUAL_BYTES / size_of::<T>()).max(FEWEST_ITEMS);
    if list.capacity() != usual {
        *list = Vec::with_capacity(usual);
    }
    list.clear();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_left_empty_and_with_the_usual_room() {
        for len in [0, 3, 1000] {
            let mut list = vec![7u64; len];
            recycle(&mut list);
            assert_eq!((list.len(), list.capacity()), (0, 32));
        }
    }
}
