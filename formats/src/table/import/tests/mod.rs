mod optimizers;
mod size;
mod statuses;
mod summaries;
mod workbooks;

use clap::Parser;

use saea_core::study::{Direction, Domain, Objective, Record, Spec, Value, Variable};

use super::number::{self, Decimal, NumberError};
use super::{Options, ParsedTable, parse};

const PLAIN: &str = "länge,steel,mass\n1.5,s235,1200.25\n-2,s355,3e-7\n";
const READ: [&str; 2] = ["1.5 s235: 1200.25", "-2 s355: 3e-7"];

fn spec() -> Spec {
    let mut spec = Spec::default();
    let steels = ["s235", "s355"].map(|name| Value::Text(name.into()));
    spec.variables = vec![
        Variable::continuous("länge", -5.0, 5.0),
        Variable::new("steel", Domain::Choices(steels.into())),
        Variable::continuous("fixed", 1.0, 1.0),
    ];
    spec.objectives.push(Objective::new("mass", Direction::Minimize));
    spec
}

/// A study of `x` and `y` that minimises `objectives`.
fn plane(objectives: &[&str]) -> Spec {
    let mut spec = Spec::default();
    spec.variables = ["x", "y"].map(|name| Variable::continuous(name, -5.0, 5.0)).into();
    spec.objectives
        .extend(objectives.iter().map(|&name| Objective::new(name, Direction::Minimize)));
    spec
}

/// The file as `import` with these `flags` reads it, or each problem.
fn sheet(bytes: impl AsRef<[u8]>, spec: &Spec, flags: &str) -> Result<ParsedTable, String> {
    #[derive(Parser)]
    struct Line {
        import: String,
        #[command(flatten)]
        options: Options,
    }
    let line = Line::parse_from(["import", "file"].into_iter().chain(flags.split_whitespace()));
    parse(bytes.as_ref().to_vec(), spec, &line.options)
        .map_err(|problems| problems.iter().map(|problem| format!("{problem}\n")).collect())
}

/// Each design that has a result, with its first objective.
fn results(sheet: &ParsedTable) -> Vec<String> {
    let shown = |(design, outputs): (Record, Record)| {
        let design: Vec<String> = design.values().map(Value::to_string).collect();
        outputs[0].as_f64().map(|_| format!("{}: {}", design.join(" "), outputs[0]))
    };
    sheet.table.rows().filter_map(shown).collect()
}

fn failed(sheet: &ParsedTable) -> Vec<String> {
    sheet.failed.iter().map(|(cause, rows)| format!("{cause} in {rows:?}")).collect()
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    sheet(bytes, &spec(), "").map(|sheet| results(&sheet))
}

#[test]
fn the_way_a_file_was_saved_does_not_matter() {
    let windows = PLAIN.replace('\n', "\r\n");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 6] = [
        format!("\u{feff}{windows}").into(),
        PLAIN.replace('\n', "\r").trim_end().into(),
        utf16(&format!("\u{feff}{}", windows.replace(',', "\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{PLAIN}"), u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        saea_text::Encoding::Windows1252.encode(&windows).unwrap().into(),
    ];
    for bytes in files {
        assert_eq!(read(bytes).unwrap(), READ);
    }
}

#[test]
fn the_way_a_table_was_laid_out_does_not_matter() {
    for text in [
        "MASS,note,Steel,LÄNGE\n1200.25,\"a, \"\"b\"\"\nc\",S235,1.5\n3e-7,,s355,-2\n",
        "sep=;\nlänge;steel;mass\n1,5;s235;1.200,25\n\u{2212}2;s355;3,0E-07\n",
        "Runs, by mass\n\n,,,\n,länge,steel,mass,\n\n,1.5,s235,\"1,200.25\",\n,,,\n,-2,s355,3D-7\n",
        "# länge | steel | mass\n 1.5 | s235 | 1 200.25\n-2 | s355 | 3e-7\n",
        "\"länge\", \"steel\", \"mass\"\n1.5, \"s235\", 1200.25\n-2, \"s355\", 3e-7\n",
        "Länge (mm),steel,mass [kg]\n\"1,5\",s235,\"1200,25\"\n-2,s355,3e-7\n",
        "run,länge,steel,mass\n,mm,,kg\n1,1.5,s235,1200.25\nrun,länge,steel,mass\n2,-2,s355,3e-7\nTotal,-0.5,,1200\nby Ann\n",
    ] {
        assert_eq!(read(text).as_deref(), Ok(&READ.map(String::from)[..]), "{text}");
    }
}

#[test]
fn rows_are_counted_as_a_spreadsheet_does_and_further_columns_are_kept() {
    let text = "Title\r\n\r\nlänge,steel,mass,id,note\r\n1,s235,2,007,\"a\r\nb\"\r\n\r\n\r\n2,s235,3,8,TRUE\r\nThe end\r\n";
    let sheet = sheet(text, &spec(), "").unwrap();
    assert_eq!((&sheet.rows, &sheet.skipped), (&vec![4, 7], &vec![8]));
    assert_eq!(
        serde_json::json!(Vec::from_iter(sheet.table.rows().map(|row| row.1))).to_string(),
        r#"[{"mass":2,"id":"007","note":"a\nb"},{"mass":3,"id":8,"note":true}]"#
    );
}

#[test]
fn a_row_without_a_number_for_a_result_has_failed() {
    let text = "länge,steel,mass\n1,s235,\n1,s235,#DIV/0!\n1,s235,NaN\n1,s235,1e999\n1,s999,0\n";
    let sheet = sheet(text, &spec(), "").unwrap();
    assert_eq!(results(&sheet), ["1 s999: 0"]);
    let causes = ["empty in [2]", "`#DIV/0!` in [3]", "`NaN` in [4]", "`1e999` in [5]"];
    assert_eq!(failed(&sheet), causes.map(|cause| format!("`mass` is {cause}")));
}

#[test]
fn a_doubtful_file_is_refused_with_row_column_and_cause() {
    for (text, words) in [
        ("", "it is empty"),
        ("PK\u{3}\u{4}\0\0\0", "save it as CSV"),
        ("1,s235,2\n", "no row names the columns"),
        ("länge,steel,mass\n", "no design under the names in row 1"),
        ("länge,steel,masse\n1,s235,2\n", "row 1: no column is named `mass`; if that is `masse`"),
        (
            "länge,steel,Mass,MASS\n1,s235,2,3\n",
            "row 1, column D: both this and column C could be `mass`",
        ),
        (
            "länge;steel;mass\n1;s235;1.234\n",
            "row 2, column C: `mass` is `1.234`, which may mean 1.234 or 1234",
        ),
        ("länge,steel,mass\n1,s235,\"1,234\"\n", "--decimal"),
        ("länge;steel;mass\n1,5;s235;1.234\n1.5;s235;2\n", "--decimal"),
        ("länge,steel,mass\n1,s235,2,5\n", "row 2, column D: the names end at column C"),
        ("länge,steel,mass\n\n,s235,2\n", "row 3, column A: `länge` is empty"),
        ("länge,steel,mass\n1,s235,12 kg\n", "`12 kg`, which is not a number"),
        ("länge,steel,mass\n01.05.2024,s235,2\n", "`01.05.2024`, which is not a number"),
        ("länge,steel,mass,note\n1,s235,2,\"a\n2,s235,3,b\n", "row 2, column D: a quote"),
        ("länge,steel,mass,note\n1,s235,2,a\n2,s235,3", "row 3, column C: the file breaks off"),
        ("länge,steel,mass\n1,s235,2\nmass,steel,länge\n3,s235,1\n", "row 3: a second table"),
    ] {
        let refusal = read(text).unwrap_err();
        assert!(refusal.contains(words), "{text}: {refusal}");
    }
}

#[test]
fn other_cells_settle_what_a_comma_means() {
    assert_eq!(read("länge;steel;mass\n0,5;s235;1,234\n").unwrap(), ["0.5 s235: 1.234"]);
    assert_eq!(read("länge;steel;mass\n0.5;s235;1,234\n").unwrap(), ["0.5 s235: 1234"]);
    assert_eq!(read("länge,steel,mass\n1,s235,1.234\n").unwrap(), ["1 s235: 1.234"]);
    assert_eq!(number::read("1.234", Some(Decimal::Comma)), Ok(Value::Integer(1234)));
    for text in ["", "-", "1,23,4", "1.5.2", "5%", "1e", "1 2", "0x10", "e5", "inf"] {
        assert_eq!(number::read(text, None), Err(NumberError::NotANumber), "{text}");
    }
}

#[test]
fn a_number_keeps_its_bits_under_either_mark() {
    // An odd multiplier spreads the bit patterns over all signs and exponents.
    let spread = (0..500u64).map(|k| f64::from_bits(k.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let special = [-0.0, 5e-324, f64::MIN_POSITIVE, f64::MAX, 1.234, -123.456, 1000.0, 1e16];
    for x in spread.filter(|x| x.is_finite()).chain(special) {
        let text = format!("{x:?}");
        for (text, mark) in [(text.replace('.', ","), Decimal::Comma), (text, Decimal::Point)] {
            let back = number::read(&text, Some(mark)).ok().and_then(|value| value.as_f64());
            assert_eq!(back.map(f64::to_bits), Some(x.to_bits()), "{text}");
        }
    }
}
