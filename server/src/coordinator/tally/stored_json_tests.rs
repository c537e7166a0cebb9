//! Pins the JSON that the coordinator stores, and the names of its states.
//!
//! Most types of the tally have `serde(default)`. So a key that is renamed by mistake would cause
//! no error: existing studies would silently lose that value.

use saea_core::study::{Origin, Record, Spec};
use serde_json::{Value, json};

use super::Tally;
use crate::coordinator::{AttemptState, Counts, Lifecycle, state_name};

/// A tally with every key, and with no value that is a default.
fn stored_tally() -> Value {
    let backoff = json!({ "tries": 2, "since": 1000, "message": "no licence" });
    json!({
        "counts": {
            "queued": 1, "running": 2, "succeeded": 3, "failed": 4,
            "timed_out": 5, "lost": 6, "cancelled": 7, "lost_attempts": 8,
        },
        "standings": {
            "best": [1.5, 3],
            "nearest": [0.5, 2],
            "front": { "members": [[[1.5, 2.5], 3]], "worst": [3.5, 4.5] },
            "advice": {
                "results": 3,
                "recommendation": {
                    "index": 2,
                    "expected": { "y": { "value": 1.5, "standard_error": 0.25 } },
                },
            },
            "has_tolerances": true,
        },
        "forgiven": 4,
        "last_failure": [9, "it diverged"],
        "streaks": {
            "failing": { "id-a": ["name-a", 2] },
            "proven": ["id-b"],
            "declining": ["id-c"],
            "objection": "the timeout is too long",
            "failures": { "id-a": [8, 9] },
            "backoffs": { "id-d": backoff },
        },
        "detector": {
            "control": 3,
            "suspects": [[9, 250]],
            "recent": [4],
            "doubtful": [5, 6],
            "genuine": ["divergedit"],
            "probe": [3, "attempt-id"],
            "outage": backoff,
        },
        "models": [
            { "fingerprint": "abc", "evaluations": 3, "first": 1, "last": 7, "workers": ["name-b"] },
        ],
        "exhausted": "every point of the space has been evaluated",
        "restarted_at": 5,
        "requests": { "42": { "id-b": { "waiting": 1, "slots": 4 } } },
        "elapsed": 60_000,
        "counted_at": 70_000,
    })
}

#[test]
fn a_stored_tally_keeps_every_key_and_value() {
    let tally: Tally = serde_json::from_str(&stored_tally().to_string()).unwrap();
    assert_eq!(json!(tally), stored_tally());
}

#[test]
fn a_tally_without_the_optional_keys_can_be_read() {
    let text = r#"{ "streaks": { "failing": {}, "proven": [] }, "standings": {}, "detector": {} }"#;
    assert_eq!(serde_json::from_str::<Tally>(text).unwrap(), Tally::default());
}

#[test]
fn a_stored_study_description_keeps_every_key_and_value() {
    let variable =
        |name: &str, domain: Value| json!({ "name": name, "domain": domain, "start": 2 });
    let stored = json!({
        "name": "shaft",
        "budget": 100,
        "seed": 7,
        "algorithm": { "name": "pso", "options": { "swarm": 20 } },
        "variables": [
            variable("a", json!({ "continuous": { "min": 1.0, "max": 9.0, "scale": "log" } })),
            variable("b", json!({ "integer": { "min": 1, "max": 9, "scale": "linear" } })),
            variable("c", json!({
                "stepped": { "min": 1.0, "max": 9.0, "step": 0.5, "scale": "linear" },
            })),
            variable("d", json!({ "choices": [2, 2.5, "ribbed", true] })),
        ],
        "objectives": [
            { "output": "mass", "direction": "minimize", "reference": 9.5 },
            { "output": "lift", "direction": "maximize", "reference": null },
        ],
        "constraints": [{ "output": "drag", "min": 0.5, "max": 0.5, "tolerance": 0.125 }],
        "linear": [{ "terms": [["a", 1.0], ["c", -2.0]], "min": 0.0, "max": 4.0 }],
        "noisy": true,
        "stop": { "target": 1.5, "after": { "secs": 60, "nanos": 5 } },
        "simulator": {
            "name": "sim", "timeout": { "secs": 9, "nanos": 0 }, "max_parallel": 4, "version": "2",
        },
    });
    let spec: Spec = serde_json::from_str(&stored.to_string()).unwrap();
    assert_eq!(json!(spec), stored);
}

#[test]
fn a_stored_point_keeps_its_order_and_its_types() {
    let stored = r#"{"z":1.0,"count":1,"kind":"ribbed","is_hollow":true}"#;
    let point: Record = serde_json::from_str(stored).unwrap();
    assert_eq!(serde_json::to_string(&point).unwrap(), stored);
}

#[test]
fn states_and_origins_keep_their_stored_names() {
    use AttemptState as A;
    use Lifecycle as L;
    assert_eq!(
        [L::Running, L::Paused, L::Finished, L::Cancelled, L::Failed].map(|it| state_name(&it)),
        ["running", "paused", "finished", "cancelled", "failed"]
    );
    assert_eq!(
        Counts::default().by_state().map(|(state, _)| state_name(&state)),
        ["queued", "running", "succeeded", "failed", "timed_out", "lost", "cancelled"]
    );
    assert_eq!(
        [A::Running, A::Succeeded, A::Failed, A::TimedOut, A::Lost, A::HandedBack, A::Cancelled]
            .map(|it| state_name(&it)),
        ["running", "succeeded", "failed", "timed_out", "lost", "handed_back", "cancelled"]
    );
    assert_eq!(
        [Origin::Algorithm, Origin::Queued, Origin::Imported].map(|it| state_name(&it)),
        ["algorithm", "queued", "imported"]
    );
}
