//! Tests of `saea-bench engineering`.

use crate::program::Bench;

const HEADER: &str = "optimiser,suite,problem,seed,evaluations,value,error,luckiest_error,\
                      early_failures,late_failures,seconds\n";

/// A row of the suite `constrained` for each error, with seeds from `first`, after a header. An
/// empty error means that nothing was feasible.
fn rows(optimiser: &str, problem: &str, first: u32, errors: &[&str]) -> String {
    let row = |(seed, error)| {
        format!("{optimiser},constrained,{problem},{seed},100,{error},{error},,0,0,1\n")
    };
    (first..).zip(errors).map(row).fold(HEADER.to_owned(), |text, row| text + &row)
}

const SCORE: &str = "engineering score ours.csv --peers peers.csv";

#[test]
fn a_tie_is_within_a_share_of_the_best_value_and_needs_a_feasible_median() {
    let bench = Bench::new();
    // The best value of G1 is -15, so a tie is within 0.0015.
    for (ours, theirs, wins) in [
        (["1.001", "0", ""], "1", 1),
        (["1.002", "0", ""], "1", 0),
        (["9", "9", ""], "", 1),
        (["0", "", ""], "", 0),
    ] {
        bench.write("ours.csv", &rows("auto", "g1", 1, &ours));
        bench.write(
            "peers.csv",
            &(rows("a", "g1", 1, &[theirs; 3]) + &rows("b", "g1", 1, &[""; 3])),
        );
        let text = bench.succeeds(SCORE);
        assert!(text.contains(&format!("Best or tied on {wins} of 1.")), "{text}");
    }
}

#[test]
fn peers_count_on_our_seeds_if_they_ran_them_and_otherwise_on_all() {
    let bench = Bench::new();
    bench.write("peers.csv", &rows("a", "g1", 1, &["0", "5", "5"]));
    let [paired, unpaired] = [1, 11].map(|seed| {
        bench.write("ours.csv", &rows("auto", "g1", seed, &["1"]));
        bench.succeeds(SCORE)
    });
    assert!(paired.contains("on 0 of 1") && !paired.contains("over their own"), "{paired}");
    assert!(unpaired.contains("on 1 of 1") && unpaired.contains("over their own"), "{unpaired}");
}

#[test]
fn rows_that_cannot_be_compared_are_refused() {
    let bench = Bench::new();
    let run = |problem| rows("auto", problem, 1, &["1"]);
    bench.write("peers.csv", &rows("a", "g1", 1, &[""]));
    for (ours, cause) in [
        (HEADER.to_owned(), "no rows"),
        (run("g1").replace("constrained", "other"), "no suite `other`"),
        (run("g2"), "no problem `g2`"),
        (run("g4"), "lack g4"),
        (run("g1") + &run("g1"), "two rows for g1, seed 1"),
    ] {
        bench.write("ours.csv", &ours);
        bench.fails(SCORE, cause);
    }
}

#[test]
fn a_run_of_each_kind_is_scored_against_the_stored_peers() {
    let bench = Bench::new();
    let problems = [
        ("constrained", "g4", "Best or tied on 0 of 1."),
        ("pareto", "zdt1", "Higher than each peer on 0 of 1."),
        ("failing", "half-sphere-inside", "under 10% on 0 of 1."),
        ("noisy", "sphere", "No worse than the peer on 0 of 1"),
        ("choices", "powers", "Wins 0 of 1 by median"),
    ];
    let run = |(suite, problem, _)| {
        bench.succeeds(&format!(
            "engineering run {suite} --problems {problem} --seeds 2 --algorithm random"
        ))
    };
    bench.write("ours.csv", &problems.map(run).concat());
    bench.write("peers.csv", include_str!("../../data/field-peers.csv"));
    let text = bench.succeeds(SCORE);
    assert!(problems.iter().all(|(.., summary)| text.contains(summary)), "{text}");
}

#[test]
fn served_points_are_evaluated_and_then_measured() {
    let bench = Bench::new();
    bench.write("stdin", "[15.05, 5]\n[14, 0]\n{\"optimiser\": \"me\", \"seconds\": 2}\n");
    let text = bench.succeeds("saea-field serve constrained g6 3");
    let lines: Vec<&str> = text.lines().collect();
    assert!(lines[0].starts_with(r#"{"variables":[{"kind":"real","bounds":[13.0,100.0]}"#));
    assert!(lines[2].starts_with("[[-7936.0],[-6.0,6.1"), "{text}");
    assert_eq!(
        lines[3..],
        [HEADER.trim(), "me,constrained,g6,3,2,-3246.21238,3715.6,,0.0,0.0,2.0"]
    );
}

#[test]
fn a_bad_line_is_refused_with_its_cause() {
    let bench = Bench::new();
    for (input, cause) in [
        ("[15, 5]\n[12, 5]", "line 2: x1 = 12 is not in"),
        ("[15]", "1 values for 2 variables"),
        ("15 5", "expected a list of numbers"),
        ("[15, 5]", "ended before"),
    ] {
        bench.write("stdin", input);
        bench.fails("engineering serve constrained g6 3", cause);
    }
}
