//! From a dataset's header to a [`Dataset`].

use super::chunked::Chunked;
use super::filters::{Filter, MOST_FILTERS};
use super::layout::{Chunking, Layout};
use super::{Dataset, Space, Store};
use crate::Fact;
use crate::axes::{View, checked_extents};
use crate::formats::hdf5::structure::{Files, Number, Object, Parsed, invalid};
use crate::remarks::Remarks;
use hdf5_reader::messages::{self as kind, dataspace, external_files, fill_value, filter_pipeline};
use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::Result;
use voxtile_base::options::DATASET;

impl Object {
    pub fn space(&self) -> Result<Space> {
        let space = self.message(kind::MSG_DATASPACE, dataspace::parse);
        let space = self.parsed(space.and_then(|space| space.map_or_else(|| invalid("a dataset has no shape"), Ok)))?;
        // A null space has no axes, like that of one value, but no value either.
        let shape = if matches!(space.num_elements(), Ok(0)) && space.dims.is_empty() { vec![0] } else { space.dims };
        Ok(Space {
            largest: space.max_dims.filter(|largest| largest.len() == shape.len()).unwrap_or(shape.clone()),
            shape,
        })
    }

    /// The type of a dataset of real numbers.
    pub fn number(&self) -> Result<Option<Number>> {
        Ok(Number::parse(&self.parsed(self.required(kind::MSG_DATATYPE))?))
    }

    pub fn is_virtual(&self) -> bool {
        self.required(kind::MSG_DATA_LAYOUT).is_ok_and(|message| Layout::is_virtual(&message))
    }

    fn required(&self, kind: u16) -> Parsed<Vec<u8>> {
        self.all(kind).next().unwrap_or_else(|| invalid("a dataset's header is incomplete"))
    }

    fn fill(&self, size: usize) -> Parsed<Vec<u8>> {
        let new = self.message(kind::MSG_FILL_VALUE, fill_value::parse_new)?;
        let fill = if new.is_some() { new } else { self.message(kind::MSG_FILL_VALUE_OLD, fill_value::parse_old)? };
        let fill = fill.and_then(|fill| fill.value).unwrap_or(vec![0; size]);
        if fill.len() == size { Ok(fill) } else { invalid("the fill value is not of the dataset's type") }
    }
}

/// Loads datasets with their sources, and records which files they use.
pub struct Loader<'a> {
    pub files: &'a Files,
    pub used: BTreeSet<Arc<Path>>,
    pub remarks: Remarks,
    /// By [`Object::identity`].
    loaded: HashMap<((u64, u64), u64), Arc<Dataset>>,
    /// How many nested virtual datasets are being loaded.
    pub(super) depth: usize,
}

impl<'a> Loader<'a> {
    pub fn new(files: &'a Files) -> Self {
        Self { files, used: BTreeSet::new(), remarks: Remarks::default(), loaded: HashMap::new(), depth: 0 }
    }

    pub fn load(&mut self, object: &Object) -> Result<Arc<Dataset>> {
        self.used.extend(object.via.iter().chain([&object.file.path]).cloned());
        if object.guessed {
            self.warn_of_guess();
        }
        if let Some(dataset) = self.loaded.get(&object.identity()) {
            return Ok(dataset.clone());
        }
        let dataset = Arc::new(self.parse(object)?);
        self.loaded.insert(object.identity(), dataset.clone());
        Ok(dataset)
    }

    pub(super) fn warn_of_guess(&mut self) {
        self.remarks.warn(
            "files that hold the values are not at their stated paths, and nearby ones of the same names are read; \
             check that they belong to this volume",
        );
    }

    fn parse(&mut self, object: &Object) -> Result<Dataset> {
        let (file, name) = (&object.file, object.name.clone());
        let (path, space) = (file.path.clone(), object.space()?);
        let Some(Number { encoding: Some(encoding), ones_above }) = object.number()? else {
            refuse!(
                &path,
                "{name} does not hold plain real numbers; choose another with {DATASET}, or convert it with h5py"
            );
        };
        let message = object.parsed(object.required(kind::MSG_DATA_LAYOUT))?;
        let layout = object.parsed(Layout::parse(file, &message))?;
        let fill = object.parsed(object.fill(encoding.stored.size()))?;
        let mut dataset = Dataset { path, name, space, encoding, fill, store: Store::Unwritten };
        if let Layout::Virtual(mappings) = &layout {
            return self.with_sources(object, dataset, mappings);
        }
        // An empty dataset may be the source of an unlimited mapping.
        if dataset.space.shape.contains(&0) {
            return Ok(dataset);
        }
        let Dataset { path, name, space, .. } = &dataset;
        let values: usize = checked_extents(path, space.shape.iter().copied())?.iter().product();
        let needed = (values * dataset.size()) as u64;
        if let Some(list) = object.parsed(object.message(kind::MSG_EXTERNAL_FILES, external_files::parse))? {
            return self.with_raw_files(object, dataset, &list, needed);
        }
        self.remarks.report(Fact::Layout { version: message[0], is_compact: matches!(layout, Layout::Compact(_)) });
        dataset.store = match layout {
            Layout::Compact(bytes) if bytes.len() as u64 == needed => Store::Compact(bytes),
            Layout::Contiguous { address, .. } if file.is_undefined(address) => Store::Unwritten,
            Layout::Contiguous { address, bytes } if bytes.is_none_or(|bytes| bytes >= needed) => {
                contiguous(path, file.length, address.saturating_add(file.inner.superblock().base_address), needed)?
            }
            Layout::Chunked(chunking) => Store::Chunked(chunked(object, &dataset, chunking)?),
            _ => damaged!(path, "{name} does not have the {needed} bytes that its shape needs"),
        };
        let chunked = if let Store::Chunked(chunked) = &dataset.store { Some(chunked) } else { None };
        let has_ones = ones_above && !chunked.is_some_and(|chunked| chunked.filters.iter().any(Filter::drops_padding));
        self.remarks.report_if(has_ones && dataset.encoding.bits.is_some(), Fact::PaddedWithOnes);
        let has_unfiltered_edges = chunked.is_some_and(|chunked| chunked.has_unfiltered_edges(&dataset.space.shape));
        self.remarks.report_if(has_unfiltered_edges, Fact::UnfilteredEdges);
        Ok(dataset)
    }
}

/// `bytes` from `start` on, in a file of `length` bytes.
pub(super) fn contiguous(path: &Path, length: u64, start: u64, bytes: u64) -> Result<Store> {
    match start.saturating_add(bytes) {
        end if end > length => damaged!(path, "has {length} bytes, but its dataset needs {end}"),
        _ => Ok(Store::Contiguous(start as usize)),
    }
}

fn chunked(object: &Object, dataset: &Dataset, chunking: Chunking) -> Result<Chunked> {
    let (path, pipeline) = (&dataset.path, object.message(kind::MSG_FILTER_PIPELINE, filter_pipeline::parse));
    let filters = object.parsed(pipeline)?.map_or(Vec::new(), |pipeline| pipeline.filters);
    if filters.len() > MOST_FILTERS {
        damaged!(path, "{} has {} filters", dataset.name, filters.len());
    }
    let filters = filters.into_iter().map(|filter| Filter::new(path, filter, dataset.size())).collect::<Result<_>>()?;
    let chunked = Chunked { chunking, filters };
    // Check now that the chunks suit the shape. Any view will do for that.
    let extents: Vec<usize> = dataset.space.shape.iter().map(|&extent| extent as usize).collect();
    let view = View { origin: vec![0; extents.len()], extents, ..View::default() };
    chunked.chunk_layout(dataset, &view)?;
    Ok(chunked)
}
