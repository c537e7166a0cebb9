//! Tokens, roles and TLS.

use saea_testkit::{Postgres, free_port};

use crate::harness::{SIMULATOR, Site, get};

const TOKENS: &str = "--tokens keys/server/tokens";
const TLS: &str = "--tls-cert keys/server/cert.pem --tls-key keys/server/key.pem";

fn site() -> Site {
    let site = Site::new("random", 3);
    assert_eq!(site.run("saea-server", "secrets keys").code, Some(0));
    site
}

#[test]
fn each_role_may_do_its_part_alone_and_no_token_is_shown() {
    let (site, http) = (site(), free_port());
    let _server = site.server_with(site.port, &format!("{TOKENS} --http 127.0.0.1:{http}"));
    let token = |role: &str| site.read(&format!("keys/{role}/token"));
    let as_role =
        |role: &str, line: &str| site.client(&format!("{line} --token-file keys/{role}/token"));
    site.client("list").assert_error(1, "it needs a token");
    site.write("keys/token", &"0".repeat(32));
    as_role(".", "list").assert_error(1, "does not know this token");
    for line in
        ["submit study.toml", "pause test", "delete test", "drain a", "queue test x1=0 x2=0"]
    {
        as_role("worker", line).assert_error(1, "a worker token was given");
    }
    as_role("worker", "list").assert_error(1, "needs a read-only token");
    assert_eq!(as_role("user", "submit study.toml").code, Some(0));
    for line in
        ["submit study.toml", "cancel test", "delete test", "drain a", "queue test x1=0 x2=0"]
    {
        as_role("read-only", line).assert_error(1, "needs a user token");
    }
    let reader =
        format!("--simulator sim --spool spool --token-file keys/read-only/token {SIMULATOR}");
    site.run("saea-worker", &reader).assert_error(1, "needs a worker token");

    let _worker = site.worker("a", "--token-file keys/worker/token");
    for line in ["watch test", "export test", "logs test 1", "workers", "list"] {
        assert_eq!(as_role("read-only", line).code, Some(0));
    }
    for (path, token, status) in [
        ("/readyz", String::new(), " 200 "),
        ("/metrics", String::new(), " 401 "),
        ("/metrics", token("worker"), " 403 "),
        ("/metrics", token("read-only"), " 200 "),
    ] {
        assert!(get(http, path, &token)[..20].contains(status), "{path}: {status}");
    }
    let logs = site.read("saea-server.log") + &site.read("saea-worker.log");
    assert!(["user", "worker", "read-only"].iter().all(|role| !logs.contains(token(role).trim())));
}

#[test]
fn listening_beyond_loopback_needs_a_token() {
    let site = site();
    for flags in ["--listen 0.0.0.0:0", "--listen 127.0.0.1:0 --http 0.0.0.0:0"] {
        site.run("saea-server", flags).assert_error(2, "--allow-anonymous");
    }
}

#[test]
fn tls_checks_both_sides_and_says_what_is_wrong() {
    let site = site();
    site.run("saea-server", "secrets other");
    let _server = site.server_with(site.port, &format!("{TLS} --tls-client-ca keys/server/ca.pem"));
    let keys = |of: &str| {
        format!("--tls-ca keys/user/ca.pem --tls-cert {of}/cert.pem --tls-key {of}/key.pem")
    };
    site.client("list").assert_error(1, "cannot reach");
    site.client("list --tls-ca other/user/ca.pem").assert_error(1, "--tls-ca does not name");
    site.client("list --tls-ca keys/user/ca.pem").assert_error(1, "cannot reach");
    site.client(&format!("list {}", keys("other/user"))).assert_error(1, "cannot reach");
    site.client("list --tls-ca keys/user/token").assert_error(2, "no certificate in PEM form");
    let _worker = site.worker("a", &keys("keys/worker"));
    assert_eq!(
        site.json(&format!("submit study.toml --watch {}", keys("keys/user")))["evaluations"],
        3
    );
}

#[test]
fn postgres_is_reached_by_tls_with_a_client_certificate() {
    let Some(mut postgres) = Postgres::start() else { return };
    let site = site();
    site.run("saea-server", "secrets other");
    postgres.query("CREATE ROLE \"user\" SUPERUSER LOGIN");
    for name in ["cert.pem", "key.pem", "ca.pem"] {
        postgres.install(name, &site.read(&format!("keys/server/{name}")));
    }
    postgres.install("pg_hba.conf", "hostssl all all all cert\n");
    postgres.configure(
        "ssl = on\nssl_cert_file = 'cert.pem'\nssl_key_file = 'key.pem'\nssl_ca_file = 'ca.pem'",
    );
    let url = |authority: &str| {
        let url = postgres.url().replace("saea@127.0.0.1", "user@localhost");
        let own = "sslcert=keys/user/cert.pem&sslkey=keys/user/key.pem";
        format!("{url}?sslmode=verify-full&sslrootcert={authority}/server/ca.pem&{own}")
    };
    site.client(&format!("list --db {}", url("other"))).assert_error(1, "sslrootcert");
    assert_eq!(
        site.json(&format!("run study.toml --db {} {SIMULATOR}", url("keys")))["evaluations"],
        3
    );
}
