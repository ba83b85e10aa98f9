//! From the public options and sinks to the library's.

use crate::sink::{Place, extend};
use crate::wording::{method, worded};
use crate::{Array, Error, Options, Pair, Sink, Table, Volume};
use voxtile_base::options::{Given, Group, MASK, PIXELS, Replacing, ResourceOptions, Stack};
use voxtile_base::{Resources, Result};
use voxtile_diagram::{PairSink, TableSink};
use voxtile_ops::Context;
use voxtile_pipeline::{Input, Origin, Request};

/// One call of a function.
pub(crate) struct Call<'a> {
    function: &'static str,
    options: &'a Options<'a>,
    /// The options that the function has not taken so far.
    left: Given,
    resources: ResourceOptions,
    pub force: bool,
    stack: Stack,
    takes_mask: bool,
    takes_pixels: bool,
}

impl<'a> Call<'a> {
    /// Does the `work` of the `function` of this name.
    pub fn run<T>(
        function: &'static str,
        options: &'a Options,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T, Error> {
        voxtile_base::word_warnings_with(worded);
        voxtile_base::allocator::fit_address_space();
        let attempt = || {
            let mut left = options.given.clone();
            let resources = ResourceOptions::take(&mut left)?;
            let (Replacing { force }, stack) = (Group::take(&mut left)?, Group::take(&mut left)?);
            work(&mut Self { function, options, left, resources, force, stack, takes_mask: false, takes_pixels: false })
        };
        attempt().map_err(Error::of)
    }

    /// The options of a group that the function takes.
    pub fn take<G: Group>(&mut self) -> Result<G> {
        G::take(&mut self.left)
    }

    /// Those of a job on the tree of tiles.
    pub fn request(&mut self) -> Result<Request> {
        Ok(Request { filtration: self.take()?, tiling: self.take()?, ..Request::default() })
    }

    /// Those of a job of pairs.
    pub fn pair_request(&mut self) -> Result<Request> {
        Ok(Request { counting: self.take()?, ..self.request()? })
    }

    /// The options' mask of pixels.
    pub fn pixels(&mut self) -> Option<&'a voxtile_volume::Volume<'a>> {
        self.takes_pixels = true;
        self.options.pixels.map(|mask| &mask.voxels)
    }

    /// The volume with the options' mask. Work on it is never resumed.
    pub fn input(&mut self, volume: &'a Volume) -> Input<'a> {
        self.takes_mask = true;
        if let Some(warning) = self.options.mask.and_then(|mask| volume.voxels.misplacement(&mask.voxels, [0; 3])) {
            voxtile_base::warn!("the mask: {warning}");
        }
        Input { volume: &volume.voxels, mask: self.options.mask.map(|mask| &mask.voxels), origin: None }
    }

    /// Where the volume and the mask are read from, if both can be opened again, so that work on them can be resumed.
    pub fn origin(&self, volume: &Volume) -> Option<Origin> {
        let mask = match self.options.mask {
            // A work directory does not record how a mask is read.
            Some(mask) => Some(mask.origin.as_ref().filter(|mask| mask.read == Default::default())?.path.clone()),
            None => None,
        };
        Some(Origin { mask, ..volume.origin.clone()? })
    }

    /// Call this once all options are taken. It refuses any others, which would have no effect.
    pub fn context(&self) -> Result<Context<'a>> {
        let mask = self.options.mask.filter(|_| !self.takes_mask).map(|_| MASK.keyword());
        let pixels = self.options.pixels.filter(|_| !self.takes_pixels).map(|_| PIXELS.keyword());
        if let Some(keyword) = self.left.keys().chain(&mask).chain(&pixels).next() {
            let cause = format!("`{}` does not take `Options::{}`; leave it out", self.function, method(keyword));
            return Err(voxtile_base::Error::input(cause));
        }
        let resources = Resources::detect(self.resources.threads, self.resources.memory);
        Ok(Context { resources, work_dir: self.options.scratch.as_deref(), control: &self.options.control.0 })
    }

    /// The library's sink for a public one, whose buffer it reaches `through` a function.
    pub fn sink<'b, B, C: ?Sized>(
        &self,
        sink: Sink<'b, B>,
        through: impl FnOnce(&'b mut B) -> &'b mut C,
    ) -> voxtile_base::Sink<'b, C> {
        match sink.0 {
            Place::File(path) => voxtile_base::Sink::File { path, force: self.force, stack: self.stack },
            Place::Buffer(buffer) => voxtile_base::Sink::Buffer(through(buffer)),
        }
    }

    pub fn array<'b>(&self, sink: Sink<'b, Array>) -> voxtile_base::Sink<'b, voxtile_base::Array> {
        self.sink(sink, |array| &mut array.0)
    }

    /// Calls `work` with the library's sink for pairs.
    pub fn with_pairs<T>(&self, sink: Sink<Vec<Pair>>, work: impl FnOnce(PairSink) -> Result<T>) -> Result<T> {
        match sink.0 {
            Place::File(path) => work(PairSink::file(path, self.force)),
            Place::Buffer(list) => {
                list.clear();
                work(PairSink::Buffer(&mut |pairs| extend(list, pairs)))
            }
        }
    }

    /// Like [`Self::with_table`], for a table that may not be wanted.
    pub fn with_table_if_any<T>(
        &self,
        sink: Option<Sink<Table>>,
        work: impl FnOnce(Option<TableSink>) -> Result<T>,
    ) -> Result<T> {
        match sink {
            Some(sink) => self.with_table(sink, |table| work(Some(table))),
            None => work(None),
        }
    }

    /// Calls `work` with the library's sink for a table.
    pub fn with_table<T>(&self, sink: Sink<Table>, work: impl FnOnce(TableSink) -> Result<T>) -> Result<T> {
        match sink.0 {
            Place::File(path) => work(TableSink::File { path, force: self.force, stack: self.stack }),
            Place::Buffer(table) => {
                let mut columns = voxtile_diagram::Table::new();
                let outcome = work(TableSink::Buffer(&mut columns));
                table.0 = columns.into_iter().map(|(name, column)| (name, Array(column))).collect();
                outcome
            }
        }
    }
}
