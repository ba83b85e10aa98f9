//! Opens a volume of any format. Each format has a module, and `recognise` chooses among them.

mod aim;
mod avizo;
mod bmp;
mod by_url;
mod choice;
mod dense;
mod dicom;
mod dipha;
mod folder;
mod hdf5;
mod header;
pub mod hyperarray;
mod jpeg2000;
mod metaimage;
mod mrc;
pub mod name_layout;
mod netcdf;
mod nifti;
mod npy;
mod nrrd;
pub mod paths;
mod perseus;
mod picture_file;
mod pictures;
pub mod planes;
mod png;
mod raw;
mod recognise;
mod samples;
mod scanco;
pub mod tiff;
mod unsupported;
mod vol;
mod vtk;
pub mod zarr;

use crate::axes::View;
use crate::encoding::Stored;
use crate::permutation::Permutation;
use crate::{ReadOptions, Volume};
use paths::lower_name;
use recognise::recognise;
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{AXES, DATASET, DTYPE, ENDIAN, OFFSET, SHAPE};
use voxtile_base::url::is_url;

/// Reads the headers of a volume. `bare` is the fallback layout for a raw file, where no flag, sidecar or name gives
/// one.
pub fn open(path: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let mut volume = if is_url(path) {
        by_url::open(path, options, bare)
    } else if path.is_dir() {
        if zarr::is_store(path) { zarr::open(path, options) } else { folder::open(path, options, bare) }
    } else if !path.exists() && lower_name(path).contains(['*', '?', '[']) {
        folder::open_pattern(path, options, bare)
    } else if let Some(open) = recognise(path, options)? {
        open(path, options)
    } else {
        raw::open(path, options, bare)
    }?;
    let stored = volume.encoding.stored;
    overrule(path, options, &mut volume)?;
    check_flags(path, options, &volume, volume.encoding.stored != stored)?;
    Ok(volume.reordered())
}

/// Lets `--dtype` give the integers the other sign, and `--axes` reorder a volume whose format does not interpret that
/// flag itself.
fn overrule(path: &Path, options: &ReadOptions, volume: &mut Volume) -> Result<()> {
    if let Some(dtype) = options.dtype.filter(|&dtype| dtype != volume.info.dtype)
        && volume.encoding.stored.other_sign() == Some(Stored::Plain(dtype))
    {
        volume.encoding.stored = Stored::Plain(dtype);
        volume.info.dtype = volume.encoding.dtype();
        volume.info.remarks.note(format!("the stored integers are read as {dtype}"));
    }
    if let Some(given) = &options.axes.as_deref().map(str::to_lowercase).filter(|_| volume.order.is_none()) {
        // The channels of pictures come last, and one has been chosen.
        let letters = given.strip_suffix('c').filter(|_| options.channel.is_some()).unwrap_or(given);
        if letters.contains(['t', 'c']) {
            refuse!(path, "its format fixes which axes are spatial, so {AXES} can only reorder z, y and x");
        }
        let axes = ReadOptions { axes: Some(letters.into()), ..ReadOptions::default() };
        let view = View::unnamed(path, &volume.info.shape.map(|extent| extent as u64), &axes)?;
        // A view leaves out axes of extent 1 that have no letter, and the volume has them all.
        let mut spare = (0..3).filter(|&axis| !view.space.contains(&Some(axis)));
        let stored = view.space.map(|axis| axis.or_else(|| spare.next()).unwrap_or_default());
        volume.order = view.order.map(|order| Permutation(order.apply(stored)));
    }
    Ok(())
}

/// Refuses flags that had no effect, so that the user does not believe they had one.
fn check_flags(path: &Path, options: &ReadOptions, volume: &Volume, resigned: bool) -> Result<()> {
    let (info, encoding) = (&volume.info, &volume.encoding);
    let ([z, y, x], format) = (info.shape, info.format);
    let overruled = [
        (SHAPE, options.shape.is_some_and(|shape| shape != info.shape && format != "raw")),
        (DTYPE, options.dtype.is_some_and(|dtype| dtype != info.dtype && !resigned)),
        (ENDIAN, options.big_endian.is_some_and(|big| big != encoding.big_endian && encoding.stored.size() > 1)),
        (OFFSET, options.offset.is_some() && format != "raw"),
    ];
    if let Some((flag, _)) = overruled.iter().find(|flag| flag.1) {
        refuse!(
            path,
            "{flag} contradicts the {format} header ({z},{y},{x} of {}); drop it, \
             or give all of {SHAPE}, {DTYPE} and {OFFSET} to ignore the header",
            info.dtype
        );
    }
    if options.dataset.is_some()
        && !matches!(format, "hdf5" | "n5" | "zarr" | "ome-zarr" | "ome-tiff" | "netcdf" | "vtk" | "avizo" | "dicom")
    {
        refuse!(path, "a {format} file has no datasets to choose from; drop {DATASET}");
    }
    Ok(())
}
