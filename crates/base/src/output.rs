//! Output files that appear whole or not at all, and never in place of an input.

use crate::options::FORCE;
use crate::{Cause, Context, Error, Result};
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempDir, TempPath};

/// Has the system start writing a file's new bytes, so that a later sync has little to wait for.
#[allow(unused_variables, unsafe_code)] // The standard library has no such call.
pub fn start_writeback(file: &File, bytes: Range<u64>) {
    #[cfg(target_os = "linux")]
    // SAFETY: the descriptor is open, and the call is only advice.
    unsafe {
        libc::sync_file_range(
            std::os::fd::AsRawFd::as_raw_fd(file),
            bytes.start as i64,
            (bytes.end - bytes.start) as i64,
            libc::SYNC_FILE_RANGE_WRITE,
        );
    }
}

/// Lets the system reuse the memory that caches some `bytes` of a file, which nobody will read again.
#[allow(unused_variables)]
pub fn drop_from_cache(file: &File, bytes: Range<u64>) {
    #[cfg(target_os = "linux")]
    if let Some(length) = std::num::NonZero::new(bytes.end - bytes.start) {
        let _ = rustix::fs::fadvise(file, bytes.start, Some(length), rustix::fs::Advice::DontNeed);
    }
}

/// Has the file system find room for `bytes` of a file all at once, which makes writing them quicker.
#[allow(unused_variables)]
pub fn reserve_disk(file: &File, bytes: Range<u64>) {
    // A failure does not matter: if the disk is full, the write says so.
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, bytes.start, bytes.end - bytes.start);
}

/// The folder that holds `path`, which for a bare name is the current one.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Waits until the names in a folder are on the disk. Not every file system can do that, so a failure does not count.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Renames a file, unless `to` exists. Some FUSE mounts can neither rename so nor make hard links, and there another
/// process could take the name between the look and the rename.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let mut file = TempPath::try_from_path(from)?;
    file.disable_cleanup(true);
    match file.persist_noclobber(to) {
        Err(_) if fs::symlink_metadata(to).is_ok() => Err(io::ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(from, to),
        Ok(()) => Ok(()),
    }
}

/// The store that an output named `STORE/labels/NAME` adds labels to.
pub fn image_of_labels(output: &Path) -> Option<&Path> {
    let image = output.file_name().and(output.parent()).filter(|group| group.ends_with("labels")).map(folder_of)?;
    let is_store = image.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("zarr"))
        || ["zarr.json", ".zgroup"].iter().any(|name| image.join(name).exists());
    is_store.then_some(image)
}

/// The path beside which an output's drafts and scratch go. Those of labels stay out of their store, which may be the
/// input.
pub fn stand_in(output: &Path) -> PathBuf {
    // A store's name may end in a slash.
    let output = output.components().as_path();
    let Some(image) = image_of_labels(output) else { return output.to_owned() };
    image.canonicalize().unwrap_or(image.to_owned()).with_added_extension(output.file_name().unwrap_or_default())
}

/// A folder beside `output` for a draft that nobody will continue. Dropping it removes it.
pub fn temporary_folder_beside(output: &Path) -> Result<TempDir> {
    let folder =
        tempfile::Builder::new().prefix(".voxtile-").suffix(".partial").tempdir_in(folder_of(&stand_in(output)));
    // The temporary name in the message would only confuse.
    folder.map_err(|cause| io::Error::from(cause.kind())).writing(output)
}

/// A path at which an output may be written, as [`Self::check`] has found.
#[derive(Clone, Debug)]
pub struct Destination {
    path: PathBuf,
    force: bool,
}

impl Destination {
    /// Checks, before any long work, that `path` can be written, is none of `inputs`, and is new
    /// unless `force` is set.
    pub fn check(path: &Path, force: bool, inputs: &[PathBuf]) -> Result<Self> {
        crate::url::check_local(path)?;
        if let Ok(existing) = fs::metadata(path) {
            let same =
                |input| fs::metadata(input).is_ok_and(|m| (m.dev(), m.ino()) == (existing.dev(), existing.ino()));
            if inputs.iter().any(same) {
                return Err(Error::in_file(path, "the output would overwrite an input; choose another name"));
            }
            if !existing.is_file() {
                return Err(Error::in_file(path, "exists and is not a plain file; choose another name"));
            }
        }
        if !force && fs::symlink_metadata(path).is_ok() {
            return Err(Self::exists(path));
        }
        let destination = Self { path: path.to_owned(), force };
        destination.create()?;
        Ok(destination)
    }

    /// Where the output will appear.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder that will hold the output.
    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// Starts the output under a temporary name, which is removed unless it is committed.
    pub fn create(&self) -> Result<OutputFile> {
        let file = tempfile::Builder::new()
            .prefix(".voxtile-")
            .suffix(".partial")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(self.folder())
            // The temporary name in the message would only confuse.
            .map_err(|cause| io::Error::from(cause.kind()))
            .writing(&self.path)?;
        Ok(OutputFile { file, destination: self.clone() })
    }

    /// Renames `complete`, a finished file on the output's file system, to the output. On failure that file stays.
    pub fn adopt(&self, complete: &Path) -> Result<()> {
        match if self.force { fs::rename(complete, &self.path) } else { rename_new(complete, &self.path) } {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Err(Self::exists(&self.path)),
            other => other.writing(&self.path),
        }
    }

    /// The refusal to replace the output at `path`.
    pub fn exists(path: &Path) -> Error {
        Error::in_file(path, format_args!("already exists; add {FORCE} to replace it"))
            .because(Cause::OutputExists(path.to_owned()))
    }
}

/// An output being written.
#[derive(Debug)]
pub struct OutputFile {
    file: NamedTempFile,
    destination: Destination,
}

impl OutputFile {
    /// The open file, for seeking and positioned writes.
    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Puts the finished file in place.
    pub fn commit(self) -> Result<()> {
        // Network file systems report a full disk only now.
        self.file().sync_data().writing(&self.destination.path)?;
        let mut complete = self.file.into_temp_path();
        self.destination.adopt(&complete).map(|()| complete.disable_cleanup(true))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
