//! What a job does with a volume that is read by URL. For any other volume, none of this does anything.

use crate::Volume;
use crate::store::network::{Scope, Spool};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Control, Error, Region, Result};

/// Bytes that have been fetched ahead. They are kept for as long as this is.
#[derive(Default)]
struct Fetched {
    _spools: Vec<Arc<Spool>>,
}

impl Volume<'_> {
    /// Whether it is read by URL.
    pub fn is_remote(&self) -> bool {
        self.remote.is_some()
    }

    pub(crate) fn scope(&self, control: &Control) -> Option<Scope> {
        self.remote.as_ref().map(|remote| Scope::new(remote, control))
    }

    /// Says that only `region` will be read, so that its [version](Self::version) covers no more.
    pub fn confine(&self, region: Region) {
        let stored = self.stored(&[region]).pop();
        self.remote.iter().zip(stored).for_each(|(remote, region)| remote.confine(region));
    }

    /// Lets `control` stop the search for its version, in place of the one that it was opened under.
    pub fn heed(&self, control: &Control) {
        self.remote.iter().for_each(|remote| remote.heed(control));
    }

    /// A checksum of the versions of its objects. The first call asks the server for them all. Later ones mostly ask
    /// nothing, and fail once an object has been seen to change.
    pub fn version(&self) -> Result<Option<u32>> {
        let Some(remote) = &self.remote else { return Ok(None) };
        let (region, control) = remote.confinement();
        let region = region.or(self.stored(&[Region::whole(self.info.shape)]).pop()).expect("a volume has voxels");
        let checksum = || remote.checksum(&self.info.files, || self.source.objects(region));
        Scope::within(self.scope(&control).as_ref(), checksum).map(Some)
    }

    /// The memory of its connections, and of the versions so far.
    pub fn network_bytes(&self) -> u64 {
        self.remote.as_ref().map_or(0, |remote| remote.bytes())
    }

    /// Has each of some `rounds` `open` its [readers](Self::reader) of the `volumes`, and `work` with them. Meanwhile the
    /// `regions` of the next round are fetched.
    pub fn each_round<'v, R, S, E: From<Error>>(
        volumes: impl IntoIterator<Item = &'v Volume<'v>>,
        (rounds, regions): (&[R], impl Fn(&R) -> Vec<Region>),
        at: (&Path, &Control),
        mut open: impl FnMut(&R) -> Result<S, E>,
        mut work: impl FnMut(&R, S) -> Result<(), E>,
    ) -> Result<(), E> {
        let (volumes, mut fetched) = (&Vec::from_iter(volumes), Fetched::default());
        for (number, round) in rounds.iter().enumerate() {
            let readers = open(round)?;
            // The readers now hold what they need of it.
            drop(fetched);
            fetched = Self::fetching(volumes, || rounds.get(number + 1).map(&regions), at, || work(round, readers))?;
        }
        Ok(())
    }

    fn fetching<E: From<Error>>(
        volumes: &[&Volume],
        next: impl FnOnce() -> Option<Vec<Region>>,
        (scratch, control): (&Path, &Control),
        work: impl FnOnce() -> Result<(), E>,
    ) -> Result<Fetched, E> {
        let remote: Vec<_> = volumes.iter().filter_map(|&volume| Some((volume, volume.scope(control)?))).collect();
        let Some(next) = (!remote.is_empty()).then(next).flatten() else { return work().map(|()| Fetched::default()) };
        let fetch = |(volume, scope): &(&Volume, Scope)| {
            Scope::within(Some(scope), || scope.remote.fetch(scratch, || volume.source.wanted(&volume.stored(&next))))
        };
        std::thread::scope(|threads| {
            let fetching = threads.spawn(|| remote.iter().map(fetch).collect::<Result<_>>());
            work()
                .inspect_err(|_| remote.iter().for_each(|(_, scope)| drop(scope.fail(Error::failed("not needed")))))?;
            Ok(Fetched { _spools: fetching.join().expect("fetching does not panic")? })
        })
    }
}
