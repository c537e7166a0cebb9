//! Text that a spreadsheet will not run as a formula, and the way back.

/// A spreadsheet set to another separator than ours starts a new cell after one of these.
const BREAKS: [char; 4] = [';', '\t', '\n', '\r'];

fn is_risky(piece: &str) -> bool {
    let skipped = |c: char| c.is_whitespace() || c == '\'' || c == '"';
    piece.trim_start_matches(skipped).starts_with(['=', '+', '-', '@'])
}

/// `text` with a `'` wherever a formula could begin.
pub fn inert(text: &str) -> String {
    let guard = |piece| if is_risky(piece) { "'" } else { "" };
    let pieces = text.split_inclusive(BREAKS).flat_map(|piece| [guard(piece), piece]);
    pieces.collect::<String>().replace('\0', "\u{fffd}")
}

/// Undoes [`inert`].
pub fn restored(text: &str) -> String {
    let pieces = text.split_inclusive(BREAKS);
    pieces
        .map(|piece| piece.strip_prefix('\'').filter(|rest| is_risky(rest)).unwrap_or(piece))
        .collect()
}
