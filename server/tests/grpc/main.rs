//! Tests of the protocol as an outside client sees it, over a real socket.

mod by_hand;

use std::time::Duration;

use saea_core::study::{AlgorithmSpec, Direction, Objective, Spec, Value, Variable};
use saea_proto::Channel;
use saea_proto::convert::{encode_duration, encode_record};
use saea_proto::v1::studies_service_client::StudiesServiceClient;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::v1::{self, pull_response::Answer};
use saea_server::{Config, Server};
use tonic::{Code, Status};

struct Fixture {
    channel: Channel,
    server: Server,
    config: Config,
    _folder: Option<tempfile::TempDir>,
}

impl Fixture {
    async fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let config = Config::new(folder.path().join("saea.db").to_str().unwrap().parse().unwrap());
        Self { _folder: Some(folder), ..Self::on(config).await }
    }

    /// A coordinator with the worker `w` registered.
    async fn on(config: Config) -> Self {
        let server = Server::start(&config).await.unwrap();
        let channel =
            server.address().to_string().parse::<saea_proto::Address>().unwrap().channel();
        let request = v1::RegisterRequest {
            worker_id: "w".into(),
            simulator: "sim".into(),
            ..Default::default()
        };
        WorkersServiceClient::new(channel.clone()).register(request).await.unwrap();
        Self { channel, server, config, _folder: None }
    }

    fn studies(&self) -> StudiesServiceClient<Channel> {
        StudiesServiceClient::new(self.channel.clone())
    }

    async fn create(&self, spec: &Spec) -> Result<v1::CreateStudyResponse, Status> {
        Ok(self
            .studies()
            .create_study(v1::CreateStudyRequest { spec: Some(spec.into()), results: Vec::new() })
            .await?
            .into_inner())
    }

    async fn study(&self) -> v1::Study {
        self.studies()
            .get_study(v1::GetStudyRequest { name: "test".into() })
            .await
            .unwrap()
            .into_inner()
            .study
            .unwrap()
    }

    fn pull(
        &self,
        attempt: &str,
        wait: u64,
    ) -> impl Future<Output = Result<Answer, Status>> + use<> {
        let mut workers = WorkersServiceClient::new(self.channel.clone());
        let request = v1::PullRequest {
            incarnation: 0,
            worker_id: "w".into(),
            attempt_id: attempt.into(),
            wait: Some(encode_duration(Duration::from_secs(wait))),
        };
        async move { Ok(workers.pull(request).await?.into_inner().answer.unwrap()) }
    }

    async fn report(&self, attempt: &str, padding: usize) -> v1::Receipt {
        let outputs = [
            ("y".to_owned(), Value::Double(1.0)),
            ("padding".to_owned(), Value::Text("x".repeat(padding))),
        ];
        let request = v1::ReportRequest {
            worker_id: "w".into(),
            attempt_id: attempt.into(),
            outcome: v1::Outcome::Succeeded.into(),
            outputs: encode_record(&outputs.into()),
            ..Default::default()
        };
        let acks = WorkersServiceClient::new(self.channel.clone())
            .report(tokio_stream::once(request))
            .await;
        acks.unwrap().into_inner().message().await.unwrap().unwrap().receipt()
    }
}

fn spec(algorithm: &str, budget: u32) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.budget, spec.seed) = ("test".into(), budget, Some(1));
    spec.algorithm = AlgorithmSpec::named(algorithm);
    spec.variables =
        vec![Variable::continuous("a", -5.0, 5.0), Variable::continuous("b", 0.0, 1.0)];
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec.simulator.name = "sim".into();
    spec
}

#[tokio::test]
async fn pulls_and_reports_are_idempotent() {
    let fixture = Fixture::new().await;
    assert!(matches!(fixture.pull("1", 0).await, Ok(Answer::Finished(_))));
    fixture.create(&spec("random", 1)).await.unwrap();
    let work = fixture.pull("1", 30).await.unwrap();
    assert!(matches!(work, Answer::Work(_)));
    assert_eq!(fixture.pull("1", 30).await.unwrap(), work);
    assert!(matches!(fixture.pull("2", 0).await, Ok(Answer::Wait(_))));

    let receipts = [
        fixture.report("1", 0).await,
        fixture.report("1", 0).await,
        fixture.report("never", 0).await,
    ];
    assert_eq!(receipts, [v1::Receipt::Stored, v1::Receipt::Stored, v1::Receipt::Unknown]);
    assert_eq!(fixture.pull("1", 30).await.unwrap_err().code(), Code::Aborted);
    assert_eq!(
        fixture.study().await.counts,
        Some(v1::Counts { succeeded: 1, ..Default::default() })
    );
}

#[tokio::test]
async fn sixty_four_first_pulls_get_sixty_four_points() {
    let fixture = Fixture::new().await;
    fixture.create(&spec("auto", 100)).await.unwrap();
    let pulls: tokio::task::JoinSet<_> =
        (0..64).map(|attempt| fixture.pull(&attempt.to_string(), 30)).collect();
    let point = |answer| match answer {
        Ok(Answer::Work(work)) => format!("{:?}", work.variables),
        other => panic!("{other:?}"),
    };
    assert_eq!(
        pulls
            .join_all()
            .await
            .into_iter()
            .map(point)
            .collect::<std::collections::HashSet<_>>()
            .len(),
        64
    );
}

#[tokio::test]
async fn thirty_submissions_at_once_make_one_study() {
    let fixture = Fixture::new().await;
    let mut unseeded = spec("random", 5);
    unseeded.seed = None;
    let create = |_| {
        let (mut studies, spec) = (fixture.studies(), Some((&unseeded).into()));
        async move {
            studies
                .create_study(v1::CreateStudyRequest { spec, results: Vec::new() })
                .await
                .unwrap()
                .into_inner()
        }
    };
    let responses = (0..30).map(create).collect::<tokio::task::JoinSet<_>>().join_all().await;
    assert_eq!(responses.iter().filter(|response| response.created).count(), 1);
    let stored = fixture.study().await.spec;
    assert!(stored.as_ref().unwrap().seed.is_some());
    assert!(responses.iter().all(|response| response.study.as_ref().unwrap().spec == stored));
}

#[tokio::test]
async fn bad_requests_get_the_standard_codes() {
    let fixture = Fixture::new().await;
    let refusal = fixture.create(&spec("fsapo", 0)).await.unwrap_err();
    assert_eq!(refusal.code(), Code::InvalidArgument);
    assert!(
        refusal.message().contains("budget")
            && refusal.message().contains("did you mean `fsapso`?")
    );
    fixture.create(&spec("random", 5)).await.unwrap();
    assert_eq!(fixture.create(&spec("fsapso", 5)).await.unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(fixture.pull("\0", 0).await.unwrap_err().code(), Code::InvalidArgument);
    let unknown = fixture.studies().get_study(v1::GetStudyRequest { name: "\0".into() }).await;
    assert_eq!(unknown.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn evaluations_beyond_one_message_come_in_pages() {
    let fixture = Fixture::new().await;
    fixture.create(&spec("random", 24)).await.unwrap();
    for attempt in (0..24).map(|attempt| attempt.to_string()) {
        fixture.pull(&attempt, 30).await.unwrap();
        fixture.report(&attempt, 200_000).await;
    }
    let (mut numbers, mut request) =
        (Vec::new(), v1::ListEvaluationsRequest { study: "test".into(), ..Default::default() });
    while numbers.is_empty() || !request.page_token.is_empty() {
        let page = fixture.studies().list_evaluations(request.clone()).await.unwrap().into_inner();
        assert!(page.evaluations.iter().all(|evaluation| evaluation.outputs.len() == 2));
        numbers.extend(page.evaluations.iter().map(|evaluation| evaluation.number));
        request.page_token = page.next_page_token;
    }
    assert_eq!(numbers, (1..=24).collect::<Vec<u32>>());
}

#[tokio::test]
async fn a_long_import_is_all_or_nothing_and_its_front_comes_in_pages() {
    let fixture = Fixture::new().await;
    let mut spec = spec("random", 1);
    spec.objectives.push(Objective::new("z", Direction::Maximize));
    fixture.create(&spec).await.unwrap();
    let result = |k: i64| {
        let variables = ["a", "b"].map(|name| (name.to_owned(), Value::Double(k as f64 / 1200.0)));
        let outputs = [
            ("y", Value::Integer(k)),
            ("z", Value::Integer(k / 2)),
            ("padding", Value::Text("x".repeat(4000))),
        ];
        let outputs = outputs.map(|(name, value)| (name.to_owned(), value));
        v1::EarlierResult {
            variables: encode_record(&variables.into()),
            outputs: encode_record(&outputs.into()),
        }
    };
    let request = v1::AddEvaluationsRequest {
        study: "test".into(),
        results: (0..1200).map(result).collect(),
    };
    let mut malformed = request.clone();
    malformed.results[1199].variables.pop();
    let refusal = fixture.studies().add_evaluations(malformed).await.unwrap_err();
    assert!(refusal.code() == Code::InvalidArgument && refusal.message().contains("result 1200"));
    assert_eq!(fixture.study().await.counts, Some(v1::Counts::default()));

    let response = fixture.studies().add_evaluations(request).await.unwrap().into_inner();
    assert_eq!(
        (response.report.unwrap().taken, response.study.unwrap().front.unwrap().size),
        (1200, 600)
    );
    let mut request =
        v1::ListEvaluationsRequest { study: "test".into(), front_only: true, ..Default::default() };
    let mut numbers = Vec::new();
    while numbers.is_empty() || !request.page_token.is_empty() {
        let page = fixture.studies().list_evaluations(request.clone()).await.unwrap().into_inner();
        numbers.extend(page.evaluations.iter().map(|evaluation| evaluation.number));
        request.page_token = page.next_page_token;
    }
    assert_eq!(numbers, Vec::from_iter((1..1200).step_by(2)));
}

#[tokio::test]
async fn an_unusable_snapshot_restarts_the_algorithm_and_says_so() {
    let fixture = Fixture::new().await;
    fixture.create(&spec("fsapso", 30)).await.unwrap();
    fixture.pull("1", 30).await.unwrap();
    fixture.report("1", 0).await;
    fixture.server.stop().await;
    let database = rusqlite::Connection::open(fixture.config.database.path().unwrap()).unwrap();
    database.execute_batch("UPDATE saea_snapshots SET state = x'ff00'").unwrap();
    drop(database);

    let fixture = Fixture::on(fixture.config).await;
    assert!(matches!(
        fixture.pull("2", 30).await,
        Ok(Answer::Work(v1::Work { evaluation: 2, .. }))
    ));
    assert!(fixture.study().await.notes[0].contains("restarted from the first 1 evaluations"));
}

#[tokio::test]
async fn health_and_reflection_are_served() {
    use tonic_health::pb::{
        HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
    };
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest,
    };
    let fixture = Fixture::new().await;
    let health = HealthClient::new(fixture.channel.clone())
        .check(HealthCheckRequest { service: "saea.v1.WorkersService".into() })
        .await;
    assert_eq!(health.unwrap().into_inner().status(), ServingStatus::Serving);

    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let answers = ServerReflectionClient::new(fixture.channel.clone())
        .server_reflection_info(tokio_stream::once(request))
        .await;
    let listed = format!("{:?}", answers.unwrap().into_inner().message().await.unwrap());
    assert!(
        listed.contains("saea.v1.StudiesService") && listed.contains("saea.v1.WorkersService"),
        "{listed}"
    );
}

#[tokio::test]
async fn a_worker_cannot_report_on_anothers_attempt_or_take_its_point() {
    let fixture = Fixture::new().await;
    fixture.create(&spec("random", 1)).await.unwrap();
    fixture.pull("1", 30).await.unwrap();
    let (mut other, worker_id) =
        (WorkersServiceClient::new(fixture.channel.clone()), || "other".to_owned());
    other
        .register(v1::RegisterRequest {
            worker_id: worker_id(),
            simulator: "sim".into(),
            ..Default::default()
        })
        .await
        .unwrap();
    let pull = other.pull(v1::PullRequest {
        worker_id: worker_id(),
        attempt_id: "1".into(),
        ..Default::default()
    });
    assert_eq!(pull.await.unwrap_err().code(), Code::Aborted);
    let (attempt_id, outcome) = ("1".into(), v1::Outcome::Failed.into());
    let report =
        v1::ReportRequest { worker_id: worker_id(), attempt_id, outcome, ..Default::default() };
    let mut receipts = other.report(tokio_stream::once(report)).await.unwrap().into_inner();
    assert_eq!(receipts.message().await.unwrap().unwrap().receipt(), v1::Receipt::Unknown);
    assert_eq!(fixture.study().await.counts, Some(v1::Counts { running: 1, ..Default::default() }));
}

#[tokio::test]
async fn what_is_past_a_limit_is_refused_and_stores_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = Config::new(folder.path().join("saea.db").to_str().unwrap().parse().unwrap());
    config.max_studies = 1;
    let (fixture, good) = (Fixture::on(config).await, spec("random", 1));
    let refused = |status: Status, code, words: &str| {
        assert!(status.code() == code && status.message().contains(words), "{status:?}");
    };
    let changed = |change: fn(&mut Spec)| {
        let mut spec = good.clone();
        change(&mut spec);
        spec
    };
    let wide = changed(|s| {
        s.variables = (0..1001).map(|k| Variable::continuous(format!("x{k}"), 0.0, 1.0)).collect()
    });
    refused(fixture.create(&wide).await.unwrap_err(), Code::InvalidArgument, "1000");
    refused(
        fixture.create(&changed(|s| s.budget = 10_000_001)).await.unwrap_err(),
        Code::InvalidArgument,
        "budget",
    );
    refused(
        fixture.create(&changed(|s| s.name = "x".repeat(3 << 20))).await.unwrap_err(),
        Code::ResourceExhausted,
        "2 MiB",
    );
    assert!(
        fixture.create(&good).await.unwrap().created
            && !fixture.create(&good).await.unwrap().created
    );
    refused(
        fixture.create(&changed(|s| s.name.push('2'))).await.unwrap_err(),
        Code::ResourceExhausted,
        "--max-studies",
    );
    let import = v1::AddEvaluationsRequest {
        study: "test".into(),
        results: vec![Default::default(); 200_001],
    };
    refused(
        fixture.studies().add_evaluations(import).await.unwrap_err(),
        Code::ResourceExhausted,
        "200000 rows",
    );
    refused(fixture.pull(&"x".repeat(5 << 20), 0).await.unwrap_err(), Code::OutOfRange, "4194304");
}

#[tokio::test]
async fn a_watcher_that_never_reads_holds_up_nobody() {
    let fixture = Fixture::new().await;
    let mut spec = spec("random", 12);
    // Each update then takes 200 KB, and a few fill all buffers.
    spec.variables =
        (0..1000).map(|k| Variable::continuous(format!("x{k:0>100}"), 0.0, 1.0)).collect();
    fixture.create(&spec).await.unwrap();
    let channel =
        fixture.server.address().to_string().parse::<saea_proto::Address>().unwrap().channel();
    let watch = StudiesServiceClient::new(channel)
        .watch_study(v1::WatchStudyRequest { name: "test".into() })
        .await;
    for attempt in (0..12).map(|attempt| attempt.to_string()) {
        fixture.pull(&attempt, 30).await.unwrap();
        fixture.report(&attempt, 0).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(fixture.study().await.state(), v1::StudyState::Finished);
    let mut updates = watch.unwrap().into_inner();
    while updates.message().await.unwrap().unwrap().study.unwrap().state()
        != v1::StudyState::Finished
    {}
}
