//! Reads the XML parts of a workbook's ZIP archive, as streams and within size limits.

use std::fmt::Display;
use std::io::{BufReader, Cursor, Read};
use std::ops::ControlFlow;

use quick_xml::escape::{resolve_predefined_entity, unescape};
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use crate::table::import::limits::MAX_ROW_BYTES;
use crate::table::import::problem::Problem;

/// The most XML that is unpacked from one workbook.
const MAX_UNPACKED: u64 = 128 << 20;
const MAX_DEPTH: usize = 100;

pub(super) fn unreadable(cause: impl Display) -> Problem {
    let cause: String = cause.to_string().chars().take(200).collect();
    Problem::in_file(format!(
        "it cannot be read as a workbook ({cause}); in a spreadsheet, save it as CSV or .xlsx"
    ))
}

fn too_large() -> Problem {
    let most = MAX_UNPACKED >> 20;
    Problem::in_file(format!("it unpacks to over {most} MiB; save the sheet as CSV, or split it"))
}

/// An XML tag. Its name has no namespace.
pub(super) enum Tag<'a> {
    Start(&'a str, &'a BytesStart<'a>),
    /// An end tag, with the text before it.
    End(&'a str, &'a str),
}

/// The values of the attributes `names`; empty for one that is absent.
pub(super) fn attributes<const N: usize>(tag: &BytesStart<'_>, names: [&str; N]) -> [String; N] {
    let mut values = [const { String::new() }; N];
    for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
        if let Some(k) = names.iter().position(|&name| name == attribute.key.local_name().as_ref())
        {
            values[k] = unescape(&attribute.value).unwrap_or_default().into_owned();
        }
    }
    values
}

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// How much more may be unpacked.
    bytes_left: u64,
}

impl<'a> Archive<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Result<Self, Problem> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
        Ok(Self { zip, bytes_left: MAX_UNPACKED })
    }

    /// Refuses a part whose declared size is too large. If the size is false, [`Self::scan`] stops
    /// it.
    pub(super) fn check_size(&mut self, part: &str) -> Result<(), Problem> {
        let size = self.zip.by_name(part).map_or(0, |file| file.size());
        if size > self.bytes_left { Err(too_large()) } else { Ok(()) }
    }

    /// Calls `visit` for each tag of `part`.
    pub(super) fn read(
        &mut self,
        part: &str,
        mut visit: impl FnMut(Tag<'_>),
    ) -> Result<(), Problem> {
        self.check_size(part)?;
        self.scan(part, |tag| {
            visit(tag);
            Ok(ControlFlow::Continue(()))
        })
    }

    /// Calls `visit` for each tag of `part`, until it returns `Break`.
    pub(super) fn scan(
        &mut self,
        part: &str,
        mut visit: impl FnMut(Tag<'_>) -> Result<ControlFlow<()>, Problem>,
    ) -> Result<(), Problem> {
        let file =
            self.zip.by_name(part).map_err(|error| unreadable(format!("{part}: {error}")))?;
        let mut reader = quick_xml::Reader::from_reader(BufReader::new(file.take(0)));
        reader.config_mut().expand_empty_elements = true;
        let (mut buffer, mut text, mut depth) = (Vec::new(), String::new(), 0);
        loop {
            buffer.clear();
            // The reader holds a whole tag or text in memory, so the input for each event is
            // limited.
            reader.get_mut().get_mut().set_limit(MAX_ROW_BYTES as u64);
            let event = reader.read_event_into(&mut buffer);
            let unread = reader.get_ref().get_ref().limit();
            let unpacked = MAX_ROW_BYTES as u64 - unread;
            self.bytes_left = self.bytes_left.checked_sub(unpacked).ok_or_else(too_large)?;
            if unread == 0 || text.len() > MAX_ROW_BYTES || depth > MAX_DEPTH {
                return Err(unreadable(format!("{part} has an element that is too large")));
            }
            let next = match event.map_err(unreadable)? {
                Event::Start(tag) => {
                    depth += 1;
                    text.clear();
                    visit(Tag::Start(tag.local_name().as_ref(), &tag))?
                }
                Event::End(tag) => {
                    depth = depth.saturating_sub(1);
                    visit(Tag::End(tag.local_name().as_ref(), &text))?
                }
                Event::Eof if depth == 0 => return Ok(()),
                Event::Eof => return Err(unreadable(format!("{part} breaks off"))),
                other => {
                    append(&mut text, &other);
                    ControlFlow::Continue(())
                }
            };
            if next.is_break() {
                return Ok(());
            }
        }
    }
}

fn append(text: &mut String, event: &Event<'_>) {
    match event {
        Event::Text(more) => *text += &more.xml10_content(),
        Event::CData(more) => *text += &more.xml10_content(),
        Event::GeneralRef(name) => match name.resolve_char_ref() {
            Ok(Some(character)) => text.push(character),
            _ => *text += resolve_predefined_entity(name).unwrap_or("\u{fffd}"),
        },
        _ => {}
    }
}
