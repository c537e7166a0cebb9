//! Converts between the rows of a table and the protocol's [`ResultTable`], which packs cells by
//! type.

use saea_core::study::{Record, Value};

use crate::v1::{CellKind, ResultTable};

impl ResultTable {
    /// Adds the next cell. A row has one for each variable, and then one for each output.
    pub fn push(&mut self, cell: Option<Value>) {
        let kind = match cell {
            None => CellKind::Unspecified,
            Some(Value::Boolean(true)) => CellKind::True,
            Some(Value::Boolean(false)) => CellKind::False,
            Some(Value::Double(x)) => {
                self.doubles.push(x);
                CellKind::Double
            }
            Some(Value::Integer(n)) => {
                self.integers.push(n);
                CellKind::Integer
            }
            Some(Value::Text(text)) => {
                self.texts.push(text);
                CellKind::Text
            }
        };
        self.push_kinds(kind);
    }

    /// How many whole rows it has.
    pub fn row_count(&self) -> usize {
        self.kinds.len().checked_div(self.width()).unwrap_or(0)
    }

    /// Whether its cells make whole rows, and its values are those that its cells call for.
    pub fn is_consistent(&self) -> bool {
        let count = |kind: CellKind| self.kinds.iter().filter(|&&it| it == kind as i32).count();
        self.kinds.len() == self.row_count() * self.width()
            && self.kinds.iter().all(|&kind| CellKind::try_from(kind).is_ok())
            && [CellKind::Double, CellKind::Integer, CellKind::Text].map(count)
                == [self.doubles.len(), self.integers.len(), self.texts.len()]
    }

    /// The design and the outputs of each row, without its empty cells.
    pub fn rows(&self) -> impl Iterator<Item = (Record, Record)> + Send {
        let mut kinds = self.kinds();
        let (mut doubles, mut integers) = (self.doubles.iter(), self.integers.iter());
        let mut texts = self.texts.iter();
        let mut next_cell = move || match kinds.next()? {
            CellKind::Unspecified => None,
            CellKind::Double => doubles.next().copied().map(Value::Double),
            CellKind::Integer => integers.next().copied().map(Value::Integer),
            CellKind::Text => texts.next().cloned().map(Value::Text),
            CellKind::True => Some(Value::Boolean(true)),
            CellKind::False => Some(Value::Boolean(false)),
        };
        let mut record = move |names: &[String]| {
            let mut record = Record::with_capacity(names.len());
            for name in names {
                if let Some(value) = next_cell() {
                    record.entry(name.clone()).or_insert(value);
                }
            }
            record
        };
        (0..self.row_count()).map(move |_| (record(&self.variables), record(&self.outputs)))
    }

    fn width(&self) -> usize {
        self.variables.len() + self.outputs.len()
    }
}
