//! The coordinator's unit of time.

/// Milliseconds: either a time since 1970, or a duration.
pub(crate) type Millis = i64;
