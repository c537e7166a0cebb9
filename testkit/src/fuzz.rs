//! Feeding a parser seeded mutants of good input.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What parsers trip over.
const SPLINTERS: [&str; 40] = [
    "\"",
    "'",
    "\\",
    "\\u",
    "\\ud800",
    "{",
    "}",
    "[",
    "]",
    "[[",
    ",",
    ";",
    ":",
    "=",
    ".",
    "#",
    "\t",
    "\n",
    "\r",
    "\r\n",
    "\0",
    " ",
    "-",
    "+",
    "e",
    "D",
    "0",
    "-0",
    "1e999",
    "1e-999",
    "nan",
    "inf",
    "9223372036854775808",
    "4294967296",
    "\u{feff}",
    "\u{a0}",
    "é",
    "İ",
    "−",
    "😀",
];

/// Calls `check` on 2,000 mutants of `samples`, or as many as `SAEA_FUZZ_CASES` says. A panic fails
/// the test, and shows the input.
pub fn fuzz(samples: &[impl AsRef<[u8]>], mut check: impl FnMut(&[u8])) {
    let cases = std::env::var("SAEA_FUZZ_CASES").map_or(2000, |text| text.parse().unwrap());
    for case in 0..cases {
        let rng = &mut ChaCha8Rng::seed_from_u64(case);
        let mut bytes = samples.choose(rng).unwrap().as_ref().to_vec();
        for _ in 0..1 << rng.random_range(0..4) {
            mutate(&mut bytes, samples.choose(rng).unwrap().as_ref(), rng);
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| check(&bytes)));
        assert!(outcome.is_ok(), "case {case}: b\"{}\"", bytes.escape_ascii());
    }
}

fn mutate(bytes: &mut Vec<u8>, other: &[u8], rng: &mut ChaCha8Rng) {
    let mut span = |length: usize| {
        let (start, longest) = (rng.random_range(0..=length), 1 << rng.random_range(0..6));
        start..length.min(start + rng.random_range(0..longest))
    };
    let (here, there) = (span(bytes.len()), span(other.len()));
    let splinter = SPLINTERS.choose(rng).unwrap().as_bytes();
    let new = match rng.random_range(0..20) {
        0 => return bytes.truncate(here.start),
        1 => splinter.repeat(rng.random_range(2..300)),
        2 => bytes[here.clone()].repeat(rng.random_range(2..20)),
        3..=4 => vec![rng.random()],
        5..=7 => Vec::new(),
        8..=11 => other[there].to_vec(),
        _ => splinter.to_vec(),
    };
    bytes.splice(here, new);
}
