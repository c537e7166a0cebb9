use super::{failed, plane, results, sheet};

/// The numbers of the rows that are results, when a further `column` has these `cells`.
fn taken(column: &str, cells: &[&str], flags: &str) -> Result<Vec<usize>, String> {
    let rows = cells.iter().zip(0..).map(|(cell, k)| format!("{k},{},1,\"{cell}\"\n", k * k));
    let sheet =
        sheet(format!("x,y,f,{column}\n{}", String::from_iter(rows)), &plane(&["f"]), flags)?;
    Ok(results(&sheet).iter().map(|result| result[..1].parse().unwrap()).collect())
}

#[test]
fn only_what_is_known_to_mean_success_is_a_result() {
    let others =
        ["not converged", "killed", "PRUNED", "failed (mesh)", "not ok", "ok?", "", "done 50%"];
    let successes =
        ["OK", "TrialState.COMPLETE", "Normal termination", "converged in 35 iterations"];
    for column in
        ["status", "State", "run_status", "Solver Status", "outcome", "result", "foamStatus"]
    {
        for success in successes {
            let cells = [&[success][..], &others].concat();
            assert_eq!(taken(column, &cells, ""), Ok(vec![0]), "{column} {success}");
        }
    }
}

#[test]
fn flags_and_exit_codes_keep_rows_out() {
    for (column, cells) in [
        ("converged", ["TRUE", "FALSE", ""]),
        ("Converged?", ["yes", "no", "partly"]),
        ("xfoil_converged", ["1", "0", "0"]),
        ("is_valid", ["1.0", "0.0", ""]),
        ("success", ["WAHR", "FALSCH", "FALSCH"]),
        ("failed", ["False", "True", ""]),
        ("not_converged", ["0", "1", "1"]),
        ("exit_code", ["0", "137", ""]),
        ("ExitCode", ["0:0", "0:9", "1:0"]),
        ("returncode", ["0", "-9", "1"]),
        ("error", ["", "mesh failed", "3"]),
        ("error message", ["none", "timeout", "no licence"]),
        ("status", ["", "diverged", "killed"]),
    ] {
        assert_eq!(taken(column, &cells, ""), Ok(vec![0]), "{column}");
    }
    assert_eq!(taken("remark", &["ok", "ok", "blew up"], ""), Ok(vec![0, 1]));
}

#[test]
fn a_column_about_something_else_keeps_no_row_out() {
    for (column, cells) in [
        ("error", ["0", "0.02"]),
        ("timeout", ["3600", "7200"]),
        ("finished", ["2024-05-01", "2024-05-02"]),
        ("stress_ok", ["true", "false"]),
        ("flow state", ["laminar", "turbulent"]),
        ("failure_mode", ["buckling", ""]),
        ("result", ["0", "1"]),
        ("status", ["", ""]),
        ("status", ["0", "0"]),
    ] {
        assert_eq!(taken(column, &cells, ""), Ok(vec![0, 1]), "{column}");
    }
}

#[test]
fn the_user_says_what_an_unknown_word_or_number_means() {
    for (column, cells) in [("status", ["0", "1"]), ("state", ["klaar", "mislukt"])] {
        let refusal = taken(column, &cells, "").unwrap_err();
        assert!(refusal.contains(&format!("--success {column}=WORD")), "{refusal}");
        assert_eq!(taken(column, &cells, &format!("--ignore-status {column}")), Ok(vec![0, 1]));
    }
    assert_eq!(taken("status", &["0", "1.0", "2"], "--success status=1,2"), Ok(vec![1, 2]));
    assert_eq!(taken("who", &["Ann", "Bob", ""], "--success WHO=ann,"), Ok(vec![0, 2]));
    assert!(
        taken("state", &["ok"], "--success stat=ok").unwrap_err().contains("did you mean `state`")
    );
}

#[test]
fn every_such_column_must_agree_but_an_export_has_been_judged() {
    let text = "x,y,f,state,converged\n1,1,1,done,1\n2,2,2,done,0\n3,3,3,lost,1\n";
    let causes = ["`converged` is `0` in [3]", "`state` is `lost` in [4]"];
    assert_eq!(failed(&sheet(text, &plane(&["f"]), "").unwrap()), causes);
    let export = "evaluation,state,x,y,f,converged,fingerprint,origin,attempts,message\n\
        1,succeeded,1,1,1,false,mine,queued,1,\n2,failed,2,2,,,,queued,1,no\n";
    let sheet = sheet(export, &plane(&["f"]), "").unwrap();
    assert_eq!(results(&sheet), ["1 1: 1"]);
    assert_eq!(sheet.extra_outputs, ["converged", "fingerprint"]);
}

#[test]
fn a_column_of_an_unknown_name_is_known_by_its_cells() {
    for (column, cells) in [
        ("termination_condition", ["optimal", "maxIterations", "other"]),
        ("early_stopped", ["False", "True", "True"]),
        ("Conv.", ["yes", "no", "no"]),
        ("how", ["ftol", "max_iter reached", "Solver diverged"]),
        ("how", ["done", "failed", "lost"]),
    ] {
        assert_eq!(taken(column, &cells, ""), Ok(vec![0]), "{column}");
    }
    for (column, cells) in [("conv", ["1", "3"]), ("stress check", ["pass", "fail"])] {
        assert_eq!(taken(column, &cells, ""), Ok(vec![0, 1]), "{column}");
    }
}

#[test]
fn the_user_is_told_where_the_best_row_differs_from_most() {
    let notes = |[best, usual]: [&str; 2], flags| {
        let rows = format!("1,2,5,{usual}\n3,1,0.1,{best}\n0,4,7,{usual}\n9,9,0,{usual}\n");
        sheet(format!("x,y,f,q\n{rows}"), &plane(&["f"]), flags).unwrap().notes.concat()
    };
    for cells in [["true", "false"], ["kaputt", "gut"], ["hm", ""], ["7", "0"]] {
        let words = format!("`q` is `{}` in the best result (row 3)", cells[0]);
        assert!(notes(cells, "").contains(&words), "{cells:?}");
        assert_eq!(notes(cells, "--ignore-status q"), "");
    }
    assert_eq!(notes(["gut", "gut"], ""), "");
}
