//! Frees the disk space of left-overs that have been joined.

use super::names::{self, Name};
use super::{Done, Work};
use std::collections::HashSet;
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Context, Result, sync_folder};

/// Freeing has to wait for the disk, so it is put off until there are this many bytes, or this many files.
const BYTES_WORTH_FREEING: u64 = 8 << 20;
const FILES_WORTH_FREEING: usize = 64;

fn files(done: &Done) -> [Arc<Path>; 3] {
    [done.pairs.clone(), done.spill.clone(), done.journal.clone()]
}

/// Waits until a file is on the disk. It need not exist: it may have had no frames, or been freed.
pub(super) fn sync_file(path: &Path) -> Result<()> {
    match File::open(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        file => file.and_then(|file| file.sync_data()).writing(path),
    }
}

impl Work {
    /// Starts removing the files whose left-overs have all been joined, unless they are few and small and this
    /// is not the `last` call. The joins' own files are synced first, so that a power cut cannot lose both.
    pub fn free(&self, last: bool) -> Result<()> {
        self.freeing.wait()?;
        let (tree, own) = (&self.layout.tree, &self.share.claim);
        let parents = tree.parents();
        let parent = |node: usize| self.ledger.get(parents[node]?);
        let is_joined = |&node: &usize| own.contains(&tree.nodes[node].blocks.start) && parent(node).is_some();
        let mut totals = self.ledger.totals();
        let spent = totals
            .spills
            .iter()
            .filter(|(path, file)| path.starts_with(&self.home) && file.nodes.iter().all(is_joined));
        let (spent, bytes): (HashSet<Arc<Path>>, Vec<u64>) =
            spent.map(|(path, file)| (path.clone(), file.bytes)).unzip();
        let bytes: u64 = bytes.iter().sum();
        if spent.is_empty() || !last && bytes < BYTES_WORTH_FREEING && spent.len() < FILES_WORTH_FREEING {
            return Ok(());
        }
        totals.bytes -= bytes;
        let joined = spent.iter().filter_map(|path| totals.spills.remove(path)).flat_map(|file| file.nodes);
        let parents_files: HashSet<_> =
            joined.filter_map(parent).flat_map(files).filter(|path| !spent.contains(path)).collect();
        let home = self.home.clone();
        let free = move || {
            parents_files.iter().try_for_each(|path| sync_file(path))?;
            // The new files' names must be on the disk too.
            sync_folder(&home);
            spent.iter().try_for_each(|path| names::remove(path))
        };
        self.freeing.start(free);
        Ok(())
    }

    /// Frees all that can be freed, and syncs the files of `nodes`. A network file system reports a full disk only
    /// then.
    pub fn sync(&self, nodes: &[usize]) -> Result<()> {
        self.free(true)?;
        self.freeing.wait()?;
        let written: HashSet<_> = nodes.iter().filter_map(|&node| self.ledger.get(node)).flat_map(files).collect();
        written.iter().try_for_each(|path| sync_file(path))?;
        self.folder.check_still_there()
    }

    /// Removes the left-overs that earlier processes on these blocks were writing when they were killed.
    pub(super) fn remove_unrecorded(&self) -> Result<()> {
        let own = &self.share.claim;
        for name in names::list(&self.home)? {
            let Name::Spill(writer, _) = name else { continue };
            let (path, claim) = (name.path(&self.home), self.ledger.claims.get(&writer));
            if claim.is_some_and(|claim| own.start <= claim.start && claim.end <= own.end)
                && !self.ledger.totals().spills.contains_key(&*path)
            {
                names::remove(&path)?;
            }
        }
        Ok(())
    }
}
