//! Stores behind a web server or on S3.
//!
//! Each opening of a URL has a [`Remote`]. The formats know only keys, so it comes to them through the thread's
//! [`Scope`], as a stop does.

#[cfg_attr(not(feature = "remote"), path = "no_client.rs")]
mod client;
mod objects;
mod requests;
mod response;
mod spool;
mod survey;
mod versions;

pub use objects::{Network, any_exists, open};
pub use spool::{Spool, Want};
pub use survey::Objects;
pub use versions::check_count;

use client::Client;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use voxtile_base::{Control, Error, Region, Result, address_space, url};

/// The requests that are made at once.
pub const CONNECTIONS: usize = 64;
const FEW_CONNECTIONS: usize = 4;

/// The stack of a thread that only waits for the server.
const STACK: usize = 512 << 10;

/// The memory of all connections, their code, the certificates and the cache of headers.
const MEMORY: u64 = 32 << 20;

/// A server, and what one opening has seen of it.
pub struct Remote {
    /// The scheme and the authority, with which all its keys start.
    origin: String,
    client: Client,
    has_answered: AtomicBool,
    /// Whether it has found an object by the method HEAD.
    answers_head: AtomicBool,
    versions: versions::Versions,
    survey: Mutex<survey::Survey>,
    spools: spool::Spools,
    seen: Mutex<objects::Seen>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stands for a key in tables.
fn id(key: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    // A path's own hash leaves out where its slashes are.
    key.components().for_each(|name| name.as_os_str().hash(&mut hasher));
    hasher.finish()
}

impl Remote {
    /// For a URL as `conceal` has named it. No request is made yet.
    pub fn new(name: &Path, control: Control) -> Result<Arc<Self>> {
        let (scheme, rest) = url::split(name).expect("the name is a URL");
        match scheme {
            "http" | "https" | "s3" => {}
            "gs" => refuse!(
                name,
                "gs:// is not read; for a public bucket, put https://storage.googleapis.com/ in its place"
            ),
            "file" => refuse!(name, "give a local file by its path, without file://"),
            _ => refuse!(
                name,
                "{scheme}:// is not read; give a URL with https://, http:// or s3://, or download the volume"
            ),
        }
        let authority = rest.split('/').next().unwrap_or_default();
        let (has_answered, answers_head, versions, spools, seen) = Default::default();
        let (origin, client) = (format!("{scheme}://{authority}"), Client::new(name, scheme, authority)?);
        let survey = Mutex::new(survey::Survey { control, ..Default::default() });
        Ok(Arc::new(Self { origin, client, has_answered, answers_head, versions, survey, spools, seen }))
    }

    /// A key's path below the host or the bucket, unless it leads out of that.
    fn path_of(&self, key: &Path) -> Option<String> {
        let names = key.strip_prefix(&self.origin).ok()?.iter().map(|name| name.to_string_lossy());
        Some(names.collect::<Vec<_>>().join("/"))
    }

    /// Whether it is a bucket, whose keys can be listed.
    pub fn is_bucket(&self) -> bool {
        self.origin.starts_with("s3:")
    }

    /// The memory that it takes, once it has been surveyed.
    pub fn bytes(&self) -> u64 {
        MEMORY + self.versions.count() as u64 * versions::BYTES_PER_OBJECT
    }

    /// Confines surveys to a `region`.
    pub fn confine(&self, region: Region) {
        let mut survey = locked(&self.survey);
        if survey.region.replace(region) != Some(region) {
            survey.outcome = None;
        }
    }

    /// Lets `control` stop surveys.
    pub fn heed(&self, control: &Control) {
        locked(&self.survey).control = control.clone();
    }

    /// What the last two have been given.
    pub fn confinement(&self) -> (Option<Region>, Control) {
        let survey = locked(&self.survey);
        (survey.region, survey.control.clone())
    }
}

scoped_tls::scoped_thread_local!(static SCOPE: Scope);

/// One operation on a remote volume, by any number of threads.
#[derive(Clone)]
pub struct Scope {
    pub remote: Arc<Remote>,
    control: Control,
    /// Formats pass over files that they cannot read, so after a failure no outcome is trusted.
    failure: Arc<OnceLock<Error>>,
}

impl Scope {
    pub fn new(remote: &Arc<Remote>, control: &Control) -> Self {
        Self { remote: remote.clone(), control: control.clone(), failure: Arc::default() }
    }

    pub fn current() -> Option<Self> {
        SCOPE.is_set().then(|| SCOPE.with(Self::clone))
    }

    /// Runs `work` within a scope, if there is one.
    pub fn within<T>(scope: Option<&Self>, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(scope) = scope else { return work() };
        let outcome = SCOPE.set(scope, work);
        scope.control.check()?;
        scope.failure.get().cloned().map_or(outcome, Err)
    }

    /// Ends the operation, on all its threads. Returns its first failure.
    pub fn fail(&self, error: Error) -> Error {
        self.failure.get_or_init(|| error).clone()
    }

    /// Runs `work` whose failure does not end the operation.
    fn aside(work: impl FnOnce() -> Result<()>) {
        let scope = Self::current().map(|scope| Self::new(&scope.remote, &scope.control));
        let _ = Self::within(scope.as_ref(), work);
    }

    fn control() -> Option<Control> {
        Self::current().map(|scope| scope.control)
    }

    /// Fails once the operation has failed or should stop.
    fn check() -> Result<()> {
        SCOPE.with(|scope| scope.control.check().and(scope.failure.get().cloned().map_or(Ok(()), Err)))
    }
}

/// Does `work` for each item, on up to `most` threads within the current scope, and gives the results to `take` in any order.
/// The first error ends the operation. Unlike `map_in_order`, this lets no slow answer hold up the others.
pub fn in_parallel<I: Send, T: Send>(
    items: impl IntoIterator<Item = I, IntoIter: Send>,
    most: usize,
    work: impl Fn(I) -> Result<T> + Sync,
    take: impl FnMut(T),
) -> Result<()> {
    let (scope, items) = (&Scope::current().expect("a URL is read within a scope"), items.into_iter());
    // Each thread reserves address space for its stack.
    let most =
        if address_space().is_some() || scope.remote.client.is_frail() { most.min(FEW_CONNECTIONS) } else { most };
    let (threads, items) = (items.size_hint().1.map_or(most, |count| count.min(most)), &Mutex::new(items));
    let (sender, results) = crossbeam::channel::bounded(most);
    std::thread::scope(|threads_scope| {
        for sender in vec![sender; threads] {
            let (next, work) = (|| locked(items).next(), &work);
            let all =
                move || std::iter::from_fn(next).try_for_each(|item| work(item).map(|done| drop(sender.send(done))));
            let worker = move || Scope::within(Some(scope), all).map_err(|error| scope.fail(error));
            if let Err(cause) = std::thread::Builder::new().stack_size(2 * STACK).spawn_scoped(threads_scope, worker) {
                scope.fail(Error::failed(format_args!("cannot start a thread: {cause}; raise `ulimit -u`")));
            }
        }
        results.into_iter().for_each(take);
    });
    Scope::check()
}

/// The result of `work` for each file, in their order. Headers behind a server are read many at a time.
pub fn each_header<'a, P: AsRef<Path> + Sync, T: Send>(
    files: &'a [P],
    work: impl Fn(&'a Path) -> T + Sync + 'a,
) -> impl Iterator<Item = T> {
    let is_remote = files.first().is_some_and(|file| url::is_url(file.as_ref()));
    files.chunks(if is_remote { 4 * CONNECTIONS } else { 1 }).flat_map(move |files| {
        let mut results: Vec<Option<T>> = files.iter().map(|_| None).collect();
        if is_remote {
            let work = |at: usize| Ok((at, work(files[at].as_ref())));
            // After a failure, the scope has the error.
            let _ = in_parallel(0..files.len(), CONNECTIONS, work, |(at, result)| results[at] = Some(result));
        }
        let results = results.into_iter().zip(files).map(|(done, file)| done.unwrap_or_else(|| work(file.as_ref())));
        results.collect::<Vec<_>>()
    })
}
