//! `sslmode` and `sslrootcert`, compared with libpq's own `psql`.

use saea_testkit::{Postgres, is_installed};

use crate::harness::Site;

/// Certificates of the kinds that Postgres's manual describes: one that signs itself, and one with
/// no extensions. Both have the host only as their common name.
const CERTIFICATES: &str = "
    request() { name=$1; shift; openssl req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout $name.key \"$@\"; }
    request self -x509 -out self.crt -subj /CN=localhost
    for name in root other; do request $name -x509 -out $name.crt -subj /CN=authority; done
    for name in plain named; do request $name -out $name.csr -subj /CN=localhost; done
    sign() { name=$1; shift; openssl x509 -req -in $name.csr -CA root.crt -CAkey root.key -CAcreateserial -out $name.crt \"$@\"; }
    sign plain
    echo subjectAltName=IP:127.0.0.1,DNS:elsewhere >extensions; sign named -extfile extensions
    mkdir -p empty home/.postgresql; cp other.crt home/.postgresql/root.crt";

#[test]
fn a_server_is_trusted_exactly_when_psql_trusts_it() {
    let Some(mut postgres) = Postgres::start().filter(|_| is_installed("openssl")) else { return };
    let site = Site::new("random", 1);
    assert_eq!(site.shell(CERTIFICATES).code, Some(0));
    postgres.query("ALTER ROLE saea PASSWORD 'secret'");
    postgres.install("pg_hba.conf", "hostssl all all all scram-sha-256\n");
    let (psql, local) = (postgres.program("psql"), postgres.url().replace("saea@", "saea:secret@"));
    let named = local.replace("127.0.0.1", "localhost");
    for (server, root, version) in
        [("self", "self", "1.3"), ("plain", "root", "1.2"), ("named", "root", "1.3")]
    {
        postgres.install("server.crt", &site.read(&format!("{server}.crt")));
        postgres.install("server.key", &site.read(&format!("{server}.key")));
        postgres.configure(&format!("ssl = on\nssl_max_protocol_version = 'TLSv{version}'"));
        // The system trusts the right authority, which must count only where it is asked for.
        let environment = format!("export HOME=$PWD/empty SSL_CERT_FILE={root}.crt");
        let saea = |variables: &str, url: &str| {
            site.shell(&format!("{environment} {variables}; saea-client list --db '{url}'"))
        };
        let right = format!("sslrootcert={root}.crt");
        let by_name = server != "named";
        for (variables, url, is_trusted) in [
            ("", format!("{named}?sslmode=verify-full&{right}"), by_name),
            ("", format!("{local}?sslmode=verify-full&{right}"), !by_name),
            ("", format!("{local}?sslmode=verify-ca&{right}&channel_binding=require"), true),
            ("", format!("{local}?sslmode=verify-ca"), false),
            ("", format!("{local}?sslmode=require"), true),
            ("", format!("{local}?sslmode=require&sslrootcert=other.crt"), false),
            ("", format!("{local}?sslrootcert=other.crt"), false),
            ("", format!("{local}?sslmode=allow"), true),
            ("", format!("{local}?sslmode=disable"), false),
            ("HOME=$PWD/home", format!("{local}?sslmode=require"), false),
            ("PGSSLMODE=require PGSSLROOTCERT=other.crt", local.clone(), false),
            ("PGSSLMODE=require PGSSLROOTCERT=other.crt", format!("{local}?{right}"), true),
        ] {
            let theirs = site
                .shell(&format!("{environment} {variables}; {} -Xc '' '{url}'", psql.display()));
            let ours = saea(variables, &url);
            let verdicts = [theirs.code == Some(0), ours.code == Some(0)];
            assert_eq!(
                verdicts, [is_trusted; 2],
                "{server} {variables} {url}: {theirs:?} {ours:?}"
            );
        }
        // libpq has this from version 16 on.
        let system = format!("{}?sslrootcert=system", if by_name { &named } else { &local });
        assert_eq!(saea("", &system).code, Some(0));
        saea("SSL_CERT_FILE=other.crt", &system).assert_error(1, "sslrootcert");
    }
}
