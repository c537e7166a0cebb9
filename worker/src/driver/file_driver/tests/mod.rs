//! Tests of templates, command lines and Dakota's files that run no process.

mod rules;
mod tables;
mod units;

use saea_core::study::{Record, Value};

use super::dakota::Dakota;
use super::template::{Context, Templates};
use super::{FileDriver, load};
use crate::driver::args::DakotaFormat;
use crate::parse::result_line;

fn point() -> Record {
    let json =
        r#"{"width": 40.1, "a_rather_long_variable_name": -1.25e-7, "ribs": 3, "steel": "s235"}"#;
    crate::parse::point::parse(json.as_bytes()).unwrap()
}

fn parse(text: &str) -> Result<FileDriver, String> {
    let file_driver = FileDriver::empty(env!("CARGO_MANIFEST_DIR").as_ref());
    load::parse(text, file_driver).map_err(|errors| format!("{errors:?}"))
}

fn fill(source: &str) -> Result<String, String> {
    let mut templates = Templates::new();
    let template = templates.add("deck".to_owned(), source.to_owned())?;
    templates.fill(&template, &Context::new(&point()))
}

const DECK: &str = "{% set half = ribs / 2 %}\n{% for i in range(ribs) %}\n{{ (i * half) | fortran('F5.2') }}|{{ width | fit(3) }}\n{% endfor %}\n";

#[test]
fn templates_compute_and_lose_no_digit() {
    assert_eq!(fill(DECK).unwrap(), " 0.00|40.\n 1.50|40.\n 3.00|40.\n");
    let cases = [
        (
            "{{ a_rather_long_variable_name }} {{ ribs * 2 }} {{ 0.1 + 0.2 }}",
            "-1.25e-7 6 0.30000000000000004",
        ),
        (
            "{{ max(sqrt(16), ribs) ** 2 }} {{ degrees(pi) }} {{ floor(width) | fortran('I3') }}",
            "16.0 180.0  40",
        ),
        ("{{ {'s235': 235, 's355': 355}[steel] }} {{ steel | fortran('A6') }}<&>", "235 s235  <&>"),
        ("{{ '%8.3f' | format(variables['width']) }}", "  40.100"),
    ];
    for (source, expected) in cases {
        assert_eq!(fill(source).as_deref(), Ok(expected));
    }
    for (source, words) in [
        ("a\n{{ 1 / (ribs - 3) }}\n", "deck, line 2: the result is inf"),
        ("{{ width | fortran('F4.2') }}", "40.1 does not fit F4.2"),
        ("{{ width | fortran('X9') }}", "`X9` is not a Fortran format"),
        ("{{ width | fourtran }}", "fourtran is unknown"),
        ("{{ sqrt }}", "not a number or text"),
        ("{{ widht }}", "undefined"),
    ] {
        assert!(fill(source).is_err_and(|cause| cause.contains(words)), "{:?}", fill(source));
    }
}

#[test]
fn a_template_knows_which_variables_it_needs() {
    let source = "{% if a %}{% set t = 1 %}{% else %}{% set t = b %}{% endif %}{{ t * pi + variables['c d'] }}";
    let template = Templates::new().add("deck".to_owned(), source.to_owned()).unwrap();
    assert!(template.needs.iter().eq(["a", "b", "c d"]));
}

#[test]
fn a_value_fills_one_word_and_is_never_an_option() {
    let run = "run = 'echo {{ a_rather_long_variable_name }} --w={{ -width }} {{ -ribs }}rf \"{{ ribs }} {{ ribs }}\"'";
    let file_driver = parse(&format!("{run}\noutputs.y.regex = '{{}}'")).unwrap();
    assert_eq!(
        file_driver.fill(&point(), &[], 1).unwrap().arguments,
        [[" -1.25e-7", "--w=-40.1", " -3rf", "3 3"]]
    );
}

#[test]
fn text_reaches_a_command_only_if_it_is_listed_and_dakota_only_as_a_word() {
    let check = |driver: &str, name: &str, text: &str| {
        let point = [(name.to_owned(), Value::Text(text.to_owned()))].into();
        parse(&format!("outputs.y.regex = '{{}}'\n{driver}")).unwrap().check_point(&point, &[])
    };
    for run in ["run = 'echo {{ pi }}'", "run = 'echo {{ variables[\"p\" ~ \"i\"] }}'"] {
        assert!(check(run, "pi", "word").unwrap_err().contains("would go into a command"));
        assert_eq!(check(&format!("allow = ['a b']\n{run}"), "pi", "a b"), Ok(()));
    }
    let dakota = "run = 'true'\n[dakota]";
    assert_eq!(check(dakota, "steel", "s235-J2.1"), Ok(()));
    for text in ["", "-rf", "../x", "/etc", "a b", "a\nb", "$(x)", "a;b", "{x}", "\"", "~"] {
        assert!(
            check(dakota, "steel", text).is_err() && check(dakota, text, "s235").is_err(),
            "{text}"
        );
    }
}

/// As Dakota 6.16 writes them for these variables.
const STANDARD: &str = "                                          4 variables
                      4.010000000000000e+01 width
                     -1.250000000000000e-07 a_rather_long_variable_name
                                          3 ribs
                                       s235 steel
                                          2 functions
                                          1 ASV_1:mass
                                          1 ASV_2:stress
                                          2 derivative_variables
                                          1 DVV_1:width
                                          2 DVV_2:a_rather_long_variable_name
                                          1 analysis_components
                                   mesh.exo AC_1:true
                                          1 eval_id
                                          0 metadata
";
const APREPRO: &str = r#"                    { DAKOTA_VARS     =                      4 }
                    { width           =  4.010000000000000e+01 }
                    { a_rather_long_variable_name = -1.250000000000000e-07 }
                    { ribs            =                      3 }
                    { steel           =                      "s235" }
                    { DAKOTA_FNS      =                      2 }
                    { ASV_1:mass      =                      1 }
                    { ASV_2:stress    =                      1 }
                    { DAKOTA_DER_VARS =                      2 }
                    { DVV_1:width     =                      1 }
                    { DVV_2:a_rather_long_variable_name =                      2 }
                    { DAKOTA_AN_COMPS =                      1 }
                    { AC_1:true       =                      "mesh.exo" }
                    { DAKOTA_EVAL_ID  =                      1 }
                    { DAKOTA_METADATA =                      0 }
"#;

fn responses() -> [String; 2] {
    ["mass", "stress"].map(String::from)
}

#[test]
fn parameters_files_are_dakotas_byte_for_byte() {
    for (form, expected) in [("standard", STANDARD), ("aprepro", APREPRO)] {
        let driver = format!(
            "run = 'true'\n[dakota]\nformat = '{form}'\nanalysis_components = ['mesh.exo']"
        );
        let inputs = parse(&driver).unwrap().fill(&point(), &responses(), 1).unwrap();
        assert_eq!(inputs.parameters.as_deref(), Some(expected));
    }
}

fn results(text: &str) -> Result<Record, String> {
    let fields = Dakota::with_format(DakotaFormat::Standard).results(text, &responses())?;
    result_line::validate(fields, &responses())
}

#[test]
fn results_files_are_read_by_label_or_else_in_order() {
    for text in [
        "1.5D+03 2",
        "1500. f\n2 c1\n[ 1 2 ]\n[[ 3 ]]",
        "2 stress\n7 cost\n1.5e3 mass\n",
        "1.5d3 mass\n0.2+001",
    ] {
        let outputs = results(text).unwrap();
        assert_eq!(responses().map(|name| outputs[&name].as_f64()), [Some(1500.0), Some(2.0)]);
    }
    for (text, words) in [
        ("\n  FAIL the mesh", "reports a failure: `FAIL the mesh`"),
        ("failed\n1 2", "reports a failure"),
        ("1", "has 1 value,"),
        ("1 2 3", "has 3 values"),
        ("1 stress\n2 g", "`stress` in the place of `mass`"),
        ("mass 1\nstress 2", "`mass` where a number should be"),
        ("1 2,5", "`2,5`"),
        ("1 850p", "`850p` where a number should be"),
        ("1 2.5 E+03", "`E+03` where a number should be"),
        ("1 NaN", "`stress` is `NaN`"),
        ("1 ******", "`stress` is `******`"),
    ] {
        assert!(results(text).is_err_and(|cause| cause.contains(words)), "{:?}", results(text));
    }
}
