//! What the formats built on HDF5 add to it: the meaning of axes and values, and which arrays belong together.

mod axes;
pub mod bigdataviewer;
mod imaris;
pub mod series;
mod values;

use super::find::Found;
use super::structure::{Attributes, Files, Object};
use super::values::{Dataset, Loader, Mapping, Mosaic, Selection};
use crate::ReadOptions;
use crate::axes::View;
use crate::encoding::Encoding;
use crate::placement::Placement;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::Result;

/// A dataset, with the conventions of the program that wrote it applied.
pub struct Array {
    pub found: Found,
    /// The dataset, without Imaris's padding.
    pub dataset: Arc<Dataset>,
    /// The dataset's encoding, with the other sign if a convention says so.
    pub encoding: Encoding,
    attributes: Attributes,
    /// As [`Found::groups`] gives them.
    groups: Vec<Object>,
}

impl Array {
    pub fn new(found: Found, root: &Object, options: &ReadOptions, loader: &mut Loader) -> Result<Self> {
        let (dataset, groups) = (loader.load(&found.object)?, found.groups(root, loader.files));
        let (encoding, attributes) = (dataset.encoding.clone(), found.object.attributes());
        let mut array = Self { found, dataset, encoding, attributes, groups };
        if let Some(shape) = imaris::true_shape(&array, &mut loader.remarks)? {
            let (from, to) = (Selection::whole(&shape), Selection::whole(&shape));
            let mapping = Mapping { source: array.dataset.clone(), from, to };
            array.dataset = Arc::new(Mosaic::dataset(&array.dataset, shape, vec![mapping]));
        }
        values::apply_sign(&mut array, root, options, loader)?;
        values::warn_of_attributes(&array, &mut loader.remarks);
        Ok(array)
    }

    /// The last part of its path.
    fn member(&self) -> &str {
        self.found.name.rsplit('/').next().unwrap_or_default()
    }

    /// Where a volume in it lies. `xml` is where BigDataViewer's description would be.
    pub fn placement(&self, view: &mut View, root: &Object, xml: &Path, files: &Files) -> Option<Placement> {
        imaris::placement(self, files)
            .or_else(|| bigdataviewer::placement(self, root, xml, files, &mut view.remarks))
            .or_else(|| axes::placement(self, view, files))
    }
}
