//! The methods of [`Spec`] that need the catalogue of algorithms, which `study` must not know.

use super::catalog;
use crate::study::{self, Mistakes, Spec};

impl Spec {
    /// Checks the study, including its algorithm's options, and lists every mistake in it.
    pub fn validate(&self) -> Result<(), Mistakes> {
        let mut mistakes = study::validate(self);
        mistakes.extend(catalog::validate(self));
        if mistakes.is_empty() { Ok(()) } else { Err(Mistakes(mistakes)) }
    }

    /// Whether the algorithm waits for each batch of results, so that further workers stay idle.
    #[doc(hidden)]
    pub fn is_sequential(&self) -> bool {
        catalog::build(self).is_ok_and(|algorithm| algorithm.is_sequential())
    }
}
