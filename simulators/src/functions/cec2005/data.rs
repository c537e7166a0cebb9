//! Reads the data files of CEC 2005.

use std::path::{Path, PathBuf};

use nalgebra::DMatrix;

use crate::Error;

pub(super) fn folder() -> Option<PathBuf> {
    std::env::var_os("SAEA_CEC_DATA").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// Reads the table in the file, which must have this shape.
pub(super) fn read(path: &Path, rows: usize, columns: usize) -> Result<DMatrix<f64>, Error> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string());
    let table = bytes.and_then(|bytes| parse(&bytes, rows, columns));
    table.map_err(|cause| Error::CecFile { path: path.to_owned(), cause })
}

fn parse(bytes: &[u8], rows: usize, columns: usize) -> Result<DMatrix<f64>, String> {
    let text = saea_text::decode(bytes.to_vec(), saea_text::Dialect::Unicode).content;
    let numbers = text.split_whitespace().map(|word| {
        let number = word.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| format!("`{word:.40}` is not a number"))
    });
    let numbers: Vec<f64> = numbers.collect::<Result<_, _>>()?;
    if numbers.len() != rows * columns {
        return Err(format!("it holds {} numbers, not {rows} × {columns}", numbers.len()));
    }
    Ok(DMatrix::from_row_slice(rows, columns, &numbers))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoding_and_the_line_ends_do_not_matter() {
        let text = "\u{feff} 1.5e+000 -2e-001\r\n3 4\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let table = DMatrix::from_row_slice(2, 2, &[1.5, -0.2, 3.0, 4.0]);
        assert_eq!(parse(text.as_bytes(), 2, 2).unwrap(), table);
        assert_eq!(parse(&utf16, 2, 2).unwrap(), table);
    }

    #[test]
    fn a_damaged_file_is_refused_with_the_cause() {
        assert_eq!(parse(b"1 2 3", 2, 2).unwrap_err(), "it holds 3 numbers, not 2 × 2");
        assert_eq!(parse(b"1 NaN 3 4", 2, 2).unwrap_err(), "`NaN` is not a number");
        let error = read(Path::new("no/such/file.txt"), 1, 1).unwrap_err().to_string();
        assert!(error.contains("no/such/file.txt") && error.contains("SAEA_CEC_DATA"), "{error}");
    }
}
