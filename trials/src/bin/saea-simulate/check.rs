//! Checks the guarantees on the database tables and on the network messages. It uses none of the
//! coordinator's own code.

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use rusqlite::types::FromSql;
use rusqlite::{Connection, Params};
use saea_core::Optimizer;
use saea_core::study::{Outcome, Record, Spec, Value};
use saea_proto::v1::pull_response::Answer;
use saea_proto::v1::{PullRequest, PullResponse, Receipt, ReportResponse};

use crate::solver::{NO_LICENCE, objective};
use crate::user::{StudyPlan, UserAction};
use crate::world::{FaultScope, Sim};

/// Triggers that record what a transaction has done. A row in `notes` is a violation, unless the
/// coordinator that commits it is its `owner`.
pub(crate) const TRIGGERS: &str = "
    CREATE TABLE notes (what TEXT, owner BIGINT);
    CREATE TABLE probes (id TEXT, point TEXT);
    CREATE TRIGGER probed AFTER INSERT ON saea_attempts BEGIN
        INSERT INTO probes SELECT NEW.id, point FROM saea_evaluations
        WHERE (study_id, number) = (NEW.study_id, NEW.number) AND state <> 'running';
    END;
    CREATE TRIGGER issued AFTER INSERT ON saea_evaluations WHEN NEW.origin = 'algorithm' BEGIN
        INSERT INTO notes SELECT 'fencing: a coordinator that is not the owner issued a point', owner
        FROM saea_studies WHERE id = NEW.study_id;
    END;
    CREATE TRIGGER rewritten AFTER UPDATE ON saea_evaluations
    WHEN OLD.state = 'succeeded' AND (NEW.state, NEW.outputs) <> (OLD.state, OLD.outputs) BEGIN
        INSERT INTO notes VALUES ('a stored value was changed', NULL);
    END;
    CREATE TRIGGER undone AFTER UPDATE ON saea_studies
    WHEN NEW.issued < OLD.issued OR NEW.budget < OLD.budget OR NEW.term < OLD.term BEGIN
        INSERT INTO notes VALUES ('fencing: a commit undid a later one', NULL);
    END";

/// The invariants of every committed state. Each row of this query is a violation.
const INVARIANTS: &str = "
    SELECT 'budget: the number of evaluations differs from the budget used' FROM saea_studies s
    WHERE issued <> (SELECT count(*) FROM saea_evaluations WHERE study_id = s.id AND origin <> 'imported')
    UNION ALL SELECT 'leases: an evaluation has the wrong number of running attempts' FROM saea_evaluations e
    WHERE (state = 'running') <> (SELECT count(*) FROM saea_attempts a
        WHERE (a.study_id, a.number, a.state) = (e.study_id, e.number, 'running') AND a.id NOT IN (SELECT id FROM probes))
    UNION ALL SELECT 'a study runs two probes at once' FROM saea_attempts
    WHERE state = 'running' AND id IN (SELECT id FROM probes) GROUP BY study_id HAVING count(*) > 1
    UNION ALL SELECT 'a point is run again after fewer than three failures' FROM saea_attempts p
    WHERE state = 'running' AND id IN (SELECT id FROM probes) AND 3 > (SELECT count(*) FROM saea_attempts
        WHERE study_id = p.study_id AND state = 'failed')
    UNION ALL SELECT 'leases: an evaluation must be given up at its third lost attempt' FROM saea_evaluations
    WHERE (state = 'lost' AND losses <> 3) OR (state IN ('queued', 'running') AND losses >= 3)
    UNION ALL SELECT 'more simulations run than max_parallel allows' FROM saea_studies s
    WHERE spec ->> '$.simulator.max_parallel'
        < (SELECT count(*) FROM saea_attempts WHERE study_id = s.id AND state = 'running')";

/// The invariants of the final state. Each row of this query is a violation.
const FINAL_INVARIANTS: &str = "
    SELECT 'a point was issued twice' FROM saea_evaluations GROUP BY study_id, point HAVING count(*) > 1
    UNION ALL SELECT 'a point is out of its bounds' FROM saea_evaluations
    WHERE NOT (point ->> 'a' BETWEEN 0 AND 1 AND point ->> 'b' BETWEEN 0 AND 1)
    UNION ALL SELECT 'an attempt never ended' FROM saea_attempts WHERE state = 'running'
    UNION ALL SELECT 'a snapshot could not be used' FROM saea_studies WHERE tally ->> 'restarted_at' IS NOT NULL
    UNION ALL SELECT 'the counts in a tally are wrong' FROM saea_studies s, json_each(tally, '$.counts') c
    WHERE c.key <> 'lost_attempts' AND c.value <> (SELECT count(*) FROM saea_evaluations
        WHERE study_id = s.id AND state = c.key AND origin <> 'imported')";

/// The serial number of the simulation behind each stored result, including superseded results.
const STORED_RESULTS: &str =
    "SELECT serial FROM (SELECT outputs ->> 'serial' AS serial FROM saea_evaluations
    UNION ALL SELECT outputs ->> 'serial' FROM saea_attempts) WHERE serial IS NOT NULL";

fn column<T: FromSql>(database: &Connection, sql: &str, params: impl Params) -> Vec<T> {
    let mut statement = database.prepare_cached(sql).unwrap();
    statement.query_map(params, |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

fn report_violations(sim: &Sim, database: &Connection, sql: &str, params: impl Params) {
    column::<String>(database, sql, params)
        .iter()
        .for_each(|violation| sim.require(false, violation));
}

/// Checks a transaction just before coordinator `id` commits it.
pub(crate) fn commit(sim: &Sim, database: &Connection, id: i64) {
    sim.count("commits", 1);
    if sim.is_traced() {
        let sql = "SELECT name || ' has issued ' || issued || ', and is asked for ' || (tally ->> 'requests') || ', with ' || (tally ->> 'detector') \
            FROM saea_studies WHERE active";
        println!("           commit: {}", column::<String>(database, sql, []).join("; "));
    }
    report_violations(sim, database, "SELECT what FROM notes WHERE owner IS NOT ?", [id]);
    column::<i64>(database, "DELETE FROM notes", []);
    report_violations(sim, database, INVARIANTS, []);
}

/// Decodes the messages in a gRPC body.
fn messages<M: Message + Default>(mut bytes: &[u8]) -> Vec<M> {
    let mut messages = Vec::new();
    while let Some(([_, length @ ..], rest)) = bytes.split_first_chunk::<5>() {
        let (message, rest) = rest.split_at(u32::from_be_bytes(*length) as usize);
        messages.push(M::decode(message).unwrap());
        bytes = rest;
    }
    messages
}

/// Checks the response to a pull as it leaves a coordinator.
pub(crate) async fn hand_out(sim: &Sim, request: &[u8], response: &[u8]) {
    let answer = messages::<PullResponse>(response).pop().and_then(|response| response.answer);
    let Some(Answer::Work(work)) = answer else { return };
    let attempt = messages::<PullRequest>(request).remove(0).attempt_id;
    let sql = "SELECT number FROM saea_attempts WHERE id = ?";
    let stored: Vec<u32> = column(&*sim.database.lock().await, sql, [attempt]);
    sim.require(stored == [work.evaluation], "a point was handed out before its commit");
}

/// Checks acknowledgements as they leave a coordinator.
pub(crate) async fn receipts(sim: &Sim, bytes: &[u8]) {
    for receipt in messages::<ReportResponse>(bytes) {
        sim.event(format_args!("{} is {:?}", receipt.attempt_id, receipt.receipt()));
        sim.require(receipt.receipt() != Receipt::Unknown, "a result was refused as unknown");
        let sql = "SELECT 1 FROM saea_attempts WHERE id = ? AND (state IN ('succeeded', 'failed') OR message LIKE 'a temporary failure%')";
        let stored: Vec<i64> = column(&*sim.database.lock().await, sql, [receipt.attempt_id]);
        sim.require(stored.len() == 1, "a result was acknowledged before its commit");
    }
}

/// Whether no study is active or paused.
pub(crate) fn are_all_studies_done(database: &Connection) -> bool {
    column::<i64>(database, "SELECT 1 FROM saea_studies WHERE active OR state = 'paused'", [])
        .is_empty()
}

/// Whether the result of every simulation that has ended is stored.
pub(crate) fn has_all_results(sim: &Sim, database: &Connection) -> bool {
    let ended = sim.state().simulations.iter().filter(|run| run.has_ended).count();
    column::<u32>(database, STORED_RESULTS, []).len() >= ended
}

/// Checks the final state. `slots` is the number of slots of all workers.
pub(crate) fn end(
    sim: &Sim,
    database: &Connection,
    plans: &[StudyPlan],
    scope: FaultScope,
    slots: u32,
) {
    report_violations(sim, database, FINAL_INVARIANTS, []);
    let simulations = std::mem::take(&mut sim.state().simulations);
    let mut starts = BTreeMap::new();
    simulations.iter().for_each(|run| *starts.entry(&run.point).or_insert(0) += 1);
    let issued: Vec<String> =
        column(database, "SELECT point FROM saea_evaluations WHERE origin <> 'imported'", []);
    sim.require(
        starts.keys().all(|point| issued.contains(point)),
        "budget: a point ran that the budget does not count",
    );

    // `retry` clears a failure's outputs, and so does an outage just before or after the failure.
    let is_undeclared = sim.state().outage.as_ref().is_some_and(|outage| !outage.is_declared);
    let retried = is_undeclared || plans.iter().any(|plan| plan.user_action == UserAction::Retry);
    let stored: Vec<u32> = column(database, STORED_RESULTS, []);
    let distinct: BTreeSet<usize> = stored.iter().map(|&serial| serial as usize).collect();
    sim.require(distinct.len() == stored.len(), "a result is stored twice");
    for (serial, run) in simulations.iter().enumerate().filter(|(_, run)| run.has_ended) {
        let is_cleared = retried && objective(&serde_json::from_str(&run.point).unwrap()).is_nan();
        sim.require(
            distinct.contains(&serial) || is_cleared,
            format_args!("simulation {serial} ended, and is lost"),
        );
    }
    let is_wanted_again =
        |point: &str| retried && objective(&serde_json::from_str(point).unwrap()).is_nan();
    let probes: Vec<String> = column(database, "SELECT point FROM probes", []);
    sim.count("probes: points run again to look for an outage", probes.len());
    let unexplained = |(point, starts): (&&String, &usize)| {
        starts.saturating_sub(1 + probes.iter().filter(|probed| probed == point).count())
    };
    let repeats = starts.iter().filter(|(point, _)| !is_wanted_again(point)).map(unexplained).sum();
    let losses = column::<u32>(
        database,
        "SELECT sum(tally ->> '$.counts.lost_attempts') FROM saea_studies",
        [],
    )[0];
    sim.count("simulations", simulations.len());
    if scope == FaultScope::Service {
        sim.count("runs with faults of the service alone", 1);
        sim.count("simulations repeated in those runs", repeats);
        sim.require(repeats == 0 && losses == 0, "a fault of the service cost an attempt");
    } else {
        sim.count("simulations repeated where workers and their network failed too", repeats);
    }
    let sql = "SELECT count(*) FROM saea_evaluations WHERE state = 'failed' AND message = ? GROUP BY study_id";
    for wasted in column::<u32>(database, sql, [NO_LICENCE]) {
        sim.count("evaluations of the budget that outages cost", wasted as usize);
        let allowed = if is_undeclared { 10 + slots } else { 0 };
        sim.require(wasted <= allowed, format_args!("an outage cost {wasted} evaluations"));
    }
    for plan in plans {
        check_study(
            sim,
            database,
            plan,
            !is_undeclared
                && losses < 3
                && (slots == 1 && losses == 0 || plan.spec.algorithm.name != "auto"),
        );
    }
}

fn check_study(
    sim: &Sim,
    database: &Connection,
    StudyPlan { spec, user_action }: &StudyPlan,
    is_repeatable: bool,
) {
    let select = |what: &str| {
        let sql = format!(
            "SELECT {what} FROM saea_evaluations e JOIN saea_studies s ON s.id = study_id WHERE name = ? ORDER BY number"
        );
        column::<String>(database, &sql, [&spec.name])
    };
    let records = |what| {
        select(what).iter().map(|text| serde_json::from_str(text).unwrap()).collect::<Vec<Record>>()
    };
    let (points, outputs, states) = (records("point"), records("outputs"), select("e.state"));
    let messages = select("message");
    for (((point, outputs), state), message) in
        points.iter().zip(&outputs).zip(&states).zip(&messages)
    {
        let y = objective(point);
        let is_right = match state.as_str() {
            "succeeded" => outputs["y"] == Value::Double(y),
            "failed" => y.is_nan() || message == NO_LICENCE,
            "cancelled" => *user_action == UserAction::Cancel,
            other => other == "lost",
        };
        sim.require(
            is_right,
            format_args!("an evaluation is {state} with {outputs:?}, and should give {y}"),
        );
    }
    let (rows, wanted) =
        (points.len(), spec.budget as usize + usize::from(*user_action == UserAction::Import));
    let is_spent = rows == wanted || (rows < wanted && *user_action == UserAction::Cancel);
    sim.require(
        is_spent,
        format_args!("budget: {} has {rows} rows, and should have {wanted}", spec.name),
    );
    if is_repeatable && matches!(user_action, UserAction::None | UserAction::Pause) {
        sim.count("histories compared bit for bit", 1);
        let expected = history_without_faults(spec);
        if let Some(k) = points.iter().zip(&expected).position(|(found, wanted)| found != wanted) {
            let (name, seed, number) = (&spec.name, spec.seed, k + 1);
            sim.event(format_args!(
                "point {number} of {name} (seed {seed:?}) should be {:?}",
                expected[k]
            ));
        }
        sim.require(
            points == expected,
            "the history differs from that of the same study without faults",
        );
    }
}

/// The points that the study's algorithm proposes when nothing goes wrong.
fn history_without_faults(spec: &Spec) -> Vec<Record> {
    let mut optimizer = Optimizer::new(spec).unwrap();
    let step = || {
        let proposal = optimizer.ask()?;
        let y = objective(&proposal.point);
        let value = Outcome::Succeeded([("y".to_owned(), Value::Double(y))].into());
        optimizer.tell(proposal.index, if y.is_nan() { &Outcome::Failed } else { &value });
        Some(proposal.point)
    };
    std::iter::from_fn(step).collect()
}
