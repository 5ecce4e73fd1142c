//! Writing an `.xlsx` workbook of one sheet.
//!
//! A zip archive cannot be resumed, so the rows wait in the journal and are packed at the end. No
//! library for workbooks takes rows that were encoded on other threads, or in an earlier run.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::Position;
use super::journal::private;
use super::sheet::SHEET_ROWS;
use super::target::{Partial, Sink, cut, lost};
use crate::{Error, Result};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n";
const SCHEMAS: &str = "http://schemas.openxmlformats.org";

pub(super) struct Workbook {
    sink: Sink,
    widths: Vec<usize>,
    /// The cells of each row on a line, with the header first. It is opened by its first use.
    lines: Option<File>,
    header: Vec<u8>,
    rows: u64,
}

impl Workbook {
    pub(super) fn new(sink: Sink, header: Vec<u8>, widths: Vec<usize>) -> Workbook {
        Workbook { sink, widths, lines: None, header, rows: 1 }
    }

    /// Goes on from the journal of an earlier run.
    pub(super) fn replay(&mut self, partial: &Partial, at: Position) -> io::Result<()> {
        let path = partial.journal_path();
        let mut file = private().read(true).open(&path).map_err(|cause| lost(&path, &cause))?;
        cut(&mut file, &path, at.journal)?;
        file.rewind()?;
        self.rows =
            BufReader::new(&file).split(b'\n').try_fold(0, |rows, line| line.map(|_| rows + 1))?;
        self.lines = Some(file);
        Ok(())
    }

    fn lines(&mut self, partial: Option<&Partial>) -> io::Result<&mut File> {
        let file = match (self.lines.take(), partial.map(Partial::journal_path)) {
            (Some(file), _) => file,
            (None, None) => tempfile::tempfile()?,
            (None, Some(path)) => {
                // One may be left from a run that was never resumed.
                let _ = std::fs::remove_file(&path);
                private().read(true).create_new(true).open(path)?
            }
        };
        let file = self.lines.insert(file);
        if file.stream_position()? == 0 {
            file.write_all(&self.header)?;
        }
        Ok(file)
    }

    /// Refuses more rows than the sheet has room for.
    pub(super) fn reserve(&mut self, name: &str, rows: usize) -> Result<()> {
        self.rows += rows as u64;
        if self.rows > SHEET_ROWS {
            return Err(Error::new(format!(
                "cannot write {name}: a sheet holds at most {} rows below its header; \
                 keep fewer with --where or --top, or write CSV or Parquet",
                SHEET_ROWS - 1
            )));
        }
        Ok(())
    }

    pub(super) fn write(&mut self, lines: &[u8], partial: Option<&Partial>) -> io::Result<()> {
        self.lines(partial)?.write_all(lines)
    }

    pub(super) fn checkpoint(&mut self, partial: &Partial) -> io::Result<Position> {
        Ok(Position { bytes: 0, journal: self.lines(Some(partial))?.stream_position()? })
    }

    pub(super) fn finish(mut self, partial: Option<&Partial>) -> io::Result<()> {
        let mut lines = self.lines(partial)?.try_clone()?;
        let is_large = lines.stream_position()? > 1 << 30;
        lines.rewind()?;
        let mut zip = ZipWriter::new_stream(self.sink);
        let options = SimpleFileOptions::DEFAULT.compression_level(Some(2));
        for (name, xml) in fixed_parts() {
            zip.start_file(name, options)?;
            write!(zip, "{DECLARATION}{xml}")?;
        }
        zip.start_file("xl/worksheets/sheet1.xml", options.large_file(is_large))?;
        let mut out = BufWriter::with_capacity(1 << 16, &mut zip);
        write_sheet(&mut out, BufReader::new(lines), &self.widths, self.rows)?;
        out.into_inner()?;
        zip.finish()?.flush()
    }
}

/// Gives each row and cell its address, which some readers need.
fn write_sheet(
    out: &mut impl Write,
    lines: impl BufRead,
    widths: &[usize],
    rows: u64,
) -> io::Result<()> {
    let columns: Vec<_> = (0..widths.len()).map(letters).collect();
    write!(
        out,
        "{DECLARATION}<worksheet xmlns=\"{SCHEMAS}/spreadsheetml/2006/main\">\
         <dimension ref=\"A1:{}{rows}\"/><sheetViews><sheetView workbookViewId=\"0\">\
         <pane ySplit=\"1\" topLeftCell=\"A2\" activePane=\"bottomLeft\" state=\"frozen\"/>\
         </sheetView></sheetViews><cols>",
        columns[columns.len() - 1]
    )?;
    for (number, width) in (1..).zip(widths) {
        write!(out, r#"<col min="{number}" max="{number}" width="{width}" customWidth="1"/>"#)?;
    }
    out.write_all(b"</cols><sheetData>")?;
    for (row, line) in (1..).zip(lines.lines()) {
        let row = row.to_string();
        write!(out, r#"<row r="{row}">"#)?;
        // Text is escaped, so each `<c` starts a cell.
        for (column, cell) in columns.iter().zip(line?.split("<c").skip(1)) {
            if cell != "/>" {
                let parts = [r#"<c r=""#, column, &row, "\"", cell];
                parts.iter().try_for_each(|part| out.write_all(part.as_bytes()))?;
            }
        }
        out.write_all(b"</row>")?;
    }
    out.write_all(b"</sheetData></worksheet>")
}

/// `A` for 0, `Z` for 25 and `AA` for 26.
fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.into() } else { format!("{}{last}", letters(column / 26 - 1)) }
}

/// The parts that are the same in each workbook.
fn fixed_parts() -> [(&'static str, String); 5] {
    const TYPE: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";
    let relations = |targets: &[(&str, &str)]| {
        let each = (1..).zip(targets).map(|(id, (kind, target))| {
            format!(r#"<Relationship Id="rId{id}" Type="{SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#)
        });
        let each: String = each.collect();
        format!(
            r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{each}</Relationships>"#
        )
    };
    let types = format!(
        "<Types xmlns=\"{SCHEMAS}/package/2006/content-types\">\
         <Default Extension=\"rels\" ContentType=\"application/vnd.openxmlformats-package.relationships+xml\"/>\
         <Default Extension=\"xml\" ContentType=\"application/xml\"/>\
         <Override PartName=\"/xl/workbook.xml\" ContentType=\"{TYPE}.sheet.main+xml\"/>\
         <Override PartName=\"/xl/worksheets/sheet1.xml\" ContentType=\"{TYPE}.worksheet+xml\"/>\
         <Override PartName=\"/xl/styles.xml\" ContentType=\"{TYPE}.styles+xml\"/></Types>"
    );
    let workbook = format!(
        "<workbook xmlns=\"{SCHEMAS}/spreadsheetml/2006/main\" xmlns:r=\"{SCHEMAS}/officeDocument/2006/relationships\">\
         <bookViews><workbookView/></bookViews>\
         <sheets><sheet name=\"Sheet1\" sheetId=\"1\" r:id=\"rId1\"/></sheets></workbook>"
    );
    // The number format and the font of a plain cell, and then of each `Style`.
    let formats = [(0, 0), (0, 1), (164, 0), (165, 0), (21, 0), (46, 0)].map(|(number, font)| {
        format!(r#"<xf numFmtId="{number}" fontId="{font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>"#)
    });
    let styles = format!(
        "<styleSheet xmlns=\"{SCHEMAS}/spreadsheetml/2006/main\"><numFmts count=\"2\">\
         <numFmt numFmtId=\"164\" formatCode=\"yyyy\\-mm\\-dd\"/>\
         <numFmt numFmtId=\"165\" formatCode=\"yyyy\\-mm\\-dd\\ hh:mm:ss\"/></numFmts>\
         <fonts count=\"2\"><font><sz val=\"11\"/><name val=\"Calibri\"/></font>\
         <font><b/><sz val=\"11\"/><name val=\"Calibri\"/></font></fonts>\
         <fills count=\"2\"><fill><patternFill patternType=\"none\"/></fill>\
         <fill><patternFill patternType=\"gray125\"/></fill></fills>\
         <borders count=\"1\"><border><left/><right/><top/><bottom/><diagonal/></border></borders>\
         <cellStyleXfs count=\"1\"><xf numFmtId=\"0\" fontId=\"0\" fillId=\"0\" borderId=\"0\"/></cellStyleXfs>\
         <cellXfs count=\"{}\">{}</cellXfs>\
         <cellStyles count=\"1\"><cellStyle name=\"Normal\" xfId=\"0\" builtinId=\"0\"/></cellStyles></styleSheet>",
        formats.len(),
        formats.concat()
    );
    [
        ("[Content_Types].xml", types),
        ("_rels/.rels", relations(&[("officeDocument", "xl/workbook.xml")])),
        ("xl/workbook.xml", workbook),
        (
            "xl/_rels/workbook.xml.rels",
            relations(&[("worksheet", "worksheets/sheet1.xml"), ("styles", "styles.xml")]),
        ),
        ("xl/styles.xml", styles),
    ]
}
