//! The 24 noiseless functions of COCO's bbob suite (Hansen, Finck, Ros and Auger, 2009).

mod function;
mod instance;

pub use function::Function;
pub(super) use function::rastrigin;

pub(super) fn names() -> Vec<String> {
    (1..=24).map(|number| format!("f{number}")).collect()
}
