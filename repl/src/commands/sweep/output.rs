//! Where a sweep's rows go. A file grows by whole runs, so that what an interrupted sweep has done is not lost.

use std::fs::{File, TryLockError};
use std::io::{self, IsTerminal, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tempfile::SpooledTempFile;

use super::report::Report;
use crate::failure::{Failure, Outcome};
use crate::output::{open_stream, require_writable};

/// Short runs are gathered up to this size, and for this long.
const GATHERED: usize = 64 << 10;
const PATIENCE: Duration = Duration::from_millis(100);

pub struct Output {
    target: Target,
    /// As messages show it.
    path: PathBuf,
    /// Whole runs that are yet to be written.
    gathered: Vec<u8>,
    written_at: Option<Instant>,
    /// Whether it shares a terminal with the progress bar.
    is_watched: bool,
}

enum Target {
    File(File),
    /// Standard output, a pipe or a device, which cannot be read back.
    Stream(Box<dyn Write + Send>),
}

impl Output {
    /// What a file holds stays until [`Output::begin`] or [`Output::keep`].
    pub fn open(path: Option<&Path>) -> Outcome<Output> {
        let new = |target, path: &Path, is_watched| Output {
            target,
            path: path.into(),
            gathered: Vec::new(),
            written_at: None,
            is_watched,
        };
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(new(
                Target::Stream(Box::new(io::stdout())),
                "standard output".as_ref(),
                io::stdout().is_terminal(),
            ));
        };
        let target = Target::open(path)
            .map_err(|error| Failure::usage(format_args!("cannot write `{}`: {error}", path.display())))?;
        Ok(new(target, path, false))
    }

    /// The path, if it is that of a file which can be resumed.
    pub fn path(&self) -> Option<&Path> {
        self.file().map(|_| self.path.as_path())
    }

    pub fn file(&self) -> Option<&File> {
        if let Target::File(file) = &self.target { Some(file) } else { None }
    }

    pub fn begin(&mut self, header: &[u8]) -> Outcome {
        self.keep(0)?;
        self.write(&mut &*header)
    }

    /// Goes on after this many bytes of what the file holds.
    pub fn keep(&mut self, length: u64) -> Outcome {
        let cut = |mut file: &File| -> io::Result<()> {
            // Once a file has been cut, some file systems write it out as it is closed.
            if file.metadata()?.len() != length {
                file.set_len(length)?;
            }
            file.seek(SeekFrom::Start(length)).map(drop)
        };
        self.file().map_or(Ok(()), cut).map_err(|error| Failure::writing(&self.path, &error))
    }

    /// Adds the rows of a run, but for the first `skipped` bytes.
    pub fn add_run(&mut self, rows: &mut SpooledTempFile, skipped: u64, report: &mut Report) -> Outcome {
        let unreadable = |error| Failure::writing(&std::env::temp_dir(), &error);
        if self.is_watched {
            report.progress.clear();
        }
        rows.seek(SeekFrom::Start(skipped)).map_err(unreadable)?;
        if rows.is_rolled() {
            return self.flush().and_then(|()| self.write(rows));
        }
        rows.read_to_end(&mut self.gathered).map_err(unreadable)?;
        let can_wait = self.gathered.len() < GATHERED && self.written_at.is_some_and(|time| time.elapsed() < PATIENCE);
        if can_wait && !self.is_watched { Ok(()) } else { self.flush() }
    }

    pub fn flush(&mut self) -> Outcome {
        let mut gathered = std::mem::take(&mut self.gathered);
        let written = if gathered.is_empty() { Ok(()) } else { self.write(&mut gathered.as_slice()) };
        gathered.clear();
        (self.gathered, self.written_at) = (gathered, Some(Instant::now()));
        written
    }

    fn write(&mut self, runs: &mut impl Read) -> Outcome {
        let written = match &mut self.target {
            Target::Stream(stream) => io::copy(runs, stream).and_then(|_| stream.flush()),
            // A full disk must not leave a part of a run.
            Target::File(file) => file
                .stream_position()
                .and_then(|whole| io::copy(runs, file).map(drop).inspect_err(|_| _ = file.set_len(whole))),
        };
        written.map_err(|error| Failure::writing(&self.path, &error))
    }
}

impl Target {
    fn open(path: &Path) -> io::Result<Target> {
        if let Some(stream) = open_stream(path)? {
            return Ok(Target::Stream(Box::new(stream)));
        }
        require_writable(path)?;
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        // Some shared file systems have no locks, and a sweep must still run there.
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(io::Error::other("another sweep is writing it")),
            _ => Ok(Target::File(file)),
        }
    }
}
