//! SA-COSO: a PSO with fitness estimation, cooperating with an SL-PSO on an RBF network.
//!
//! This file is Algorithms 1 and 6 of the paper. `docs/algorithms/sa-coso.md` gives the readings.

mod archive;
mod estimate;
mod fes_pso;

use std::mem;

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::{Context, Generator, Options, Sequential, design};

use crate::search::{Bounds, Learning, Motion, SocialSwarm, Swarm, Wall};
use crate::surrogate::network::RbfNetwork;
use archive::Archive;
use estimate::Sample;
use fes_pso::FesPso;

/// The algorithms of Table II that are made of this one's parts.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Variant {
    SaCoso,
    /// The PSO alone, which evaluates the particles that it cannot estimate.
    Fespso,
    /// The SL-PSO alone.
    RbfSlpso,
    /// Both swarms, evaluated in full.
    Coso,
}

const VARIANTS: &[(&str, Variant)] = &[
    ("sa-coso", Variant::SaCoso),
    ("fespso", Variant::Fespso),
    ("rbf-slpso", Variant::RbfSlpso),
    ("coso", Variant::Coso),
];

#[derive(Serialize, Deserialize)]
struct Settings {
    variant: Variant,
    /// m and n; zero for a swarm that the variant lacks.
    pso_swarm: usize,
    sl_swarm: usize,
    /// Its inertia is χ.
    motion: Motion,
    /// χ·c₂ and χ·c₃.
    social: [f64; 2],
    learning: Learning,
    nodes: usize,
    error_goal: f64,
    /// `None` for a default that depends on the dimension.
    archive: Option<usize>,
    max_points: usize,
}

impl Settings {
    fn new(options: &mut Options<'_>) -> Self {
        let variant = options.choice("variant", VARIANTS).unwrap_or(Variant::SaCoso);
        let pso_swarm = options.count("swarm", 1..=10_000).unwrap_or(30);
        let sl_swarm = options.count("sl_swarm", 2..=10_000).unwrap_or(200);
        let chi = options.number("constriction", 0.0..=1.0).unwrap_or(0.7298);
        let speed_limit = options.number("speed_limit", 0.0..=1.0).unwrap_or(0.5);
        let mut coefficient =
            |key, default| chi * options.number(key, 0.0..=10.0).unwrap_or(default);
        let cognitive = coefficient("cognitive", 2.05);
        let social = coefficient("social", if variant == Variant::Fespso { 2.05 } else { 1.025 });
        Self {
            variant,
            pso_swarm: if variant == Variant::RbfSlpso { 0 } else { pso_swarm },
            sl_swarm: if variant == Variant::Fespso { 0 } else { sl_swarm },
            motion: Motion { inertia: chi, cognitive, speed_limit, wall: Wall::Clamp },
            social: [social, coefficient("cooperation", 1.025)],
            learning: Learning {
                influence: options.number("influence", 0.0..=10.0).unwrap_or(0.0),
                exponent: options.number("learning_exponent", 0.0..=10.0).unwrap_or(0.0),
                speed_limit,
            },
            nodes: options.count("nodes", 1..=200).unwrap_or(8),
            error_goal: options.number("error_goal", 0.0..=1e300).unwrap_or(0.1),
            archive: options.count("archive", 1..=100_000),
            max_points: options.count("max_points", 10..=10_000).unwrap_or(2500),
        }
    }

    fn capacity(&self, dim: usize) -> usize {
        self.archive.unwrap_or((self.nodes * dim + 10).max(self.pso_swarm + self.sl_swarm))
    }
}

/// What the batch in hand is for.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Stage {
    Design,
    /// Both swarms have moved. Neither needs the other's results before the next iteration.
    Move,
    /// FESPSO's promising estimates.
    Estimates,
    /// The PSO's best personal best, if it is an estimate.
    Leader,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SaCoso {
    settings: Settings,
    stage: Stage,
    pso: FesPso,
    sl_pso: SocialSwarm,
    /// The evaluations of gbest_PSO and gbest_SL-PSO.
    leaders: [Option<usize>; 2],
    /// The particles of each swarm that are in the batch.
    chosen: [Vec<usize>; 2],
    archive: Archive,
    /// DBₜ.
    newcomers: Vec<usize>,
}

const PSO: usize = 0;
const SL_PSO: usize = 1;

impl SaCoso {
    pub(super) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            stage: Stage::Design,
            pso: FesPso::default(),
            sl_pso: SocialSwarm::default(),
            leaders: [None; 2],
            chosen: Default::default(),
            archive: Archive::default(),
            newcomers: Vec::new(),
        }
    }

    /// Lines 1-2 of Algorithm 1.
    fn form_swarms(&mut self, cx: Context<'_>, design: &[usize], rng: &mut Generator) {
        let dim = cx.dim();
        let parts = design.split_at(self.settings.pso_swarm);
        let [pso, sl_pso] = [(PSO, parts.0), (SL_PSO, parts.1)].map(|(swarm, part)| {
            part.iter().for_each(|&index| self.challenge(cx, swarm, index));
            let (positions, costs) = cx.evaluated(part);
            Swarm::new(positions, costs, self.settings.motion.speed_limit, &Bounds::unit(dim), rng)
        });
        self.pso = FesPso::new(pso);
        self.sl_pso = SocialSwarm::new(sl_pso.positions, sl_pso.best_costs);
        self.sl_pso.steps = sl_pso.velocities;
    }

    /// Algorithm 2. Returns the particles to evaluate.
    fn move_pso(
        &mut self,
        cx: Context<'_>,
        network: Option<&RbfNetwork>,
        rng: &mut Generator,
    ) -> Vec<usize> {
        let leaders =
            self.leaders.iter().zip(self.settings.social).filter_map(|(&index, weight)| {
                Some((
                    weight,
                    Sample { x: cx.history.point(index?), value: cx.cost_or_worst(index?) },
                ))
            });
        let can_estimate = self.pso.has_moved();
        self.pso.advance(&self.settings.motion, &leaders.collect::<Vec<_>>(), rng);
        match network {
            Some(network) if can_estimate => {
                self.pso.screen(&network.predict(self.pso.positions()))
            }
            _ if self.settings.variant == Variant::Fespso => self.pso.anchors(),
            _ => (0..self.settings.pso_swarm).collect(),
        }
    }

    /// Lines 1-6 of Algorithm 6. Returns the particles to evaluate.
    fn move_sl_pso(
        &mut self,
        cx: Context<'_>,
        network: Option<&RbfNetwork>,
        rng: &mut Generator,
    ) -> Vec<usize> {
        let (swarm, size) = (&mut self.sl_pso, self.settings.sl_swarm);
        let archived: Vec<_> =
            self.archive.samples(cx.history).sample(rng, size).copied().collect();
        let before = swarm.positions.clone();
        swarm.advance(&self.settings.learning, &archived, &Bounds::unit(cx.dim()), rng);
        let Some(network) = network else {
            return (0..size).collect();
        };
        // A particle that has stayed keeps its fitness, which may be true.
        for (i, prediction) in network.predict(&swarm.positions).into_iter().enumerate() {
            if swarm.positions.row(i) != before.row(i) {
                swarm.costs[i] = prediction;
            }
        }
        vec![swarm.best()]
    }

    /// Lines 8-9 of Algorithm 1, on the network of line 11.
    fn move_swarms(&mut self, cx: Context<'_>, rng: &mut Generator) {
        let assisted = matches!(self.settings.variant, Variant::SaCoso | Variant::RbfSlpso);
        let network = assisted.then(|| self.archive.network(cx.history, &self.settings)).flatten();
        if self.settings.pso_swarm > 0 {
            self.chosen[PSO] = self.move_pso(cx, network.as_ref(), rng);
        }
        if self.settings.sl_swarm > 0 {
            self.chosen[SL_PSO] = self.move_sl_pso(cx, network.as_ref(), rng);
        }
    }

    /// Gives the chosen particles their true fitness.
    fn settle(&mut self, cx: Context<'_>, answers: &[usize]) {
        let [pso, sl_pso] = mem::take(&mut self.chosen);
        for (&particle, &index) in pso.iter().zip(answers) {
            self.pso.settle(particle, cx.cost_or_worst(index));
            self.challenge(cx, PSO, index);
        }
        for (&particle, &index) in sl_pso.iter().zip(&answers[pso.len()..]) {
            self.sl_pso.costs[particle] = cx.cost_or_worst(index);
            self.challenge(cx, SL_PSO, index);
        }
    }

    /// Makes an evaluation the global best of a swarm, if it is better.
    fn challenge(&mut self, cx: Context<'_>, swarm: usize, index: usize) {
        let leader = &mut self.leaders[swarm];
        if leader.is_none_or(|leader| cx.cost_or_worst(index) < cx.cost_or_worst(leader)) {
            *leader = Some(index);
        }
    }
}

impl Sequential for SaCoso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        match self.stage {
            Stage::Design => {
                let size = self.settings.pso_swarm + self.settings.sl_swarm;
                return Some(design::initial(cx, size, rng));
            }
            Stage::Move => self.move_swarms(cx, rng),
            Stage::Estimates => self.chosen[PSO] = self.pso.screen_from_anchors(),
            Stage::Leader => {
                return Some(Vec::from_iter(self.pso.unproven_best().map(<[f64]>::to_vec)));
            }
        }
        let pso = self.chosen[PSO].iter().map(|&i| self.pso.positions().row(i));
        let sl_pso = self.chosen[SL_PSO].iter().map(|&i| self.sl_pso.positions.row(i));
        Some(pso.chain(sl_pso).map(<[f64]>::to_vec).collect())
    }

    fn tell(&mut self, cx: Context<'_>, answers: &[usize], rng: &mut Generator) {
        match self.stage {
            Stage::Design => self.form_swarms(cx, answers, rng),
            Stage::Move | Stage::Estimates => self.settle(cx, answers),
            Stage::Leader => {
                for &index in answers {
                    self.pso.settle_best(cx.cost_or_worst(index));
                    self.challenge(cx, PSO, index);
                }
            }
        }
        self.newcomers.extend(answers);
        self.stage = match self.stage {
            Stage::Move if self.settings.variant == Variant::Fespso => Stage::Estimates,
            Stage::Move => Stage::Leader,
            Stage::Design | Stage::Estimates | Stage::Leader => {
                let newcomers = mem::take(&mut self.newcomers);
                if self.settings.sl_swarm > 0 {
                    let capacity = self.settings.capacity(cx.dim());
                    self.archive.update(cx.history, &newcomers, &self.sl_pso.positions, capacity);
                }
                Stage::Move
            }
        };
    }
}
