//! What all parts of one run share: its random numbers, its clocks, its result so far, and the
//! faults that are active.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rusqlite::Connection;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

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

/// This is cancelled when its process is killed.
pub(crate) type KillSignal = CancellationToken;

/// Which parts may fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultScope {
    /// Coordinators, the database, clocks and drives may fail, and everything may be suspended. None
    /// of that may cause a simulation to be repeated.
    Service,
    /// Workers and their network may fail too.
    All,
}

/// What the former primary does after a failover. The standby has all that it committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OldPrimary {
    /// It answers reads, and refuses writes.
    Demoted,
    /// It sends no response at all, not even for a commit that it has made.
    Silent,
}

/// One entry in the log that the simulator keeps of its runs.
pub(crate) struct Simulation {
    /// The point as JSON.
    pub(crate) point: String,
    pub(crate) has_ended: bool,
}

/// A period in which the solver fails as soon as it starts, for any point.
#[derive(Clone, Debug)]
pub(crate) struct Outage {
    pub(crate) time: Range<Instant>,
    /// The only worker that it affects. `None` means all workers.
    pub(crate) worker: Option<usize>,
    /// Whether the workers know that the failure is temporary.
    pub(crate) is_declared: bool,
}

/// The result of a run.
#[derive(Default)]
pub(crate) struct RunResult {
    pub(crate) violations: Vec<String>,
    pub(crate) counts: BTreeMap<&'static str, u64>,
    /// A hash of every event and its time. A replay of the run gives the same hash.
    pub(crate) digest: u64,
}

pub(crate) struct Sim {
    pub(crate) database: Arc<tokio::sync::Mutex<Connection>>,
    pub(crate) lease: Duration,
    pub(crate) started: Instant,
    is_traced: bool,
    state: Mutex<State>,
}

pub(crate) struct State {
    pub(crate) rng: ChaCha8Rng,
    pub(crate) result: RunResult,
    pub(crate) simulations: Vec<Simulation>,
    /// The coordinators that listen, by their number.
    pub(crate) listening: BTreeMap<usize, (axum::Router, KillSignal)>,
    /// Until when two nodes cannot reach each other. A node that is paired with itself is frozen.
    pub(crate) partitions: BTreeMap<(Node, Node), Instant>,
    /// Until when the database refuses all connections.
    pub(crate) database_down: Instant,
    /// After a failover: until when each coordinator still talks to the old primary, and how that
    /// primary behaves.
    pub(crate) old_primary: BTreeMap<Node, (Instant, OldPrimary)>,
    /// Until when each spool's drive hangs.
    pub(crate) hung_drives: BTreeMap<PathBuf, Instant>,
    /// When the last job on a drive ends. A write continues even if its process is killed.
    pub(crate) drives_busy: Instant,
    /// The solver's one outage, if the run has one.
    pub(crate) outage: Option<Outage>,
    /// The probability of a fault in each message, and in each commit.
    pub(crate) message_faults: f64,
    pub(crate) commit_faults: f64,
    /// How far the wall clocks are off, in seconds. Each reading comes from a random one.
    pub(crate) clocks: [f64; 3],
}

impl Sim {
    pub(crate) fn new(seed: u64, database: Connection, is_traced: bool) -> Arc<Self> {
        let (mut rng, started) = (ChaCha8Rng::seed_from_u64(seed), Instant::now());
        // The default lease makes a run ten times as long.
        let lease = Duration::from_secs(if rng.random_bool(0.01) { 30 } else { 3 });
        let state = Mutex::new(State {
            rng,
            result: RunResult::default(),
            simulations: Vec::new(),
            listening: BTreeMap::new(),
            partitions: BTreeMap::new(),
            database_down: started,
            old_primary: BTreeMap::new(),
            hung_drives: BTreeMap::new(),
            drives_busy: started,
            outage: None,
            message_faults: 0.0,
            commit_faults: 0.0,
            clocks: [0.0; 3],
        });
        let database = Arc::new(tokio::sync::Mutex::new(database));
        Arc::new(Self { database, lease, started, is_traced, state })
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn is_traced(&self) -> bool {
        self.is_traced
    }

    /// Returns `true` with this probability.
    pub(crate) fn chance(&self, chance: f64) -> bool {
        self.state().rng.random_bool(chance)
    }

    /// A random number from 0 to `count - 1`.
    pub(crate) fn below(&self, count: usize) -> usize {
        self.state().rng.random_range(0..count)
    }

    /// A random duration between `least` and `most` leases, uniform on a logarithmic scale.
    pub(crate) fn leases(&self, least: f64, most: f64) -> Duration {
        self.lease.mul_f64(self.state().rng.random_range(least.ln()..most.ln()).exp())
    }

    /// Waits for the latency of a healthy network or database.
    pub(crate) async fn latency(&self) {
        if let delay @ 1.. = self.below(8).saturating_sub(4) {
            tokio::time::sleep(Duration::from_millis(delay as u64)).await;
        }
    }

    /// Waits until neither node is frozen, and no partition separates them.
    pub(crate) async fn wait_until_connected(&self, a: Node, b: Node) {
        let until = || {
            let state = self.state();
            [(a, a), (b, b), (a, b), (b, a)]
                .iter()
                .filter_map(|pair| state.partitions.get(pair))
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
        let result = &mut self.state().result;
        (result.digest, time, what).hash(&mut hasher);
        result.digest = hasher.finish() >> 20;
    }

    pub(crate) fn count(&self, name: &'static str, count: usize) {
        *self.state().result.counts.entry(name).or_default() += count as u64;
    }

    /// Records that a fault was injected.
    pub(crate) fn fault(&self, kind: &'static str, at: impl std::fmt::Debug) {
        self.count(kind, 1);
        self.event(format_args!("{kind}: {at:?}"));
    }

    /// Records `violation` unless the condition `holds`.
    pub(crate) fn require(&self, holds: bool, violation: impl Display) {
        if !holds {
            self.event(format_args!("VIOLATION: {violation}"));
            self.state().result.violations.push(violation.to_string());
        }
    }
}
