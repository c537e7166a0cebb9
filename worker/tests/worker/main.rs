//! The real `saea-worker`, with real simulator processes and a scripted coordinator.

mod completion;
mod coordinator;
mod driver_file;
mod fingerprint;
mod harness;
mod one_shot;
mod persistent;
mod processes;
mod refusals;
mod serving;
mod spool;
mod temporary;
mod work_folders;
