//! Requests that give exactly the bytes that were asked for, of the version that was first seen, or else an error.

use super::response::{Body, Fault, Method, POLL, Page};
use super::versions::Version;
use super::{Remote, Scope};
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use voxtile_base::{Error, Limit, Result};

/// The milliseconds before the second try. Each pause is twice the last, so all take about a minute.
static FIRST_PAUSE: Limit = Limit::new("VOXTILE_TEST_RETRY_MS", 100);
const TRIES: u32 = 10;
/// A host that has never answered is more likely mistyped than down.
const FIRST_TRIES: u32 = 5;

/// The largest object that is fetched whole for the sake of a range.
const SMALL_OBJECT: u64 = 16 << 20;

/// Where no size is stated, a body ends here. No chunk is larger.
const LARGEST_OBJECT: u64 = 2 * crate::chunks::LARGEST_CHUNK;

/// Takes bytes at their offset in the object. After a fault it gets the same ones again.
pub type Sink<'a> = &'a mut dyn FnMut(u64, &[u8]) -> Result<()>;

impl Remote {
    fn retried<T>(&self, key: &Path, mut attempt: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
        for tries in 1.. {
            Scope::check()?;
            let outcome = attempt();
            Scope::check()?;
            let Err(Fault::Passing(cause)) = outcome else {
                self.has_answered.store(true, Relaxed);
                return outcome;
            };
            let remedy = match self.has_answered.load(Relaxed) {
                true if tries >= TRIES => "run the same command again when the server is back, which resumes any job",
                false if tries >= FIRST_TRIES => "check the URL and the network, then run the same command again",
                _ => {
                    // The jitter keeps many connections from coming back at once.
                    let pause = Duration::from_millis(FIRST_PAUSE.get() as u64) * (1 << (tries - 1));
                    let due = Instant::now() + pause.mul_f64(0.75 + fastrand::f64() / 2.0);
                    while let Some(left) = due.checked_duration_since(Instant::now()) {
                        std::thread::sleep(left.min(POLL));
                        Scope::check()?;
                    }
                    continue;
                }
            };
            let key = key.display();
            return Err(
                Error::failed(format_args!("{key}: cannot fetch it in {tries} tries: {cause}; {remedy}")).into()
            );
        }
        unreachable!("the tries end")
    }

    pub(super) fn error(&self, key: &Path, fault: Fault) -> Error {
        match fault {
            Fault::Own(error) => error,
            Fault::Denied(answer) => Error::in_file(key, format_args!("{answer}; {}", self.client.remedy_for_denial())),
            Fault::Unlisted => Error::in_file(key, "a web server lists no files; give the URL of one array or file"),
            Fault::Passing(cause) | Fault::Lasting(cause) => Error::in_file(key, cause),
        }
    }

    /// Asks whether an object exists, and in which version.
    pub(super) fn head(&self, key: &Path) -> Result<bool, Fault> {
        let Some(path) = self.path_of(key) else { return Ok(false) };
        match self.retried(key, || self.client.send(Method::Head, &path, None)?.if_found()) {
            Ok(Some(response)) => {
                self.answers_head.store(true, Relaxed);
                Ok(self.versions.pin(key, Some(response.version())).map(|()| true)?)
            }
            Ok(None) if self.answers_head.load(Relaxed) => Ok(self.versions.pin(key, None).map(|()| false)?),
            // A signature may be for one method only, and some servers find nothing by any other.
            Ok(None) | Err(Fault::Denied(_)) => Ok(self.get(key, Some(0..1), &mut |_, _| Ok(()))?.is_some()),
            Err(fault) => Err(fault),
        }
    }

    /// Fetches what an object has of a `range`, or all of it. Returns its size, unless it is missing.
    pub(super) fn get(&self, key: &Path, range: Option<Range<u64>>, sink: Sink) -> Result<Option<u64>, Fault> {
        let Some(path) = self.path_of(key) else { return Ok(None) };
        self.retried(key, || self.try_get(key, &path, range.clone(), sink))
    }

    /// Likewise into memory.
    pub(super) fn get_bytes(&self, key: &Path, range: Range<u64>) -> Result<Option<(Vec<u8>, u64)>, Fault> {
        let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
        let size = self.get(key, Some(range.clone()), &mut |offset, piece| {
            bytes.truncate((offset - range.start) as usize);
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(size.map(|size| (bytes, size)))
    }

    fn try_get(&self, key: &Path, path: &str, range: Option<Range<u64>>, sink: Sink) -> Result<Option<u64>, Fault> {
        let mut response = self.client.send(Method::Get, path, range.clone())?;
        // The first is the answer for an empty object, and the second is a part of the compressed bytes.
        if range.is_some() && (response.status == 416 || response.status == 206 && response.is_encoded()) {
            response = self.client.send(Method::Get, path, None)?;
        }
        let Some(response) = response.if_found()? else { return Ok(self.versions.pin(key, None).map(|()| None)?) };
        let (version, wanted) = (response.version(), range.clone().unwrap_or(0..LARGEST_OBJECT));
        let sent = match (response.status, response.range()) {
            (200, _) => 0..version.size().unwrap_or(if range.is_some() { SMALL_OBJECT } else { LARGEST_OBJECT }),
            (_, Some([first, last, size]))
                if first == wanted.start && last.checked_add(1) == Some(wanted.end.min(size)) =>
            {
                first..last + 1
            }
            _ => return Err(Fault::passing("the server sends another range than was asked for")),
        };
        let whole_only = || {
            let cause = "the server sends it only whole, and not in ranges of its own bytes";
            Fault::Lasting(format!("{cause}; download it, or serve it with another, like `rclone serve http`"))
        };
        if response.status == 200 && range.is_some() && sent.end > SMALL_OBJECT {
            return Err(whole_only());
        }
        // Without a stated length, only an earlier answer shows that a body was cut short.
        let known = self.versions.get(key).flatten().and_then(Version::size);
        let end = if version.size().is_some() { Some(sent.end) } else { known };
        self.versions.pin(key, Some(version))?;

        let (mut body, mut piece, mut at) = (response.decoded()?, Vec::with_capacity(Body::PIECE), sent.start);
        while let length @ 1.. = body.by_ref().take(Body::PIECE as u64).read_to_end(&mut piece)? as u64 {
            if at + length > sent.end {
                let is_stated = version.size().is_some();
                return Err(if is_stated {
                    Fault::passing("the server sends more than it announces")
                } else {
                    whole_only()
                });
            }
            let part = at.max(wanted.start)..wanted.end.min(at + length);
            if !part.is_empty() {
                let bytes = &piece[(part.start - at) as usize..(part.end - at) as usize];
                self.versions.sample(key, version, part.start, bytes);
                sink(part.start, bytes)?;
            }
            at += length;
            piece.clear();
        }
        if end.is_some_and(|end| at < end) {
            return Err(Fault::passing("the server's answer ends too soon"));
        }
        let size = version.size().unwrap_or(at);
        self.versions.pin(key, Some(version.with_size(size)))?;
        Ok(Some(size))
    }

    /// The pages of a folder's listing, with keys that are relative to it.
    pub(super) fn pages(&self, folder: &Path, is_deep: bool) -> impl Iterator<Item = Result<Page, Fault>> {
        let prefix = self.path_of(folder).map(|path| if path.is_empty() { path } else { path + "/" });
        let mut token = prefix.as_ref().map(|_| None::<String>);
        std::iter::from_fn(move || {
            let (own, prefix) = (token.take()?, prefix.as_deref()?);
            let page = self.retried(folder, || match self.client.list(prefix, is_deep, own.as_deref())? {
                page if own.is_some() && page.next == own => Err(Fault::passing("its listing does not go on")),
                // A later page that is "not found" must not pass for the listing's end.
                page if own.is_some() && page.is_missing => Err(Fault::passing("its listing breaks off")),
                page => Ok(page),
            });
            Some(page.map(|mut page| {
                token = page.next.take().map(Some);
                // Some programs store an empty object for the folder itself.
                let within = |key: &mut String| {
                    *key = key.strip_prefix(prefix).unwrap_or_default().trim_end_matches('/').to_owned();
                    !key.is_empty() && !key.starts_with('/')
                };
                page.objects.retain_mut(|(key, _)| !key.ends_with('/') && within(key));
                page.folders.retain_mut(within);
                page
            }))
        })
    }
}
