//! Tests of ask and tell.

use std::time::Duration;

use saea_core::study::Value;
use saea_proto::convert::encode_record;
use saea_proto::v1::{self, pull_response::Answer};
use saea_server::Config;
use saea_testkit::Postgres;
use tonic::{Code, Status};

use crate::{Fixture, spec};

impl Fixture {
    async fn ask(&self, study: &str, attempt: &str) -> Result<u32, Status> {
        let (study, attempt_id) = (study.into(), attempt.into());
        let request = v1::AskEvaluationRequest { study, attempt_id, ..Default::default() };
        Ok(self.studies().ask_evaluation(request).await?.into_inner().evaluation.unwrap().number)
    }

    async fn tell(&self, number: u32, output: &str, value: f64) -> Code {
        let outputs = encode_record(&[(output.to_owned(), Value::Double(value))].into());
        let request = v1::TellEvaluationRequest {
            study: "test".into(),
            number,
            outputs,
            ..Default::default()
        };
        self.studies().tell_evaluation(request).await.map_or_else(|e| e.code(), |_| Code::Ok)
    }

    /// Lets a worker take a point and send no heartbeat. Waits until `count` leases have expired.
    async fn let_a_lease_expire(&self, count: u32) -> v1::Counts {
        while !matches!(self.pull(&format!("silent-{count}"), 30).await, Ok(Answer::Work(_))) {}
        loop {
            match self.study().await.counts.unwrap() {
                counts if counts.lost_attempts >= count => return counts,
                _ => tokio::time::sleep(Duration::from_millis(20)).await,
            }
        }
    }
}

async fn a_point_outlasts_leases_and_a_restart(database: &str) {
    let mut config = Config::new(database.parse().unwrap());
    config.lease = Duration::from_millis(400);
    let fixture = Fixture::on(config).await;
    fixture.create(&spec("random", 2)).await.unwrap();
    assert_eq!(fixture.ask("test", "mine").await.unwrap(), 1);
    assert_eq!(fixture.let_a_lease_expire(1).await.running, 1);

    fixture.server.stop().await;
    let fixture = Fixture::on(fixture.config).await;
    let counts = fixture.let_a_lease_expire(2).await;
    assert_eq!((counts.running, counts.lost_attempts), (1, 2));
    assert_eq!(fixture.ask("test", "mine").await.unwrap(), 1);
    assert_eq!(fixture.tell(1, "y", 1.0).await, Code::Ok);
    assert_eq!(fixture.study().await.best.unwrap().number, 1);
}

#[tokio::test]
async fn a_point_never_expires_on_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    a_point_outlasts_leases_and_a_restart(folder.path().join("a.db").to_str().unwrap()).await;
}

#[tokio::test]
async fn a_point_never_expires_on_postgres() {
    let Some(postgres) = Postgres::start() else { return };
    a_point_outlasts_leases_and_a_restart(&postgres.url()).await;
}

#[tokio::test]
async fn an_invalid_result_stores_nothing_and_a_result_is_never_replaced() {
    let fixture = Fixture::new().await;
    fixture.create(&spec("random", 2)).await.unwrap();
    fixture.ask("test", "mine").await.unwrap();
    fixture.pull("the worker's", 30).await.unwrap();
    assert_eq!(fixture.ask("test", "the worker's").await.unwrap_err().code(), Code::Aborted);
    assert_eq!(fixture.report("mine", 0).await, v1::Receipt::Unknown);
    for (number, output, value, code) in [
        (1, "why", 1.0, Code::InvalidArgument),
        (1, "y", f64::NAN, Code::InvalidArgument),
        (2, "y", 1.0, Code::FailedPrecondition),
        (3, "y", 1.0, Code::NotFound),
        (1, "y", 1.0, Code::Ok),
        (1, "y", 1.0, Code::Ok),
        (1, "y", 2.0, Code::FailedPrecondition),
    ] {
        assert_eq!(fixture.tell(number, output, value).await, code, "{number} {output} {value}");
    }
    let counts = fixture.study().await.counts.unwrap();
    assert_eq!((counts.succeeded, counts.failed, counts.running), (1, 0, 1));
}

#[tokio::test]
async fn an_ask_is_for_one_study_and_never_waits_in_vain() {
    let (fixture, mut other) = (Fixture::new().await, spec("random", 1));
    other.name = "other".into();
    fixture.create(&other).await.unwrap();
    fixture.create(&spec("pso", 1000)).await.unwrap();
    let mut out = 0;
    let refusal = loop {
        match fixture.ask("test", &out.to_string()).await {
            Ok(number) => assert_eq!(number, out + 1),
            Err(refusal) => break refusal,
        }
        out += 1;
    };
    assert!(
        refusal.message().contains(&format!("one of the {out} running evaluations")),
        "{refusal}"
    );
    for number in 1..=out {
        assert_eq!(fixture.tell(number, "y", number.into()).await, Code::Ok);
    }
    assert_eq!(fixture.ask("test", "next").await.unwrap(), out + 1);
    assert_eq!(fixture.ask("other", "first").await.unwrap(), 1);
    assert!(fixture.ask("other", "second").await.unwrap_err().message().contains("budget"));
}
