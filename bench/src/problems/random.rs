//! The random streams that one seed provides.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// A use of the seed. The streams share no numbers with each other or with the optimiser.
#[derive(Clone, Copy)]
pub enum Stream {
    /// The noise on observations.
    Noise,
    /// The durations of simulations on the virtual clock.
    Durations,
    /// The instance of the problem that has this index in its suite.
    Instance(usize),
}

impl Stream {
    /// The generator of this stream.
    pub fn rng(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(!seed);
        rng.set_stream(match self {
            Self::Noise => 0,
            Self::Durations => 1,
            Self::Instance(index) => 2 + index as u64,
        });
        rng
    }
}
