//! Names the components of OpenFOAM's vectors and tensors.

use super::cells::Separator;
use crate::parse::number;

/// Whether the line has several numbers in round brackets.
pub(super) fn has_vector(line: &str) -> bool {
    line.contains('(')
        && items(line).iter().any(|item| {
            let cells = Separator::Vectors.split(item);
            item.starts_with('(')
                && cells.len() > 1
                && cells.iter().all(|cell| number::parse(&cell.text).is_some())
        })
}

/// Returns one name for each number in `row`.
pub(super) fn names(header: &str, row: &str) -> Vec<String> {
    let (header, row) = (items(header), items(row));
    let is_paired = header.len() == row.len();
    let size = |at: usize| is_paired.then(|| Separator::Vectors.split(row[at]).len());
    header.iter().enumerate().flat_map(|(at, item)| expand(item, size(at))).collect()
}

/// Splits a line into words. Text in brackets stays in one word.
fn items(line: &str) -> Vec<&str> {
    let mut depth = 0usize;
    let parts = |c: char| {
        depth += usize::from("([".contains(c));
        depth = depth.saturating_sub(usize::from(")]".contains(c)));
        depth == 0 && (c.is_whitespace() || c == ',')
    };
    line.split(parts).filter(|item| !item.is_empty()).collect()
}

/// Expands a name such as `U`, `sum(U)`, `(total_x total_y total_z)` or `forces(pressure viscous)`
/// to the names of `size` numbers.
fn expand(item: &str, size: Option<usize>) -> Vec<String> {
    let (outer, inner) = item.split_once(['(', '[']).unwrap_or((item, ""));
    let inner = Separator::Vectors.split(inner.trim_end_matches(']'));
    let is_list = item.contains([' ', ',', '\t']);
    let joint = if outer.is_empty() { "" } else { "_" };
    let names = if is_list {
        inner.iter().map(|name| format!("{outer}{joint}{}", name.text)).collect()
    } else {
        vec![item.to_owned()]
    };
    let components = match size.and_then(|size| size.checked_div(names.len())) {
        Some(2) => "x y",
        Some(3) => "x y z",
        Some(6) => "xx xy xz yy yz zz",
        Some(9) => "xx xy xz yx yy yz zx zy zz",
        _ => return names,
    };
    let named = |name| components.split(' ').map(move |component| format!("{name}_{component}"));
    names.iter().flat_map(named).collect()
}
