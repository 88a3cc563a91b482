//! Standard output, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::failure::{Failure, Outcome};

const BUFFER: usize = 64 << 10;

pub struct Sink {
    writer: BufWriter<Box<dyn Write>>,
    /// As messages show it.
    path: PathBuf,
    /// The file that is being written, and the one that it is to become.
    rename: Option<(TempPath, PathBuf)>,
}

impl Sink {
    /// A file, or with `None` or `-` standard output.
    pub fn open(path: Option<&Path>) -> Outcome<Sink> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(Sink::new(Box::new(io::stdout()), "standard output".as_ref(), None));
        };
        Sink::create(path).map_err(|error| Failure::usage(format_args!("cannot write `{}`: {error}", path.display())))
    }

    /// Writes a whole file, or standard output.
    pub fn write_whole(path: Option<&Path>, bytes: impl AsRef<[u8]>) -> Outcome {
        let mut sink = Sink::open(path)?;
        sink.write(bytes)?;
        sink.finish()
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> Outcome {
        self.writer.write_all(bytes.as_ref()).map_err(|error| Failure::writing(&self.path, &error))
    }

    pub fn flush(&mut self) -> Outcome {
        self.writer.flush().map_err(|error| Failure::writing(&self.path, &error))
    }

    /// Puts the file in its place. A sink that is dropped instead leaves what was there before.
    pub fn finish(mut self) -> Outcome {
        self.flush()?;
        let Sink { writer, path, rename } = self;
        drop(writer);
        rename.map_or(Ok(()), |(temporary, target)| {
            temporary.persist(target).map_err(|error| Failure::writing(&path, &error.error))
        })
    }

    fn new(writer: Box<dyn Write>, path: &Path, rename: Option<(TempPath, PathBuf)>) -> Sink {
        Sink { writer: BufWriter::with_capacity(BUFFER, writer), path: path.to_owned(), rename }
    }

    fn create(path: &Path) -> io::Result<Sink> {
        if let Some(stream) = open_stream(path)? {
            return Ok(Sink::new(Box::new(stream), path, None));
        }
        // A link is to be written through.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (file, temporary) =
            tempfile::Builder::new().prefix(".cdl-").make_in(folder, |path| File::create_new(path))?.into_parts();
        if let Ok(existing) = path.metadata() {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Sink::new(Box::new(file), path, Some((temporary, target))))
    }
}

/// Opens a device or a pipe, which can be neither replaced nor read back. `None` if the path is that of a plain file.
pub fn open_stream(path: &Path) -> io::Result<Option<File>> {
    let is_own = ["/dev/fd", "/dev/stdout", "/dev/stderr"].iter().any(|name| path.starts_with(name));
    let is_stream = is_own || path.metadata().is_ok_and(|existing| !existing.is_file());
    is_stream.then(|| File::options().append(true).open(path)).transpose()
}
