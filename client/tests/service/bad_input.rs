//! Every refusal names its cause, has the right exit code, and spends nothing.

use saea_testkit::free_port;

use crate::harness::Site;

#[test]
fn refusals_name_the_cause_and_tell_bad_input_from_failure() {
    let (site, closed) = (Site::new("auto", 5), free_port());
    site.write(
        "wrong.toml",
        &site.read("study.toml").replace("budget", "budgt").replace("min = -5", "min = 9"),
    );
    site.write("shaft.toml", &site.read("study.toml").replace("'sim'", "'shaft'"));
    site.write("notes.txt", &"not a database\n".repeat(100));
    let postgres = format!("postgres://saea:secret@127.0.0.1:{closed}/saea");
    let cases = [
        (
            "saea-client",
            "run wrong.toml".to_owned(),
            2,
            vec!["2 mistakes", "wrong.toml:2:", "did you mean `budget`?", "wrong.toml:6:"],
        ),
        ("saea-client", "check absent.toml".to_owned(), 2, vec!["absent.toml"]),
        ("saea-client", "run study.toml -- ./absent".to_owned(), 2, vec!["./absent"]),
        ("saea-client", "run study.toml".to_owned(), 2, vec!["`sim`"]),
        ("saea-client", "run shaft.toml".to_owned(), 2, vec!["k1"]),
        ("saea-client", "init".to_owned(), 2, vec!["study.toml already exists"]),
        ("saea-client", "status test --db absent.db".to_owned(), 2, vec!["no database absent.db"]),
        ("saea-client", "list --db mysql://host/db".to_owned(), 2, vec!["postgres://"]),
        ("saea-client", "list --server ftp://host".to_owned(), 2, vec!["ftp://host"]),
        ("saea-client", "list --db notes.txt".to_owned(), 1, vec!["notes.txt", "not a database"]),
        (
            "saea-client",
            "submit study.toml".to_owned(),
            1,
            vec!["cannot reach the coordinator at http://127.0.0.1:", "--server"],
        ),
        (
            "saea-client",
            format!("list --db {postgres}"),
            1,
            vec!["postgres://saea@127.0.0.1:", "Postgres is running"],
        ),
        (
            "saea-server",
            format!("--db {postgres} --wait-for-db 0s"),
            1,
            vec!["postgres://saea@127.0.0.1:", "Postgres is running"],
        ),
        ("saea-server", "--lease 0s".to_owned(), 2, vec!["lease"]),
        ("saea-worker", "--simulator sim -- ./absent".to_owned(), 2, vec!["./absent"]),
    ];
    for (program, line, code, words) in cases {
        let ran = site.run(program, &line);
        let named =
            words.iter().all(|word| ran.stderr.contains(word)) && !ran.stderr.contains("secret");
        assert!(
            ran.code == Some(code) && named && ran.stdout.is_empty(),
            "{program} {line}: {ran:?}"
        );
    }
    assert!(!site.path("saea.db").exists() && !site.path("absent.db").exists());
    assert_eq!(site.read("notes.txt"), "not a database\n".repeat(100));
}

#[test]
fn check_lists_mistakes_as_json() {
    let site = Site::new("auto", 5);
    assert_eq!(site.json("check study.toml")["valid"], true);
    site.edit_study("'minimize'", "'minimum'");
    let ran = site.client("check study.toml --json");
    let report: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.code, &report["mistakes"][0]["line"]), (Some(2), &8.into()));
}
