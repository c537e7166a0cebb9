use saea_core::study::{Domain, Value, Variable};

use super::{failed, plane, results, sheet};

#[test]
fn dakotas_tables_are_read_with_any_leading_columns() {
    for text in [
        "%eval_id interface     x      y    f \n1        NO_ID      1.125     -2  3e-07 \n",
        "%eval_id     x      y    f \n1       1.125     -2  3e-07 \n",
        "%interface   x      y    obj_fn \nsim      1.125     -2  3e-07 \n",
        "%            x      y    f \n        1.125     -2  3e-07 \n",
        "# x [mm]\t y (mm)  f\n1.125 \t-2  3e-07\n",
    ] {
        assert_eq!(
            results(&sheet(text, &plane(&["f"]), "").unwrap()),
            ["1.125 -2: 3e-7"],
            "{text}"
        );
    }
    let text = "%eval_id interface x y f\n1 sim 1 1 2\n2 sim 2 1 nan\n3 APPROX_INTERFACE_1 3 1 0\n";
    let causes = ["`f` is `nan` in [3]", "`interface` is `APPROX_INTERFACE_1` in [4]"];
    assert_eq!(failed(&sheet(text, &plane(&["f"]), "").unwrap()), causes);
    let refusal = sheet("%eval_id x y f g\n1 1 2 3\n", &plane(&["f"]), "").unwrap_err();
    assert!(refusal.contains("row 2: it has 4 cells under 5 names"), "{refusal}");
}

#[test]
fn only_optunas_complete_trials_are_results() {
    let text = ",number,value,datetime_complete,params_x,params_y,user_attrs_g,state\n\
        0,0,2.5,2025-01-01 10:00:00.5,1,2,7,COMPLETE\n1,1,,2025-01-01 10:00:01.5,3,,,FAIL\n\
        2,2,0.0,2025-01-01 10:00:02.5,4,1,,PRUNED\n3,3,,,,,,RUNNING\n";
    let sheet = sheet(text, &plane(&["mass", "g"]), "--column mass=value").unwrap();
    assert_eq!(results(&sheet), ["1 2: 2.5"]);
    assert_eq!(failed(&sheet), ["`state` is `FAIL` in [3]", "`state` is `PRUNED` in [4]"]);
    assert_eq!(sheet.skipped, [5]);
}

#[test]
fn optunas_objectives_are_found_by_name_or_else_by_order() {
    let first = |headings: &str, objectives: &[&str], flags: &str| {
        let text = format!("{headings},params_x,params_y,state\n7,8,1,2,COMPLETE\n");
        sheet(text, &plane(objectives), flags).map(|sheet| results(&sheet).concat())
    };
    assert_eq!(first("number,value", &["mass"], "").unwrap(), "1 2: 8");
    assert_eq!(first("number,value_mass", &["mass"], "").unwrap(), "1 2: 8");
    assert_eq!(first("values_cost,values_mass", &["mass", "cost"], "").unwrap(), "1 2: 8");
    assert_eq!(first("values_0,values_1", &["mass", "cost"], "").unwrap(), "1 2: 7");
    assert_eq!(first("values_0,values_1", &["mass"], "--column mass=values_1").unwrap(), "1 2: 8");
    assert!(first("values_0,values_1", &["mass"], "").unwrap_err().contains("--column"));

    let mut spec = plane(&["value"]);
    spec.variables = ["number", "state"].map(|name| Variable::continuous(name, 0.0, 9.0)).into();
    let text = "number,value,params_number,params_state,state\n0,1,2,3,COMPLETE\n1,0,4,5,PRUNED\n";
    assert_eq!(results(&sheet(text, &spec, "").unwrap()), ["2 3: 1"]);
}

#[test]
fn an_empty_cell_is_the_choice_none_if_there_is_one() {
    let read = |last: &str| {
        let mut spec = plane(&["f"]);
        spec.variables[0].domain =
            Domain::Choices(vec![Value::Integer(2), Value::Text(last.into())]);
        sheet("x,y,f\n2,1,5\n,3,4\n", &spec, "").map(|sheet| results(&sheet))
    };
    assert_eq!(read("None").unwrap(), ["2 1: 5", "None 3: 4"]);
    assert!(read("auto").unwrap_err().contains("`x` is empty"));
}
