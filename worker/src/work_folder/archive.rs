//! The archive of work folders that are kept after their evaluation.
//!
//! ```text
//! ROOT/STUDY-CREATED/best/57/     the best design so far, or each one on the Pareto front
//! ROOT/STUDY-CREATED/failed/12/
//! ROOT/STUDY-CREATED/other/13/    with `--keep all`
//! ROOT/try/
//! ```
//!
//! The best evaluations are recorded only on disk, so workers can share a root, and can restart.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use saea_core::study::{Record, Spec, weakly_dominates};
use serde::{Deserialize, Serialize};

use super::name_for;
use crate::job::{Failure, Job, JobResult};
use crate::os;

/// The default root of the archive.
pub(crate) const DEFAULT_ARCHIVE: &str = "saea-kept";
/// The file in a kept folder that describes its evaluation.
const MANIFEST_FILE: &str = "saea.json";
/// The most bytes of a study's name that are used. A folder's name can hold 255.
const MAX_NAME_BYTES: usize = 100;

/// Which work folders are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Keep {
    /// The folders of the best design so far, and of failed evaluations
    BestAndFailed,
    /// All work folders
    All,
    /// No work folders
    None,
}

#[derive(Clone, Debug)]
pub(crate) struct Archive {
    pub(crate) root: PathBuf,
    pub(crate) keeps_all: bool,
}

/// The description of a finished evaluation, which is stored with its folder.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The study's name, objectives and constraints, and its creation time. It is `None` for `try`.
    #[serde(skip)]
    study: Option<(Spec, SystemTime)>,
    evaluation: u32,
    variables: Record,
    outputs: Record,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<String>,
}

impl Manifest {
    /// Returns `None` if the job did not run to its end.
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
    /// Returns where the folder goes if the evaluation has failed, or was run by `try`.
    pub(crate) fn failure_path(&self, manifest: &Manifest) -> PathBuf {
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

    /// Moves `folder` into the archive, if it should be kept.
    pub(crate) fn keep_if_wanted(&self, folder: &Path, manifest: &Manifest) -> io::Result<()> {
        let failed = self.failure_path(manifest);
        let Some(study) = &manifest.study else { return store(folder, &failed, manifest) };
        let study_folder = self.folder_of(study);
        fs::create_dir_all(&study_folder)?;
        let lock = File::options().create(true).append(true).open(study_folder.join(".lock"))?;
        // Without locks, two workers may each leave a best; the next that is better removes both.
        let _ = lock.lock();
        if manifest.failure.is_some() {
            return store(folder, &failed, manifest);
        }
        let destination =
            |group: &str, of: &Manifest| study_folder.join(group).join(of.evaluation.to_string());
        let read = |entry: fs::DirEntry| {
            serde_json::from_slice(&fs::read(entry.path().join(MANIFEST_FILE)).ok()?).ok()
        };
        let incumbents: Vec<Manifest> = fs::read_dir(study_folder.join("best"))
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(read)
            .collect();
        if !incumbents.iter().any(|incumbent| outranks(&study.0, incumbent, manifest)) {
            store(folder, &destination("best", manifest), manifest)?;
            for outranked in incumbents.iter().filter(|incumbent| {
                incumbent.evaluation != manifest.evaluation
                    && outranks(&study.0, manifest, incumbent)
            }) {
                if self.keeps_all {
                    store(
                        &destination("best", outranked),
                        &destination("other", outranked),
                        outranked,
                    )?;
                }
                remove(&destination("best", outranked))?;
            }
        } else if self.keeps_all {
            store(folder, &destination("other", manifest), manifest)?;
        }
        // It may have failed before a `retry`.
        remove(&failed)
    }
}

/// Whether `a` outranks `b` in the coordinator's order: by constraint violation, then by every
/// objective, then by age.
fn outranks(spec: &Spec, a: &Manifest, b: &Manifest) -> bool {
    let rank = |of: &Manifest| {
        (spec.violation(&of.outputs), spec.minimized_values(&of.outputs).unwrap_or_default())
    };
    let ((violation, values), (other_violation, other_values)) = (rank(a), rank(b));
    if violation != other_violation {
        violation < other_violation
    } else if violation > 0.0 || values == other_values {
        a.evaluation <= b.evaluation
    } else {
        weakly_dominates(&values, &other_values)
    }
}

fn store(folder: &Path, destination: &Path, manifest: &Manifest) -> io::Result<()> {
    // The solver may have left a link of that name.
    let _ = fs::remove_file(folder.join(MANIFEST_FILE));
    fs::write(folder.join(MANIFEST_FILE), serde_json::to_string_pretty(manifest)? + "\n")?;
    remove(destination)?;
    let group = destination.parent().unwrap_or(destination);
    fs::create_dir_all(group)?;
    match fs::rename(folder, destination) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            // A partial copy must not be taken for the best. The next copy removes it.
            let draft =
                if manifest.study.is_some() { group } else { destination }.with_file_name(".draft");
            remove(&draft)?;
            copy(folder, &draft)
                .and_then(|()| fs::rename(&draft, destination))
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
