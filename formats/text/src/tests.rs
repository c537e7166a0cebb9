use super::Dialect::{Solver, Spreadsheet, Unicode};
use super::{Dialect, Encoding, decode};

fn content(bytes: impl AsRef<[u8]>, dialect: Dialect) -> String {
    decode(bytes.as_ref().to_vec(), dialect).content
}

#[test]
fn unicode_is_read_with_or_without_a_byte_order_mark() {
    for text in ["länge = 1\nb\n", "x合,y\n1,2\n", "{\"a\": 1}"] {
        for saved in [text.to_owned(), format!("\u{feff}{text}"), format!("\u{feff}\u{feff}{text}")]
        {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes).collect();
            for (bytes, encoding) in [
                (saved.clone().into_bytes(), Encoding::Utf8),
                (utf16(u16::to_le_bytes), Encoding::Utf16Le),
                (utf16(u16::to_be_bytes), Encoding::Utf16Be),
            ] {
                for dialect in [Unicode, Solver, Spreadsheet] {
                    let read = decode(bytes.clone(), dialect);
                    assert_eq!((read.content.as_str(), read.encoding), (text, encoding));
                    assert!(!read.has_invalid_bytes && !read.has_nul);
                }
            }
        }
    }
}

#[test]
fn every_line_end_becomes_lf() {
    for dialect in [Unicode, Solver, Spreadsheet] {
        assert_eq!(content("a\r\nb\rc\n\r\nd\r\re\r\u{1a}", dialect), "a\nb\nc\n\nd\n\ne\n");
    }
    assert_eq!(content("a\r\r\nb", Unicode), "a\nb");
    assert_eq!(content("a\r\r\nb", Solver), "a\nb");
    assert_eq!(content("a\r\r\nb", Spreadsheet), "a\n\nb");
}

#[test]
fn nul_padding_is_not_mistaken_for_utf16() {
    for (saved, text) in
        [("1\0\0\0", "1   "), ("\0\0 2.5\n", "   2.5\n"), ("1\0 2.5\n", "1  2.5\n")]
    {
        let read = decode(saved.into(), Solver);
        assert_eq!((read.content.as_str(), read.has_nul), (text, true));
    }
}

#[test]
fn a_legacy_code_page_is_read_only_where_it_is_allowed() {
    assert_eq!(content(b"\x80\x81\x96\x9f\xa0\xff", Solver), "€\u{81}–Ÿ\u{a0}ÿ");
    assert_eq!(content(b"20 \xb0C \x80", Spreadsheet), "20 °C €");
    let strict = decode(b"20 \xb0C".into(), Unicode);
    assert_eq!((strict.content.as_str(), strict.has_invalid_bytes), ("20 \u{fffd}C", true));
}

#[test]
fn a_legacy_code_page_is_written_back_unchanged() {
    let bytes: Vec<u8> = (b' '..=255).collect();
    let read = decode(bytes.clone(), Solver);
    assert_eq!(read.encoding.encode(&read.content).as_deref(), Some(&bytes[..]));
    assert_eq!(read.encoding.encode("合"), None);
    assert_eq!(Encoding::Utf16Le.encode("合").as_deref(), Some("合".as_bytes()));
}

#[test]
fn damaged_utf16_is_reported() {
    for bytes in [&b"\xff\xfea\0\x3d\xd8"[..], b"\xff\xfea\0b"] {
        let read = decode(bytes.into(), Solver);
        assert_eq!((read.content.as_str(), read.has_invalid_bytes), ("a\u{fffd}", true));
    }
    assert_eq!(content(b"\xff\xfe\x3d\xd8\x00\xde", Solver), "😀");
}
