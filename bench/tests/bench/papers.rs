//! Tests of `saea-bench papers` and `saea-bench kernels`.

use saea_bench::Algorithm;
use saea_core::study::Value;

use crate::program::{Bench, column};

#[test]
fn options_are_sorted_and_typed() {
    let algorithm: Algorithm = "a:z=true:y=3:x=0.5:w=best".parse().unwrap();
    assert_eq!(algorithm.to_string(), "a:w=best:x=0.5:y=3:z=true");
    let values: Vec<Value> = algorithm.spec().options.into_values().collect();
    let best = Value::Text("best".into());
    assert_eq!(values, [best, Value::Double(0.5), Value::Integer(3), Value::Boolean(true)]);
}

#[test]
fn malformed_algorithms_are_refused() {
    for text in ["", "a:", "a:swarm", "a:swarm=", "a/b", "a:x=1,y=2"] {
        assert!(text.parse::<Algorithm>().is_err(), "{text}");
    }
}

#[test]
fn a_comparison_has_tests_and_curves() {
    let bench = Bench::new();
    let printed = bench.succeeds("papers run fsapso,random -f ellipsoid,rosenbrock -d 5 --seeds 6");
    assert!(printed.contains("2 / 0 / 0") && printed.contains("Friedman"), "{printed}");
    assert!(bench.rows("export --curves").len() > 2 * bench.rows("export").len());
}

#[test]
fn a_plot_has_each_curve_and_is_logarithmic_if_the_values_differ_widely() {
    for (high, tick, no_tick) in [(3.0, "2", "100"), (1000.0, "100", "200")] {
        let bench = Bench::new();
        bench.store_ackley_run("pso", 2, 1.0);
        bench.store_ackley_run("random", 2, high);
        bench.succeeds("papers run pso,random -f ackley -d 2 --stored --plots .");
        let plot = bench.read("ackley_2d_22.svg");
        let shows = |text: &str| plot.lines().any(|line| line == text);
        assert!(shows("pso") && shows("random") && shows(tick) && !shows(no_tick), "{plot}");
        // Each curve also has a short line in the legend.
        assert_eq!(plot.matches("stroke-width=\"2\"").count(), 4, "{plot}");
    }
}

#[test]
fn tables_are_aligned_and_numbers_keep_four_digits() {
    let bench = Bench::new();
    for (dim, best) in (2..).zip([0.0427, -55.6, 1120.0, 41470.0, 2.243e8, 7.5e-4, 0.0]) {
        bench.store_ackley_run("random", dim, best);
    }
    let table = bench.succeeds("papers run random -f ackley -d 2,3,4,5,6,7,8,9 --stored");
    assert_eq!(
        column(&table, 4)[1..],
        ["0.04270", "-55.60", "1120", "41470", "2.243e8", "7.500e-4", "0", "–"]
    );
    assert!(table.contains("\n|----------|---|--------|------|----------|\n"), "{table}");
    assert!(table.contains("\n| ackley   | 9 | 99     | 0    | –        |\n"), "{table}");
}

#[test]
fn the_verdict_changes_at_one_deviation_above_and_two_below_the_published_mean() {
    // The paper has 4.48 ± 2.06 on Ackley's function at D = 10, and 6.21 ± 2.36 at D = 30.
    let cases = [
        (10, 6.55, "**miss**"),
        (10, 6.53, "within"),
        (30, 1.5, "within"),
        (30, 1.48, "far better"),
    ];
    let bench = Bench::new();
    for (dim, best, verdict) in cases {
        bench.store_ackley_run("fsapso", dim, best);
        let table = bench.succeeds(&format!("papers reproduce fsapso -f ackley -d {dim} --stored"));
        assert_eq!(column(&table, 7)[1], verdict, "{table}");
    }
}

#[test]
fn every_published_cell_has_an_algorithm_and_a_function_that_exist() {
    let rows = |text: &'static str| {
        let lines = text.lines().filter(|line| !line.starts_with('#')).skip(1);
        lines.map(|line| line.split(',').collect()).collect::<Vec<Vec<&str>>>()
    };
    let variants = rows(include_str!("../../data/variants.csv"));
    let functions = saea_simulators::names();
    for cell in rows(include_str!("../../data/published.csv")) {
        assert!(variants.iter().any(|variant| variant[..2] == cell[..2]), "{cell:?}");
        assert!(functions.contains(&cell[2]), "{cell:?}");
    }
    let algorithms: Vec<&str> = variants.iter().map(|variant| variant[2]).collect();
    let line = format!("papers run {} -f ellipsoid -d 2 -b 9 --seeds 1", algorithms.join(","));
    Bench::new().succeeds(&line);
}

#[test]
fn a_report_writes_our_results_into_the_named_table_only() {
    let bench = Bench::new();
    let printed = bench.succeeds("papers reproduce fsapso -f ackley -d 10 --seeds 2");
    assert_eq!(column(&printed, 4)[1], "4.480 ± 2.060");
    let ours = column(&printed, 5)[1];
    assert!(ours.contains('±'), "{printed}");

    let (start, end) =
        ("Text\n<!-- table: cells/fsapso -->\n", "<!-- table: summary -->\nkept\n<!-- end -->\n");
    bench.write("page.md", &format!("\u{feff}{start}replaced\n<!-- end -->\n{end}"));
    bench.succeeds("papers report page.md --stored --only cells/fsapso");
    let page = bench.read("page.md");
    assert!(page.starts_with(start) && page.ends_with(end) && !page.contains("replaced"), "{page}");
    assert!(page.contains(ours) && page.contains("not run"), "{page}");

    let unclosed = format!("{start}prose\n{end}");
    bench.write("page.md", &unclosed);
    bench.fails("papers report page.md --stored", "has no line `<!-- end -->`");
    assert_eq!(bench.read("page.md"), unclosed);
}

#[test]
fn bad_input_is_named_before_anything_runs() {
    let bench = Bench::new();
    for (line, cause) in [
        ("papers run random,fsapos", "`fsapso`"),
        ("papers run fsapso:swam=5", "`swarm`"),
        ("papers run random -f ackley,akley", "`akley`"),
        ("papers run random -f ackley,cec05-f10", "SAEA_CEC_DATA"),
        ("papers run random -f shaft -d 30", "30 variables"),
        ("papers run random -f shaft --shift", "only a test function"),
        ("papers run random -d 99999999999", "at most"),
        ("papers run random -b 0", "budget"),
        ("papers run random -b many", "11D"),
        ("papers run random --bounds 5,-5", "rising"),
        ("papers reproduce fsapso -v womo", "fsapso-womo"),
        ("papers reproduce fsapso -d 11", "no such cell"),
        ("papers report missing.md", "missing.md"),
        ("export", "bench-results"),
    ] {
        bench.fails(line, cause);
    }
    assert!(!bench.path("bench-results").exists());
}

#[test]
fn kernels_print_their_times_and_predictions() {
    let bench = Bench::new();
    // The model interpolates, so it predicts the given value at a given point.
    let batch =
        r#"{"points": [[0], [0.3], [0.6], [1]], "values": [1, 5, 2, 3], "queries": [[0.3]]}"#;
    bench.write("stdin", batch);
    let results = ["saea-kernels predict", "kernels product 4", "kernels step fsapso 2 30 40"]
        .map(|line| serde_json::from_str::<serde_json::Value>(&bench.succeeds(line)).unwrap());
    assert!(results.iter().all(|result| result["seconds"].as_f64() > Some(0.0)), "{results:?}");
    assert!((results[0]["predictions"][0].as_f64().unwrap() - 5.0).abs() < 1e-4, "{results:?}");
}
