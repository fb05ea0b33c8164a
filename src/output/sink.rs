//! Where output goes. A file appears under its name only when it is complete.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempPath;

enum Draft {
    /// The system drops a file without a name even if the process is killed.
    Nameless,
    Named(TempPath),
}

pub struct Sink {
    name: String,
    file: File,
    draft: Option<(Draft, PathBuf)>,
}

pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn draft_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder
        .prefix(".dbhash-")
        .suffix(".part")
        .permissions(fs::Permissions::from_mode(0o666));
    builder
}

fn descriptor_path(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

fn open_draft(folder: &Path) -> io::Result<(File, Draft)> {
    #[cfg(target_os = "linux")]
    if let Ok(file) = OpenOptions::new()
        .write(true)
        .custom_flags(rustix::fs::OFlags::TMPFILE.bits() as i32)
        .open(folder)
        && Path::new(&descriptor_path(&file)).exists()
    {
        return Ok((file, Draft::Nameless));
    }
    fs::metadata(folder)?;
    let (file, path) = draft_names().tempfile_in(folder)?.into_parts();
    Ok((file, Draft::Named(path)))
}

impl Sink {
    /// `-` is standard output.
    pub fn create(path: &Path) -> Result<Sink> {
        if is_stdout(path) {
            return Ok(Sink {
                name: "standard output".into(),
                file: io::stdout().as_fd().try_clone_to_owned()?.into(),
                draft: None,
            });
        }
        let name = path.display().to_string();
        let is_descriptor = path.starts_with("/dev/fd")
            || path.starts_with("/proc")
            || path == Path::new("/dev/stderr");
        let create = || -> io::Result<_> {
            if is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
                return Ok((OpenOptions::new().append(true).open(path)?, None));
            }
            let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let (file, draft) = open_draft(folder_of(&target))?;
            Ok((file, Some((draft, target))))
        };
        let (file, draft) = create().with_context(|| format!("cannot write {name}"))?;
        Ok(Sink { name, file, draft })
    }

    pub fn finish(self) -> Result<()> {
        let Some((draft, target)) = self.draft else {
            return Ok(());
        };
        let publish = || -> io::Result<()> {
            let path = match draft {
                Draft::Named(path) => path,
                // A link cannot replace a file, so it is made under another name and renamed.
                Draft::Nameless => {
                    let link = |path: &Path| {
                        Ok(rustix::fs::linkat(
                            rustix::fs::CWD,
                            descriptor_path(&self.file),
                            rustix::fs::CWD,
                            path,
                            rustix::fs::AtFlags::SYMLINK_FOLLOW,
                        )?)
                    };
                    draft_names()
                        .make_in(folder_of(&target), link)?
                        .into_temp_path()
                }
            };
            Ok(path.persist(&target)?)
        };
        publish().with_context(|| format!("cannot write {}", self.name))
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether two paths name one regular file, or would once it is written.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let resolved = |path: &Path| {
        Some(
            fs::canonicalize(folder_of(path))
                .ok()?
                .join(path.file_name()?),
        )
    };
    match (fs::metadata(first), fs::metadata(second)) {
        (Ok(a), Ok(b)) => a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino()),
        (Err(_), Err(_)) => resolved(first).is_some_and(|first| Some(first) == resolved(second)),
        _ => false,
    }
}

pub fn ensure_not_among<'a>(
    output: &Path,
    others: impl IntoIterator<Item = &'a Path>,
    what: &str,
) -> Result<()> {
    let is_taken = others.into_iter().any(|other| is_same_file(output, other));
    ensure!(
        !is_taken,
        "{}: it is {what} of this run, and would be overwritten",
        output.display()
    );
    Ok(())
}
