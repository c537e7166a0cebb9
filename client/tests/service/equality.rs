//! `min = max` on an output, and its tolerance.

use serde_json::json;

use crate::harness::{SIMULATOR, Site};

/// A study of `y = x` under `limits`, after these `designs`.
fn evaluated(limits: &str, designs: &[f64]) -> Site {
    let site = Site::new("auto", 1);
    let study = format!(
        "name = 'test'\nbudget = {}\nvariables.x = {{ min = 0, max = 1 }}\n\
         objectives.y = 'minimize'\nconstraints.y = {{ {limits} }}\nsimulator.name = 'sim'\n",
        designs.len()
    );
    site.write("study.toml", &study);
    site.write("simulator.sh", r#"sed 's/"x"/"y"/'"#);
    site.json("submit study.toml --db saea.db");
    for x in designs {
        site.json(&format!("queue test x={x} --db saea.db"));
    }
    site.json(&format!("run study.toml {SIMULATOR}"));
    site
}

#[test]
fn the_best_is_within_the_default_band_which_check_and_the_result_show() {
    let site = evaluated("min = 0.6, max = 0.6", &[0.5993, 0.6006, 0.5994, 0.6007]);
    assert_eq!(site.json("status test --db saea.db")["best"]["outputs"]["y"], 0.5994);
    let rows = site.rows("test --db saea.db");
    let feasible: Vec<_> = rows.iter().map(|row| row["feasible"] == true).collect();
    assert_eq!(feasible, [false, true, true, false]);
    let check = site.client("check study.toml").stdout;
    assert!(check.contains("y = 0.6 ± 0.0006 (the default"), "{check}");
    let status = site.client("status test --db saea.db").stdout;
    assert!(status.contains("y = 0.5994 (0.6 ± 0.0006)"), "{status}");
}

#[test]
fn a_miss_names_the_given_tolerance() {
    let site = evaluated("min = 0.6, max = 0.6, tolerance = 1e-4", &[0.5, 0.6002]);
    assert_eq!(
        site.json("status test --db saea.db")["nearest"]["violations"],
        json!([{ "output": "y", "value": 0.6002, "max": 0.6, "tolerance": 1e-4 }])
    );
    let status = site.client("status test --db saea.db").stdout;
    assert!(status.contains("above its max of 0.6 by more than the tolerance of"), "{status}");
}
