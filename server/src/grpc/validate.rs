//! The limits on the ids, names and waiting times in requests.

use std::time::Duration;

use saea_proto::convert::decode_duration;
use tonic::Status;

use crate::coordinator::MAX_SLOTS;

const MAX_WAIT: Duration = Duration::from_secs(30);
const MAX_ID_LENGTH: usize = 64;
const MAX_NAME_LENGTH: usize = 200;
/// One call may name an attempt for each slot, and as many again from before a restart.
const MAX_ATTEMPTS: usize = 2 * MAX_SLOTS as usize;

/// How long a call may wait for a point, if its caller has asked for `requested`.
pub(super) fn wait_time(requested: Option<prost_types::Duration>) -> Duration {
    requested.map_or(MAX_WAIT, decode_duration).min(MAX_WAIT)
}

/// A fingerprint that is too long is shortened, because refusing it would lose the result.
pub(super) fn truncate_fingerprint(mut fingerprint: String) -> String {
    fingerprint.truncate(fingerprint.floor_char_boundary(MAX_ID_LENGTH));
    fingerprint
}

pub(super) fn check_ids(worker_id: &str, attempt_ids: &[String]) -> Result<(), Status> {
    check_text("worker_id", worker_id, MAX_ID_LENGTH)?;
    if attempt_ids.len() > MAX_ATTEMPTS {
        let message = format!("a call may name at most {MAX_ATTEMPTS} attempts");
        return Err(Status::invalid_argument(message));
    }
    attempt_ids.iter().try_for_each(|id| check_attempt_id(id))
}

pub(super) fn check_attempt_id(id: &str) -> Result<(), Status> {
    check_text("attempt_id", id, MAX_ID_LENGTH)
}

pub(super) fn check_name(field: &str, name: &str) -> Result<(), Status> {
    check_text(field, name, MAX_NAME_LENGTH)
}

fn check_text(field: &str, text: &str, max_length: usize) -> Result<(), Status> {
    if (1..=max_length).contains(&text.chars().count()) && !text.chars().any(char::is_control) {
        return Ok(());
    }
    Err(Status::invalid_argument(format!(
        "{field} must have 1 to {max_length} characters, and no control character"
    )))
}
