//! Connects to a coordinator: a remote one, or one that is started in this process.

use std::error::Error as _;
use std::net::SocketAddr;
use std::path::Path;

use saea_proto::v1::studies_service_client::StudiesServiceClient;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::{Address, Channel, DEFAULT_SERVER, MAX_REQUEST_BYTES, Token, describe, v1};

use saea_server::{Config, DATABASE_FAILURE, Database, Role, Scope, Server};
use tonic::{Code, Response, Status};

use crate::error::{Error, Result};
use crate::show::{Summary, shell_word};

pub(crate) const DEFAULT_DATABASE: &str = "saea.db";

pub(crate) struct Connection {
    address: Address,
    channel: Channel,
    embedded: Option<(Server, Database)>,
    dashboard: Option<String>,
}

impl Connection {
    /// Connects to a remote coordinator. If there are several, it starts with one that is ready.
    pub(crate) async fn remote(address: Address) -> Self {
        let channel = address.channel();
        channel.seek().await;
        Self { channel, address, embedded: None, dashboard: None }
    }

    /// Starts a coordinator in this process. With `http`, that also serves the dashboard.
    pub(crate) async fn embedded(
        database: Database,
        scope: Scope,
        http: Option<SocketAddr>,
    ) -> Result<Self> {
        let mut config = Config::new(database);
        (config.scope, config.http) = (scope, http);
        // The token keeps out other users of this machine, who can reach the port but perhaps not
        // the database.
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

    /// The flags with which another command reaches the same studies.
    pub(crate) fn flags(&self) -> String {
        match (&self.embedded, self.address.to_string()) {
            (Some((_, database)), _) => format!(" --db {}", shell_word(&database.to_string())),
            (None, address) if address == DEFAULT_SERVER => String::new(),
            (None, address) => format!(" --server {}", shell_word(&address)),
        }
    }

    /// The link that signs a browser in to the dashboard of this process.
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

    /// Unwraps the response of a call, or turns its status into an error for the user.
    pub(crate) fn response<T>(&self, reply: Result<Response<T>, Status>) -> Result<T> {
        reply.map(Response::into_inner).map_err(|status| self.to_error(&status))
    }

    pub(crate) fn to_error(&self, status: &Status) -> Error {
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
                Error::Failure(format!("{address} refused the request: {message}"))
            }
            (Code::DataLoss, None) => Error::Failure(message),
            (_, None) => Error::Failure(format!(
                "{address} does not answer as a saea coordinator: {message}"
            )),
            (_, Some(_)) => {
                let local =
                    if Path::new(DEFAULT_DATABASE).exists() { DEFAULT_DATABASE } else { "FILE" };
                Error::Unreachable(format!(
                    "cannot reach the coordinator at {address}: {}\nStart `saea-server` or \
                     `docker compose up`, or give its address with --server. For a local study, \
                     give --db {local}.",
                    describe(status),
                ))
            }
        }
    }

    /// Calls `visit` for a study's evaluations in order: all, or only those on the Pareto front.
    pub(crate) async fn each_evaluation(
        &self,
        study: &str,
        front_only: bool,
        visit: &mut dyn FnMut(v1::Evaluation) -> Result<()>,
    ) -> Result<()> {
        let mut request = v1::ListEvaluationsRequest {
            study: study.to_owned(),
            front_only,
            ..Default::default()
        };
        loop {
            let page = self.response(self.studies().list_evaluations(request.clone()).await)?;
            page.evaluations.into_iter().try_for_each(&mut *visit)?;
            if page.next_page_token.is_empty() {
                return Ok(());
            }
            request.page_token = page.next_page_token;
        }
    }

    /// Reads the status of a study.
    pub(crate) async fn summary(&self, name: &str) -> Result<Summary> {
        Summary::new(self.study(name).await?)
    }

    /// Adds the designs of the Pareto front, if the study has several objectives.
    pub(crate) async fn with_front(&self, mut summary: Summary) -> Result<Summary> {
        if summary.spec.objectives.len() > 1 {
            let mut members = Vec::new();
            let mut keep = |member| {
                members.push(member);
                Ok(())
            };
            self.each_evaluation(&summary.spec.name, true, &mut keep).await?;
            summary.outcome.set_members(&summary.spec, members)?;
        }
        Ok(summary)
    }

    pub(crate) async fn study(&self, name: &str) -> Result<v1::Study> {
        let request = v1::GetStudyRequest { name: name.to_owned() };
        Ok(self.response(self.studies().get_study(request).await)?.study.unwrap_or_default())
    }
}
