//! A job's volume and mask, and where they are read from.

use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use voxtile_base::{Control, Error, Region, Resources, Result};
use voxtile_volume::{ReadOptions, Remarks, Volume};

/// Where an input is read from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// The volume.
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    /// How to read it.
    pub read: ReadOptions,
    /// The mask.
    #[serde(serialize_with = "lossy_if_any")]
    pub mask: Option<PathBuf>,
}

/// Stores a path as absolute, with any bytes that are not UTF-8 replaced. That will do, since the input may move
/// anyway.
fn lossy<S: serde::Serializer>(path: &Path, to: S) -> Result<S::Ok, S::Error> {
    voxtile_base::url::absolute(path).as_deref().unwrap_or(path).to_string_lossy().serialize(to)
}

fn lossy_if_any<S: serde::Serializer>(path: &Option<PathBuf>, to: S) -> Result<S::Ok, S::Error> {
    match path {
        Some(path) => lossy(path, to),
        None => to.serialize_none(),
    }
}

impl Origin {
    /// The input's files, which none of `outputs` may replace. Its headers can name further files, but are read only
    /// if one of the outputs exists, since nothing else can be replaced.
    pub fn files_among(&self, outputs: &[&Path]) -> Vec<PathBuf> {
        let opened = outputs.iter().any(|output| output.exists()).then(|| self.open().ok()).flatten();
        let behind = opened.map(|(volume, mask)| Input { volume: &volume, mask: mask.as_ref(), origin: None }.files());
        [&self.path].into_iter().chain(&self.mask).cloned().chain(behind.unwrap_or_default()).collect()
    }

    /// Opens the volume and its mask.
    pub fn open(&self) -> Result<(Volume<'static>, Option<Volume<'static>>)> {
        self.open_unless(Arrays::default(), &Control::default())
    }

    /// Likewise, but not those for which there are `arrays`.
    pub fn open_unless<'a>(
        &self,
        [volume, mask]: Arrays<'a>,
        control: &Control,
    ) -> Result<(Volume<'a>, Option<Volume<'a>>)> {
        let volume = volume.map(|array| array.with_voxel_size(&self.path, self.read.voxel_size));
        let volume = volume.unwrap_or_else(|| Volume::open_until(&self.path, &self.read, control))?;
        let open_mask = || self.mask.as_deref().map(|path| volume.open_mask_until(path, control));
        let mask = mask.map(Ok).or_else(open_mask).transpose()?;
        Ok((volume, mask))
    }

    /// Opens the volume and its mask, and calls `work` with them.
    pub fn with_input<T>(&self, control: &Control, work: impl FnOnce(Input) -> Result<T>) -> Result<T> {
        self.with_arrays(Arrays::default(), control, work)
    }

    /// Likewise, where the `arrays` stand in for files.
    pub fn with_arrays<T>(
        &self,
        arrays: Arrays,
        control: &Control,
        work: impl FnOnce(Input) -> Result<T>,
    ) -> Result<T> {
        let origin = arrays.iter().all(Option::is_none).then_some(self);
        let (volume, mask) = self.open_unless(arrays, control)?;
        work(Input { volume: &volume, mask: mask.as_ref(), origin })
    }
}

/// A volume and a mask that the caller holds, in place of files.
pub type Arrays<'a> = [Option<Volume<'a>>; 2];

/// A volume and its mask.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The volume.
    pub volume: &'a Volume<'a>,
    /// Voxels where this is 0 never enter.
    pub mask: Option<&'a Volume<'a>>,
    /// Where both are read from. None for arrays in memory: nothing shows that those are unchanged, so work on
    /// them is never resumed.
    pub origin: Option<&'a Origin>,
}

impl<'a> Input<'a> {
    /// The volume, and then any mask.
    pub(crate) fn volumes(&self) -> impl Iterator<Item = &'a Volume<'a>> + use<'a> {
        [Some(self.volume), self.mask].into_iter().flatten()
    }

    /// What is left of `resources` beside the connections to a server. That is known once the input has been stamped.
    pub(crate) fn beside_network(&self, resources: Resources) -> Resources {
        Resources { taken: resources.taken + self.volumes().map(Volume::network_bytes).sum::<u64>(), ..resources }
    }

    /// The files that no output may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        self.volumes().flat_map(|volume| volume.info().files.clone()).collect()
    }

    /// Refuses a mask that has not the volume's shape.
    pub fn check_mask(&self) -> Result<()> {
        let shape = self.volume.info().shape;
        let Some(mask) = self.mask.map(Volume::info).filter(|mask| mask.shape != shape) else { return Ok(()) };
        Err(Error::in_file(
            mask.files.first().map_or(Path::new("the mask"), PathBuf::as_path),
            format_args!(
                "the mask has shape {:?} and the volume {shape:?}; give a mask of the volume's shape",
                mask.shape
            ),
        ))
    }

    fn remarks(&self) -> impl Iterator<Item = &Remarks> {
        self.volumes().map(|volume| &volume.info().remarks)
    }

    /// The warnings from reading the headers of the volume and the mask.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.remarks().flat_map(|remarks| &remarks.warnings).map(ToString::to_string).collect()
    }

    /// The bytes of scratch disk needed to decode `regions` of the volume and the mask.
    pub(crate) fn decoded_bytes(&self, regions: &[Region]) -> u64 {
        self.volume.scratch_bytes(regions) + self.mask.map_or(0, |mask| mask.scratch_bytes(regions))
    }

    /// Whether the volume or the mask must be decoded from its start, whatever is wanted of it.
    pub(crate) fn is_sequential(&self) -> bool {
        self.volume.is_sequential() || self.mask.is_some_and(Volume::is_sequential)
    }

    /// The volume's name in a message.
    pub fn name(&self) -> &'a Path {
        let file = self.volume.info().files.first();
        self.origin.map(|origin| &origin.path).or(file).map_or(Path::new("the array"), PathBuf::as_path)
    }
}
