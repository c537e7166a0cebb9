//! Tests that run whole studies through the public ask/tell interface.

mod auto_continuous;
mod auto_engineering;
mod batches;
mod constraints_and_imports;
mod every_algorithm;
mod harness;
mod outages;
mod shaft;
