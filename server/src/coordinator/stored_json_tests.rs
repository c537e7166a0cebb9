//! Pins the JSON in the column `saea_studies.tally`.
//!
//! Most of its types have `serde(default)`. A key that is renamed by mistake would therefore cause
//! no error: existing studies would silently lose that value.

use serde_json::{Value, json};

use super::records::Tally;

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
