//! Reads the tables in `tests/reference/`. `docs/simulators.md` says how each was computed.

use std::collections::HashMap;

pub(crate) struct Row {
    pub(crate) id: &'static str,
    fields: HashMap<&'static str, &'static str>,
}

impl Row {
    pub(crate) fn number(&self, column: &str) -> f64 {
        self.fields[column].parse().unwrap()
    }
}

pub(crate) fn rows(table: &'static str) -> Vec<Row> {
    let mut lines = table.lines();
    let header = lines.next().unwrap();
    let rows = lines.map(|line| {
        let fields: HashMap<_, _> = header.split(',').zip(line.split(',')).collect();
        Row { id: fields["id"], fields }
    });
    rows.collect()
}
