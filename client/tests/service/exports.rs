//! What the export and the report print, and where.

use crate::harness::{SIMULATOR, Site};

/// Runs its arguments on a terminal, and prints what that shows.
const ON_TERMINAL: &str = "python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' </dev/null";

#[test]
fn escape_codes_reach_a_file_but_no_terminal() {
    let site = Site::new("random", 2);
    site.write("simulator.sh", r#"printf '%s\n' '{"y": 1, "note": "\u001b[31mred\u009b2J"}'"#);
    // The report shows no further outputs, but it shows the variables.
    site.edit_study("[objectives]", "c = { choices = [\"\\u001b[31mred\"] }\n[objectives]");
    site.json(&format!("run study.toml {SIMULATOR}"));
    for command in ["export test", "export test --json", "report test -o -"] {
        let shown = site.shell(&format!("{ON_TERMINAL} saea-client {command} --db saea.db")).stdout;
        assert!(shown.contains("[31mred") && !shown.contains(['\u{1b}', '\u{9b}']), "{shown}");
    }
    assert!(site.client("export test --db saea.db").stdout.contains("\u{1b}[31mred\u{9b}2J"));
    assert_eq!(site.rows("test --db saea.db")[1]["note"], "\u{1b}[31mred\u{9b}2J");
}

#[test]
fn the_fingerprint_is_the_last_column_and_gives_way_to_an_output_of_its_name() {
    let site = Site::new("random", 1);
    site.write("simulator.sh", r#"echo '{"y": 1, "fingerprint": "mine"}'"#);
    site.json(&format!("run study.toml {SIMULATOR}"));
    let set = "UPDATE saea_evaluations SET fingerprint = 'abc123'";
    site.shell(&format!(
        r#"python3 -c "import sqlite3; sqlite3.connect('saea.db').executescript(\"{set}\")""#
    ));
    let csv = site.client("export test --db saea.db").stdout;
    assert!(csv.contains(",message,saea_fingerprint\n") && csv.ends_with(",abc123\n"), "{csv}");
    site.write("all.csv", &csv);
    site.json("submit study.toml --import all.csv --db copy.db");
    let copy = &site.rows("test --db copy.db")[0];
    assert!(copy["fingerprint"] == "mine" && copy["saea_fingerprint"].is_null(), "{copy}");

    let http = saea_testkit::free_port();
    let _server = site.server_with(site.port, &format!("--http 127.0.0.1:{http}"));
    let page = crate::harness::get(http, "/evaluation?study=test&number=1", "");
    assert!(page.contains("model fingerprint <code>abc123"), "{page}");
}
