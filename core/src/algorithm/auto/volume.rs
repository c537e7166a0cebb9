//! How much a point would add to the hypervolume of a front, estimated along rays from the
//! reference point. That volume is proportional to the mean, over all directions, of the ray's
//! length within it to the power of the number of objectives.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::linalg::{Matrix, dot};
use crate::rng::Generator;

const RAYS: usize = 300;

/// Points are given by their lead: how much better than the reference point each objective is.
pub(super) struct Volume {
    /// The inverses of each direction's components.
    rays: Matrix,
    lengths: Vec<f64>,
}

impl Volume {
    pub(super) fn new(leads: &Matrix, rng: &mut Generator) -> Self {
        let mut rays = Matrix::zeros(RAYS, leads.cols());
        for ray in rays.iter_mut() {
            ray.fill_with(|| rng.sample::<f64, _>(StandardNormal).abs().max(1e-9));
            let norm = dot(ray, ray).sqrt();
            ray.iter_mut().for_each(|part| *part = norm / *part);
        }
        let longest = |ray| leads.iter().map(|lead| length(ray, lead)).fold(f64::MIN, f64::max);
        Self { lengths: rays.iter().map(longest).collect(), rays }
    }

    /// In proportion to the volume that `lead` adds. If that is none, how far it falls short, as a
    /// negative number.
    pub(super) fn gain(&self, lead: &[f64]) -> f64 {
        let power = |length: f64| length.max(0.0).powi(lead.len() as i32);
        let (mut added, mut nearest) = (0.0, f64::MIN);
        for (ray, &held) in self.rays.iter().zip(&self.lengths) {
            let own = length(ray, lead);
            added += (power(own) - power(held)).max(0.0);
            nearest = nearest.max(own - held);
        }
        if added > 0.0 { added } else { nearest.min(0.0) }
    }
}

fn length(ray: &[f64], lead: &[f64]) -> f64 {
    ray.iter().zip(lead).map(|(inverse, lead)| inverse * lead).fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn gains_are_in_proportion_to_the_added_areas() {
        let front = Matrix::from_rows(2, [[1.0, 0.2], [0.2, 1.0]]);
        let volume = Volume::new(&front, &mut Generator::seed_from_u64(1));
        let ratio = volume.gain(&[1.0, 1.0]) / volume.gain(&[0.6, 0.6]);
        assert!((ratio - 4.0).abs() < 0.5, "{ratio}");
        assert!(volume.gain(&[0.1, 0.1]) < volume.gain(&[0.9, 0.15]));
        assert!(volume.gain(&[0.9, 0.15]) < 0.0);
    }
}
