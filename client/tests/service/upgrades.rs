//! What a study of format 1 gains from later releases.

use crate::harness::Site;

#[test]
fn results_within_the_new_tolerance_of_an_equality_compete_for_the_best() {
    let site = Site::new("random", 2);
    site.edit_study("[simulator]", "[constraints]\ng = { min = 1, max = 1 }\n[simulator]");
    site.write("simulator.sh", r#"read -r point; echo '{"y": 3, "g": 1.0001}'"#);
    site.json("run study.toml -- sh simulator.sh");
    let as_format_1 = r#"python3 - <<'END'
import sqlite3
with sqlite3.connect("saea.db") as db:
    db.execute("""UPDATE saea_studies SET tally = json_set(tally, '$.standings', json('{"nearest": [1e-4, 1]}'))""")
END"#;
    for command in ["status test --db saea.db", "run study.toml -- sh simulator.sh"] {
        assert_eq!(site.shell(as_format_1).code, Some(0));
        assert_eq!(site.json(command)["best"]["evaluation"], 1);
    }
}
