use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{failed, plane, results, sheet};

/// `x`, `y` and `f` from column B on, as shared strings.
const NAMES: &str =
    r#"<row r="3"><c r="B3" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="s"><v>2</v></c></row>"#;

/// Each sheet is its attributes and its rows. Style 1 is a percentage, 2 a date, and 3 has a unit.
fn workbook(sheets: &[(&str, &str)], settings: &str) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: &str| {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name, options).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="relationships/{kind}" Target="{target}"/>"#)
    };
    let mut links =
        link("a", "styles", "styles.xml") + &link("b", "sharedStrings", "/xl/strings.xml");
    let mut tabs = String::new();
    for (k, (attributes, rows)) in sheets.iter().enumerate() {
        tabs += &format!(r#"<sheet {attributes} r:id="s{k}"/>"#);
        links += &link(&format!("s{k}"), "worksheet", &format!("{k}.xml"));
        add(
            &format!("xl/{k}.xml"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    add("_rels/.rels", &link("a", "officeDocument", "xl/workbook.xml"));
    add("xl/_rels/workbook.xml.rels", &links);
    add("xl/workbook.xml", &format!("<workbook><sheets>{tabs}</sheets>{settings}</workbook>"));
    add(
        "xl/strings.xml",
        "<sst><si><t>x</t></si><si><r><t>y </t></r><r><t>(mm)</t></r></si><si><t>&#102;</t></si></sst>",
    );
    add(
        "xl/styles.xml",
        r#"<styleSheet><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd"/>
        <numFmt numFmtId="165" formatCode="[Red]&quot;d=&quot;0.0 &quot;mm&quot;"/><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
        <cellXfs><xf numFmtId="0"/><xf numFmtId="9"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>"#,
    );
    zip.finish().unwrap().into_inner()
}

/// A row under [`NAMES`], with `cell` for its `f`.
fn row(x: i32, cell: &str) -> String {
    format!(r#"<row><c/><c><v>{x}</v></c><c s="3"><v>1.234</v></c>{cell}</row>"#)
}

fn one_sheet(rows: &str, settings: &str) -> Vec<u8> {
    workbook(&[(r#"name="Runs""#, &format!("{NAMES}{rows}"))], settings)
}

#[test]
fn cells_are_read_by_their_stored_values() {
    let rows = [
        row(1, r#"<c><f>B4*2</f><v>2.5</v></c><c s="2"><v>45413.5</v></c>"#),
        row(2, r#"<c s="1"><v>0.25</v></c>"#),
        row(3, r#"<c t="e"><f>1/0</f><v>#DIV/0!</v></c>"#),
        row(4, r#"<c t="inlineStr"><is><t>7,5</t></is></c>"#),
        row(5, r#"<c><f>MAX(B8:C8)</f><v>5</v></c>"#),
        row(0, r#"<c><f>ROUND(MIN(D$4:D$8),0)</f><v>0</v></c>"#),
        r#"<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#.to_owned(),
    ];
    let dated = NAMES.replace("</row>", r#"<c t="str"><v>when</v></c></row>"#) + &rows.concat();
    let sheet = sheet(workbook(&[(r#"name="Runs""#, &dated)], ""), &plane(&["f"]), "").unwrap();
    assert_eq!(results(&sheet), ["1 1.234: 2.5", "2 1.234: 0.25", "4 1.234: 7.5", "5 1.234: 5"]);
    assert_eq!(failed(&sheet), ["`f` is `#DIV/0!` in [6]"]);
    assert_eq!(sheet.skipped, [9, 1_048_576]);
    assert_eq!(sheet.table.texts, ["2024-05-01 12:00:00"]);
    assert!(sheet.notes.concat().contains("25% is read as 0.25"));
}

#[test]
fn a_date_or_an_uncalculated_formula_is_never_a_value() {
    let (zero, awaited) = ("<c><f>B4*2</f><v>0</v></c>", r#"<calcPr fullCalcOnLoad="1"/>"#);
    for (cell, settings, words) in [
        (r#"<c s="2"><v>45413</v></c>"#, "", "`f` is `2024-05-01 00:00:00`, which is not a number"),
        ("<c><f>B4*2</f><v/></c>", "", "`f` is a formula that was never calculated"),
        (zero, awaited, "`f` is a formula that was never calculated"),
    ] {
        let refusal = sheet(one_sheet(&row(1, cell), settings), &plane(&["f"]), "").unwrap_err();
        assert!(refusal.contains(&format!("sheet `Runs`: row 4, column D: {words}")), "{refusal}");
    }
    let calculated = sheet(one_sheet(&row(0, zero), ""), &plane(&["f"]), "").unwrap();
    assert_eq!(results(&calculated), ["0 1.234: 0"]);
}

#[test]
fn the_sheet_is_the_only_one_that_fits_or_the_one_that_is_named() {
    let [one, two] = [1, 2].map(|x| format!("{NAMES}{}", row(x, "<c><v>3</v></c>")));
    let read = |state: &str, flags: &str| {
        let last = format!(r#"name="Old" state="{state}""#);
        let sheets = [(r#"name="Notes""#, ""), (r#"name="R&amp;D""#, &one), (&last, &two)];
        sheet(workbook(&sheets, ""), &plane(&["f"]), flags).map(|sheet| results(&sheet).concat())
    };
    assert_eq!(read("hidden", "").unwrap(), "1 1.234: 3");
    assert_eq!(read("hidden", "--sheet old").unwrap(), "2 1.234: 3");
    assert!(
        read("visible", "")
            .unwrap_err()
            .contains("the sheets `R&D`, `Old` have the study's columns")
    );
    assert!(read("visible", "--sheet New").unwrap_err().contains("its sheets are `Notes`, `R&D`"));
}

#[test]
fn an_oversized_or_damaged_workbook_is_refused() {
    let mut damaged = one_sheet(&row(1, "<c><v>777</v></c>"), "");
    let digit = damaged.windows(3).position(|bytes| bytes == b"777").unwrap();
    damaged[digit] = b'1';
    // The first entry of the central directory states the sheet's unpacked size.
    let mut enormous = one_sheet(&row(1, "<c><v>1</v></c>"), "");
    let entry = enormous.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    enormous[entry + 27] = 0x70;
    for (bytes, words) in [
        (damaged, "cannot be read as a workbook"),
        (enormous, "unpacks to over 128 MiB"),
        (one_sheet(&" ".repeat(2 << 20), ""), "an element that is too large"),
        (one_sheet(&r#"<row><c r="XFD"><v>1</v></c></row>"#.repeat(500), ""), "over 7000000 cells"),
    ] {
        let refusal = sheet(bytes, &plane(&["f"]), "").unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_merged_variable_holds_for_each_of_its_rows_but_a_merged_result_does_not() {
    let rows = row(1, "<c><v>7</v></c>")
        + r#"<row><c r="C5"><v>2</v></c><c><v>3</v></c></row><row><c r="C6"><v>4</v></c></row>"#
        + r#"<mergeCell ref="B4:B6"/><mergeCell ref="D5:D6"/>"#;
    let sheet = sheet(one_sheet(&rows, ""), &plane(&["f"]), "").unwrap();
    assert_eq!(results(&sheet), ["1 1.234: 7", "1 2: 3"]);
    assert_eq!(failed(&sheet), ["`f` is empty in [6]"]);
}
