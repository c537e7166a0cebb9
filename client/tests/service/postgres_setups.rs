//! Roles, encodings, password files, PgBouncer, and errors that no retry changes.

use std::path::Path;
use std::process::{Command, Stdio};

use saea_testkit::{Postgres, Process, free_port, is_installed, wait_for};

use crate::harness::{SIMULATOR, Site, undisturbed};

const GRANT: &str = "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app";

#[test]
fn a_role_that_cannot_create_tables_works_once_the_owner_has_migrated() {
    let Some(postgres) = Postgres::start() else { return };
    let (site, owner) = (Site::new("random", 2), postgres.url());
    let dump = Path::new(env!("CARGO_MANIFEST_DIR")).join("../migrations/fixtures/1/postgres.sql");
    let mut psql = Command::new(postgres.program("psql"));
    assert!(psql.args(["-X", &owner, "-f"]).arg(dump).output().unwrap().status.success());
    postgres.query(&format!("CREATE ROLE app LOGIN; {GRANT}"));
    let run = format!("run study.toml --db {} {SIMULATOR}", owner.replace("saea@", "app@"));
    site.client(&run).assert_error(1, "must run `saea-server migrate --db postgres://OWNER@");
    assert_eq!(site.run("saea-server", &format!("migrate --db {owner}")).code, Some(0));
    assert_eq!(site.json(&run)["evaluations"], 2);

    postgres.query("CREATE DATABASE old ENCODING 'LATIN1' TEMPLATE template0");
    site.client(&run.replace("/postgres ", "/old ")).assert_error(1, "its encoding is LATIN1");
    let missing = site.client(&run.replace("/postgres ", "/none "));
    missing.assert_error(1, "database \"none\" does not exist");
    assert!(!missing.stderr.contains("password") && site.lines("starts") == 2);
}

#[test]
fn run_stops_with_the_cause_of_a_permanent_error_and_keeps_the_result() {
    let Some(mut postgres) = Postgres::start() else { return };
    postgres.install("pg_hba.conf", "host all app all scram-sha-256\nhost all all all trust\n");
    postgres.restart();
    let (site, owner) = (Site::new("random", 4), postgres.url());
    assert_eq!(site.run("saea-server", &format!("migrate --db {owner}")).code, Some(0));
    postgres.query(&format!("CREATE ROLE app LOGIN PASSWORD 'a:b'; {GRANT}"));
    site.shell(r"printf '%s\n' '*:1:*:*:wrong' '127.0.0.1:*:postgres:app:a\:b' >passwords; chmod 600 passwords");
    let url = owner.replace("saea@", "app@") + "?passfile=passwords";
    let run = format!("run study.toml --db {url} {SIMULATOR}");
    let disconnect = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'";
    let faults = [
        (
            "REVOKE INSERT ON saea_attempts FROM app",
            "permission denied for table saea_attempts",
            GRANT,
        ),
        (
            "ALTER TABLE saea_workers RENAME TO gone",
            "dropped or renamed",
            "ALTER TABLE gone RENAME TO saea_workers",
        ),
        (
            "ALTER ROLE app PASSWORD 'new'",
            "password authentication failed",
            "ALTER ROLE app PASSWORD 'a:b'",
        ),
    ];
    for (number, (fault, cause, remedy)) in faults.into_iter().enumerate() {
        site.write("hold", "");
        site.write("saea-client.log", "");
        let starts = site.lines("starts");
        let mut client = site.spawn("saea-client", &run);
        site.wait_for_lines("starts", starts + 1);
        postgres.query(fault);
        postgres.query(disconnect);
        // The first fault shows only when a result is stored.
        if number > 0 {
            site.wait_for_log("saea-client", cause);
        }
        site.remove("hold");
        assert_eq!(client.wait().code(), Some(1));
        let log = site.read("saea-client.log");
        assert!(log.lines().any(|line| line.starts_with("error") && line.contains(cause)), "{log}");
        postgres.query(remedy);
    }
    site.json(&run);
    assert_eq!(
        (site.history(&format!("--db {owner}")), site.lines("ends")),
        (undisturbed("random", 4), 4)
    );
}

#[test]
fn pgbouncer_gets_no_setting_or_lock_and_each_commit_has_its_settings() {
    let Some(postgres) = Postgres::start().filter(|_| is_installed("pgbouncer")) else { return };
    let settings = "current_setting('synchronous_commit') || current_setting('enable_seqscan') \
        || current_setting('idle_in_transaction_session_timeout')";
    let ask = |url: &str, sql: &str| {
        let ran =
            Command::new(postgres.program("psql")).args(["-XAtc", sql, url]).output().unwrap();
        ran.status.success().then(|| String::from_utf8(ran.stdout).unwrap().trim().to_owned())
    };
    for mode in ["session", "transaction"] {
        let (site, port) = (Site::new("random", 12), free_port());
        postgres.query(&format!("CREATE DATABASE {mode}_db"));
        postgres.query(&format!("ALTER DATABASE {mode}_db SET synchronous_commit = off"));
        let target = postgres.address().replace(':', " port=");
        // It refuses to run as root.
        let user = if site.shell("[ $(id -u) = 0 ]").code == Some(0) { "user=nobody" } else { "" };
        site.write("users", "\"saea\" \"\"\n");
        site.write("pgbouncer.ini", &format!(
            "[databases]\n* = host={target}\n[pgbouncer]\nlisten_addr=127.0.0.1\nlisten_port={port}\n\
             unix_socket_dir=\nauth_type=trust\nauth_file=users\npool_mode={mode}\n{user}\n"
        ));
        let mut command = Command::new("pgbouncer");
        let _pooler = Process::spawn(
            command.arg("pgbouncer.ini").current_dir(site.path("")).stderr(Stdio::null()),
        );
        let url = format!("postgres://saea@127.0.0.1:{port}/{mode}_db");
        wait_for("PgBouncer", || ask(&url, "SELECT 1"));
        assert_eq!(site.run("saea-server", &format!("migrate --db {url}")).code, Some(0));
        ask(&url, &format!("ALTER TABLE saea_attempts ADD seen TEXT DEFAULT ({settings})"))
            .unwrap();
        let finished = site.json(&format!("run study.toml --db {url} --workers 4 {SIMULATOR}"));
        assert_eq!((&finished["evaluations"], site.lines("starts")), (&12.into(), 12));
        assert_eq!(ask(&url, "SELECT DISTINCT seen FROM saea_attempts").unwrap(), "onoff5s");
        let left =
            format!("SELECT {settings} || count(*) FROM pg_locks WHERE locktype = 'advisory'");
        assert_eq!(ask(&url, &left).unwrap(), "offon00");
        let stranger = site.client(&format!("list --db {}", url.replace("saea@", "nobody@")));
        stranger.assert_error(1, "check the user");
    }
}
