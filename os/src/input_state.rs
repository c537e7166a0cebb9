//! Whether a persistent simulator is waiting for input on stdin.

/// What a simulator is doing about its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputState {
    /// It is not ready for the next point.
    Busy,
    /// It waits for the next point, and can do nothing until that comes.
    Waiting,
    /// The state is unknown. An event loop or a pipeline may be in either state, and some systems
    /// do not report it.
    Unknown,
}
