//! Standard output, or a file that appears whole or not at all.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::unfinished::Unfinished;
use crate::failure::{Failure, Outcome};

const BUFFER: usize = 64 << 10;

pub struct Sink {
    writer: BufWriter<Box<dyn Write>>,
    /// As messages show it.
    path: PathBuf,
    /// The file that is being written, and the one that it is to become.
    rename: Option<(Unfinished, PathBuf)>,
}

impl Sink {
    /// A file, or with `None` or `-` standard output.
    pub fn open(path: Option<&Path>) -> Outcome<Sink> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(Sink::new(Box::new(io::stdout()), "standard output".as_ref(), None));
        };
        Sink::create(path).map_err(|error| Failure::usage(format_args!("cannot write `{}`: {error}", path.display())))
    }

    /// Writes a whole file, or standard output. If its reader has gone, the command goes on with whatever else it does.
    pub fn write_whole(path: Option<&Path>, bytes: impl AsRef<[u8]>) -> Outcome {
        let mut sink = Sink::open(path)?;
        match sink.write(bytes).and_then(|()| sink.finish()) {
            Err(Failure::PipeClosed) => Ok(()),
            other => other,
        }
    }

    /// Gives a file new contents, and leaves it the same file to its other names and its owner. Where a new file cannot be
    /// that, it is written in place, once a copy has shown that there is room.
    pub fn rewrite(path: &Path, bytes: &[u8]) -> Outcome {
        let mut sink = Sink::open(Some(path))?;
        sink.write(bytes)?;
        sink.flush()?;
        if sink.rename.as_ref().is_none_or(|(copy, target)| can_stand_in(copy.path(), target)) {
            return sink.finish();
        }
        drop(sink);
        let overwrite = |mut file: File| file.write_all(bytes).and_then(|()| file.set_len(bytes.len() as u64));
        File::options().write(true).open(path).and_then(overwrite).map_err(|error| Failure::writing(path, &error))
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
            temporary.persist(&target).map_err(|error| Failure::writing(&path, &error))
        })
    }

    fn new(writer: Box<dyn Write>, path: &Path, rename: Option<(Unfinished, PathBuf)>) -> Sink {
        Sink { writer: BufWriter::with_capacity(BUFFER, writer), path: path.to_owned(), rename }
    }

    fn create(path: &Path) -> io::Result<Sink> {
        if let Some(stream) = open_stream(path)? {
            return Ok(Sink::new(Box::new(stream), path, None));
        }
        require_writable(path)?;
        let target = through_links(path);
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (file, temporary) = Unfinished::create(folder)?;
        if let Ok(existing) = path.metadata() {
            take_owner(&file, &existing);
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

/// A file can be replaced whatever its permissions, so they are asked first. Read-only holds for the superuser too.
pub fn require_writable(path: &Path) -> io::Result<()> {
    match path.metadata() {
        Ok(existing) if existing.permissions().readonly() => {
            Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"))
        }
        Ok(_) => File::options().append(true).open(path).map(drop),
        Err(_) => Ok(()),
    }
}

/// Where a path leads, even if there is no file there yet.
fn through_links(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let next = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS).last().unwrap_or_default()
}

/// As far as this user may.
#[cfg(unix)]
fn take_owner(file: &File, existing: &Metadata) {
    use std::os::unix::fs::{MetadataExt, fchown};
    _ = fchown(file, Some(existing.uid()), Some(existing.gid())).or_else(|_| fchown(file, None, Some(existing.gid())));
}

#[cfg(unix)]
fn can_stand_in(copy: &Path, target: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let [copy, target] =
        [copy, target].map(|path| path.metadata().ok().map(|file| (file.nlink(), file.uid(), file.gid())));
    copy == target
}

#[cfg(not(unix))]
fn take_owner(_: &File, _: &Metadata) {}

#[cfg(not(unix))]
fn can_stand_in(_: &Path, _: &Path) -> bool {
    true
}
