//! One suite that both engines must pass.

use saea_core::study::{Origin, Outcome, Value};
use saea_testkit::Postgres;

use super::row::args;
use super::{Database, Heartbeat, Process, Store, ToLoad};
use crate::coordinator::tests::{ME, earlier, owned, pull, result, spec, step, worker};
use crate::coordinator::{Action, AlgorithmStep, Report, Study, StudyState, Worker};
use crate::error::Error;

macro_rules! suite {
    ($($case:ident),* $(,)?) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $case() {
                let folder = tempfile::tempdir().unwrap();
                super::$case(folder.path().join("saea.db").to_str().unwrap().parse().unwrap()).await;
            }
        )*}
        mod postgres {$(
            #[tokio::test]
            async fn $case() {
                let Some(cluster) = super::Postgres::start() else { return };
                super::$case(cluster.url().parse().unwrap()).await;
            }
        )*}
    };
}

suite! {
    what_is_committed_comes_back_exactly,
    a_stale_state_writes_nothing_and_catches_up,
    the_database_itself_enforces_the_budget,
    an_import_commits_with_its_study_and_takes_no_unit,
    names_are_unique_and_deleting_takes_everything,
    leases_and_ownership_follow_their_rows,
    migrations_race_safely_and_a_newer_schema_is_refused,
}

async fn with_study(database: &Database, budget: u32) -> (Store, StudyState) {
    let store = Store::open(database).await.unwrap();
    let state = StudyState::new(owned(spec(budget)), Vec::new(), ME);
    assert!(store.insert_study(&state).await.unwrap());
    (store, state)
}

async fn commit(store: &Store, state: &mut StudyState) {
    assert!(store.commit_if_current(state).await.unwrap());
    state.on_committed(false);
}

async fn read(store: &Store, to_load: ToLoad) -> StudyState {
    let (lock, state) = store.lock(1, &to_load, ME).await.unwrap();
    lock.commit(&state).await.unwrap();
    state
}

async fn what_is_committed_comes_back_exactly(database: Database) {
    let (store, mut state) = with_study(&database, 9).await;
    let values = [1e308, 5e-324, -0.0, 0.1 + 0.2, 1.0];
    state.apply_step(&AlgorithmStep { snapshot: Some(vec![0, 255, 1]), ..step(&state, 6) }, 0);
    let points: Vec<_> = (1..=5).map(|number| state.evaluation(number).point.clone()).collect();
    for (y, number) in values.into_iter().zip(1..) {
        let attempt = format!("a.{number}");
        pull(&mut state, &attempt);
        commit(&store, &mut state).await;
        let mut report =
            Report { log: "nul \0 'quote' \"é\"\\".into(), ..result(&attempt, Some(y)) };
        report.outputs.extend([
            ("extra\0".into(), Value::Double(f64::NAN)),
            ("count".into(), Value::Integer(i64::MAX)),
        ]);
        state.on_report(&report, 5);
        commit(&store, &mut state).await;
    }
    store.close().await;

    let store = Store::open(&database).await.unwrap();
    assert_eq!(store.study("test").await.unwrap().as_ref(), Some(state.study()));
    assert_eq!(store.snapshot(1).await.unwrap(), Some(vec![0, 255, 1]));
    let mut stored = store.evaluations(1, 0, 5).await.unwrap();
    store.add_attempts(1, &mut stored, true).await.unwrap();
    assert_eq!(stored.len(), 5);
    for ((evaluation, y), point) in stored.iter().zip(values).zip(points) {
        assert_eq!(format!("{:?}", evaluation.point), format!("{point:?}"));
        assert!(
            matches!(evaluation.outputs[0], Value::Double(back) if back.to_bits() == y.to_bits())
        );
        assert_eq!(
            [&evaluation.outputs[1], &evaluation.outputs[2]],
            [&Value::Text("NaN".into()), &Value::Integer(i64::MAX)]
        );
        assert_eq!(
            (evaluation.attempts[0].log.as_str(), evaluation.attempts[0].ended_at),
            ("nul \u{fffd} 'quote' \"é\"\\", Some(5))
        );
    }
}

async fn a_stale_state_writes_nothing_and_catches_up(database: Database) {
    let (store, mut stale) = with_study(&database, 9).await;
    let mut current = stale.clone();
    for (attempt, y) in [("a.1", Some(1.0)), ("a.2", None)] {
        pull(&mut current, attempt);
        current.on_report(&result(attempt, y), 0);
        commit(&store, &mut current).await;
    }
    stale.apply_step(&AlgorithmStep { snapshot: Some(vec![1]), ..step(&stale, 3) }, 0);
    pull(&mut stale, "b.1");
    assert!(!store.commit_if_current(&stale).await.unwrap());
    assert_eq!(store.evaluations(1, 0, 9).await.unwrap().len(), 2);
    assert_eq!(
        (store.snapshot(1).await.unwrap(), store.find_attempts(&["b.1".into()]).await.unwrap()),
        (None, vec![])
    );

    // The control and the failure are watched.
    assert_eq!(read(&store, ToLoad::default()).await.on_committed(true).len(), 2);
    let (lock, mut state) = store.lock(1, &ToLoad::default(), ME).await.unwrap();
    state.control(&Action::Resume { budget: None }, 0).unwrap();
    lock.commit(&state).await.unwrap();
    let news = async |to_load| read(&store, to_load).await.on_committed(true).split_off(1);
    assert_eq!(news(ToLoad::default()).await, []);
    assert_eq!(news(ToLoad { since: Some(1), ..ToLoad::default() }).await, [(1, Outcome::Failed)]);
    let by_attempt =
        read(&store, ToLoad { attempts: vec!["a.2".into()], ..ToLoad::default() }).await;
    assert_eq!(
        (by_attempt.find_attempt("a.2"), read(&store, ToLoad::default()).await.find_attempt("a.2")),
        (Some((2, 0)), None)
    );

    let (lock, mut state) =
        store.lock(1, &ToLoad { failures: true, ..ToLoad::default() }, ME).await.unwrap();
    state.control(&Action::Retry, 0).unwrap();
    lock.commit(&state).await.unwrap();
    assert_eq!(news(ToLoad::default()).await, [(1, Outcome::Pending)]);
}

async fn the_database_itself_enforces_the_budget(database: Database) {
    let (store, mut state) = with_study(&database, 2).await;
    state.apply_step(&step(&state, 2), 0);
    commit(&store, &mut state).await;
    let refusal =
        async |sql: &str| store.writer().run(sql, args![]).await.err().unwrap().to_string();
    assert!(refusal("UPDATE saea_studies SET issued = 3").await.contains("within_budget"));
    assert!(
        refusal("INSERT INTO saea_evaluations VALUES (1, 3, 'queued', 'algorithm', 0, 0, 0, '', '{}', '{}', '')")
            .await
            .contains("needs a unit")
    );
    assert_eq!(store.evaluations(1, 0, 9).await.unwrap().len(), 2);
}

async fn an_import_commits_with_its_study_and_takes_no_unit(database: Database) {
    let store = Store::open(&database).await.unwrap();
    let mut state = StudyState::new(owned(spec(1)), Vec::new(), ME);
    state.import(&earlier(&spec(1), &[(0.0, 1.0), (0.0, 2.0)]), 0).unwrap();
    assert!(store.insert_study(&state).await.unwrap());
    state.on_committed(false);
    pull(&mut state, "a.1");
    commit(&store, &mut state).await;

    let study = store.study("test").await.unwrap().unwrap();
    assert_eq!((&study, study.issued, study.imported), (state.study(), 1, 2));
    let origins = store.history(&study).await.unwrap().into_iter().map(|past| past.origin);
    assert_eq!(Vec::from_iter(origins), [Origin::Imported, Origin::Imported, Origin::Algorithm]);
    assert_eq!(
        read(&store, ToLoad { all: true, ..ToLoad::default() }).await.on_committed(true).len(),
        3
    );
    let beyond =
        "INSERT INTO saea_evaluations VALUES (1, 4, 'queued', 'queued', 0, 0, 0, '', '{}', '{}')";
    assert!(store.writer().run(beyond, args![]).await.is_err());
}

async fn names_are_unique_and_deleting_takes_everything(database: Database) {
    let (store, mut state) = with_study(&database, 2).await;
    let namesake = StudyState::new(Study { id: 2, ..owned(spec(5)) }, Vec::new(), ME);
    assert!(!store.insert_study(&namesake).await.unwrap());
    state.apply_step(&AlgorithmStep { snapshot: Some(vec![1]), ..step(&state, 1) }, 0);
    pull(&mut state, "a.1");
    commit(&store, &mut state).await;
    assert!(!store.delete_idle_study(1).await.unwrap());
    state.control(&Action::Cancel, 0).unwrap();
    commit(&store, &mut state).await;
    assert!(store.delete_idle_study(1).await.unwrap());
    for table in ["saea_studies", "saea_snapshots", "saea_evaluations", "saea_attempts"] {
        assert!(
            store
                .reader()
                .run(&format!("SELECT 1 FROM {table}"), args![])
                .await
                .unwrap()
                .is_empty(),
            "{table}"
        );
    }
    assert!(matches!(store.lock(1, &ToLoad::default(), ME).await, Err(Error::NotFound(_))));
}

async fn leases_and_ownership_follow_their_rows(database: Database) {
    let (store, mut state) = with_study(&database, 2).await;
    let orphaned = async || store.active_studies().await.unwrap()[0].orphaned;
    store
        .record_coordinator_heartbeat(&Process { id: ME, host: "here".into(), pid: 1 }, 0)
        .await
        .unwrap();
    assert!(!orphaned().await);
    store
        .record_coordinator_heartbeat(&Process { id: ME, host: "here".into(), pid: 1 }, 0)
        .await
        .unwrap();
    store.remove_coordinator(ME, 0).await.unwrap();
    assert!(!orphaned().await, "it has beaten since");
    store.remove_coordinator(ME, 1).await.unwrap();
    assert!(orphaned().await);

    let heartbeat = async |draining| {
        let holding = || vec!["a.1".into()];
        let heartbeat = |id: &str| Heartbeat {
            worker_id: id.into(),
            holding: holding(),
            draining,
            incarnation: 5,
        };
        store
            .record_worker_heartbeats(&[heartbeat("stranger"), heartbeat("a")], 10, 30)
            .await
            .unwrap()
            .pop_last()
    };
    assert_eq!(heartbeat(false).await, None);
    store.register_worker(&Worker { incarnation: 5, ..worker("a") }, &[], 30).await.unwrap();
    pull(&mut state, "a.1");
    commit(&store, &mut state).await;
    let lease = async || {
        store.leases(ME).await.unwrap().pop().map(|lease| (lease.heartbeats, lease.worker_has_left))
    };
    assert_eq!((lease().await, store.leases(ME + 1).await.unwrap()), (Some((None, false)), vec![]));
    assert_eq!(heartbeat(false).await, Some(("a".into(), false)));
    assert_eq!(lease().await, Some((Some(1), false)));
    assert_eq!(
        (store.live_workers(40).await.unwrap()[0].running, store.live_workers(41).await.unwrap()),
        (1, vec![])
    );
    let pulls = ["a.1", "a.2"].map(|attempt| ("a".to_owned(), attempt.to_owned()));
    let admissions = async || {
        let all = store.admissions(&pulls).await.unwrap().into_iter().flatten();
        all.map(|(worker, repeated)| (worker.draining, repeated)).collect::<Vec<_>>()
    };
    assert_eq!(admissions().await, [(false, true), (false, false)]);
    heartbeat(true).await;
    assert_eq!(heartbeat(false).await, Some(("a".into(), true)));

    // Calls of this process that come again, and of an earlier one that come late.
    for (incarnation, lost) in [(4, 0), (5, 0), (6, 1), (0, 1)] {
        assert_eq!(store.attempts_before("a", incarnation).await.unwrap().len(), lost);
    }
    store.worker_leaves("a", 4, 20).await.unwrap();
    assert_eq!(store.attempts_left_by("a").await.unwrap(), []);
    store.worker_leaves("a", 5, 20).await.unwrap();
    assert_eq!(store.attempts_left_by("a").await.unwrap(), [(1, "a.1".to_owned())]);
    assert_eq!((lease().await, admissions().await), (Some((Some(3), true)), vec![]));
    store.register_worker(&Worker { incarnation: 6, ..worker("a") }, &[], 30).await.unwrap();
    assert_eq!(admissions().await, [(false, true), (false, false)]);
    assert_eq!(heartbeat(true).await, Some(("a".into(), false)), "that was the earlier process");
    assert_eq!(lease().await, Some((None, false)));
}

async fn migrations_race_safely_and_a_newer_schema_is_refused(database: Database) {
    let (a, b, c) =
        tokio::join!(Store::open(&database), Store::open(&database), Store::open(&database));
    let [store, ..] = [a, b, c].map(Result::unwrap);
    let run = async |sql: &str| store.writer().run(sql, args![]).await.unwrap();
    assert_eq!(run("SELECT version FROM saea_migrations").await.len(), 2);
    run("CREATE TABLE _sqlx_migrations AS SELECT 20240101 AS version").await;
    Store::open(&database).await.unwrap();
    run("UPDATE saea_migrations SET version = 99 WHERE version = 2").await;
    assert!(Store::open(&database).await.err().unwrap().to_string().contains("newer saea"));
}
