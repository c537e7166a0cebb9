//! The errors of the built-in simulators.

use std::path::PathBuf;

/// Why a built-in cannot be made, or cannot evaluate a point.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields are")]
pub enum Error {
    #[error("no built-in simulator is named `{name}`; the names are: {}", crate::names().join(", "))]
    UnknownName { name: String },

    #[error("`{simulator}` needs the variable `{variable}`; it takes {takes}")]
    MissingVariable { simulator: &'static str, variable: String, takes: &'static str },

    #[error("`{simulator}` has no variable `{variable}`; it takes {takes}")]
    UnknownVariable { simulator: &'static str, variable: String, takes: &'static str },

    #[error("the variable `{variable}` is given twice")]
    RepeatedVariable { variable: String },

    #[error("`{variable}` cannot be {value:?}; it must be {wanted}")]
    Value { variable: String, value: f64, wanted: &'static str },

    #[error("`{simulator}` cannot have {dim} variables; it takes {takes}")]
    Dimension { simulator: &'static str, dim: usize, takes: &'static str },

    #[error("`{simulator}` gives no finite `{output}` at this point")]
    NotFinite { simulator: &'static str, output: &'static str },

    #[error("`{simulator}` is a physical model; only a test function can be shifted")]
    NotShiftable { simulator: &'static str },

    #[error(
        "`{function}` needs the CEC 2005 data, which has no licence and so is not included: \
         unpack ASCII-files.tar.gz from https://github.com/P-N-Suganthan/CEC2005 and set \
         SAEA_CEC_DATA to the folder with its .txt files"
    )]
    NoCecData { function: &'static str },

    #[error("cannot use {}: {cause}; SAEA_CEC_DATA must name the CEC 2005 data", path.display())]
    CecFile { path: PathBuf, cause: String },
}
