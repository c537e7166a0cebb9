//! Escapes text so that a spreadsheet does not run it as a formula (CSV injection).

/// A spreadsheet that expects another separator than the comma starts a new cell after one of
/// these.
const CELL_BREAKS: [char; 4] = [';', '\t', '\n', '\r'];

fn may_be_formula(piece: &str) -> bool {
    let skipped = |c: char| c.is_whitespace() || c == '\'' || c == '"';
    piece.trim_start_matches(skipped).starts_with(['=', '+', '-', '@'])
}

/// Inserts a `'` wherever a formula could begin.
pub(super) fn escape_formulas(text: &str) -> String {
    let prefix = |piece| if may_be_formula(piece) { "'" } else { "" };
    let pieces = text.split_inclusive(CELL_BREAKS).flat_map(|piece| [prefix(piece), piece]);
    pieces.collect::<String>().replace('\0', "\u{fffd}")
}

/// Undoes [`escape_formulas`].
pub(super) fn unescape_formulas(text: &str) -> String {
    let pieces = text.split_inclusive(CELL_BREAKS);
    pieces
        .map(|piece| piece.strip_prefix('\'').filter(|rest| may_be_formula(rest)).unwrap_or(piece))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_short_text_stays_a_formula_and_each_comes_back() {
        let alphabet = ['\'', '"', '=', '-', ';', '\n', ' ', 'a'];
        let mut texts = vec![String::new()];
        for _ in 0..4 {
            texts = texts.iter().flat_map(|text| alphabet.map(|c| format!("{text}{c}"))).collect();
            for text in &texts {
                let escaped = escape_formulas(text);
                let is_formula =
                    |cell: &str| cell.trim_start_matches([' ', '"']).starts_with(['=', '-']);
                assert!(!escaped.split([';', '\n']).any(is_formula), "{escaped:?}");
                assert_eq!(unescape_formulas(&escaped), *text);
            }
        }
        assert_eq!(escape_formulas("+1\t@a\r=b"), "'+1\t'@a\r'=b");
    }
}
