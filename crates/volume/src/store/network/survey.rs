//! A *survey* asks for the versions of all objects that a job reads. Their checksum does for a URL what sizes and times
//! do for files: another process that finds the same one reads the same voxels.

use super::response::Fault;
use super::{CONNECTIONS, Remote, Scope, id, in_parallel, locked};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use voxtile_base::{Control, Region, Result};

/// The keys on a page of a listing.
const PAGE: usize = 1000;

/// A survey is repeated to notice a writer, after a pause of this many times its own time, and at least this long.
const PAUSE_FACTOR: u32 = 30;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);

/// The objects that hold some voxels.
pub struct Objects<'a> {
    pub count: usize,
    /// The key of each, by its number.
    pub key: Box<dyn Fn(usize) -> PathBuf + Sync + 'a>,
    /// A folder that holds them all, and how many objects that holds at most.
    pub folder: (&'a Path, usize),
}

/// The last survey.
#[derive(Default)]
pub struct Survey {
    /// The box that a job reads, on the source's axes. By default that is all.
    pub region: Option<Region>,
    /// What stops a survey.
    pub control: Control,
    /// Its checksum, and when the next is due.
    pub outcome: Option<(u32, Instant)>,
}

impl Remote {
    /// The checksum of the versions of the headers' `files` and of the `objects`. Fails once any is known to have changed.
    pub fn checksum<'a>(&self, files: &[PathBuf], objects: impl Fn() -> Result<Option<Objects<'a>>>) -> Result<u32> {
        let (started, outcome) = (Instant::now(), locked(&self.survey).outcome);
        let files: Vec<_> = files.iter().filter(|file| self.versions.get(file).flatten().is_some()).collect();
        let due = || Instant::now() + SHORTEST_PAUSE.max(PAUSE_FACTOR * started.elapsed());
        let Some((checksum, next)) = outcome else {
            let objects = objects()?;
            objects.as_ref().map(|objects| self.ask_for(objects, true)).transpose()?;
            let keys = objects.iter().flat_map(|objects| (0..objects.count).map(&objects.key));
            let checksum = self.sum(files.into_iter().cloned().chain(keys));
            locked(&self.survey).outcome = Some((checksum, due()));
            return Ok(checksum);
        };
        // Whatever has been read had its first version, so a network that fails here casts no doubt on it.
        Scope::aside(|| {
            self.compare_samples()?;
            if started >= next {
                let outcome = self.heads(files.len(), |number| files[number].clone(), || {});
                let outcome = outcome.and_then(|()| objects()?.map_or(Ok(()), |objects| self.ask_for(&objects, false)));
                locked(&self.survey).outcome = Some((checksum, due()));
                outcome?;
            }
            Ok(())
        });
        self.versions.check().map(|()| checksum)
    }

    fn sum(&self, keys: impl Iterator<Item = PathBuf>) -> u32 {
        let (mut checksum, mut untagged) = (crc32c::crc32c(self.client.query().as_bytes()), None);
        for key in keys {
            let version = self.versions.get(&key).flatten();
            let numbers =
                version.map_or([0; 2], |version| [version.tag().unwrap_or(0).into(), version.size().unwrap_or(0)]);
            checksum = crc32c::crc32c_append(checksum, bytemuck::bytes_of(&numbers));
            untagged = untagged.or(version.filter(|version| version.tag().is_none()).map(|_| key));
        }
        let Some(key) = untagged else { return checksum };
        tracing::warn!(
            "{}: the server gives no ETag or time, so only samples show a change while it is read, \
             and every process that goes on with this work reads the finished part again",
            key.display()
        );
        // No other opening has this checksum, so each compares the voxels themselves.
        fastrand::u32(..)
    }

    fn compare_samples(&self) -> Result<()> {
        in_parallel(
            self.versions.samples(),
            CONNECTIONS,
            |sample| {
                let found =
                    self.get_bytes(&sample.key, sample.range).map_err(|fault| self.error(&sample.key, fault))?;
                let is_same = found.is_some_and(|(bytes, _)| crc32c::crc32c(&bytes) == sample.checksum);
                if is_same { Ok(()) } else { Err(self.versions.changed(&sample.key)) }
            },
            |()| {},
        )
    }

    fn heads(&self, count: usize, key: impl Fn(usize) -> PathBuf + Sync, mut done: impl FnMut()) -> Result<()> {
        let head = |number| {
            let key = &key(number);
            self.head(key).map_err(|fault| self.error(key, fault))
        };
        in_parallel(0..count, CONNECTIONS, head, |_| done())
    }

    fn ask_for(&self, objects: &Objects, is_first: bool) -> Result<()> {
        let &Objects { count, ref key, folder: (folder, in_folder) } = objects;
        let control =
            Scope::control().map(|control| if is_first { control } else { control.silent() }).unwrap_or_default();
        control.begin("versions", count as u64);
        let mut left: HashSet<u64> = (0..count).map(|number| id(&key(number))).collect();
        // Pages come one after another, and other requests many at a time.
        if in_folder / PAGE < count / CONNECTIONS {
            for page in self.pages(folder, true) {
                let page = match page {
                    Err(Fault::Unlisted | Fault::Denied(_)) => break,
                    page => page.map_err(|fault| self.error(folder, fault))?,
                };
                for (name, version) in page.objects {
                    let key = folder.join(name);
                    if version.is_some() && left.remove(&id(&key)) {
                        self.versions.pin(&key, version)?;
                        control.advance(1);
                    }
                }
            }
        }
        // Only the answer for a key itself shows that it is missing.
        let left: Vec<usize> = (0..count).filter(|&number| left.contains(&id(&key(number)))).collect();
        self.heads(left.len(), |at| key(left[at]), || control.advance(1))
    }
}
