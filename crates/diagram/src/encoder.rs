//! Pairs to bytes. A file is a header, then chunks in order, then a footer.

use crate::forms::{dipha, npy, parquet, text};
use crate::{COLUMNS, COUNTED_COLUMNS, Description, Form, Pair, Provenance, Spelling};
use voxtile_base::{Dtype, Error, Result};

/// A chunk that is being encoded. After [`Encoder::finish`] it can be reused for the next.
#[derive(Default)]
pub struct Chunk(parquet::Group);

/// Encodes the chunks of one file, on any number of threads at once.
pub struct Encoder {
    form: Form,
    dtype: Dtype,
    columns: &'static [&'static str],
    /// DIPHA's death for a class that never dies.
    last: Option<f64>,
    spelling: Spelling,
    parquet: parquet::Writer,
    chunk_pairs: usize,
    /// How many chunks the file is expected to have.
    chunks: u64,
}

impl Encoder {
    /// An encoder for the result that `description` describes.
    pub fn new(form: Form, description: &Description) -> Self {
        Self::of_run(form, &Provenance { description: Some(description.clone()), ..Provenance::default() })
    }

    /// Likewise, for a result that has a place and a history too.
    pub fn of_run(form: Form, provenance: &Provenance) -> Self {
        Self::for_provenance(form, provenance, provenance.description.as_ref().and_then(Description::last))
    }

    /// An encoder for pairs that come from another file. `last` is the last value to enter.
    pub(crate) fn for_provenance(form: Form, provenance: &Provenance, last: Option<f64>) -> Self {
        let dtype = provenance.description.as_ref().map_or(Dtype::F64, |run| run.dtype);
        let chunk_pairs = if form == Form::Parquet { parquet::GROUP_PAIRS } else { 1 << 14 };
        let parquet = parquet::Writer::for_pairs(provenance);
        Self {
            form,
            dtype,
            columns: provenance.columns(),
            last,
            spelling: Spelling::default(),
            parquet,
            chunk_pairs,
            chunks: 0,
        }
    }

    /// Takes the spelling that `find` gives for all the file's pairs. Only CSV calls it.
    pub fn spell<E>(&mut self, find: impl FnOnce() -> Result<Spelling, E>) -> Result<(), E> {
        if self.form == Form::Csv {
            self.spelling = find()?;
        }
        Ok(())
    }

    /// Tells apart the ways in which the same pairs may be encoded.
    pub fn recipe(&self) -> String {
        let counted = if self.is_counted() { " counted" } else { "" };
        format!("{:?} {} {:?}{counted}", self.form, self.chunk_pairs, self.spelling)
    }

    fn is_counted(&self) -> bool {
        self.columns.len() == COUNTED_COLUMNS.len()
    }

    /// Sizes the chunks for the whole file: their size doubles until their number is within the form's limit. `count`
    /// gives the number of chunks for a given most pairs in each.
    pub fn sized_by(mut self, count: impl Fn(usize) -> u64) -> Self {
        self.chunks = count(self.chunk_pairs);
        while self.chunks > self.most_chunks() {
            self.chunk_pairs *= 2;
            self.chunks = count(self.chunk_pairs);
        }
        self
    }

    /// Sizes the chunks for a file of this many pairs, in which all chunks but the last are full.
    pub fn sized_for(self, pairs: u64) -> Self {
        self.sized_by(|chunk_pairs| pairs.div_ceil(chunk_pairs as u64))
    }

    /// How many chunks a file may have.
    pub(crate) fn most_chunks(&self) -> u64 {
        if self.form == Form::Parquet { parquet::MOST_GROUPS.get() as u64 } else { u64::MAX }
    }

    /// How many pairs are best added to a chunk at a time: few enough to stay in the cache.
    pub const PUSH_PAIRS: usize = 256;

    /// How many pairs a chunk should hold at most.
    pub fn chunk_pairs(&self) -> usize {
        self.chunk_pairs
    }

    /// A bound on the memory that encoding such a chunk takes, its bytes included.
    pub fn chunk_memory(&self) -> u64 {
        let (bytes, buffers) = match self.form {
            Form::Csv | Form::Pers => (text::LONGEST_LINE, 0),
            Form::Npy => (npy::ROW_BYTES, 0),
            Form::Dipha => (dipha::ROW_BYTES, 0),
            // The worst case: two values that do not compress, and six coordinate differences as long as an axis.
            Form::Parquet => (2 * self.dtype.size().clamp(3, 8) + 18, 4 << 20),
        };
        // The bytes exist twice while a buffer grows or columns are put together.
        (self.chunk_pairs() * 2 * bytes + buffers) as u64
    }

    /// A bound on the memory that the notes and the footer take, once the chunks are [sized](Self::sized_by).
    pub fn footer_memory(&self) -> u64 {
        if self.form == Form::Parquet { self.chunks * parquet::group_memory(COLUMNS.len(), 2) as u64 } else { 0 }
    }

    /// Roughly how many bytes of the file a row takes.
    pub fn bytes_per_pair(&self) -> f64 {
        let digits = match self.dtype {
            Dtype::U8 | Dtype::I8 => 3.0,
            Dtype::U16 | Dtype::I16 => 5.0,
            Dtype::U32 | Dtype::I32 | Dtype::F32 => 10.0,
            Dtype::F64 => 19.0,
        };
        match self.form {
            Form::Csv if self.is_counted() => 9.0 + 2.0 * digits,
            Form::Parquet if self.is_counted() => 1.6 * self.dtype.size() as f64,
            Form::Csv => 30.0 + 2.0 * digits,
            Form::Pers => 4.0 + 2.0 * digits,
            Form::Npy => npy::ROW_BYTES as f64,
            Form::Dipha => dipha::ROW_BYTES as f64,
            Form::Parquet => 5.0 + 1.8 * self.dtype.size() as f64,
        }
    }

    /// The start of a file of `pairs` pairs. Its length does not depend on their number.
    pub fn header(&self, pairs: u64) -> Vec<u8> {
        match self.form {
            Form::Csv => text::csv_header(self.columns),
            Form::Pers => Vec::new(),
            Form::Npy => npy::header(pairs),
            Form::Dipha => dipha::header(pairs),
            Form::Parquet => parquet::MAGIC.to_vec(),
        }
    }

    /// Adds pairs to a chunk, whose bytes go to `out` and do not depend on its place in the file.
    pub fn push(&self, chunk: &mut Chunk, pairs: &[Pair], out: &mut Vec<u8>) -> Result<()> {
        let single = self.dtype == Dtype::F32;
        match self.form {
            Form::Csv if self.is_counted() => text::encode::<4>(pairs, single, self.spelling, out),
            Form::Csv => text::encode::<9>(pairs, single, self.spelling, out),
            Form::Pers => text::encode::<3>(pairs, single, self.spelling, out),
            Form::Npy => npy::encode(pairs, out),
            Form::Dipha => dipha::encode(pairs, self.last, out),
            Form::Parquet => self.parquet.push_pairs(&mut chunk.0, pairs).map_err(unencodable)?,
        }
        Ok(())
    }

    /// Appends the rest of a chunk's bytes, and returns its *note*: the few numbers that the footer needs about it.
    pub fn finish(&self, chunk: &mut Chunk, out: &mut Vec<u8>) -> Result<Vec<u64>> {
        chunk.0.finish(out).map_err(unencodable)
    }

    /// The end of a file whose chunks gave these notes, in order. Empty notes may be left out.
    pub fn footer(&self, notes: &[Vec<u64>]) -> Result<Vec<u8>> {
        if self.form == Form::Parquet { self.parquet.footer(notes).map_err(unencodable) } else { Ok(Vec::new()) }
    }
}

fn unencodable(cause: impl std::fmt::Display) -> Error {
    Error::failed(format_args!("cannot write the pairs as Parquet ({cause}); choose another form, such as .npy"))
}
