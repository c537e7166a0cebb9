//! Tests of the built-in simulators through their public interface.

mod builtin;
mod functions;
mod reference;
mod shaft;
mod yagi;
