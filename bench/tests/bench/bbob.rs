//! Tests of `saea-bench bbob`.

use crate::program::Bench;

const HEADER: &str = "peer,suite,function,dim,instance,budget,error,seconds\n";

#[test]
fn rows_keep_their_order_on_several_threads_and_under_the_other_name() {
    let bench = Bench::new();
    let arguments = "run random bbob --dims 9,2 --instances 1-2 --functions f21,f1";
    let rows = bench.rows(&format!("saea-yardstick {arguments}"));
    assert_eq!(rows.len(), 8);
    assert!(rows[0].starts_with("random,bbob,f21,9,1,180,"), "{rows:?}");
    assert!(rows[7].starts_with("random,bbob,f1,2,2,40,"), "{rows:?}");
    assert_eq!(bench.rows(&format!("bbob {arguments} --threads 4")), rows);
}

#[test]
fn a_study_can_stop_once_it_is_solved() {
    let bench = Bench::new();
    let line = "bbob run auto bbob --dims 2 --instances 1 --functions f1 --stop-when-solved";
    let row = bench.rows(&format!("{line} --results bench-results")).remove(0);
    assert!(row.rsplit(',').next().unwrap().parse::<f64>().unwrap() <= 1e-8, "{row}");
    let stored = bench.rows("export").remove(0);
    assert!(stored.split(',').nth(8).unwrap().parse::<u32>().unwrap() < 40, "{stored}");
}

#[test]
fn random_search_speeds_up_with_the_number_of_workers() {
    let text =
        Bench::new().succeeds("bbob parallel random bbob --dims 10 --instances 1 --workers 1,4");
    let speedups: Vec<f64> =
        text.lines().map(|line| line.split(' ').nth(2).unwrap().parse().unwrap()).collect();
    assert!(speedups[0] == 1.0 && (3.6..4.1).contains(&speedups[1]), "{text}");
    assert_eq!(text.matches("busy 100.0%").count(), 2, "{text}");
}

#[test]
fn only_shared_instances_count_a_tie_wins_and_ratios_are_clamped() {
    let bench = Bench::new();
    let write = |file, rows: &[(&str, u32, u32, f64)]| {
        let row = |(name, function, instance, error): &_| {
            format!("{name},bbob,f{function},2,{instance},40,{error},0\n")
        };
        bench.write(file, &rows.iter().map(row).fold(HEADER.to_owned(), |text, row| text + &row));
    };
    write(
        "ours.csv",
        &[("me", 1, 1, 1e-6), ("me", 2, 1, 0.0), ("me", 3, 1, 5.0), ("me", 3, 2, 9e9)],
    );
    write("a.csv", &[("a", 1, 1, 1.0), ("a", 2, 1, 1e-9), ("a", 3, 1, 4.0), ("a", 3, 3, 1e-5)]);
    write("b.csv", &[("b", 3, 1, 2.5)]);
    assert_eq!(
        bench.succeeds("bbob score ours.csv --cells --rivals a.csv b.csv"),
        "me against a: wins 2/3, error ratio 0.50\n\
         me against b: wins 0/1, error ratio 2.00\n\
         me against the best of each cell: wins 2/3, error ratio 0.58\n\
         bbob f1 D = 2: 1.00e-6 against a\n\
         bbob f2 D = 2: 1.00e0 against a\n\
         bbob f3 D = 2: 2.00e0 against b\n"
    );
    bench.fails("bbob score ours.csv --rivals ours.csv", "no rival ran");
}

#[test]
fn bad_input_is_named() {
    let bench = Bench::new();
    bench.fails("bbob run auto bbob --dims 1 --instances 1", "at least 2 dimensions");
    bench.fails("bbob run auto bbob --dims 2 --instances 2-1", "rising range");
    bench.fails("bbob run auto shifted --dims 2 --instances 1 --functions f1", "has ellipsoid");
    bench.fails("bbob parallel auto bbob --dims 2 --instances 1 --stored", "not stored");
}
