//! The commands that steer and read a study.

use saea_testkit::wait_for;

use crate::harness::{SIMULATOR, Site};

#[test]
fn a_study_is_paused_resumed_cancelled_and_deleted() {
    let site = Site::new("fsapso", 10);
    let _server = site.server("saea.db", "3s");
    assert!(
        site.json("submit study.toml")["waiting"]
            .as_str()
            .unwrap()
            .starts_with("no worker has the simulator `sim`")
    );
    site.write("hold-2", "");
    site.write("hold-3", "");
    let _worker = site.worker("a", "");
    site.wait_for_lines("starts", 2);
    assert_eq!(site.json("workers")[0]["running"], 1);

    // Straight on the database, as another process would.
    assert_eq!(site.json("pause test --db saea.db")["state"], "paused");
    site.remove("hold-2");
    assert_eq!(site.client("watch test").code, Some(1));
    assert_eq!(
        (site.json("status test")["evaluations"].as_u64(), site.lines("starts")),
        (Some(2), 2)
    );

    site.json("resume test --db saea.db");
    site.wait_for_lines("starts", 3);
    assert!(site.client("delete test").stderr.contains("cancel it first"));
    assert_eq!(site.json("cancel test")["state"], "cancelled");
    assert_eq!(
        (site.attempts(3), site.client("resume test").code),
        (vec!["a cancelled".to_owned()], Some(2))
    );
    assert!(site.client("list").stdout.contains("cancelled  2/10"));
    assert!(site.client("logs test 1").stdout.contains("solving start 1"));

    site.json("delete test");
    assert_eq!(site.json("submit study.toml --watch")["evaluations"], 10);
}

#[test]
fn studies_share_a_worker_and_wait_for_their_version() {
    let site = Site::new("fsapso", 5);
    let _server = site.server("saea.db", "30s");
    site.write("other.toml", &site.read("study.toml").replace("'test'", "'other'"));
    site.write("new.toml", &(site.read("study.toml").replace("'test'", "'new'") + "version = '2'"));
    for file in ["study", "other", "new"] {
        site.json(&format!("submit {file}.toml"));
    }
    let _old = site.worker("old", "--simulator-version 1");
    for study in ["test", "other"] {
        assert_eq!(site.json(&format!("watch {study}"))["evaluations"], 5);
    }
    assert!(site.client("status new").stdout.contains("no worker has version `2`"));
    let _new = site.worker("new", "--simulator-version 2");
    wait_for("the third study", || (site.json("status new")["state"] == "finished").then_some(()));
}

#[test]
fn extreme_values_come_back_exactly_and_text_stays_text() {
    let site = Site::new("fsapso", 6);
    site.write("values", "1e308\n5e-324\n-0.0\n0.30000000000000004\nNaN\n-Infinity\n");
    let script = r#"echo >> starts; printf '{"y": %s, "state": "=cmd()", "x1": 7}\n' "$(sed -n "$(wc -l < starts)p" values)""#;
    site.write("simulator.sh", script);
    let status = site.json(&format!("run study.toml {SIMULATOR}"));
    assert_eq!(
        (status["best"]["outputs"]["y"].to_string(), &status["failed"]),
        ("-0.0".to_owned(), &2.into())
    );
    assert!(site.client("best test --db saea.db").stdout.contains(" -0.0\n"));

    let (csv, json) = (
        site.client("export test --db saea.db").stdout,
        site.json("export test --format json --db saea.db"),
    );
    let mut csv = csv::Reader::from_reader(csv.as_bytes());
    assert_eq!(
        csv.headers().unwrap().iter().take(7).collect::<Vec<_>>(),
        ["evaluation", "saea_state", "x1", "x2", "y", "state", "output_x1"]
    );
    let rows: Vec<_> = csv.records().map(Result::unwrap).collect();
    assert_eq!(
        rows.iter().map(|row| &row[4]).collect::<Vec<_>>(),
        ["1e308", "5e-324", "-0.0", "0.30000000000000004", "", ""]
    );
    assert_eq!((&rows[0][5], &json[0]["state"]), ("'=cmd()", &"=cmd()".into()));
    for (index, row) in rows.iter().enumerate() {
        for (column, name) in [(2, "x1"), (4, "y")] {
            assert_eq!(
                row[column].parse().ok().map(f64::to_bits),
                json[index][name].as_f64().map(f64::to_bits)
            );
        }
    }
}
