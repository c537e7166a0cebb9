//! Reaching a coordinator: a remote one, or one started in this process on a database.

use std::error::Error as _;
use std::net::SocketAddr;
use std::path::Path;

use saea_proto::v1::studies_service_client::StudiesServiceClient;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::{Address, Channel, DEFAULT_SERVER, MAX_REQUEST_BYTES, Token, describe, v1};

use saea_server::{Config, DATABASE_FAILURE, Database, Role, Scope, Server};
use tonic::{Code, Response, Status};

use crate::error::{Error, Result};
use crate::show::shell_word;

pub(crate) const DEFAULT_DATABASE: &str = "saea.db";

pub(crate) struct Connection {
    address: Address,
    channel: Channel,
    embedded: Option<(Server, Database)>,
    dashboard: Option<String>,
}

impl Connection {
    /// Of several coordinators, it starts with one that is ready.
    pub(crate) async fn remote(address: Address) -> Self {
        let channel = address.channel();
        channel.seek().await;
        Self { channel, address, embedded: None, dashboard: None }
    }

    /// With `http`, it serves the dashboard there.
    pub(crate) async fn embedded(
        database: Database,
        scope: Scope,
        http: Option<SocketAddr>,
    ) -> Result<Self> {
        let mut config = Config::new(database);
        (config.scope, config.http) = (scope, http);
        // Other users of this machine can reach its port, but perhaps not its database.
        let token = Token::random();
        config.tokens.add(Role::User, token.clone());
        let server = Server::start(&config).await?;
        let address = server
            .address()
            .to_string()
            .parse::<Address>()
            .map_err(|error| Error::Failure(error.to_string()))?;
        Ok(Self {
            dashboard: server.dashboard_url(&token),
            embedded: Some((server, config.database)),
            ..Self::remote(address.with_token(token)).await
        })
    }

    pub(crate) async fn close(self) {
        if let Some((server, _)) = self.embedded {
            server.stop().await;
        }
    }

    /// The end of a command line that reaches the same studies.
    pub(crate) fn flags(&self) -> String {
        match (&self.embedded, self.address.to_string()) {
            (Some((_, database)), _) => format!(" --db {}", shell_word(&database.to_string())),
            (None, address) if address == DEFAULT_SERVER => String::new(),
            (None, address) => format!(" --server {}", shell_word(&address)),
        }
    }

    /// The link that lets a browser into the dashboard of this process.
    pub(crate) fn dashboard(&self) -> Option<&str> {
        self.dashboard.as_deref()
    }

    pub(crate) fn address(&self) -> &Address {
        &self.address
    }

    pub(crate) fn studies(&self) -> StudiesServiceClient<Channel> {
        // The report of an import grows with its request.
        StudiesServiceClient::new(self.channel.clone()).max_decoding_message_size(MAX_REQUEST_BYTES)
    }

    pub(crate) fn workers(&self) -> WorkersServiceClient<Channel> {
        WorkersServiceClient::new(self.channel.clone())
    }

    /// The answer to a call, or why there is none.
    pub(crate) fn answer<T>(&self, reply: Result<Response<T>, Status>) -> Result<T> {
        reply.map(Response::into_inner).map_err(|status| self.explain(&status))
    }

    pub(crate) fn explain(&self, status: &Status) -> Error {
        let (address, message) = (&self.address, status.message().to_owned());
        // A status that the coordinator sent has no source.
        match (status.code(), status.source()) {
            (_, None) if status.metadata().contains_key(DATABASE_FAILURE) => {
                Error::Failure(message)
            }
            (
                Code::InvalidArgument
                | Code::NotFound
                | Code::AlreadyExists
                | Code::FailedPrecondition
                | Code::ResourceExhausted
                | Code::OutOfRange,
                None,
            ) => Error::BadInput(message),
            (Code::Unavailable, None) => Error::Unreachable(format!("{address}: {message}")),
            (Code::Unauthenticated | Code::PermissionDenied, None) => {
                Error::Failure(format!("{address} refuses: {message}"))
            }
            (Code::DataLoss, None) => Error::Failure(message),
            (_, None) => Error::Failure(format!(
                "{address} does not answer as a saea coordinator: {message}"
            )),
            (_, Some(_)) => {
                let local =
                    if Path::new(DEFAULT_DATABASE).exists() { DEFAULT_DATABASE } else { "FILE" };
                Error::Unreachable(format!(
                    "cannot reach the coordinator at {address}: {}\nStart `saea-server` or `docker compose up`, or give its \
                     address with --server. For a local study, give --db {local}.",
                    describe(status),
                ))
            }
        }
    }

    /// Visits a study's evaluations in order of issue: all, or those on the Pareto front.
    pub(crate) async fn each_evaluation(
        &self,
        study: &str,
        front_only: bool,
        mut visit: impl FnMut(v1::Evaluation) -> Result<()>,
    ) -> Result<()> {
        let mut request = v1::ListEvaluationsRequest {
            study: study.to_owned(),
            front_only,
            ..Default::default()
        };
        loop {
            let page = self.answer(self.studies().list_evaluations(request.clone()).await)?;
            page.evaluations.into_iter().try_for_each(&mut visit)?;
            if page.next_page_token.is_empty() {
                return Ok(());
            }
            request.page_token = page.next_page_token;
        }
    }

    pub(crate) async fn study(&self, name: &str) -> Result<v1::Study> {
        let request = v1::GetStudyRequest { name: name.to_owned() };
        Ok(self.answer(self.studies().get_study(request).await)?.study.unwrap_or_default())
    }
}
