//! Pairs from a file of any form or from memory, streamed on several threads.

use crate::forms::{dipha, npy, parquet, text};
use crate::pair::{COUNT, Fields, MOST_PAIRS, UNKNOWN};
use crate::source::{Batch, HELD, Held, Input, Source};
use crate::{COUNTED_COLUMNS, Form, Pair, Provenance};
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use voxtile_base::options::COUNTS;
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
        provenance.is_counted = source.is_counted();
        Ok(Self { path: path.to_owned(), form, provenance, source })
    }

    /// Pairs that the caller holds: `count` of them, which `pair` gives by their index. They are checked as they are read.
    pub fn from_pairs(count: usize, is_counted: bool, pair: impl Fn(usize) -> Pair + Send + Sync + 'a) -> Self {
        Self::held(count, is_counted, move |index| {
            let (pair, mut fields) = (pair(index), UNKNOWN);
            let [row @ .., count] = &mut fields;
            (*row, *count) = (pair.row(), pair.count as f64);
            fields
        })
    }

    /// Likewise for the (n, 9) array or the (n, 4) one, whose `number`s are given by row and column.
    pub fn from_array([rows, columns]: [usize; 2], number: impl Fn(usize, usize) -> f64 + Send + Sync + 'a) -> Self {
        let is_counted = columns == COUNTED_COLUMNS.len();
        Self::held(rows, is_counted, move |row| {
            std::array::from_fn(|field| match (field, is_counted) {
                (COUNT, true) => number(row, columns - 1),
                (3.., true) | (COUNT, false) => UNKNOWN[field],
                _ => number(row, field),
            })
        })
    }

    fn held(count: usize, is_counted: bool, row: impl Fn(usize) -> Fields + Send + Sync + 'a) -> Self {
        let (source, provenance) = (Box::new(Held { count, is_counted, row }), Provenance::default());
        Self { path: HELD.into(), form: Form::Npy, provenance: Provenance { is_counted, ..provenance }, source }
    }

    /// Gives pairs in memory a name that tells them from others of a list.
    pub(crate) fn name_by_index(&mut self, index: usize) {
        if self.path == Path::new(HELD) {
            self.path = format!("pairs[{index}]").into();
        }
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

    /// Whether its rows have counts in place of locations.
    pub fn is_counted(&self) -> bool {
        self.provenance.is_counted
    }

    /// Whether it has columns for locations.
    pub fn has_locations(&self) -> bool {
        self.form.has_locations() && !self.is_counted()
    }

    /// Refuses a counted file, for a command that needs locations.
    pub fn check_not_counted(&self) -> Result<()> {
        if self.is_counted() { Err(self.without_locations()) } else { Ok(()) }
    }

    /// The refusal of a command that needs locations, and has met a pair without.
    pub fn without_locations(&self) -> Error {
        let cause = if self.is_counted() {
            message!("holds counts and no locations, which this needs; give the result of a run without {COUNTS}")
        } else if self.form.has_locations() {
            message!("has -1 for locations, as after a conversion from .pers or .dipha; give the run's own result")
        } else {
            message!("holds no locations; run again with an output in .csv, .npy or .parquet")
        };
        Error::in_file(&self.path, cause)
    }

    /// A bound on the number of rows.
    pub fn most_rows(&self) -> u64 {
        self.source.most_rows()
    }

    /// Whether it is the result of a superlevel sweep, if its run or any of its pairs shows that.
    pub(crate) fn is_superlevel(&self, control: &Control) -> Result<Option<bool>> {
        let mut found = self.provenance.description.as_ref().map(|run| run.filtration.superlevel);
        for piece in 0..self.source.pieces() {
            if found.is_some() {
                break;
            }
            let mut visit = |pairs: &[Pair]| {
                let directed = pairs.iter().find(|pair| pair.birth != pair.death);
                found = found.or(directed.map(|pair| pair.birth > pair.death));
                control.check()
            };
            let mut batch = Batch::new(&mut visit, &|_| false);
            self.source.read(piece, false, &mut batch).and_then(|()| batch.flush())?;
        }
        Ok(found)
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
        let total = AtomicU64::new(0);
        let work = |_: &mut (), piece| {
            let state = idle_states().pop();
            let (state, mut result) = (RefCell::new(state.unwrap_or_else(&new_state)), T::default());
            let mut visit = |pairs: &[Pair]| {
                pass.control.check()?;
                if self.is_counted() {
                    let more = pairs.iter().map(|pair| pair.count).sum::<u64>().min(MOST_PAIRS + 1);
                    if total.fetch_add(more, Relaxed) + more > MOST_PAIRS {
                        return Err(Error::in_file(&self.path, "its counts add up to over 2⁵³; correct them"));
                    }
                }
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
