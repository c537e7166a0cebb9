//! Tests of each kind of extraction rule, on results as solvers write them.

use std::fs;

use saea_core::study::{Record, Value};

use crate::driver::file_driver::{FileDriver, load};
use crate::job::Job;

pub(super) fn file_driver(rule: &str) -> FileDriver {
    let text = format!("run = 'true'\n[outputs]\ny = {{ file = 'out', {rule} }}");
    load::parse(&text, FileDriver::empty(".".as_ref())).unwrap()
}

pub(super) fn apply(
    file_driver: &FileDriver,
    folder: &tempfile::TempDir,
    result: &[u8],
) -> Result<f64, String> {
    fs::write(folder.path().join("out"), result).unwrap();
    let point = Record::from([("x".to_owned(), Value::Integer(10))]);
    let job = Job { number: 1, point, required: vec!["y".to_owned()], timeout: None };
    file_driver.read(folder.path(), &job).outputs.map(|outputs| outputs["y"].as_f64().unwrap())
}

/// Each case is a rule, a result file, and the value or some words of the failure.
#[track_caller]
pub(super) fn check(cases: &[(&str, &str, Result<f64, &str>)]) {
    let (folder, mut wrong) = (tempfile::tempdir().unwrap(), Vec::new());
    for &(rule, result, expected) in cases {
        let (file_driver, windows) = (file_driver(rule), result.replace('\n', "\r\n"));
        let utf16 =
            format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [result.into(), format!("\u{feff}{windows}").into_bytes(), utf16] {
            let found = apply(&file_driver, &folder, &bytes);
            let is_right = match (&found, expected) {
                (Err(cause), Err(words)) => cause.contains(words),
                (found, expected) => found.as_ref().ok() == expected.as_ref().ok(),
            };
            if !is_right {
                wrong.push(format!("{rule} on {result:?} gave {found:?}, not {expected:?}"));
                break;
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

const LOG: &str = "step 1\n f = 3\n f = -7.5\nend\n f = 100\nstep 2\n f = 2.5D+00\nend\n";

#[test]
fn patterns_read_numbers_as_solvers_print_them() {
    check(&[
        ("regex = 'f ={}$'", "f = 1.5D+03\n", Ok(1500.0)),
        ("regex = 'f ={}'", "f =-1.234-105\n", Ok(-1.234e-105)),
        ("regex = 'f = (\\S+)'", "f = .5d-1 kg\n", Ok(0.05)),
        ("regex = '^{_}{}{_}$'", "1.0E+00-2.500-3.5\n", Ok(-2.5)),
        ("regex = 'f = {}$'", "f =  1.5\nf =-12.5  \n", Ok(-12.5)),
        ("regex = '^{_}{}$'", "12.5\n", Err("nothing in out matches")),
        ("regex = '^.{4}(.{4})'", "1.252.503.75\n", Ok(2.5)),
        ("regex = '\\p{White_Space}\\{{}\\}'", "a {4}\n", Ok(4.0)),
        ("regex = 'f ={}'", LOG, Ok(2.5)),
        ("regex = 'f ={}', take = 'first'", LOG, Ok(3.0)),
        ("regex = 'f ={}', take = -2", LOG, Ok(100.0)),
        ("regex = 'f ={}', take = 5", LOG, Err("no match 5, only 4")),
        ("regex = 'f ={}', take = 'min'", LOG, Ok(-7.5)),
        ("regex = 'f ={}', take = 'mean'", LOG, Ok(24.5)),
        ("regex = 'f ={}', take = 'sum', after = 'step', until = 'end'", LOG, Ok(-2.0)),
        ("regex = 'f ={}', take = 'max_abs', until = 'end'", LOG, Ok(7.5)),
        ("regex = '^{a}{b}', formula = 'a / b + x', take = 'max'", "1 2\n3 4\n", Ok(10.75)),
        ("take = 1", " 42\n", Ok(42.0)),
    ]);
}

#[test]
fn a_broken_number_is_a_failure_and_never_another_value() {
    check(&[
        ("regex = 'f ={}'", "f = 1\nf = NaN\n", Err("`NaN` is not a finite number")),
        ("regex = 'f ={}'", "f = 1\nf =*******\n", Err("line 2")),
        ("regex = 'f ={}', take = 'min'", "f = 1\nf = -Infinity\nf = 2\n", Err("Infinity")),
        ("regex = 'f ={}'", "f = 1e999\n", Err("not a finite number")),
        ("regex = 'f ={}'", "f = 1,5\n", Err("the comma")),
        ("regex = 'f ={},'", "f = 1,5\n", Ok(1.0)),
        ("regex = 'f = ([0-9.]+)'", "f = 1.5D+03\n", Err("out of a longer number")),
        ("regex = 'f = ([0-9.]+)'", "f = 1.234-105\n", Err("out of a longer number")),
        ("regex = 'f =.*?([0-9.]+)'", "f = -1.5\n", Err("out of a longer number")),
        ("regex = 'f.*{}'", "f = 1.5E+03\n", Err("out of a longer number")),
        ("regex = 'f ={}', formula = 'sqrt(value)'", "f = -1\n", Err("NaN")),
        ("regex = 'f ={}'", "f = 1\nf = failed\n", Err("`failed`")),
        ("regex = 'f ={}'", "f = 1\nf = ", Err("line 2")),
        ("regex = 'f ={}$'", "f = 1\nf = 1.5E+", Err("cut short")),
        ("regex = 'f ={}'", "f = 1.25E-03\nf = 1.2", Err("middle of a number")),
        ("regex = 'f ={}'", "f = 1.25E-03\nf = 1.20E-03", Ok(1.2e-3)),
        ("regex = 'f ={}'", "f = 1\nf = −2\n", Ok(-2.0)),
        ("regex = 'f ={}'", "f = -1.#IND\n", Err("goes on")),
        ("regex = 'f ={}'", "f = 1.000 e 6\n", Err("goes on")),
        ("regex = 'f ={}'", "f = 1.5 x 10^3\n", Err("goes on")),
        ("regex = 'f ={}'", "f = 1.5-3\n", Err("goes on")),
        ("regex = 'f ={}'", "f = 1'500\n", Err("goes on")),
        ("regex = 'f ={}'", "f = 1:30\n", Err("goes on")),
        ("regex = 'f ={m}:{s}', formula = '60 * m + s'", "f = 1:30\n", Ok(90.0)),
        ("regex = 'f ={}', until = '5'", "f = 1.25\n", Err("out of a longer number")),
        ("regex = 'f ={}'", "", Err("out is empty")),
    ]);
}

const JSON: &str = "{\"a\": {\"b c\": 2, \"bad\": NaN},\n \"cases\": [{\"s\": 1.5D+01}, {\"s\": -20}, {\"s\": \"3\"}]}\n";

#[test]
fn json_paths_reach_into_objects_and_arrays() {
    check(&[
        ("json = '$.a[\"b c\"]'", JSON, Ok(2.0)),
        ("json = 'cases[0].s'", JSON, Ok(15.0)),
        ("json = 'cases[-1].s'", JSON, Ok(3.0)),
        ("json = 'cases[*].s', take = 'max_abs'", JSON, Ok(20.0)),
        ("json = '[1][0]'", "[[1], [2, 3]]\n", Ok(2.0)),
        ("json = 'f'", "[INFO] go\n{\"f\": 1}\n{\"f\": 2}\nbye\n", Ok(2.0)),
        ("json = 'f'", "{\"f\": 1}\n{\"f\": 2", Err("line 2 is not valid: it is cut short")),
        ("json = 'f'", "{\"f\": 1}\n{\"f\": null}\n", Err("`null`")),
        ("json = 'a.f'", "go\n  {\n    \"a\": {\n      \"f\": 2\n    }\n  }\nbye\n", Ok(2.0)),
        ("json = 'f'", "Result: {\n \"f\": 1,\n \"steps\": [\n  {\"f\": 9}\n ]\n}\n", Ok(1.0)),
        ("json = 'f'", "Result: {\n \"steps\": [\n  {\"f\": 9},\n", Err("cut short")),
        ("json = 'f'", "{\"f\": 1}\n[INFO] used {\"f\": 9}\n", Ok(1.0)),
        ("json = '[0].f'", "[1/2] go\n[\n  {\n    \"f\": 3\n  },\n  {\"f\": 4}\n]\nbye\n", Ok(3.0)),
        ("json = 'a.bad'", JSON, Err("`NaN`")),
        ("json = 'a'", JSON, Err("not a finite number")),
        ("json = 'cases[3].s'", JSON, Err("nothing in out matches")),
    ]);
}

const TABLE: &str = "time,\"drag, N\",lift\n0,1.5,7\n1,2.5D+00,8\n";

#[test]
fn columns_are_found_in_tables_of_any_style() {
    check(&[
        ("column = 'drag, N'", TABLE, Ok(2.5)),
        ("column = 'Lift'", TABLE, Ok(8.0)),
        ("column = 3, take = 'sum'", TABLE, Ok(15.0)),
        ("column = 'lift'", "The lift of a wing\n\ntime;lift;\ns;N;\n0;1,5;\n;;\n", Ok(1.5)),
        (
            "column = 'Cd', take = 'mean'",
            "# Force coefficients\n# Time \tCd \tCl\n1 \t2\t3\n2\t4\t5\n",
            Ok(3.0),
        ),
        (
            "column = 'b', take = 'sum'",
            "  a    b\n-------\n  1  2.0\n  a    b\n  3  4.0\n",
            Ok(6.0),
        ),
        ("column = 2, row = 'mass'", "name,value\nmass,12\nstress,3\n", Ok(12.0)),
        ("column = 'lft'", TABLE, Err("did you mean `lift`?")),
        ("column = 'b'", "a,b\n1,2\n3\n", Err("the row has 1 cells")),
        ("column = 'b'", "a,b\n1,2\n3,4,5\n", Err("the row has 3 cells")),
        ("column = 'b'", "a,b\n1,2\n3,\n", Err("not a finite number")),
        ("column = 'b'", "a b c\n1 2 3\n4   6\n", Err("the row has 2 cells")),
        ("column = 'b'", "a\tb\n1\t1,234\n", Err("`1,234`")),
        ("column = 'b'", "b,b\n1,2\n", Err("several columns")),
    ]);
}
