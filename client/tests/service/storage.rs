//! Backups, moves between engines, and the databases of earlier releases.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use saea_testkit::{Postgres, wait_for};
use serde_json::Value;

use crate::harness::{SIMULATOR, Site, undisturbed};

fn succeed(command: &mut Command) {
    let ran = command.output().unwrap();
    assert!(ran.status.success(), "{ran:?}");
}

#[test]
fn a_study_moves_to_postgres_and_through_a_backup_in_mid_run_bit_for_bit() {
    let Some(postgres) = Postgres::start() else { return };
    let (site, url) = (Site::new("fsapso", 30), postgres.url());
    site.write("hold-23", "");
    let mut run = site.spawn("saea-client", &format!("run study.toml {SIMULATOR}"));
    site.wait_for_lines("starts", 23);
    run.end(saea_testkit::Signal::Interrupt);
    let copy = format!("copy --db saea.db --to {url}");
    site.run("saea-server", &format!("{copy} tset")).assert_error(2, "no study `tset`");
    assert_eq!(site.run("saea-server", &copy).code, Some(0));
    site.run("saea-server", &copy).assert_error(2, "nothing was copied");
    assert_eq!(site.rows(&format!("test --db {url}")), site.rows("test --db saea.db"));

    site.write("hold-27", "");
    let processes = (site.server(&url, "3s"), site.worker("a", ""));
    site.wait_for_lines("starts", 27);
    let (dump, restored) = (site.path("saea.dump"), url.replace("/postgres", "/restored"));
    succeed(
        Command::new(postgres.program("pg_dump"))
            .args(["--format=custom", &url, "--file"])
            .arg(&dump),
    );
    assert_eq!(site.run("saea-server", &format!("copy --db {url} --to backup.db")).code, Some(0));
    drop(processes);
    postgres.query("CREATE DATABASE restored");
    succeed(Command::new(postgres.program("pg_restore")).args(["--dbname", &restored]).arg(&dump));
    for database in [&restored, "backup.db"] {
        let _processes = (site.server(database, "3s"), site.worker("a", ""));
        site.finished();
        assert_eq!(site.history(""), undisturbed("fsapso", 30));
    }
}

fn releases() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../migrations/fixtures");
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<PathBuf> = entries.filter(|path| path.is_dir()).collect();
    assert!(!releases.is_empty());
    releases
}

/// Whether `now` has all that `then` had. It may have more fields.
fn keeps(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| keeps(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| keeps(now, then))
        }
        _ => now == then,
    }
}

/// Each study must read as it did, and go on.
fn opens(site: &Site, release: &Path, database: &str) {
    let expected: Value =
        serde_json::from_slice(&fs::read(release.join("expected.json")).unwrap()).unwrap();
    for (line, then) in expected.as_object().unwrap() {
        let now = site.json(&format!("{line} --db {database}"));
        assert!(keeps(&now, then), "`{line}` gave {then}, and now gives {now}");
    }
    site.write("fixture.sh", r#"echo '{"y": 1, "z": 1, "g": 0}'"#);
    let _server = site.server(database, "3s");
    let _worker = site.spawn("saea-worker", "--simulator fixture --spool spool -- sh fixture.sh");
    for study in
        site.json("list").as_array().unwrap().iter().filter(|study| study["state"] != "cancelled")
    {
        let (name, budget) =
            (study["study"].as_str().unwrap(), study["budget"].as_u64().unwrap() + 2);
        site.json(&format!("resume {name} --budget {budget}"));
        assert_eq!(site.json(&format!("watch {name}"))["evaluations"], budget);
    }
}

#[test]
fn the_sqlite_file_of_each_release_opens_whole_and_goes_on() {
    for release in releases() {
        let site = Site::new("random", 1);
        fs::copy(release.join("sqlite"), site.path("saea.db")).unwrap();
        opens(&site, &release, "saea.db");
    }
}

#[test]
fn the_postgres_database_of_each_release_opens_whole_and_goes_on() {
    for release in releases() {
        let Some(postgres) = Postgres::start() else { return };
        let mut psql = Command::new(postgres.program("psql"));
        succeed(
            psql.args(["-Xv", "ON_ERROR_STOP=1", &postgres.url(), "-f"])
                .arg(release.join("postgres.sql")),
        );
        opens(&Site::new("random", 1), &release, &postgres.url());
    }
}

#[test]
fn postgres_reads_a_few_rows_for_each_evaluation_and_not_the_history() {
    let Some(postgres) = Postgres::start() else { return };
    let site = Site::new("random", 400);
    site.edit_study("name = 'sim'", "name = 'ellipsoid'");
    site.edit_study("y = ", "value = ");
    site.json(&format!("run study.toml --db {}", postgres.url()));
    let total = |what: &str| -> u32 {
        let tables = "pg_stat_user_tables WHERE relname IN ('saea_evaluations', 'saea_attempts')";
        postgres.query(&format!("SELECT sum({what}) FROM {tables}")).parse().unwrap()
    };
    wait_for("the statistics", || (total("n_tup_ins") == 800).then_some(()));
    let read = total("seq_tup_read + idx_tup_fetch");
    assert!(read < 400 * 30, "{read} rows");
}
