//! A minimal worker with one slot and its own connection, whose calls can be timed one by one.

use anyhow::{Result, ensure};
use saea_core::study::Value;
use saea_proto::convert::{decode_duration, encode_record};
use saea_proto::v1::pull_response::Answer;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::{Address, Channel, v1};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use crate::testbed::SIMULATOR;

pub(crate) struct TestWorker {
    client: WorkersServiceClient<Channel>,
    id: String,
    attempt: watch::Sender<Option<String>>,
    heartbeats: AbortOnDropHandle<Result<()>>,
}

fn random_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

impl TestWorker {
    pub(crate) async fn register(address: &Address) -> Result<Self> {
        let (mut client, id) = (WorkersServiceClient::new(address.channel()), random_id());
        let request = v1::RegisterRequest {
            worker_id: id.clone(),
            simulator: SIMULATOR.into(),
            ..Default::default()
        };
        let registration = client.register(request).await?.into_inner();
        let interval = decode_duration(registration.heartbeat_interval.unwrap_or_default());
        let (attempt, held) = watch::channel(None);
        let (mut heartbeat_client, worker_id) = (client.clone(), id.clone());
        let heartbeats = AbortOnDropHandle::new(tokio::spawn(async move {
            loop {
                tokio::time::sleep(interval).await;
                let (worker_id, attempt_ids) =
                    (worker_id.clone(), Vec::from_iter(held.borrow().clone()));
                heartbeat_client
                    .heartbeat(v1::HeartbeatRequest {
                        worker_id,
                        attempt_ids,
                        ..Default::default()
                    })
                    .await?;
            }
        }));
        Ok(Self { client, id, attempt, heartbeats })
    }

    /// Waits for a point.
    pub(crate) async fn pull(&mut self) -> Result<()> {
        let request = v1::PullRequest {
            worker_id: self.id.clone(),
            attempt_id: random_id(),
            ..Default::default()
        };
        while !matches!(
            self.client.pull(request.clone()).await?.into_inner().answer,
            Some(Answer::Work(_))
        ) {}
        self.attempt.send_replace(Some(request.attempt_id));
        Ok(())
    }

    pub(crate) async fn report(&mut self) -> Result<()> {
        let report = v1::ReportRequest {
            worker_id: self.id.clone(),
            attempt_id: self.attempt.borrow().clone().unwrap_or_default(),
            outcome: v1::Outcome::Succeeded.into(),
            outputs: encode_record(&[("value".to_owned(), Value::Double(rand::random()))].into()),
            ..Default::default()
        };
        let receipt =
            self.client.report(tokio_stream::once(report)).await?.into_inner().message().await?;
        ensure!(
            receipt.is_some_and(|r| r.receipt() == v1::Receipt::Stored),
            "a result was not stored"
        );
        ensure!(!self.heartbeats.is_finished(), "a heartbeat failed");
        self.attempt.send_replace(None);
        Ok(())
    }
}
