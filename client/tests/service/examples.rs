//! The studies in `examples/`, run as their first lines say.

use serde_json::{Value, json};

use crate::harness::Site;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");

fn with_examples(files: &[&str]) -> Site {
    let site = Site::new("auto", 1);
    for file in files {
        std::fs::copy(format!("{EXAMPLES}/{file}"), site.path(file)).unwrap();
    }
    site
}

/// The status of a run of the same study with random search. A test's bar must be one that it misses.
fn with_random_search(site: &Site, file: &str, command: &str) -> Value {
    let study = site.read(file).replace("algorithm = \"fsapso\"", "");
    site.write("random.toml", &format!("algorithm = 'random'\n{study}"));
    site.json(&format!("run random.toml --db random.db {command}"))
}

fn best(status: &Value, output: &str) -> f64 {
    number(&status["best"]["outputs"][output])
}

#[test]
fn the_shaft_example_beats_its_start_and_random_search() {
    let site = with_examples(&["shaft.toml"]);
    let status = site.json("run shaft.toml");
    assert_eq!(
        [&status["study"], &status["state"], &status["evaluations"], &status["failed"]],
        [&json!("shaft"), &json!("finished"), &json!(110), &json!(0)]
    );
    // The best known design passes 16.02 W.
    assert!(best(&status, "power") < 16.5);
    assert!(site.read("stderr").contains("110/110  best power = "));
    let start = &site.json("export shaft --db saea.db")[0];
    assert_eq!(start["k1"], 3e7);
    assert!((start["power"].as_f64().unwrap() - 20.70894).abs() < 1e-5);
    assert!(best(&with_random_search(&site, "shaft.toml", ""), "power") > 16.5);
}

#[test]
fn the_antenna_the_can_and_the_template_run() {
    let site = with_examples(&["yagi.toml", "can.toml", "can.py"]);
    site.write("yagi.toml", &site.read("yagi.toml").replace("budget = 200", "budget = 60"));
    assert!(best(&site.json("run yagi.toml"), "score") < -40.0);
    assert!(best(&with_random_search(&site, "yagi.toml", ""), "score") > -40.0);
    assert!(best(&site.json("run can.toml -- python3 can.py"), "cost") < 7.305);
    assert!(best(&with_random_search(&site, "can.toml", "-- python3 can.py"), "cost") > 7.305);
    site.json("init new.toml");
    assert_eq!(site.json("run new.toml")["evaluations"], 60);
    assert_eq!(site.json("list --db saea.db").as_array().unwrap().len(), 3);
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_band_examples_best_is_the_best_row_within_its_limits() {
    let site = with_examples(&["yagi-band.toml"]);
    site.write("short.toml", &site.read("yagi-band.toml").replace("budget = 300", "budget = 25"));
    let (status, rows) = (site.json("run short.toml"), site.rows("yagi-band --db saea.db"));
    let within =
        |row: &Value| number(&row["min_front_to_back"]) >= 25.0 && number(&row["max_vswr"]) <= 2.0;
    assert!(!within(&rows[0]) && rows.iter().all(|row| row["feasible"] == within(row)));
    let best =
        rows.iter().filter(|row| within(row)).map(|row| number(&row["gain"])).reduce(f64::max);
    assert_eq!(status["best"]["outputs"]["gain"].as_f64(), best);
    assert_eq!(status["nearest"]["violations"].is_array(), best.is_none());
}

#[test]
fn the_beam_gets_each_kind_of_variable_as_written_and_within_its_linear_limits() {
    let site = with_examples(&["beam.toml", "beam.py"]);
    site.write("beam.toml", &site.read("beam.toml").replace("budget = 80", "budget = 30"));
    site.write(
        "logged.sh",
        "point=$(cat); echo \"$point\" >> points; echo \"$point\" | python3 beam.py",
    );
    let status = site.json("run beam.toml --workers 3 -- sh logged.sh");
    assert_eq!((&status["failed"], site.lines("points")), (&json!(0), 30));
    assert!(number(&status["best"]["outputs"]["deflection"]) <= 8.0);
    for line in site.read("points").lines() {
        let x: Value = serde_json::from_str(line).unwrap();
        let [width, height, wall] = ["width", "height", "wall"].map(|name| number(&x[name]));
        assert!(height <= 3.0 * width && height <= 40.0 * wall, "{line}");
        assert!(
            (2.0 * wall).fract() == 0.0 && x["tubes"].is_i64() && x["length"] == 1200.0,
            "{line}"
        );
        assert!(["s235", "s355", "aluminium"].contains(&x["material"].as_str().unwrap()));
    }
}

#[test]
fn the_beams_front_is_the_non_dominated_feasible_rows() {
    let site = with_examples(&["beam-front.toml", "beam.py"]);
    site.write("short.toml", &site.read("beam-front.toml").replace("budget = 100", "budget = 30"));
    let status = site.json("run short.toml --workers 2 -- python3 beam.py");
    let rows = site.rows("beam-front --db saea.db");
    let feasible = || rows.iter().filter(|row| number(&row["safety"]) >= 1.5);
    // The two steels give one shape the same costs, and then neither design beats the other.
    let costs = |row: &Value| ["mass", "deflection"].map(|name| number(&row[name]));
    let dominates = |a: &Value, b: &Value| {
        let (a, b) = (costs(a), costs(b));
        a != b && a[0] <= b[0] && a[1] <= b[1]
    };
    let front: Vec<Value> =
        feasible().filter(|b| !feasible().any(|a| dominates(a, b))).cloned().collect();
    assert_eq!(site.rows("beam-front --front --db saea.db"), front);
    assert!(status["front_size"] == front.len() && number(&status["hypervolume"]) > 0.0);
}

#[test]
fn the_reactor_fails_where_it_runs_away_and_the_study_goes_on() {
    let site = with_examples(&["reactor.toml", "reactor.py"]);
    let status = site.json("run reactor.toml -- python3 reactor.py");
    let rows = site.rows("reactor --db saea.db");
    assert!(rows.iter().any(|row| row["message"].to_string().contains("thermal runaway")));
    let random = with_random_search(&site, "reactor.toml", "-- python3 reactor.py");
    assert!(best(&status, "product") > 0.7 && best(&random, "product") < 0.7);
    assert_eq!(status["evaluations"], 60);
}

#[test]
fn the_warehouse_gets_an_expected_cost_beside_its_luckiest_year() {
    let site = with_examples(&["stock.toml", "stock.py"]);
    site.write("stock.toml", &site.read("stock.toml").replace("budget = 60", "budget = 25"));
    let seeded = "echo >> starts; python3 -c \"import random; random.seed($(wc -l < starts)); import stock\"";
    site.write("seeded.sh", seeded);
    let status = site.json("run stock.toml -- sh seeded.sh");
    let costs = site.rows("stock --db saea.db").into_iter().map(|row| number(&row["daily_cost"]));
    assert_eq!(status["luckiest"]["outputs"]["daily_cost"].as_f64(), costs.reduce(f64::min));
    assert!(number(&status["best"]["expected"]["daily_cost"]["standard_error"]) > 0.0);
    assert_eq!(status["best"]["expected_from"], 25);
}

#[test]
fn the_can_continues_from_a_spreadsheet() {
    let site = with_examples(&["can-again.toml", "can-trials.csv", "can.py"]);
    let status = site.json("run can-again.toml --import can-trials.csv -- python3 can.py");
    assert!(site.read("stderr").contains("Imported 6 of 8 rows"));
    assert_eq!([&status["imported"], &status["evaluations"]], [6, 15]);
    let first = &site.rows("can-again --db saea.db")[0];
    assert_eq!([&first["radius"], &first["Trial"]], [&json!(2.5), &json!("T1")]);
}
