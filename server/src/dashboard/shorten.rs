//! Shortens texts and lists that are too long to show.

/// Cuts `text` to at most this many `characters`.
pub(super) fn shortened(text: &str, characters: usize) -> String {
    if text.chars().nth(characters).is_none() {
        return text.to_owned();
    }
    text.chars().take(characters - 1).chain(['…']).collect()
}

/// Picks up to `count` evenly spaced `items`, including the first and the last.
pub(super) fn evenly<T: Clone>(items: &[T], count: usize) -> Vec<T> {
    if items.len() <= count {
        return items.to_vec();
    }
    (0..count).map(|k| items[k * (items.len() - 1) / (count - 1).max(1)].clone()).collect()
}
