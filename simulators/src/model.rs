//! The description of a physical model: its variables, its outputs and the function that runs it.

use crate::Error;

/// The number of variables of every physical model.
pub(crate) const MODEL_DIM: usize = 10;

/// A physical model.
#[derive(Debug)]
pub(crate) struct Model {
    pub(crate) name: &'static str,
    /// Its variables in words, for error messages.
    pub(crate) takes: &'static str,
    pub(crate) variables: [&'static str; MODEL_DIM],
    pub(crate) bounds: [(f64, f64); MODEL_DIM],
    pub(crate) outputs: &'static [&'static str],
    /// The index of the output that a benchmark minimises.
    pub(crate) objective: usize,
    pub(crate) run: fn(&[f64; MODEL_DIM]) -> Result<Vec<f64>, Error>,
}

impl Model {
    /// Refuses the first variable whose index and value `fits` does not accept.
    pub(crate) fn require(
        &self,
        design: &[f64; MODEL_DIM],
        wanted: &'static str,
        fits: impl Fn(usize, f64) -> bool,
    ) -> Result<(), Error> {
        (0..MODEL_DIM).find(|&i| !fits(i, design[i])).map_or(Ok(()), |i| {
            Err(Error::Value { variable: self.variables[i].to_owned(), value: design[i], wanted })
        })
    }
}
