use super::{plane, sheet};

#[test]
fn an_oversized_file_is_refused_before_its_cells_are_read() {
    let wide = format!("x,y,f{}\n", String::from_iter((0..1000).map(|k| format!(",c{k}"))));
    for (text, words) in [
        (format!("x,y,f\n{}", "1,?,1\n".repeat(201_001)), "over 200000 rows"),
        (format!("{wide}{}", "1,?,1\n".repeat(7000)), "over 7000000 cells"),
        (format!("x,y,f\n1,1,1{}\n", ",".repeat(20_000)), "row 2: it has over 16384 columns"),
        ("x".repeat(2 << 20), "row 1: no row ends within 1 MiB"),
        (format!("x y f\n{}", "1 ".repeat(1 << 20)), "row 2: no row ends within 1 MiB"),
        (format!("x,y,f\n1,1,\"{}", "1,1,1\n".repeat(200_000)), "row 2: no row ends within 1 MiB"),
    ] {
        let refusal = sheet(text, &plane(&["f"]), "").unwrap_err();
        assert!(refusal.contains(words) && refusal.lines().count() == 1, "{refusal}");
    }
}
