//! What `--inputs` asks for, `FILE` or `NAME=FILE:COLUMN`, and the files that it names.

use std::io::ErrorKind;
use std::path::Path;

use cdl_syntax::Code;

use super::dated::Dates;
use super::grid::plain_text;
use super::heading::Heading;
use super::sheet::Sheet;
use super::timetable::Timetable;
use super::weather::Weather;
use crate::Files;

type Timed<'t> = &'t dyn Fn(Sheet) -> Result<Timetable, String>;

/// A file of inputs, and what is wanted of it.
pub(super) struct DataFile<'s> {
    /// As it was typed.
    pub path: &'s str,
    pub contents: Contents,
    /// Whether each column is to drive the input of its own name.
    pub is_whole: bool,
    pub mappings: Vec<Mapping<'s>>,
}

pub(super) enum Contents {
    Csv(Timetable),
    Weather(Weather),
}

/// An input that is to follow a column of another name.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Mapping<'s> {
    pub input: &'s str,
    pub column: Option<&'s str>,
}

/// Reads each file once, however often it is named.
pub(super) fn open<'s>(requests: &'s [String], files: &dyn Files) -> Result<Vec<DataFile<'s>>, (Code, String)> {
    open_as(requests, files, &Timetable::new)
}

/// The same, with another way to find the times of a sheet's rows.
pub(super) fn open_as<'s>(
    requests: &'s [String],
    files: &dyn Files,
    timed: Timed,
) -> Result<Vec<DataFile<'s>>, (Code, String)> {
    let mut opened: Vec<DataFile> = Vec::new();
    for request in requests {
        let (number, mapping) = find(request, &mut opened, files, timed)?;
        let file = &mut opened[number];
        file.is_whole |= mapping.is_none();
        if let Some(mapping) = mapping.filter(|mapping| !file.mappings.contains(mapping)) {
            file.mappings.push(mapping);
        }
    }
    Ok(opened)
}

impl Contents {
    pub fn headings(&self) -> &[Heading] {
        match self {
            Contents::Csv(timetable) => timetable.sheet.headings(),
            Contents::Weather(weather) => &weather.headings,
        }
    }

    /// The columns that have a name, and do not hold the time.
    pub fn value_columns(&self) -> Vec<usize> {
        let is_time = |column| matches!(self, Contents::Csv(timetable) if timetable.axis.columns.contains(&column));
        let headings = self.headings();
        (0..headings.len()).filter(|&column| !is_time(column) && !headings[column].text().is_empty()).collect()
    }

    /// The dates of a file that is not one of weather.
    pub fn dates(&self) -> Option<&Dates> {
        if let Contents::Csv(timetable) = self { timetable.dates() } else { None }
    }

    fn read(bytes: &[u8], wanted: Option<&str>, timed: Timed) -> Result<Contents, String> {
        let text = plain_text(bytes);
        match Weather::of_text(&text) {
            Some(weather) => weather.map(Contents::Weather),
            None => timed(Sheet::of_text(&text, wanted)?).map(Contents::Csv),
        }
    }
}

/// Takes the first reading of a request whose file exists, and gives that file's place in `opened`.
fn find<'s>(
    request: &'s str,
    opened: &mut Vec<DataFile<'s>>,
    files: &dyn Files,
    timed: Timed,
) -> Result<(usize, Option<Mapping<'s>>), (Code, String)> {
    let mut missing = request;
    for (path, mapping) in readings(request) {
        let identity = files.identity(Path::new(path));
        let wanted = mapping.map(|mapping| mapping.column.unwrap_or(mapping.input));
        let serves = |file: &DataFile| !matches!(&file.contents, Contents::Csv(own) if !own.sheet.serves(wanted));
        if let Some(number) =
            opened.iter().position(|file| files.identity(Path::new(file.path)) == identity && serves(file))
        {
            return Ok((number, mapping));
        }
        let fault = |code, reason| (code, format!("cannot read `{path}`: {reason}"));
        match files.read(Path::new(path)) {
            Ok(bytes) => {
                let contents = Contents::read(&bytes, wanted, timed).map_err(|reason| fault(Code::BadData, reason))?;
                opened.push(DataFile { path, contents, is_whole: false, mappings: Vec::new() });
                return Ok((opened.len() - 1, mapping));
            }
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidFilename) => missing = path,
            Err(error) => return Err(fault(Code::BadSetting, error.to_string())),
        }
    }
    Err((Code::BadSetting, format!("cannot read `{missing}`: there is no such file")))
}

/// The paths that a request may mean.
pub(crate) fn possible_paths(request: &str) -> impl Iterator<Item = &Path> {
    readings(request).into_iter().map(|(path, _)| Path::new(path))
}

/// A path may hold `=` and `:`, and a column's name `:`, so a request can be read in several ways.
fn readings(request: &str) -> Vec<(&str, Option<Mapping<'_>>)> {
    let mut readings = vec![(request, None)];
    if let Some((input, rest)) = request.split_once('=') {
        let mapping = |column| Some(Mapping { input: input.trim(), column });
        readings.push((rest.trim(), mapping(None)));
        readings.extend(rest.rmatch_indices(':').map(|(at, _)| (rest[..at].trim(), mapping(Some(&rest[at + 1..])))));
    }
    readings
}
