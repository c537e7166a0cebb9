//! Earlier results, and designs of the user's own.

use saea_testkit::Postgres;
use serde_json::{Value, json};

use crate::harness::{SIMULATOR, Site, undisturbed};

fn column(rows: &[Value], name: &str) -> Value {
    rows.iter().map(|row| row[name].clone()).collect()
}

#[test]
fn an_export_of_wider_bounds_gives_only_what_fits_and_costs_no_budget() {
    let site = Site::new("random", 40);
    site.edit_study("min = -5, max = 5", "min = 0, max = 10");
    let script = r#"awk -F '[:,}]' '{ if (int(1000 * $4) % 4 == 0) exit 1; print $2 + $4 }'"#;
    site.write("simulator.sh", script);
    site.json(&format!("run study.toml {SIMULATOR}"));
    site.write("wide.csv", &site.client("export test --db saea.db").stdout);
    let wide = site.rows("test --db saea.db");
    assert_eq!(site.json("import test wide.csv --db saea.db")["import"]["taken"], 0);

    site.edit_study("min = 0, max = 10", "min = 2, max = 8");
    site.edit_study("'random'", "'auto'");
    site.edit_study("budget = 40", "budget = 6");
    site.json("submit study.toml --db narrow.db");
    let report = &site.json("import test wide.csv --db narrow.db")["import"];
    let inside =
        |row: &Value| ["x1", "x2"].iter().all(|x| (2.0..=8.0).contains(&row[x].as_f64().unwrap()));
    let lines = |keep: &dyn Fn(&Value) -> bool| {
        Vec::from_iter((2..42).filter(|line| keep(&wide[line - 2])))
    };
    let (outside, failed) =
        (lines(&|row| !inside(row)), lines(&|row| inside(row) && row["state"] == "failed"));
    let taken = 40 - outside.len() - failed.len();
    assert!(!outside.is_empty() && !failed.is_empty() && taken > 0);
    assert_eq!(
        [&report["outside"], &report["failed"], &report["taken"]],
        [&json!(outside), &json!(failed), &json!(taken)]
    );

    let status = site.json(&format!("run study.toml --db narrow.db {SIMULATOR}"));
    let rows = site.rows("test --db narrow.db");
    assert_eq!((&status["evaluations"], rows.len()), (&json!(6), taken + 6));
    assert!(rows.iter().all(inside) && inside(&status["best"]["variables"]));
}

#[test]
fn thirty_submissions_with_one_import_make_one_study_with_each_row_once_and_first() {
    let Some(postgres) = Postgres::start() else { return };
    let site = Site::new("auto", 3);
    let _server = site.server(&postgres.url(), "30s");
    let _worker = site.worker("a", "");
    site.write("old.csv", "x1,x2,y\n0,0,1\n1,1,2\n1,1,2\n1,1,3\n");
    // Half of them through coordinators of their own.
    let target = |k: u32| {
        if k.is_multiple_of(2) { String::new() } else { format!("--db {}", postgres.url()) }
    };
    let submit =
        |k| site.spawn("saea-client", &format!("submit study.toml --import old.csv {}", target(k)));
    for mut client in Vec::from_iter((0..30).map(submit)) {
        assert!(client.wait().success());
    }
    site.finished();
    assert_eq!(
        column(&site.rows("test"), "origin"),
        json!(["imported", "imported", "imported", "algorithm", "algorithm", "algorithm"])
    );
    assert_eq!(site.read("saea-client.log").matches("Imported 3 of 4 rows").count(), 1);
}

#[test]
fn a_file_with_one_doubtful_cell_imports_nothing_and_starts_no_study() {
    let (site, run) = (Site::new("auto", 1), "run study.toml --import old.csv");
    site.write("old.csv", "x1;x2;y\n1;2;3\n2;3;1,250\n");
    let refused = site.client(&format!("{run} {SIMULATOR}"));
    assert!(
        refused.code == Some(2) && refused.stderr.contains("row 3, column C: `y` is `1,250`"),
        "{refused:?}"
    );
    assert!(!site.path("saea.db").exists());
    site.json(&format!("{run} --decimal comma {SIMULATOR}"));
    assert_eq!(site.rows("test --db saea.db")[1]["y"], 1.25);
}

#[test]
fn an_export_survives_the_round_trip_and_holds_no_formula() {
    let site = Site::new("random", 8);
    site.edit_study("[objectives]", "'=state' = { choices = ['-5V', \"'=x\", 'a;@b', 7, 0.5, true] }\n[objectives]\nx1 = 'maximize'");
    site.write(
        "simulator.sh",
        r#"printf '%s\n' '{"y": -0.0, "x1": 5e-324, "state": "+cmd()\n=1", "n": 3, "ok": true}'"#,
    );
    site.json(&format!("run study.toml {SIMULATOR}"));
    let csv = site.client("export test --db saea.db").stdout;
    for cell in csv.split([',', ';', '\n']).map(|cell| cell.trim_start_matches('"')) {
        assert!(!cell.starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok(), "{cell}");
    }
    site.write("all.csv", &csv);
    site.json("submit study.toml --import all.csv --db copy.db");
    let [original, copy] = ["saea.db", "copy.db"].map(|db| site.rows(&format!("test --db {db}")));
    for name in ["x1", "x2", "=state", "output_x1", "y", "state", "n", "ok"] {
        assert!(!original[0][name].is_null());
        assert_eq!(column(&copy, name).to_string(), column(&original, name).to_string());
    }
    assert_eq!(copy[0].as_object().unwrap().len(), original[0].as_object().unwrap().len());
}

#[test]
fn a_running_study_takes_an_import_and_runs_a_queued_design_next() {
    for algorithm in ["auto", "fsapso"] {
        let site = Site::new(algorithm, 30);
        let _server = site.server("saea.db", "30s");
        site.write("hold-2", "");
        let _worker = site.worker("a", "");
        site.json("submit study.toml");
        site.wait_for_lines("starts", 2);
        site.write("old.csv", "x1,x2,y\n1,-2,-99\n");
        assert_eq!(site.json("import test old.csv --db saea.db")["best"]["evaluation"], 3);
        for new in [true, false] {
            let queued = &site.json("queue test --like 3 x2=0.25")["queued"];
            assert_eq!((&queued["evaluation"], &queued["new"]), (&json!(4), &json!(new)));
        }
        site.remove("hold-2");
        let status = site.finished();
        assert_eq!((&status["evaluations"], &status["notes"]), (&json!(30), &json!([])));
        assert_eq!(site.read("starts").lines().nth(2), Some(r#"{"x1":1.0,"x2":0.25}"#));
        assert_eq!((site.lines("starts"), site.history("").len()), (30, 31));
        if algorithm == "fsapso" {
            assert_eq!(site.history("")[4..22], undisturbed(algorithm, 30)[2..20]);
        }
    }
}

#[test]
fn a_design_that_cannot_be_queued_is_refused_with_the_cause() {
    let site = Site::new("auto", 1);
    site.edit_study("[simulator]", "[constraints]\n'x1 + x2' = { max = 6 }\n[simulator]");
    site.json(&format!("run study.toml {SIMULATOR}"));
    for (design, words) in [
        ("x1=1", "no value for `x2`"),
        ("x1=1 X2=1", "did you mean `x2`?"),
        ("x1=1 x2=9", "`x2` is 9, not a number from -5.0 to 5.0"),
        ("x1=1 x2=1,5", "`x2` is 1,5"),
        ("x1=1 x2=nan", "`x2` is NaN"),
        ("x1=4 x2=4", "violates x1 + x2 <= 6.0"),
        ("x1=1 x1=2", "given twice"),
        ("x1 1", "VARIABLE=VALUE"),
        ("--like 7", "no evaluation 7"),
        ("x1=1 x2=1", "add --budget 2"),
    ] {
        let ran = site.client(&format!("queue test {design} --db saea.db"));
        assert!(ran.code == Some(2) && ran.stderr.contains(words), "{design}: {ran:?}");
    }
    site.json("queue test x1=1 x2=1 --budget 2 --db saea.db");
    site.json(&format!("run study.toml {SIMULATOR}"));
    assert_eq!(column(&site.rows("test --db saea.db"), "origin"), json!(["algorithm", "queued"]));
}

#[test]
fn the_report_gives_the_rows_that_are_no_results_with_their_causes() {
    let site = Site::new("random", 1);
    let runs =
        "run,x1,x2,y,status\n1,1,1,3,ok\n2,2,2,0,\u{1b}[31mkilled\n3,3,1,4,fine\n4,4,,,fine\n";
    site.write("old.csv", &format!("{runs}Min,1,1,0,\n"));
    let ran = site.client("submit study.toml --import old.csv --db saea.db");
    for words in [
        "Imported 1 of 4 rows",
        "1 where `status` is `\u{fffd}[31mkilled`: row 3",
        "2 where `status` is `fine`: rows 4, 5",
        "row 6: it is labelled `Min`",
        "--success status=WORD",
    ] {
        assert!(ran.stderr.contains(words), "{words}: {ran:?}");
    }
    site.write("old.csv", &runs.replace("4,4,,,fine", "Min,1,1,0,"));
    let status = site.json("import test old.csv --success status=OK,fine --db saea.db");
    let report =
        ["taken", "known", "failed", "summaries", "no_design"].map(|key| &status["import"][key]);
    assert_eq!(json!(report), json!([1, [2], [3], [5], [5]]));
    assert_eq!(status["best"]["outputs"]["y"], 3);
}
