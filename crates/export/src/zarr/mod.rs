//! Zarr with zstd: a bare array, or OME-Zarr for a name that ends in `.ome.zarr` or lies in an image's `labels`.

mod chunks;
mod labels;
mod metadata;
mod pyramid;

pub use chunks::{Chunking, Chunks};
pub use pyramid::Halved;

use crate::contents::Contents;
use labels::Image;
use metadata::Style;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use voxtile_base::options::PYRAMID;
use voxtile_base::{
    Context, Destination, Dtype, Place, Result, Shape, image_of_labels, sync_folder, temporary_folder_beside,
};
use voxtile_volume::conventions::{is_zarr_store, lower_name};
use voxtile_volume::refuse;

pub struct Store {
    pub path: PathBuf,
    force: bool,
    /// The image that it holds labels for.
    image: Option<Image>,
    /// Whether its input is the labels of some image.
    is_of_labels: bool,
    style: Style,
    /// The levels of its pyramid, or 1 for a bare array.
    pub levels: usize,
}

impl Store {
    /// Whether an output of this name is a store.
    pub fn is_named(path: &Path) -> bool {
        lower_name(path).ends_with(".zarr") || image_of_labels(path).is_some()
    }

    pub fn check(
        path: &Path,
        force: bool,
        levels: Option<usize>,
        contents: &Contents,
        inputs: &[PathBuf],
    ) -> Result<Self> {
        voxtile_base::url::check_local(path)?;
        let image = image_of_labels(path).map(|image| Image::open(image, contents)).transpose()?;
        if let Ok(existing) = path.canonicalize() {
            // An image that is the input holds its labels, but is not read from them.
            let holds = |input: &Path| existing.starts_with(input) && image.is_none();
            let mut inputs = inputs.iter().filter_map(|input| input.canonicalize().ok());
            if inputs.any(|input| input.starts_with(&existing) || holds(&input)) {
                refuse!(path, "the output would overwrite an input; choose another name");
            }
        }
        let (style, usual) = match &image {
            Some(image) => (image.style.clone(), image.levels),
            None if lower_name(path).ends_with(".ome.zarr") => (Style::IMAGE, pyramid::levels(contents.shape)),
            None if levels.is_some() => return Err(no_pyramid(path)),
            None => (Style::BARE, 1),
        };
        let is_of_labels =
            inputs.first().is_some_and(|input| input.ancestors().take(2).any(|up| image_of_labels(up).is_some()));
        let store = Self {
            path: path.components().collect(),
            force,
            image,
            is_of_labels,
            style,
            levels: levels.unwrap_or(usual),
        };
        if store.is_taken()? && path.join("labels").is_dir() {
            tracing::warn!("{}: the labels that this image has go with it when it is replaced", path.display());
        }
        Ok(store)
    }

    /// Whether there is a store to replace. Anything else in its place is an error.
    fn is_taken(&self) -> Result<bool> {
        match fs::symlink_metadata(&self.path) {
            Err(_) => Ok(false),
            Ok(_) if !is_zarr_store(&self.path) => {
                refuse!(&self.path, "exists and is not a Zarr store; choose another name")
            }
            Ok(_) if !self.force => Err(Destination::exists(&self.path)),
            Ok(_) => Ok(true),
        }
    }

    /// Whether it holds an origin, but no direction.
    pub fn lacks_direction(&self) -> bool {
        self.style.is_ome
    }

    /// The place to record for a volume that lies at `place`.
    pub fn fit(&self, place: Place, shape: Shape) -> Place {
        self.image.as_ref().map_or(place, |image| image.fit(place, shape))
    }

    /// Whether its coarser levels take voxels as they are. A mean of labels would be another label, and no scanner writes
    /// integers of 32 bits.
    pub fn is_sampled(&self, dtype: Dtype) -> bool {
        self.image.is_some() || self.is_of_labels && !dtype.is_float() || matches!(dtype, Dtype::U32 | Dtype::I32)
    }

    pub fn chunking(&self, contents: &Contents, level: usize) -> Chunking {
        Chunking::new(pyramid::shape(contents.shape, level), contents.dtype, self.style.has_shards())
    }

    /// A level of the draft in the folder `root`.
    pub fn open(&self, root: &Path, contents: &Contents, level: usize) -> Chunks {
        let array = if self.style.is_ome { root.join(level.to_string()) } else { root.to_owned() };
        Chunks {
            files: array.join(self.style.key_prefix()),
            root: root.to_owned(),
            array,
            is_flat: self.style.is_flat,
            chunking: self.chunking(contents, level),
            dtype: contents.dtype,
            name: self.path.clone(),
        }
    }

    pub fn create(&self, root: &Path, contents: &Contents) -> Result<()> {
        let create = |level| fs::create_dir_all(self.open(root, contents, level).files);
        (0..self.levels).try_for_each(create).writing(&self.path)
    }

    pub fn is_begun(&self, root: &Path, contents: &Contents) -> bool {
        (0..self.levels).all(|level| self.open(root, contents, level).files.is_dir())
    }

    /// Describes all levels of a draft, and returns the state of the root's own description.
    pub fn complete(&self, root: &Path, contents: &Contents) -> Result<Metadata> {
        let describe = |level: usize| {
            let level = self.open(root, contents, level);
            self.style.describe_array(&level, contents).inspect(|_| level.sync(level.chunking.files.all()))
        };
        let all = || {
            let first = describe(0)?;
            if !self.style.is_ome {
                return Ok(first);
            }
            (1..self.levels).try_for_each(|level| describe(level).map(drop))?;
            let places = (0..self.levels).map(|level| pyramid::place(contents, level, self.is_sampled(contents.dtype)));
            self.style.describe_pyramid(root, contents, places, self.image.is_some()).inspect(|_| sync_folder(root))
        };
        all().writing(&self.path)
    }

    /// A folder cannot be renamed over another, so an old store is first moved aside.
    pub fn adopt(&self, draft: &Path) -> Result<()> {
        let path = &self.path;
        fs::metadata(draft).writing(path)?;
        let is_taken = self.is_taken()?;
        self.image.as_ref().map(|image| image.list(path)).transpose()?;
        if !is_taken {
            return fs::rename(draft, path).writing(path);
        }
        // Another process may have just delivered the draft. Its store must then go back, so it waits in a folder that
        // only this process knows.
        let aside = temporary_folder_beside(path)?;
        let old = aside.path().join("replaced");
        fs::rename(path, &old).writing(path)?;
        fs::rename(draft, path).inspect_err(|_| drop(fs::rename(&old, path))).writing(path)?;
        // Removing it can take long. In the draft's folder, the next process finds what a kill leaves of it.
        let _ = fs::rename(&old, draft.with_file_name("replaced"));
        Ok(())
    }
}

pub fn no_pyramid(path: &Path) -> voxtile_base::Error {
    voxtile_base::Error::in_file(
        path,
        format_args!("holds no pyramid; end the name in .ome.zarr, or leave out {PYRAMID}"),
    )
}
