//! Imports that take several statements to write, and several pages to compare.

use saea_testkit::Postgres;
use serde_json::json;

use crate::harness::Site;

const ROWS: usize = 5000;

/// `sabotage` makes the database refuse the last row, and `repair` undoes that.
fn is_all_or_nothing_and_safe_to_repeat(
    site: &Site,
    database: &str,
    sabotage: &dyn Fn(),
    repair: &dyn Fn(),
) {
    let rows = (0..ROWS).map(|k| format!("{},1,{}\n", k as f64 / 1000.0, ROWS - k));
    site.write("old.csv", &format!("x1,x2,y\n{}", String::from_iter(rows)));
    site.json(&format!("submit study.toml --db {database}"));
    let import = format!("import test old.csv --db {database}");
    sabotage();
    site.client(&import).assert_error(1, "last_row");
    assert!(site.rows(&format!("test --db {database}")).is_empty());
    repair();
    let (first, again) = (site.json(&import), site.json(&import));
    assert_eq!([&first["import"]["taken"], &first["best"]["evaluation"]], [&json!(ROWS); 2]);
    assert_eq!(again["import"]["known"], json!(Vec::from_iter(2..ROWS + 2)));
    let stored = site.rows(&format!("test --db {database}"));
    assert!(stored.iter().map(|row| row["y"].as_u64().unwrap() as usize).eq((1..=ROWS).rev()));
}

#[test]
fn on_sqlite() {
    let site = Site::new("random", 1);
    let run = |sql: &str| {
        site.write("change.sql", sql);
        let script =
            "import sqlite3; sqlite3.connect('saea.db').executescript(open('change.sql').read())";
        assert_eq!(site.shell(&format!("python3 -c \"{script}\"")).code, Some(0));
    };
    let trigger = format!(
        "CREATE TRIGGER last_row AFTER INSERT ON saea_evaluations WHEN NEW.number = {ROWS} \
         BEGIN SELECT RAISE(ABORT, 'last_row'); END"
    );
    is_all_or_nothing_and_safe_to_repeat(&site, "saea.db", &|| run(&trigger), &|| {
        run("DROP TRIGGER last_row")
    });
}

#[test]
fn on_postgres() {
    let Some(postgres) = Postgres::start() else { return };
    let alter =
        |change: &str| drop(postgres.query(&format!("ALTER TABLE saea_evaluations {change}")));
    is_all_or_nothing_and_safe_to_repeat(
        &Site::new("random", 1),
        &postgres.url(),
        &|| alter(&format!("ADD CONSTRAINT last_row CHECK (number < {ROWS})")),
        &|| alter("DROP CONSTRAINT last_row"),
    );
}
