//! HDF5, and the formats built on it: NeXus, netCDF-4, MATLAB 7.3, Imaris and BigDataViewer.
//!
//! `structure` reads a file's objects, `find` chooses a dataset among them, `conventions` tells what its axes and
//! values mean, and `values` maps or decodes them within the memory bound.

mod conventions;
mod find;
mod nexus;
mod structure;
mod values;

use crate::{ReadOptions, Volume};
use conventions::Array;
use conventions::bigdataviewer::Xml;
use conventions::series::Series;
use find::Search;
use std::path::Path;
use structure::{Files, Object};
use values::Loader;
use voxtile_base::Result;

pub const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

pub use conventions::bigdataviewer::is_xml as is_bigdataviewer_xml;

pub fn open(given: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    open_described(given, &given.with_extension("xml"), options)
}

/// Opens the HDF5 file that BigDataViewer's `xml` names.
pub fn open_bigdataviewer_xml(xml: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let mut volume = open_described(&Xml::read(xml)?.data_file(xml)?, xml, options)?;
    volume.info.files.push(xml.to_owned());
    Ok(volume)
}

/// `xml` is where BigDataViewer's description of the file would be.
fn open_described(given: &Path, xml: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let files = &Files::default();
    let (root, mut loader) = (&Object::root(files.open(given)?)?, Loader::new(files));
    let (search, start) = (Search { root, files }, options.dataset.as_deref().unwrap_or_default().trim_matches('/'));
    let start = if start.is_empty() { String::new() } else { format!("/{start}") };
    let (array, dataset, mut view) = match Series::find(&search, &start) {
        Some(series) => series.open(&search, options, &mut loader)?,
        None => {
            let array = Array::new(search.dataset(&start, &mut loader.remarks)?, root, options, &mut loader)?;
            let (dataset, view) = (array.dataset.clone(), array.view(options, files)?);
            (array, dataset, view)
        }
    };
    view.remarks.note(format!("the dataset is {}", array.found.name));
    view.remarks.merge(loader.remarks);
    view.placement = array.placement(&mut view, root, xml, files).unwrap_or_default();
    let mut volume = dataset.volume(view, array.encoding)?;
    let own = &*array.found.object.file.path;
    let others = loader.used.iter().map(|path| &**path).filter(|path| ![own, given].contains(path));
    volume.info.files = [own, given].into_iter().chain(others).map(Path::to_owned).collect();
    volume.info.files.dedup();
    Ok(volume)
}
