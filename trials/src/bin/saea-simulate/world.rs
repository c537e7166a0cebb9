//! What all parts of one run share: its chance, its clocks, its record, and what is broken just now.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use saea_os::host::SimulatedHost;
use saea_proto::transport::{SimulatedNetwork, Transport};
use tokio::time::{Instant, sleep_until};

use crate::cluster::Life;
use crate::database::{Database, OldPrimary};
use crate::network;
use crate::solver::{Outage, Simulation};

/// The date at which each run begins, in seconds since 1970.
const BEGINNING: f64 = 1.8e9;

thread_local! {
    pub(crate) static PANICS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn note_panic(message: String) {
    PANICS.with_borrow_mut(|panics| panics.push(message));
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Node {
    Coordinator(usize),
    Worker(usize),
    User,
    Database,
}

/// What came of a run.
#[derive(Default)]
pub(crate) struct Record {
    pub(crate) violations: Vec<String>,
    pub(crate) counts: BTreeMap<&'static str, u64>,
    /// Of every event and its time. A replay gives the same.
    pub(crate) digest: u64,
}

pub(crate) struct Sim {
    pub(crate) database: Database,
    pub(crate) lease: Duration,
    started: Instant,
    is_traced: bool,
    state: Mutex<State>,
}

pub(crate) struct State {
    pub(crate) rng: ChaCha8Rng,
    pub(crate) record: Record,
    pub(crate) simulations: Vec<Simulation>,
    /// The coordinators that listen, by their number.
    pub(crate) listening: BTreeMap<usize, (axum::Router, Life)>,
    /// Until when nothing passes between two nodes. A node that is paired with itself is frozen.
    pub(crate) cuts: BTreeMap<(Node, Node), Instant>,
    /// Until when the database refuses all.
    pub(crate) database_down: Instant,
    /// After a failover: until when each coordinator still talks to the old primary, and what that does.
    pub(crate) old_primary: BTreeMap<Node, (Instant, OldPrimary)>,
    /// Until when each spool's drive hangs.
    pub(crate) hung_drives: BTreeMap<PathBuf, Instant>,
    /// When the last job on a drive ends. A write goes on though its process is killed.
    pub(crate) drives_busy: Instant,
    /// The solver's one outage, if the run has one.
    pub(crate) outage: Option<Outage>,
    /// The chance of a fault in each message, and in each commit.
    pub(crate) message_faults: f64,
    pub(crate) commit_faults: f64,
    /// How far the wall clocks are off, in seconds. Each reading is from any of them.
    pub(crate) clocks: [f64; 3],
}

impl Sim {
    pub(crate) fn new(seed: u64, is_traced: bool) -> Arc<Self> {
        let (mut rng, started) = (ChaCha8Rng::seed_from_u64(seed), Instant::now());
        // The default lease makes a run ten times as long.
        let lease = Duration::from_secs(if rng.random_bool(0.01) { 30 } else { 3 });
        let state = Mutex::new(State {
            rng,
            record: Record::default(),
            simulations: Vec::new(),
            listening: BTreeMap::new(),
            cuts: BTreeMap::new(),
            database_down: started,
            old_primary: BTreeMap::new(),
            hung_drives: BTreeMap::new(),
            drives_busy: started,
            outage: None,
            message_faults: 0.0,
            commit_faults: 0.0,
            clocks: [0.0; 3],
        });
        Arc::new(Self { database: Database::new(), lease, started, is_traced, state })
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn is_traced(&self) -> bool {
        self.is_traced
    }

    pub(crate) fn chance(&self, chance: f64) -> bool {
        self.state().rng.random_bool(chance)
    }

    pub(crate) fn below(&self, count: usize) -> usize {
        self.state().rng.random_range(0..count)
    }

    /// Between so many leases, evenly on a logarithmic scale.
    pub(crate) fn leases(&self, least: f64, most: f64) -> Duration {
        self.lease.mul_f64(self.state().rng.random_range(least.ln()..most.ln()).exp())
    }

    /// Of a healthy network or database.
    pub(crate) async fn latency(&self) {
        if let delay @ 1.. = self.below(8).saturating_sub(4) {
            tokio::time::sleep(Duration::from_millis(delay as u64)).await;
        }
    }

    /// Waits until neither node is frozen, and nothing parts them.
    pub(crate) async fn passage(&self, a: Node, b: Node) {
        let until = || {
            let state = self.state();
            [(a, a), (b, b), (a, b), (b, a)]
                .iter()
                .filter_map(|cut| state.cuts.get(cut))
                .max()
                .copied()
        };
        while let Some(until) = until().filter(|&until| until > Instant::now()) {
            sleep_until(until).await;
        }
    }

    pub(crate) fn event(&self, what: impl Display) {
        let (time, what, mut hasher) =
            (self.started.elapsed(), what.to_string(), DefaultHasher::new());
        if self.is_traced {
            println!("{:9.3}  {what}", time.as_secs_f64());
        }
        let record = &mut self.state().record;
        (record.digest, time, what).hash(&mut hasher);
        record.digest = hasher.finish() >> 20;
    }

    pub(crate) fn count(&self, name: &'static str, count: usize) {
        *self.state().record.counts.entry(name).or_default() += count as u64;
    }

    pub(crate) fn fault(&self, kind: &'static str, at: impl std::fmt::Debug) {
        self.count(kind, 1);
        self.event(format_args!("{kind}: {at:?}"));
    }

    pub(crate) fn require(&self, holds: bool, violation: impl Display) {
        if !holds {
            self.event(format_args!("VIOLATION: {violation}"));
            self.state().record.violations.push(violation.to_string());
        }
    }
}

pub(crate) struct Surroundings(pub(crate) Arc<Sim>);

impl SimulatedHost for Surroundings {
    fn random(&self) -> u64 {
        self.0.state().rng.random()
    }

    fn since_epoch(&self) -> Duration {
        let clock = self.0.below(3);
        Duration::from_secs_f64(BEGINNING + self.0.state().clocks[clock]) + self.0.started.elapsed()
    }

    fn blocking_time(&self) -> Duration {
        if self.0.chance(0.02) { self.0.leases(0.01, 1.5) } else { Duration::from_millis(1) }
    }

    fn disk_time(&self, folder: &Path) -> Duration {
        let (effort, now) = (self.blocking_time(), Instant::now());
        let mut state = self.0.state();
        let end = state.hung_drives.get(folder).map_or(now, |&until| until.max(now)) + effort;
        state.drives_busy = state.drives_busy.max(end);
        end - now
    }
}

impl SimulatedNetwork for Surroundings {
    fn connect(&self, url: &str) -> Transport {
        network::dial(&self.0, url)
    }
}
