//! SA-COSO: surrogate-assisted cooperative swarm optimisation (Sun, Jin, Cheng, Ding and Zeng). A
//! PSO with fitness estimation cooperates with an SL-PSO on an RBF network.
//!
//! This file implements Algorithms 1 and 6 of the paper. `docs/algorithms/sa-coso.md` says what we
//! chose where the paper is silent.

mod archive;
mod estimate;
mod fes_pso;
mod settings;

use std::mem;

use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use crate::algorithm::{Context, Options, Sequential, initial_design};
use crate::rng::Generator;
use crate::search::{Bounds, SocialSwarm, Swarm};
use crate::surrogate::rbf::RbfNetwork;
use archive::Archive;
use estimate::Sample;
use fes_pso::FesPso;
use settings::{Settings, Variant};

/// The purpose of the current batch.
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
pub(crate) struct SaCoso {
    settings: Settings,
    stage: Stage,
    pso: FesPso,
    sl_pso: SocialSwarm,
    /// The evaluations of gbest_PSO and gbest_SL-PSO.
    leaders: [Option<usize>; 2],
    /// The particles of each swarm that are in the batch.
    chosen: [Vec<usize>; 2],
    archive: Archive,
    /// DBₜ, the evaluations of this iteration.
    new_evaluations: Vec<usize>,
}

const PSO: usize = 0;
const SL_PSO: usize = 1;

impl SaCoso {
    pub(crate) fn new(options: &mut Options<'_>) -> Self {
        Self {
            settings: Settings::new(options),
            stage: Stage::Design,
            pso: FesPso::default(),
            sl_pso: SocialSwarm::default(),
            leaders: [None; 2],
            chosen: Default::default(),
            archive: Archive::default(),
            new_evaluations: Vec::new(),
        }
    }

    /// Lines 1-2 of Algorithm 1.
    fn form_swarms(&mut self, cx: Context<'_>, design: &[usize], rng: &mut Generator) {
        let dim = cx.dim();
        let parts = design.split_at(self.settings.pso_swarm);
        let [pso, sl_pso] = [(PSO, parts.0), (SL_PSO, parts.1)].map(|(swarm, part)| {
            part.iter().for_each(|&index| self.update_global_best(cx, swarm, index));
            let (positions, fitnesses) = cx.evaluated(part);
            Swarm::new(
                positions,
                fitnesses,
                self.settings.velocity_rule.speed_limit,
                &Bounds::unit(dim),
                rng,
            )
        });
        self.pso = FesPso::new(pso);
        self.sl_pso = SocialSwarm::new(sl_pso.positions, sl_pso.best_fitnesses);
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
                    Sample { x: cx.history.point(index?), value: cx.fitness_or_worst(index?) },
                ))
            });
        let can_estimate = self.pso.has_moved();
        self.pso.advance(&self.settings.velocity_rule, &leaders.collect::<Vec<_>>(), rng);
        match network {
            Some(network) if can_estimate => {
                self.pso.screen(&network.predict(self.pso.positions()))
            }
            _ if self.settings.variant == Variant::Fespso => self.pso.unlinked(),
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
        // A particle that has not moved keeps its fitness, which may be a true one.
        for (i, prediction) in network.predict(&swarm.positions).into_iter().enumerate() {
            if swarm.positions.row(i) != before.row(i) {
                swarm.fitnesses[i] = prediction;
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
    fn set_true_fitness(&mut self, cx: Context<'_>, indices: &[usize]) {
        let [pso, sl_pso] = mem::take(&mut self.chosen);
        for (&particle, &index) in pso.iter().zip(indices) {
            self.pso.set_true_fitness(particle, cx.fitness_or_worst(index));
            self.update_global_best(cx, PSO, index);
        }
        for (&particle, &index) in sl_pso.iter().zip(&indices[pso.len()..]) {
            self.sl_pso.fitnesses[particle] = cx.fitness_or_worst(index);
            self.update_global_best(cx, SL_PSO, index);
        }
    }

    /// Makes an evaluation the global best of a swarm, if it is better.
    fn update_global_best(&mut self, cx: Context<'_>, swarm: usize, index: usize) {
        let leader = &mut self.leaders[swarm];
        if leader.is_none_or(|leader| cx.fitness_or_worst(index) < cx.fitness_or_worst(leader)) {
            *leader = Some(index);
        }
    }
}

impl Sequential for SaCoso {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>> {
        match self.stage {
            Stage::Design => {
                let size = self.settings.pso_swarm + self.settings.sl_swarm;
                return Some(initial_design::points(cx, size, rng));
            }
            Stage::Move => self.move_swarms(cx, rng),
            Stage::Estimates => self.chosen[PSO] = self.pso.screen_by_estimates(),
            Stage::Leader => {
                return Some(Vec::from_iter(self.pso.estimated_best().map(<[f64]>::to_vec)));
            }
        }
        let pso = self.chosen[PSO].iter().map(|&i| self.pso.positions().row(i));
        let sl_pso = self.chosen[SL_PSO].iter().map(|&i| self.sl_pso.positions.row(i));
        Some(pso.chain(sl_pso).map(<[f64]>::to_vec).collect())
    }

    fn tell(&mut self, cx: Context<'_>, indices: &[usize], rng: &mut Generator) {
        match self.stage {
            Stage::Design => self.form_swarms(cx, indices, rng),
            Stage::Move | Stage::Estimates => self.set_true_fitness(cx, indices),
            Stage::Leader => {
                for &index in indices {
                    self.pso.set_true_best_fitness(cx.fitness_or_worst(index));
                    self.update_global_best(cx, PSO, index);
                }
            }
        }
        self.new_evaluations.extend(indices);
        self.stage = match self.stage {
            Stage::Move if self.settings.variant == Variant::Fespso => Stage::Estimates,
            Stage::Move => Stage::Leader,
            Stage::Design | Stage::Estimates | Stage::Leader => {
                let new_evaluations = mem::take(&mut self.new_evaluations);
                if self.settings.sl_swarm > 0 {
                    let capacity = self.settings.capacity(cx.dim());
                    self.archive.update(
                        cx.history,
                        &new_evaluations,
                        &self.sl_pso.positions,
                        capacity,
                    );
                }
                Stage::Move
            }
        };
    }
}
