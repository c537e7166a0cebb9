//! Six functions of Suganthan et al., "Problem Definitions and Evaluation Criteria for the CEC 2005
//! Special Session on Real-Parameter Optimization" (2005).
//!
//! Official shifts exist up to D = 100, and official matrices for D = 10, 30 and 50. For other
//! dimensions, the data is drawn from a fixed seed by the organisers' method, and is unofficial.

mod data;
mod matrix;
mod weierstrass;

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::classic::{ackley, griewank, rastrigin, rosenbrock, sphere};
use crate::Error;
use weierstrass::weierstrass;

const SHIFT_DIM: usize = 100;
const MATRIX_DIMS: [usize; 3] = [10, 30, 50];
/// C: each component of a composition is scaled to this value at (5, …, 5).
const COMPONENT_SCALE: f64 = 2000.0;

#[derive(Debug)]
pub(crate) struct Definition {
    pub(super) name: &'static str,
    pub(super) bounds: (f64, f64),
    bias: f64,
    /// A function with several components is a composition function.
    components: &'static [Component],
    shift_file: &'static str,
    /// The range of a drawn shift.
    shift_range: (f64, f64),
    /// Whether the last component sits at the origin, whatever the file says.
    last_at_origin: bool,
    /// How the names of the matrix files begin; `None` if the function is not rotated.
    matrix_files: Option<&'static str>,
    /// The relative noise on each entry of a drawn matrix.
    matrix_noise: f64,
}

#[derive(Debug)]
struct Component {
    base: fn(&[f64]) -> f64,
    /// σ: the width of its weight function.
    sigma: f64,
    /// λ: its stretch.
    lambda: f64,
    /// The condition number of a drawn matrix.
    condition: f64,
}

const fn component(base: fn(&[f64]) -> f64, sigma: f64, lambda: f64, condition: f64) -> Component {
    Component { base, sigma, lambda, condition }
}

const F9: Definition = Definition {
    name: "cec05-f9",
    bounds: (-5.0, 5.0),
    bias: -330.0,
    components: &[component(rastrigin, 1.0, 1.0, 2.0)],
    shift_file: "rastrigin_func_data.txt",
    shift_range: (-5.0, 5.0),
    last_at_origin: false,
    matrix_files: None,
    matrix_noise: 0.0,
};

pub(super) const ALL: &[Definition] = &[
    Definition {
        name: "cec05-f6",
        bounds: (-100.0, 100.0),
        bias: 390.0,
        components: &[component(rosenbrock_at_origin, 1.0, 1.0, 1.0)],
        shift_file: "rosenbrock_func_data.txt",
        shift_range: (-90.0, 90.0),
        ..F9
    },
    Definition {
        name: "cec05-f7",
        // The report's range for starting points. It excludes the optimum.
        bounds: (0.0, 600.0),
        bias: -180.0,
        components: &[component(griewank, 1.0, 1.0, 3.0)],
        shift_file: "griewank_func_data.txt",
        shift_range: (-600.0, -600.0),
        matrix_files: Some("griewank"),
        matrix_noise: 0.3,
        ..F9
    },
    F9,
    Definition { name: "cec05-f10", matrix_files: Some("rastrigin"), ..F9 },
    Definition {
        name: "cec05-f16",
        bias: 120.0,
        components: &[
            component(rastrigin, 1.0, 1.0, 2.0),
            component(rastrigin, 1.0, 1.0, 2.0),
            component(weierstrass, 1.0, 10.0, 2.0),
            component(weierstrass, 1.0, 10.0, 2.0),
            component(griewank, 1.0, 5.0 / 60.0, 2.0),
            component(griewank, 1.0, 5.0 / 60.0, 2.0),
            component(ackley, 1.0, 5.0 / 32.0, 2.0),
            component(ackley, 1.0, 5.0 / 32.0, 2.0),
            component(sphere, 1.0, 0.05, 2.0),
            component(sphere, 1.0, 0.05, 2.0),
        ],
        shift_file: "hybrid_func1_data.txt",
        matrix_files: Some("hybrid_func1"),
        ..F9
    },
    Definition {
        name: "cec05-f19",
        bias: 10.0,
        components: &[
            component(ackley, 0.1, 0.5 / 32.0, 2.0),
            component(ackley, 2.0, 5.0 / 32.0, 3.0),
            component(rastrigin, 1.5, 2.0, 2.0),
            component(rastrigin, 1.5, 1.0, 3.0),
            component(sphere, 1.0, 0.1, 2.0),
            component(sphere, 1.0, 0.05, 3.0),
            component(weierstrass, 1.5, 20.0, 20.0),
            component(weierstrass, 1.5, 10.0, 30.0),
            component(griewank, 2.0, 10.0 / 60.0, 200.0),
            component(griewank, 2.0, 5.0 / 60.0, 300.0),
        ],
        shift_file: "hybrid_func2_data.txt",
        last_at_origin: true,
        matrix_files: Some("hybrid_func2"),
        ..F9
    },
];

fn rosenbrock_at_origin(z: &[f64]) -> f64 {
    rosenbrock(&z.iter().map(|z| z + 1.0).collect::<Vec<_>>())
}

/// A function with all of its official data.
#[derive(Debug)]
pub(crate) struct Family {
    pub(super) definition: &'static Definition,
    /// A row for each component.
    shifts: DMatrix<f64>,
    /// For each official dimension, the components' matrices on top of each other.
    matrices: Vec<DMatrix<f64>>,
}

impl Family {
    pub(super) fn load(definition: &'static Definition) -> Result<Self, Error> {
        let folder = data::folder().ok_or(Error::NoCecData { function: definition.name })?;
        let count = definition.components.len();
        let shifts = data::read(&folder.join(definition.shift_file), count, SHIFT_DIM)?;
        let matrices = definition.matrix_files.iter().flat_map(|stem| {
            let path = |dim| folder.join(format!("{stem}_M_D{dim}.txt"));
            MATRIX_DIMS.map(|dim| data::read(&path(dim), count * dim, dim))
        });
        Ok(Self { definition, shifts, matrices: matrices.collect::<Result<_, _>>()? })
    }

    pub(super) fn instance(&self, dim: usize) -> Instance {
        let definition = self.definition;
        let mut rng = ChaCha8Rng::seed_from_u64(2005);
        rng.set_stream(dim as u64);
        let official = self.matrices.iter().find(|stack| stack.ncols() == dim);
        let parts = definition.components.iter().enumerate().map(|(i, component)| {
            let (low, high) = definition.shift_range;
            let shift = if definition.last_at_origin && i + 1 == definition.components.len() {
                vec![0.0; dim]
            } else if dim <= SHIFT_DIM {
                self.shifts.row(i).iter().take(dim).copied().collect()
            } else {
                (0..dim).map(|_| low + (high - low) * rng.random::<f64>()).collect()
            };
            let matrix = definition.matrix_files.map(|_| match official {
                Some(stack) => stack.rows(i * dim, dim).transpose(),
                None => matrix::draw(dim, component.condition, definition.matrix_noise, &mut rng),
            });
            let mut part = Part { component, shift, matrix, corner: 0.0 };
            part.corner = part.base(std::iter::repeat_n(5.0, dim));
            part
        });
        Instance { bias: definition.bias, parts: parts.collect() }
    }
}

#[derive(Debug)]
pub(crate) struct Instance {
    bias: f64,
    parts: Vec<Part>,
}

/// A component with the data of one dimension.
#[derive(Debug)]
struct Part {
    component: &'static Component,
    /// o: the position of the component's optimum.
    shift: Vec<f64>,
    /// The transpose of M, so that vM is a sum of contiguous columns.
    matrix: Option<DMatrix<f64>>,
    /// f_max: the base at (5, …, 5), not shifted.
    corner: f64,
}

impl Part {
    /// f((v/λ)·M)
    fn base(&self, v: impl Iterator<Item = f64>) -> f64 {
        let stretched = v.map(|v| v / self.component.lambda);
        let Some(matrix) = &self.matrix else {
            return (self.component.base)(&stretched.collect::<Vec<_>>());
        };
        let mut z = vec![0.0; self.shift.len()];
        for (v, row) in stretched.zip(matrix.as_slice().chunks_exact(self.shift.len())) {
            z.iter_mut().zip(row).for_each(|(z, m)| *z += v * m);
        }
        (self.component.base)(&z)
    }

    /// x − o
    fn offset(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        x.iter().zip(&self.shift).map(|(x, o)| x - o)
    }

    fn log_weight(&self, x: &[f64]) -> f64 {
        let square: f64 = self.offset(x).map(|v| v * v).sum();
        -square / (2.0 * x.len() as f64 * self.component.sigma.powi(2))
    }
}

impl Instance {
    pub(super) fn optimum(&self) -> &[f64] {
        &self.parts[0].shift
    }

    pub(super) fn value(&self, x: &[f64]) -> f64 {
        self.bias
            + match self.parts.as_slice() {
                [part] => part.base(part.offset(x)),
                _ => self.composition(x),
            }
    }

    fn composition(&self, x: &[f64]) -> f64 {
        let logs: Vec<f64> = self.parts.iter().map(|part| part.log_weight(x)).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let damping = 1.0 - (10.0 * largest).exp();
        let (mut sum, mut weights) = (0.0, 0.0);
        for (i, (part, log)) in self.parts.iter().zip(logs).enumerate() {
            // Relative to the largest, so that far from every optimum they do not all underflow.
            let weight = if log == largest { 1.0 } else { (log - largest).exp() * damping };
            sum += weight
                * (COMPONENT_SCALE * part.base(part.offset(x)) / part.corner + 100.0 * i as f64);
            weights += weight;
        }
        sum / weights
    }
}
