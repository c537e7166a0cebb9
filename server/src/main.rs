//! `saea-server`: the coordinator as a program.

use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};
use saea_os::Shell;
use saea_proto::Token;
use saea_server::{Config, Database, Error, Role, Server, Tls, Tokens};
use tracing_subscriber::EnvFilter;

/// Runs saea's studies: proposes points, hands them to workers, and stores every result.
#[derive(Parser)]
#[command(version, disable_help_subcommand = true)]
struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    /// The database: a postgres:// URL, or the path of a SQLite file
    #[arg(long, global = true, env = "SAEA_DB", hide_env_values = true)]
    #[arg(value_name = "PATH|URL", default_value = "saea.db")]
    db: String,
    /// The file that holds the Postgres password
    #[arg(long, global = true, env = "SAEA_DB_PASSWORD_FILE", value_name = "FILE")]
    db_password_file: Option<PathBuf>,
    /// The address on which workers and clients connect (gRPC)
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: SocketAddr,
    /// The address for the dashboard, /healthz, /readyz and /metrics
    #[arg(long, value_name = "ADDRESS")]
    http: Option<SocketAddr>,
    /// How long a worker may send no heartbeat before its points go to other workers
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    lease: Duration,
    /// How long another coordinator may send no heartbeat before this one takes over its studies
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    ownership: Duration,
    /// How long to wait at the start for a database that does not answer yet
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = humantime::parse_duration)]
    wait_for_db: Duration,
    /// How many studies the database may hold
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    max_studies: u32,
    /// A file with a role and a token on each line [default: SAEA_TOKEN, if set, with the user role]
    #[arg(long, value_name = "FILE")]
    tokens: Option<PathBuf>,
    /// Allow an address that other machines can reach even with no token. Anyone can then do anything
    #[arg(long)]
    allow_anonymous: bool,
    /// Encrypt connections with TLS, using this certificate
    #[arg(long, value_name = "FILE.pem", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "FILE.pem", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Accept only callers that have a certificate from this certificate authority
    #[arg(long, value_name = "FILE.pem", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// The format of the log on stderr
    #[arg(long, value_name = "FORMAT", env = "SAEA_LOG_FORMAT", default_value = "text")]
    #[arg(value_parser = ["text", "json"])]
    log_format: String,
}

#[derive(Subcommand)]
enum Action {
    /// Create tokens, certificates and a database password, and keep those that already exist
    Secrets {
        /// The folder to write them to
        folder: PathBuf,
        /// A name or address by which other machines reach the coordinator
        #[arg(long, value_name = "HOST", value_delimiter = ',')]
        host: Vec<String>,
    },
    /// Copy studies from --db to another database, to back up, restore or move them
    Copy {
        /// The database to copy to
        #[arg(long, value_name = "PATH|URL")]
        to: String,
        /// The names of the studies [default: all]
        names: Vec<String>,
    },
    /// Create or upgrade the tables of --db, if the coordinator's own database role is not allowed to
    Migrate,
    /// Print a script that completes this program's options in a shell
    Completions {
        /// The shell
        shell: Shell,
    },
}

fn main() -> ExitCode {
    let args = Args::parse();
    let filter =
        EnvFilter::try_from_default_env().unwrap_or_else(|_| "info,tokio_postgres=warn".into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    // A coordinator must keep running if stderr is closed or its disk is full.
    let logs = logs.with_target(false).log_internal_errors(false);
    match args.log_format.as_str() {
        "json" => logs.json().flatten_event(true).init(),
        _ => logs.with_ansi(std::io::stderr().is_terminal()).init(),
    }
    let result = tokio::runtime::Runtime::new().map_err(cannot_start).and_then(|runtime| {
        let result = runtime.block_on(args.run());
        // A model that is still being fitted holds no result, so there is no need to wait for it.
        runtime.shutdown_background();
        result
    });
    let Err(error) = result else { return ExitCode::SUCCESS };
    writeln!(std::io::stderr(), "error: {error}").ok();
    let is_bad_input = matches!(error, Error::Invalid(_) | Error::NotFound(_) | Error::Taken(_));
    ExitCode::from(if is_bad_input { 2 } else { 1 })
}

impl Args {
    async fn run(&self) -> Result<(), Error> {
        let done = match &self.action {
            None => return serve(self.config()?, self.wait_for_db).await,
            Some(Action::Completions { shell }) => {
                saea_os::completions(<Self as clap::CommandFactory>::command(), *shell)
            }
            Some(Action::Secrets { folder, host }) => {
                saea_server::write_secrets(folder, host)?;
                format!("The secrets are in {}.\n", folder.display())
            }
            Some(Action::Migrate) => {
                let database = self.database(&self.db)?;
                saea_server::migrate(&database).await?;
                format!("The tables of {database} are up to date.\n")
            }
            Some(Action::Copy { to, names }) => {
                let (from, to) = (self.database(&self.db)?, self.database(to)?);
                let copied = saea_server::copy(&from, &to, names).await?;
                let line = |(name, size): &(_, _)| format!("`{name}`: {size} evaluations\n");
                let lines: String = copied.iter().map(line).collect();
                format!("{lines}Studies copied to {to}: {}\n", copied.len())
            }
        };
        write!(std::io::stdout(), "{done}").ok();
        Ok(())
    }

    fn database(&self, text: &str) -> Result<Database, Error> {
        let database: Database = text.parse()?;
        match &self.db_password_file {
            Some(path) => database.with_password_file(path),
            None => Ok(database),
        }
    }

    fn config(&self) -> Result<Config, Error> {
        let mut config = Config::new(self.database(&self.db)?);
        (config.listen, config.http) = (self.listen, self.http);
        (config.lease, config.ownership) = (self.lease, self.ownership);
        (config.max_studies, config.allow_anonymous) = (self.max_studies, self.allow_anonymous);
        if let Some(path) = &self.tokens {
            config.tokens = Tokens::read(path)?;
        } else if let Some(token) =
            Token::from_environment().map_err(|error| Error::Invalid(error.to_string()))?
        {
            config.tokens.add(Role::User, token);
        }
        if let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) {
            let tls = config.tls.insert(Tls::new(certificate.clone(), key.clone()));
            tls.client_ca.clone_from(&self.tls_client_ca);
        }
        Ok(config)
    }
}

async fn serve(config: Config, wait_for_db: Duration) -> Result<(), Error> {
    // Each worker's connection takes a file descriptor, and the usual soft limit is 1,024.
    saea_os::raise_open_file_limit();
    let mut stop_requested = std::pin::pin!(saea_os::stop_signal());
    let server = tokio::select! {
        server = start(&config, wait_for_db) => server?,
        () = &mut stop_requested => return Ok(()),
    };
    tracing::info!("listening on {} with the database {}", server.address(), config.database);
    if let Some(address) = server.http_address() {
        let scheme = if config.tls.is_some() { "https" } else { "http" };
        tracing::info!(
            "the dashboard, the health checks and the metrics are on {scheme}://{address}"
        );
    }
    let result = tokio::select! {
        () = stop_requested => Ok(()),
        error = server.failure() => Err(error),
    };
    server.stop().await;
    tracing::info!("stopped; unfinished studies continue at the next start");
    result
}

/// Starts the coordinator. If the database is unavailable, it keeps trying for `wait_for_db`.
async fn start(config: &Config, wait_for_db: Duration) -> Result<Server, Error> {
    let started = std::time::Instant::now();
    let mut warned = false;
    loop {
        match Server::start(config).await {
            Err(Error::Unavailable(cause)) if started.elapsed() < wait_for_db => {
                if !std::mem::replace(&mut warned, true) {
                    tracing::warn!(
                        "{cause}; trying again for {}",
                        humantime::format_duration(wait_for_db)
                    );
                }
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
            result => return result,
        }
    }
}

fn cannot_start(error: std::io::Error) -> Error {
    Error::Refused(format!("cannot start: {error}"))
}
