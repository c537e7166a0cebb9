//! Reads an `.xlsx` workbook (ECMA-376, part 1), as a stream and within size limits.

mod archive;
mod format;
mod worksheet;

use std::collections::HashMap;
use std::ops::ControlFlow;

use quick_xml::events::BytesStart;

use archive::{Archive, Tag, attributes, unreadable};
use format::Format;
pub(super) use worksheet::Worksheet;

use super::limits::{self, MAX_BYTES};
use super::problem::Problem;

/// No real workbook has this many sheets, relationships or number formats.
const MAX_ITEMS: usize = 10_000;

pub(super) struct Workbook<'a> {
    archive: Archive<'a>,
    shared: Shared,
}

/// A sheet of cells, as its workbook lists it.
pub(super) struct SheetInfo {
    pub(super) name: String,
    pub(super) is_visible: bool,
    part: String,
}

/// What the sheets of a workbook have in common.
#[derive(Default)]
struct Shared {
    /// The shared strings, one after the other, and where each ends.
    text: String,
    ends: Vec<u32>,
    /// The number format of each cell style.
    formats: Vec<Format>,
    counts_from_1904: bool,
    /// Whether its writer has left the formulas to the next program that opens it.
    needs_calculation: bool,
}

impl Shared {
    fn string(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)? as usize;
        self.text.get(index.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..end)
    }
}

struct Relationship {
    id: String,
    /// The last word of its type, such as `worksheet`.
    kind: String,
    part: String,
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

impl<'a> Workbook<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Result<(Self, Vec<SheetInfo>), Problem> {
        let mut this = Self { archive: Archive::open(bytes)?, shared: Shared::default() };
        let main = this.relationships("")?.into_iter().find(|it| it.kind == "officeDocument");
        let main = main.ok_or_else(|| unreadable("it holds no document"))?.part;
        let related = this.relationships(&main)?;
        let tabs = this.read_tabs(&main, &related)?;
        if tabs.is_empty() {
            return Err(unreadable("it has no sheet"));
        }
        let part = |kind: &str| related.iter().find(|it| it.kind == kind).map(|it| &it.part);
        part("styles").map_or(Ok(()), |part| this.read_styles(part))?;
        part("sharedStrings").map_or(Ok(()), |part| this.read_strings(part))?;
        Ok((this, tabs))
    }

    /// Reads a whole sheet, or only its `first` rows.
    pub(super) fn read(
        &mut self,
        tab: &SheetInfo,
        first: Option<usize>,
    ) -> Result<Worksheet, Problem> {
        if first.is_none() {
            self.archive.check_size(&tab.part)?;
        }
        let mut reader = worksheet::Reader::new(&self.shared, first);
        self.archive.scan(&tab.part, |tag| reader.on_tag(tag))?;
        Ok(reader.finish())
    }

    /// Reads the relationships of `part`, or of the whole archive if `part` is empty.
    fn relationships(&mut self, part: &str) -> Result<Vec<Relationship>, Problem> {
        let (folder, file) = part.split_at(part.rfind('/').map_or(0, |slash| slash + 1));
        let mut found = Vec::new();
        self.archive.read(&format!("{folder}_rels/{file}.rels"), |tag| {
            if let (Tag::Start("Relationship", tag), ..MAX_ITEMS) = (tag, found.len()) {
                let [id, kind, target] = attributes(tag, ["Id", "Type", "Target"]);
                let kind = kind.rsplit('/').next().unwrap_or_default().to_owned();
                let part =
                    target.strip_prefix('/').map_or(format!("{folder}{target}"), str::to_owned);
                found.push(Relationship { id, kind, part });
            }
        })?;
        Ok(found)
    }

    fn read_tabs(
        &mut self,
        main: &str,
        related: &[Relationship],
    ) -> Result<Vec<SheetInfo>, Problem> {
        let is_set = |tag: &BytesStart<'_>, name| {
            matches!(attributes(tag, [name])[0].as_str(), "1" | "true")
        };
        let sheets = related.iter().filter(|it| it.kind == "worksheet");
        let mut parts: HashMap<&String, &String> = sheets.map(|it| (&it.id, &it.part)).collect();
        let mut tabs = Vec::new();
        self.archive.read(main, |tag| match tag {
            Tag::Start("workbookPr", tag) => {
                self.shared.counts_from_1904 |= is_set(tag, "date1904")
            }
            Tag::Start("calcPr", tag) => {
                self.shared.needs_calculation = is_set(tag, "fullCalcOnLoad")
            }
            Tag::Start("sheet", tag) => {
                let [name, state, id] = attributes(tag, ["name", "state", "id"]);
                let is_visible = matches!(state.as_str(), "" | "visible");
                tabs.extend(parts.remove(&id).map(|part| SheetInfo {
                    name,
                    is_visible,
                    part: part.clone(),
                }));
            }
            _ => {}
        })?;
        Ok(tabs)
    }

    fn read_styles(&mut self, part: &str) -> Result<(), Problem> {
        let (mut custom, mut is_of_cells) = (HashMap::new(), false);
        self.archive.read(part, |tag| match tag {
            Tag::Start("numFmt", tag) if custom.len() < MAX_ITEMS => {
                let [id, code] = attributes(tag, ["numFmtId", "formatCode"]);
                custom.insert(id, Format::custom(&code));
            }
            Tag::Start("cellXfs", _) => is_of_cells = true,
            Tag::End("cellXfs", _) => is_of_cells = false,
            Tag::Start("xf", tag) if is_of_cells => {
                let [id] = attributes(tag, ["numFmtId"]);
                let built_in = Format::built_in(id.parse().unwrap_or(0));
                self.shared.formats.push(custom.get(&id).copied().unwrap_or(built_in));
            }
            _ => {}
        })
    }

    fn read_strings(&mut self, part: &str) -> Result<(), Problem> {
        let (Shared { text, ends, .. }, mut is_phonetic) = (&mut self.shared, false);
        self.archive.check_size(part)?;
        self.archive.scan(part, |tag| {
            match tag {
                Tag::Start("rPh", _) => is_phonetic = true,
                Tag::End("rPh", _) => is_phonetic = false,
                Tag::End("t", piece) if !is_phonetic => *text += piece,
                Tag::End("si", _) => ends.push(text.len() as u32),
                _ => {}
            }
            if text.len() > MAX_BYTES {
                Err(limits::too_many_bytes())
            } else {
                Ok(ControlFlow::Continue(()))
            }
        })
    }
}
