//! The part of a command line that says how to simulate.

use std::ffi::OsString;
use std::path::PathBuf;

use super::folder::{Keep, SHELF, Shelf};
use super::recipe::Form;

/// The part of a command line that says how to simulate.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct DriverArgs {
    /// Keep COMMAND alive between points: a line in and a line out for each
    #[arg(long, requires = "command", conflicts_with_all = ["dakota", "keep"])]
    pub persistent: bool,
    /// A file that says which input decks to fill in, what to run, and where the outputs are
    #[arg(long, value_name = "FILE.toml", conflicts_with_all = ["command", "dakota", "persistent"])]
    pub driver: Option<PathBuf>,
    /// COMMAND is an analysis driver of Dakota's: it reads a parameters file, and writes a results file
    #[arg(long, value_name = "FORM", requires = "command")]
    #[arg(num_args = 0..=1, default_missing_value = "standard")]
    pub(crate) dakota: Option<Form>,
    /// With --dakota, files or folders to copy into each work folder
    #[arg(long, value_name = "PATH", num_args = 1.., requires = "dakota", conflicts_with_all = ["driver", "persistent"])]
    pub(crate) copy: Vec<PathBuf>,
    /// With --dakota, files or folders to link into each work folder
    #[arg(long, value_name = "PATH", num_args = 1.., requires = "dakota", conflicts_with_all = ["driver", "persistent"])]
    pub(crate) link: Vec<PathBuf>,
    /// Which work folders to keep [default: best-and-failed, or none for a plain COMMAND]
    #[arg(long, value_name = "WHICH")]
    pub(crate) keep: Option<Keep>,
    /// Where to keep them [default: saea-kept]
    #[arg(long, value_name = "DIR")]
    pub(crate) keep_in: Option<PathBuf>,
    /// Where to make the work folders, such as on a node's own disk [default: in the spool]
    #[arg(long, value_name = "DIR")]
    pub(crate) work_in: Option<PathBuf>,
    /// The simulator: it reads a JSON object of variables, and prints one of outputs or a number.
    /// Without it or --driver, the simulator's name picks a built-in
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

impl DriverArgs {
    pub(super) fn has_recipe(&self) -> bool {
        self.driver.is_some() || self.dakota.is_some()
    }

    pub(super) fn shelf(&self) -> Option<Shelf> {
        let keep = self.keep.or(self.has_recipe().then_some(Keep::BestAndFailed));
        let root = self.keep_in.clone().unwrap_or(SHELF.into());
        let root = std::path::absolute(&root).unwrap_or(root);
        keep.filter(|&keep| keep != Keep::None)
            .map(|keep| Shelf { root, keeps_all: keep == Keep::All })
    }
}
