//! The work folders that are kept.
//!
//! ```text
//! ROOT/STUDY-CREATED/best/57/     the best design so far, or each of a front
//! ROOT/STUDY-CREATED/failed/12/
//! ROOT/STUDY-CREATED/other/13/    with `--keep all`
//! ROOT/try/
//! ```
//!
//! All that is known of the best is on the disk, so workers may share a root, and restart.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use saea_core::study::{Record, Spec};
use serde::{Deserialize, Serialize};

use super::name_for;
use crate::job::{Failure, Job, JobResult};
use crate::os;

/// The usual root.
pub(crate) const DEFAULT_ARCHIVE: &str = "saea-kept";
/// The file in a kept folder that says whose it is.
const MANIFEST_FILE: &str = "saea.json";
/// Of a study's name, in bytes. A folder's name holds 255.
const MAX_NAME_BYTES: usize = 100;

/// Which work folders are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Keep {
    /// Those of the best design so far, and of failures
    BestAndFailed,
    /// Every one
    All,
    /// Not one
    None,
}

#[derive(Clone, Debug)]
pub(crate) struct Archive {
    pub(crate) root: PathBuf,
    pub(crate) keeps_all: bool,
}

/// An evaluation that has ended.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// Its study's name, objectives and constraints, and when that was made. `None` for `try`.
    #[serde(skip)]
    study: Option<(Spec, SystemTime)>,
    evaluation: u32,
    variables: Record,
    outputs: Record,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<String>,
}

impl Manifest {
    /// `None` if the job did not run to its end.
    pub(crate) fn new(
        job: Job,
        result: &JobResult,
        study: Option<(Spec, SystemTime)>,
    ) -> Option<Self> {
        let (outputs, failure) = match result {
            Ok(outputs) => (outputs.clone(), None),
            Err(Failure::Failed(cause) | Failure::TimedOut(cause)) => {
                (Record::new(), Some(cause.clone()))
            }
            Err(Failure::Aborted | Failure::Declined(_) | Failure::Temporary(_)) => return None,
        };
        Some(Self { study, evaluation: job.number, variables: job.point, outputs, failure })
    }
}

impl Archive {
    /// Where the folder goes if the evaluation has failed, or was a trial.
    pub(crate) fn place(&self, manifest: &Manifest) -> PathBuf {
        match &manifest.study {
            Some(study) => {
                self.folder_of(study).join("failed").join(manifest.evaluation.to_string())
            }
            None => self.root.join("try"),
        }
    }

    fn folder_of(&self, (spec, created): &(Spec, SystemTime)) -> PathBuf {
        let mut name = name_for(&spec.name);
        if name.len() > MAX_NAME_BYTES {
            // FNV-1a, which is the same in every build.
            let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
            name =
                format!("{}~{:08x}", &name[..MAX_NAME_BYTES], name.bytes().fold(0x811c_9dc5, mix));
        }
        let time = humantime::format_rfc3339_seconds(*created).to_string().replace(['-', ':'], "");
        self.root.join(format!("{name}-{time}"))
    }

    /// Moves `folder` to the shelf, if it is worth keeping.
    pub(crate) fn offer(&self, folder: &Path, manifest: &Manifest) -> io::Result<()> {
        let failed = self.place(manifest);
        let Some(study) = &manifest.study else { return store(folder, &failed, manifest) };
        let home = self.folder_of(study);
        fs::create_dir_all(&home)?;
        let lock = File::options().create(true).append(true).open(home.join(".lock"))?;
        // Without locks, two workers may each leave a best; the next that is better removes both.
        let _ = lock.lock();
        if manifest.failure.is_some() {
            return store(folder, &failed, manifest);
        }
        let place = |group: &str, of: &Manifest| home.join(group).join(of.evaluation.to_string());
        let read = |entry: fs::DirEntry| {
            serde_json::from_slice(&fs::read(entry.path().join(MANIFEST_FILE)).ok()?).ok()
        };
        let incumbents: Vec<Manifest> = fs::read_dir(home.join("best"))
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(read)
            .collect();
        if !incumbents.iter().any(|incumbent| beats(&study.0, incumbent, manifest)) {
            store(folder, &place("best", manifest), manifest)?;
            for beaten in incumbents.iter().filter(|incumbent| {
                incumbent.evaluation != manifest.evaluation && beats(&study.0, manifest, incumbent)
            }) {
                if self.keeps_all {
                    store(&place("best", beaten), &place("other", beaten), beaten)?;
                }
                remove(&place("best", beaten))?;
            }
        } else if self.keeps_all {
            store(folder, &place("other", manifest), manifest)?;
        }
        // It may have failed before a `retry`.
        remove(&failed)
    }
}

/// As the coordinator ranks them: by the limits first, then by every objective, then by age.
fn beats(spec: &Spec, a: &Manifest, b: &Manifest) -> bool {
    let rank =
        |of: &Manifest| (spec.violation(&of.outputs), spec.costs(&of.outputs).unwrap_or_default());
    let ((violation, costs), (other_violation, other_costs)) = (rank(a), rank(b));
    if violation != other_violation {
        violation < other_violation
    } else if violation > 0.0 || costs == other_costs {
        a.evaluation <= b.evaluation
    } else {
        costs.iter().zip(&other_costs).all(|(cost, other)| cost <= other)
    }
}

fn store(folder: &Path, place: &Path, manifest: &Manifest) -> io::Result<()> {
    // The solver may have left a link of that name.
    let _ = fs::remove_file(folder.join(MANIFEST_FILE));
    fs::write(folder.join(MANIFEST_FILE), serde_json::to_string_pretty(manifest)? + "\n")?;
    remove(place)?;
    let group = place.parent().unwrap_or(place);
    fs::create_dir_all(group)?;
    match fs::rename(folder, place) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            // Half a copy must not pass for the best. The next copy clears it away.
            let draft =
                if manifest.study.is_some() { group } else { place }.with_file_name(".draft");
            remove(&draft)?;
            copy(folder, &draft)
                .and_then(|()| fs::rename(&draft, place))
                .inspect_err(|_| drop(remove(&draft)))
        }
        moved => moved,
    }
}

pub(super) fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let kind = fs::symlink_metadata(from)?.file_type();
    if kind.is_symlink() {
        os::link(&fs::read_link(from)?, to)
    } else if kind.is_dir() {
        fs::create_dir(to)?;
        fs::read_dir(from)?.try_for_each(|entry| {
            entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name())))
        })
    } else if kind.is_file() {
        fs::copy(from, to).map(drop)
    } else {
        Ok(())
    }
}

fn remove(folder: &Path) -> io::Result<()> {
    fs::remove_dir_all(folder)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
