//! Running a solver as a child process. Command drivers and file drivers both use this.

pub(crate) mod child;
pub(crate) mod completion;
mod crash;
pub(crate) mod executable;
pub(crate) mod output;
pub(crate) mod temporary;
