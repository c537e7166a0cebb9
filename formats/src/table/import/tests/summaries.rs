use super::{plane, sheet};

const RUNS: &str = "x,y,f\n1.5,-2.25,10.4\n-3.1,0.5,7.25\n2.2,4.75,31.5\n0.4,1.1,3.3\n";
const NUMBERED: &str =
    "run,x,y,f\n1,1.5,-2.25,10.4\n2,-3.1,0.5,7.25\n3,2.2,4.75,31.5\n4,0.4,1.1,3.3\n";

fn summaries(text: &str, flags: &str) -> Vec<usize> {
    sheet(text, &plane(&["f"]), flags).unwrap().summaries.into_keys().collect()
}

#[test]
fn a_labelled_row_is_a_summary() {
    let labels = ["Total:", "MIN", "Best design", "Std. dev.", "Mean of converged runs", "Summe"];
    for label in labels.into_iter().chain(["s235 Average", "Max (abs)", "Target", "Gemiddelde"]) {
        assert_eq!(summaries(&format!("{NUMBERED}{label},1,1,0.5\n"), ""), [6], "{label}");
    }
    assert_eq!(summaries(&format!("{RUNS}1,1,0.5,mean\n"), ""), [6]);
    assert_eq!(summaries("name,x,y,f\nBest,0,0,0\na,1,1,1\nMin,1,1,1\nb,2,2,2\n", ""), [2, 4]);
    assert_eq!(summaries(&format!("{NUMBERED}min,1,1,0\n25%,1,1,1\n"), ""), [6, 7]);
}

#[test]
fn a_row_of_statistics_needs_no_label() {
    for row in
        ["1,4.1,52.45", "0.25,1.03,13.11", "-3.1,-2.25,3.3", "2.2,4.75,31.5001", "0.95,0.8,8.825"]
    {
        let expected = if row.ends_with("5001") { vec![] } else { vec![6] };
        assert_eq!(summaries(&format!("{RUNS}{row}\n"), ""), expected, "{row}");
        assert_eq!(summaries(&format!("{NUMBERED},{row}\n"), ""), expected, "{row}");
    }
    assert_eq!(summaries(&format!("{RUNS}\n-3.1,-2.25,3.3\n0.25,1.025,13.1125\n"), ""), [7, 8]);
    assert_eq!(summaries(&format!("{RUNS}-0.475,-0.1875,6.2625\n"), ""), [6]);
    // As pandas appends it, and with another statistic for the objective.
    assert_eq!(summaries(&format!("{NUMBERED}5,0.25,1.025,13.1125\n"), ""), [6]);
    assert_eq!(summaries(&format!("{NUMBERED},0.25,1.025,3.3\n"), ""), [6]);
    assert_eq!(summaries(&format!("{RUNS}0.25,,13.1\n"), ""), [6]);
}

#[test]
fn a_run_that_looks_like_a_summary_is_a_run() {
    let levels = [-1, 0, 1];
    let grid = levels.map(|x| levels.map(|y| format!("{x},{y},{}\n", x * x + y * y)).concat());
    for text in [
        format!("x,y,f\n{}", grid.concat()),
        "x,y,f\n1,1,1\n2,2,2\n3,3,3\n".to_owned(),
        "run,x,y,f\n1,0,0,1\n2,0,2,3\n3,2,0,3\n4,2,2,5\n5,1,1,3\n".to_owned(),
        format!("{RUNS}2.2,4.75,31.5\n"),
        format!("{NUMBERED}baseline,0,0,4\n4b,0,1,5\n"),
        "name,x,y,f\nmean_flow_3,1,1,1\nmax load case,2,2,5\n".to_owned(),
        "run,x,y,f,note\n1,1,2,5,\n2,3,1,4,\n3,0,0,1,best\n".to_owned(),
    ] {
        assert_eq!(summaries(&text, ""), [0; 0], "{text}");
    }
    assert_eq!(summaries("case,x,y,f\nmin,0,0,1\nmax,1,1,2\nmean,2,2,3\n", "--keep-rows 2-3"), [4]);
}

#[test]
fn what_follows_a_summary_at_the_end_is_no_run() {
    let mean = "0.25,1.025,13.1125\n";
    let described = "4.0,4.0,4.0\n0.2,1.0,13.1\n2.4,2.9,12.6\n-3.1,-2.2,3.3\n-0.5,-0.2,6.3\n";
    assert_eq!(summaries(&format!("{RUNS}{described}"), ""), [6, 7, 8, 9, 10]);
    assert_eq!(summaries(&format!("{RUNS}{mean}0.7,0.3,0.1\n"), ""), [6, 7]);
    assert_eq!(summaries(&format!("{RUNS}{mean}0.7,0.3,0.1\n"), "--keep-rows 7"), [6]);
    // The standard error and the fifth percentile, each alone.
    for row in ["1.17651,1.43998,6.29889", "-2.575,-1.8375,3.8925"] {
        assert_eq!(summaries(&format!("{RUNS}{row}\n"), ""), [6], "{row}");
    }
}

#[test]
fn runs_may_go_on_after_a_summary() {
    let mean = "0.25,1.025,13.1125\n";
    assert_eq!(summaries(&format!("{NUMBERED},{mean}5,0.7,0.3,0.1\n"), ""), [6]);
    let section = "0.71,0.32,0.15\n1.93,2.54,8.25\n1.32,1.43,4.2\n";
    assert_eq!(summaries(&format!("{RUNS}{mean}{section}"), ""), [6, 9]);
}
