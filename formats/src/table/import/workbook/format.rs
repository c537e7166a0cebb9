//! What a cell's number format says of its number (ECMA-376, part 1, 18.8.30 and 18.8.31).

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Format {
    #[default]
    Plain,
    Percentage,
    /// A date, a time of day or a duration, in days.
    Time,
}

impl Format {
    pub(super) fn built_in(id: u32) -> Self {
        match id {
            9 | 10 => Self::Percentage,
            14..=22 | 27..=36 | 45..=47 | 50..=58 => Self::Time,
            _ => Self::Plain,
        }
    }

    /// The first placeholder of `code` tells a time from a number.
    pub(super) fn custom(code: &str) -> Self {
        let (mut characters, mut has_digits) = (code.chars(), false);
        while let Some(character) = characters.next() {
            match character.to_ascii_lowercase() {
                '"' => _ = characters.find(|&c| c == '"'),
                '\\' | '_' | '*' => _ = characters.next(),
                '[' => {
                    let inner: String = characters.by_ref().take_while(|&c| c != ']').collect();
                    if !inner.is_empty() && inner.chars().all(|c| "hmsHMS".contains(c)) {
                        return Self::Time;
                    }
                }
                '0' | '#' | '?' | 'g' => has_digits = true,
                'y' | 'm' | 'd' | 'h' | 's' if !has_digits => return Self::Time,
                '%' => return Self::Percentage,
                _ => {}
            }
        }
        Self::Plain
    }
}

/// Formats a time as text, so that its count of days is never taken for a value.
pub(super) fn format_time(days: f64, counts_from_1904: bool) -> String {
    /// The day numbers of 1970-01-01.
    const UNIX_EPOCHS: [f64; 2] = [25_569.0, 24_107.0];
    let seconds = |days: f64| (days * 86_400.0).round() as i64;
    if !(366.0..2.9e6).contains(&days) {
        let seconds = seconds(days);
        return format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let seconds = seconds(days - UNIX_EPOCHS[usize::from(counts_from_1904)]);
    let time = prost_types::Timestamp { seconds, nanos: 0 };
    time.to_string().trim_end_matches('Z').replace('T', " ")
}
