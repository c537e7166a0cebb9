//! From which design the report and the dashboard measure a study's gain.

use saea_proto::v1;
use saea_server::Report;
use saea_testkit::free_port;

use crate::harness::{SIMULATOR, Site, get};

/// Imports `rows` of `x1,x2,y,g` into a study that has the `edits`. Its runs all give `y` = 73, but
/// for the first, which gives 175. Checks that both pages hold the `words`.
#[track_caller]
fn check(edits: &[(&str, &str)], rows: &str, words: &[&str]) {
    let site = Site::new("random", 12);
    site.edit_study("[simulator]", "[constraints]\ng = { max = 1 }\n[simulator]");
    edits.iter().for_each(|(from, to)| site.edit_study(from, to));
    let script = r#"[ -e ran ] && y=73 || y=175; touch ran; echo "{\"y\": $y, \"g\": 0}""#;
    site.write("simulator.sh", script);
    site.write("old.csv", &format!("x1,x2,y,g\n{rows}"));
    site.json(&format!("run study.toml --import old.csv {SIMULATOR}"));
    let http = free_port();
    let _server = site.server_with(site.port, &format!("--http 127.0.0.1:{http}"));
    for page in [site.client("report test -o -").stdout, get(http, "/study?name=test", "")] {
        let body = page.split_once("<header").unwrap().1;
        words.iter().for_each(|words| assert!(body.contains(words), "{words}: {body}"));
    }
}

const START: (&str, &str) = ("count = 2", "count = 2, start = 1");

#[test]
fn the_baseline_is_the_best_feasible_import() {
    let rows = "0,0,175,0\n2,2,100,0\n3,3,80,9\n";
    check(&[], rows, &["27% lower than the best imported result", ": the best imported result."]);
    check(&[("'minimize'", "'maximize'")], "0,0,10,0\n2,2,140,0\n", &["25% higher than the best"]);
    check(
        &[],
        "0,0,50,2\n2,2,10,3\n",
        &["46% higher than the best imported result, which is infeasible"],
    );
}

#[test]
fn a_start_is_the_baseline_whoever_evaluated_it() {
    check(&[START], "0,0,300,0\n1,1,100,0\n", &["27% lower than the start<"]);
    let both = "58% lower than the start; 27% lower than the best imported result";
    check(&[START], "2,2,100,0\n", &[both]);
}

#[test]
fn imported_rows_are_no_recent_progress() {
    let rows =
        String::from_iter((0..60).map(|k| format!("0,{},{},0\n", f64::from(k) / 20.0, 60 - k)));
    check(
        &[],
        &rows,
        &["no run has beaten this imported result", "None</p>", "in the last 12 runs"],
    );
}

#[test]
fn a_warning_is_shown_once_and_above_the_figures() {
    let mut spec = saea_core::study::Spec::default();
    spec.variables.push(saea_core::study::Variable::continuous("x", 0.0, 1.0));
    spec.objectives
        .push(saea_core::study::Objective::new("y", saea_core::study::Direction::Minimize));
    let warning = "the model changed <twice>".to_owned();
    let study = v1::Study {
        spec: Some((&spec).into()),
        waiting: "no licence is free".into(),
        notes: vec![warning.clone()],
        warnings: vec![warning],
        ..Default::default()
    };
    let page = Report::new(study).unwrap().into_html();
    let top = page.split_once(r#"class="tiles""#).unwrap().0;
    assert!(top.contains("Warning: </strong>the model changed &lt;twice&gt;"), "{top}");
    assert!(top.contains("No licence is free") && page.matches("model changed").count() == 1);
}
