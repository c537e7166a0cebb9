//! What every view calls a study's answer: under constraints, with noise, and with several objectives.

use serde_json::{Value, json};

use crate::harness::{SIMULATOR, Site};

const ECHO_X: &str = r#"sed 's/"x"/"y"/'"#;

/// A study called `test` of one variable `x`. `top` and `tables` are further lines of its file.
fn site(budget: u32, top: &str, tables: &str, simulator: &str) -> Site {
    let site = Site::new("auto", budget);
    let study = format!(
        "name = 'test'\nbudget = {budget}\nseed = 1\n{top}\n[variables]\nx = {{ min = -10, max = 10 }}\n\
         {tables}\n[simulator]\nname = 'sim'\n"
    );
    site.write("study.toml", &study);
    site.write("simulator.sh", simulator);
    site
}

fn at_least_five() -> Site {
    let tables = "[objectives]\ny = 'minimize'\n[constraints]\ny = { min = 5 }\n[stop]\ntarget = 5";
    site(2, "", tables, ECHO_X)
}

/// The status from each command that prints one, and the text of those that show an answer.
fn views(site: &Site) -> (Vec<Value>, [String; 3]) {
    let commands =
        ["status", "best", "watch"].map(|command| format!("{command} test --db saea.db"));
    let mut statuses = vec![site.json(&format!("run study.toml {SIMULATOR}"))];
    statuses.extend(commands.iter().map(|command| site.json(command)));
    statuses.push(site.json("list --db saea.db")[0].clone());
    (
        statuses,
        [&commands[0], &commands[1], "list --db saea.db"].map(|line| site.client(line).stdout),
    )
}

#[test]
fn every_view_says_five_and_not_the_infeasible_minus_ten() {
    let site = at_least_five();
    site.json("submit study.toml --db saea.db");
    for x in [-10, 5] {
        site.json(&format!("queue test x={x} --db saea.db"));
    }
    let (statuses, [status, best, list]) = views(&site);
    for status in statuses {
        assert_eq!(
            (&status["best"]["variables"], &status["nearest"]),
            (&json!({ "x": 5.0 }), &Value::Null)
        );
        assert_eq!(
            (&status["reason"], &status["evaluations"]),
            (&json!("the target is reached"), &json!(2))
        );
    }
    assert!(status.contains("y = 5,") && best.contains("Evaluation 2") && list.contains("y = 5"));
    let rows = site.rows("test --db saea.db");
    assert_eq!([&rows[0]["feasible"], &rows[1]["feasible"]], [false, true]);
}

#[test]
fn with_nothing_feasible_every_view_says_none_and_shows_the_nearest() {
    let site = at_least_five();
    site.json("submit study.toml --db saea.db");
    for x in [-10.0, 4.9999999] {
        site.json(&format!("queue test x={x} --db saea.db"));
    }
    let (statuses, [status, best, list]) = views(&site);
    for status in statuses {
        assert_eq!(
            (&status["best"], &status["reason"]),
            (&Value::Null, &json!("the budget is spent"))
        );
        assert_eq!(
            status["nearest"]["violations"],
            json!([{ "output": "y", "value": 4.9999999, "min": 5.0 }])
        );
    }
    let violation = "y = 4.9999999 is below its min of 5.0";
    assert!(status.contains(violation) && best.contains(violation), "{status}{best}");
    assert!(list.contains("none feasible"));
}

#[test]
fn extreme_values_of_a_constraint_come_back_exactly_or_fail() {
    let script = r#"echo >> starts; printf '{"y": -%s, "g": %s}\n' "$(wc -l < starts)" "$(sed -n "$(wc -l < starts)p" values)""#;
    let site = site(6, "", "[objectives]\ny = 'minimize'\n[constraints]\ng = { max = 0 }", script);
    site.write("values", "-0.0\n1e308\n5e-324\nNaN\nInfinity\n-Infinity\n");
    let status = site.json(&format!("run study.toml {SIMULATOR}"));
    assert_eq!(
        (status["best"]["outputs"]["g"].to_string(), &status["failed"]),
        ("-0.0".into(), &json!(3))
    );
    let csv = site.client("export test --db saea.db").stdout;
    let cells = |line: &str| line.split(',').skip(4).take(2).collect::<Vec<_>>().join(" ");
    assert_eq!(
        Vec::from_iter(csv.lines().map(cells)),
        ["g feasible", "-0.0 true", "1e308 false", "5e-324 false", " ", " ", " "]
    );
    assert_eq!(site.rows("test --db saea.db")[2]["g"], 5e-324);
}

#[test]
fn the_front_leaves_out_what_is_beaten_or_infeasible() {
    let tables = "[objectives]\na = { direction = 'minimize', reference = 4 }\n\
                  b = { direction = 'maximize', reference = 0 }\n[constraints]\ng = { max = 1 }";
    let site = site(5, "", tables, "");
    site.write("old.csv", "x,a,b,g\n1,3,3,0\n2,1,1,0\n3,1,2,0\n4,0,9,2\n5,3.5,2,0\n");
    let status = site.json("submit study.toml --import old.csv --db saea.db");
    assert_eq!((&status["hypervolume"], &status["best"]["evaluation"]), (&json!(7.0), &json!(3)));
    let best = site.json("best test --db saea.db");
    let numbers =
        |designs: &[Value]| Value::from_iter(designs.iter().map(|d| d["evaluation"].clone()));
    assert_eq!(numbers(best["front"].as_array().unwrap()), json!([3, 1]));
    assert_eq!(numbers(&site.rows("test --front --db saea.db")), json!([1, 3]));
    let marks = site.rows("test --db saea.db").into_iter().map(|row| row["pareto"].clone());
    assert_eq!(Value::from_iter(marks), json!([true, false, true, false, false]));
    assert!(
        site.client("status test --db saea.db")
            .stdout
            .contains("7, measured from the reference point a = 4, b = 0")
    );
    assert!(site.client("best test --db saea.db").stdout.contains("2 designs, hypervolume 7.0"));
}

#[test]
fn a_noisy_study_recommends_the_design_that_is_good_on_average_and_luck_meets_no_target() {
    let site =
        site(2, "noisy = true", "[objectives]\ny = 'maximize'\n[stop]\ntarget = 3", "echo 0");
    // A hill with its top at 0, and one stroke of luck far down its side.
    let row = |k: i32| {
        let x = f64::from(k % 9 - 4);
        let noise = if k == 7 { 9.0 } else { 1.5 * f64::from(k * k).sin() };
        format!("{x},{}\n", noise - 0.5 * x * x)
    };
    site.write("old.csv", &format!("x,y\n{}", String::from_iter((0..54).map(row))));
    let status = site.json("submit study.toml --import old.csv --db saea.db");
    assert_eq!(
        [&status["best"]["variables"]["x"], &status["luckiest"]["variables"]["x"]],
        [0.0, 3.0]
    );
    let [value, error] = ["value", "standard_error"]
        .map(|key| status["best"]["expected"]["y"][key].as_f64().unwrap());
    assert!(value.abs() < 1.0 && (0.1..1.0).contains(&error), "{value} ± {error}");

    for _ in 0..2 {
        assert_eq!(site.json("queue test x=0 --db saea.db")["queued"]["new"], true);
    }
    let (statuses, [status, best, list]) = views(&site);
    for status in statuses {
        assert_eq!(
            (&status["reason"], &status["best"]["expected_from"]),
            (&json!("the budget is spent"), &json!(56))
        );
    }
    assert!(
        status.contains("luckiest")
            && best.contains("best single observation")
            && list.contains('±')
    );
}

#[test]
fn a_running_noisy_study_keeps_its_advice_fresh_and_stops_on_it() {
    let site = site(9, "noisy = true", "[objectives]\ny = 'minimize'\n[stop]\ntarget = 1.5", "");
    let _server = site.server("saea.db", "30s");
    site.write("old.csv", "x,y\n1,1.1\n1,0.9\n1,1\n5,5.1\n5,4.9\n9,9\n");
    site.json("submit study.toml --import old.csv");
    let status = site.finished();
    assert_eq!(
        (&status["reason"], &status["best"]["variables"]["x"]),
        (&json!("the target is reached"), &json!(1.0))
    );
}
