//! Pairs from a file of any form or from memory, streamed on several threads.

use crate::forms::{dipha, npy, parquet, text};
use crate::source::{Batch, HELD, Held, Input, Source};
use crate::{Form, Pair, Provenance};
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use voxtile_base::{Control, Error, Resources, Result, Shape, format_size, map_in_order, message};

/// An open pairs file, or rows in memory.
pub struct PairFile<'a> {
    path: PathBuf,
    form: Form,
    provenance: Provenance,
    source: Box<dyn Source + 'a>,
}

/// How to go through a file once.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    /// The name under which progress is shown.
    pub stage: &'static str,
    /// The number of workers.
    pub threads: usize,
    /// Whether locations are needed. If not, pairs may come without them, which is faster.
    pub locations: bool,
    /// Receives progress, and can stop the pass.
    pub control: &'a Control,
}

impl<'a> PairFile<'a> {
    /// The most pairs in one piece of a file.
    pub const PIECE_PAIRS: usize = parquet::GROUP_PAIRS;
    /// What a worker needs to decode a piece.
    const WORKER_MEMORY: u64 = 8 << 20;
    /// More workers than this only wait for the disk.
    const MOST_THREADS: usize = 16;

    /// Opens a file by its extension, and checks its header and length.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Err(Error::input("pairs cannot be read from standard input; save them to a file first"));
        }
        let input = Input::open(path)?;
        let form = Form::of(path)?;
        let mut provenance = Provenance::default();
        let source: Box<dyn Source> = match form {
            Form::Csv => Box::new(text::Reader::csv(input)?),
            Form::Pers => Box::new(text::Reader::pers(input)?),
            Form::Npy => Box::new(npy::Reader::open(input)?),
            Form::Dipha => Box::new(dipha::Reader::open(input)?),
            Form::Parquet => {
                let reader = parquet::Reader::open(input)?;
                provenance = reader.provenance()?;
                Box::new(reader)
            }
        };
        Ok(Self { path: path.to_owned(), form, provenance, source })
    }

    /// Pairs that the caller holds: `count` rows of the (n, 9) array, which `row` gives by their index.
    pub fn from_rows(count: usize, row: impl Fn(usize) -> [f64; 9] + Send + Sync + 'a) -> Self {
        let source = Box::new(Held { count, row });
        Self { path: HELD.into(), form: Form::Npy, provenance: Provenance::default(), source }
    }

    /// The file's name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's form.
    pub fn form(&self) -> Form {
        self.form
    }

    /// What the file tells of the run that made it. Only Parquet tells anything.
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// Refuses a file that records a run on a volume of another shape.
    pub fn check_shape(&self, shape: Shape) -> Result<()> {
        let Some(run) = self.provenance.description.as_ref().filter(|run| run.shape != shape) else { return Ok(()) };
        let cause = format!("is of a volume of shape {:?}, not {shape:?}; give the volume of its run", run.shape);
        Err(Error::in_file(&self.path, cause))
    }

    /// The refusal of a command that needs locations, and has met a pair without.
    pub fn without_locations(&self) -> Error {
        let cause = if self.form.has_locations() {
            "has -1 for locations, as after a conversion from .pers or .dipha; give the run's own result"
        } else {
            "holds no locations; run again with an output in .csv, .npy or .parquet"
        };
        Error::in_file(&self.path, cause)
    }

    /// A bound on the number of pairs.
    pub fn most_pairs(&self) -> u64 {
        self.source.most_pairs()
    }

    /// How many workers fit the budget when the caller needs `fixed` bytes and `each` more for a
    /// worker, and how many bytes are then left.
    pub fn admit(&self, resources: Resources, fixed: u64, each: u64) -> Result<(usize, u64)> {
        let fixed = fixed.saturating_add(Resources::OVERHEAD + self.source.memory());
        let each = each + Self::WORKER_MEMORY;
        let room = resources.memory.saturating_sub(fixed);
        match resources.threads.min(Self::MOST_THREADS).min((room / each) as usize) {
            0 => Err(Error::budget(fixed.saturating_add(each), |least| {
                let budget = format_size(resources.memory);
                message!(
                    "a memory budget of {budget} is too little for this work on {}; give at least {least}",
                    self.path.display()
                )
            })),
            threads => Ok((threads, room - threads as u64 * each)),
        }
    }

    /// Shows every pair to `visit`, in batches, with a worker's state and a result for the piece.
    /// The pieces' results go to `take` in the file's order. Returns the states: at least one.
    pub fn scan<S: Send, T: Default + Send>(
        &self,
        pass: Pass,
        new_state: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, &mut T, &[Pair]) -> Result<()> + Sync,
        take: impl FnMut(T) -> Result<()>,
    ) -> Result<Vec<S>> {
        self.scan_locating(pass, new_state, |_, _| true, visit, take)
    }

    /// As [`Self::scan`], where only the pairs that a state `locates` by their values need their locations.
    pub(crate) fn scan_locating<S: Send, T: Default + Send>(
        &self,
        pass: Pass,
        new_state: impl Fn() -> S + Sync,
        locates: impl Fn(&S, &Pair) -> bool + Sync,
        visit: impl Fn(&mut S, &mut T, &[Pair]) -> Result<()> + Sync,
        take: impl FnMut(T) -> Result<()>,
    ) -> Result<Vec<S>> {
        let idle = Mutex::new(vec![new_state()]);
        let idle_states = || idle.lock().expect("no worker panics while it holds the lock");
        pass.control.begin(pass.stage, self.source.pieces() as u64);
        let work = |_: &mut (), piece| {
            let state = idle_states().pop();
            let (state, mut result) = (RefCell::new(state.unwrap_or_else(&new_state)), T::default());
            let mut visit = |pairs: &[Pair]| {
                pass.control.check()?;
                visit(&mut state.borrow_mut(), &mut result, pairs)
            };
            let need_locations = |pairs: &[Pair]| {
                let state = state.borrow();
                pairs.iter().any(|pair| locates(&state, pair))
            };
            let mut batch = Batch::new(&mut visit, &need_locations);
            self.source.read(piece, pass.locations, &mut batch)?;
            batch.flush()?;
            idle_states().push(state.into_inner());
            pass.control.advance(1);
            Ok(result)
        };
        map_in_order(0..self.source.pieces(), pass.threads.min(self.source.pieces()), work, take)?;
        Ok(std::mem::take(&mut idle_states()))
    }

    /// Adds every pair to a tally. So that the result does not depend on the threads, `add` and
    /// `merge` must not depend on order.
    pub(crate) fn tally<S: Send>(
        &self,
        pass: Pass,
        new: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, &Pair) + Sync,
        merge: impl Fn(&mut S, S),
    ) -> Result<S> {
        let visit = |state: &mut S, _: &mut (), pairs: &[Pair]| {
            pairs.iter().for_each(|pair| add(state, pair));
            Ok(())
        };
        let mut states = self.scan(pass, new, visit, Ok)?;
        let mut total = states.pop().expect("at least one state");
        states.into_iter().for_each(|state| merge(&mut total, state));
        Ok(total)
    }
}
