//! Where output goes. A file appears under its name only when it is complete.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempPath;

use crate::process::drafts::{self, NAMING};
use crate::sync::lock;

/// Linux follows no more symbolic links than this.
const MOST_LINKS: usize = 40;

enum Draft {
    /// The system drops a file without a name even if the process is killed.
    Nameless,
    Named(TempPath),
}

pub struct Sink {
    name: String,
    file: File,
    draft: Option<(Draft, PathBuf)>,
    /// Whether the run may end quietly when its reader leaves.
    pub may_be_closed: bool,
}

/// Where a path leads, also if nothing is there yet.
fn followed(path: &Path) -> io::Result<PathBuf> {
    let mut links = std::iter::successors(Some(path.to_owned()), |path| {
        Some(folder_of(path).join(fs::read_link(path).ok()?))
    });
    let target = links.by_ref().take(MOST_LINKS).last().unwrap_or_default();
    links.next().map_or(Ok(target), |_| {
        Err(io::Error::other("its symbolic links run in a circle"))
    })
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
    // The variable lets the tests take the way of systems that have no nameless files.
    #[cfg(target_os = "linux")]
    if std::env::var_os("DBHASH_NAMED_DRAFTS").is_none()
        && let Ok(file) = OpenOptions::new()
            .write(true)
            .custom_flags(rustix::fs::OFlags::TMPFILE.bits() as i32)
            .open(folder)
        && Path::new(&descriptor_path(&file)).exists()
    {
        return Ok((file, Draft::Nameless));
    }
    fs::metadata(folder)?;
    let _naming = lock(&NAMING);
    let (file, path) = draft_names().tempfile_in(folder)?.into_parts();
    drafts::add(&path)?;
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
                may_be_closed: false,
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
            let target = followed(path)?;
            let (file, draft) = open_draft(folder_of(&target))?;
            if let Ok(old) = fs::metadata(&target) {
                // The new file keeps the old one's owner and mode, as with `>`. That may fail: not
                // every user may give a file away, and not every disk has modes.
                let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()))
                    .or_else(|_| std::os::unix::fs::fchown(&file, None, Some(old.gid())));
                let _ = file.set_permissions(old.permissions());
            }
            Ok((file, Some((draft, target))))
        };
        let (file, draft) = create().with_context(|| format!("cannot write {name}"))?;
        Ok(Sink {
            name,
            file,
            draft,
            may_be_closed: false,
        })
    }

    /// For a library that wants to own what it writes to.
    pub fn second_handle(&self) -> Result<Sink> {
        Ok(Sink {
            name: self.name.clone(),
            file: self.file.try_clone()?,
            draft: None,
            may_be_closed: self.may_be_closed,
        })
    }

    /// Whether it becomes a regular file.
    pub fn is_file(&self) -> bool {
        self.draft.is_some()
    }

    /// Brings a draft to the disk under a name beside its target, so that only renaming is left.
    fn seal(self) -> io::Result<Option<(TempPath, PathBuf)>> {
        let Some((draft, target)) = self.draft else {
            return Ok(None);
        };
        self.file.sync_all()?;
        let path = match draft {
            Draft::Named(path) => path,
            // A link cannot replace a file, so it is made under another name and renamed.
            Draft::Nameless => {
                let link = |path: &Path| {
                    let cwd = rustix::fs::CWD;
                    let follow = rustix::fs::AtFlags::SYMLINK_FOLLOW;
                    let _naming = lock(&NAMING);
                    rustix::fs::linkat(cwd, descriptor_path(&self.file), cwd, path, follow)?;
                    drafts::add(path)
                };
                draft_names()
                    .make_in(folder_of(&target), link)?
                    .into_temp_path()
            }
        };
        Ok(Some((path, target)))
    }

    /// Gives the files their names, none before all are on the disk. The `outdated` ones go.
    pub fn finish(sinks: impl IntoIterator<Item = Sink>, outdated: &[PathBuf]) -> Result<()> {
        let seal = |sink: Sink| {
            let trouble = format!("cannot write {}", sink.name);
            sink.seal().context(trouble)
        };
        let sealed = sinks.into_iter().map(seal).collect::<Result<Vec<_>>>()?;
        let _naming = lock(&NAMING);
        for path in outdated {
            fs::remove_file(path)
                .or_else(|error| path.symlink_metadata().map_or(Ok(()), |_| Err(error)))
                .with_context(|| format!("cannot remove the older {}", path.display()))?;
        }
        for (path, target) in sealed.into_iter().flatten() {
            path.persist(&target)
                .with_context(|| format!("cannot write {}", target.display()))?;
            // Some file systems cannot sync a folder.
            let _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
        }
        Ok(())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| {
            let is_loss = error.kind() == io::ErrorKind::BrokenPipe && !self.may_be_closed;
            io::Error::new(
                if is_loss {
                    io::ErrorKind::Other
                } else {
                    error.kind()
                },
                format!("cannot write {}: {error}", self.name),
            )
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether two paths name one regular file, or would once it is written.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let resolved = |path: &Path| {
        let path = followed(path).ok()?;
        Some(
            fs::canonicalize(folder_of(&path))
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
