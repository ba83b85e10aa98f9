//! Tells a file's format.

use super::header::head;
use super::paths::{extension, lower_name};
use super::{
    aim, avizo, dicom, dipha, hdf5, jpeg2000, metaimage, mrc, name_layout, netcdf, nifti, npy, nrrd, perseus,
    picture_file, pictures, png, raw, scanco, tiff, unsupported, vol, vtk, zarr,
};
use crate::codec::Packing;
use crate::{ReadOptions, Volume};
use std::path::Path;
use voxtile_base::{Result, folder_of};

type Open = fn(&Path, &ReadOptions) -> Result<Volume<'static>>;

/// The function that opens a file, chosen by its extension, or else by its first bytes. `None` for a raw file.
pub fn recognise(path: &Path, options: &ReadOptions) -> Result<Option<Open>> {
    crate::disk::open(path)?;
    if options.ignores_headers() {
        return Ok(None);
    }
    if zarr::is_metadata(&lower_name(path)) {
        return Ok(Some(|path, options| zarr::open(folder_of(path), options)));
    }
    // Files with headers have extents in their names too, but seldom a type as well.
    let named = name_layout::from_name(path);
    let laid_out = options.shape.is_some() || named.shape.is_some() && options.dtype.or(named.dtype).is_some();
    let seekable = |open: Open| match Packing::of_name(path) {
        Some(_) => refuse!(path, "this format cannot be read inside .gz or .bz2; decompress the file first"),
        None => Ok(Some(open)),
    };
    // A sidecar that names such a file takes precedence, since the user wrote it to say what to read.
    let unless_described = |open: Open| if raw::has_sidecar(path, options) { Ok(None) } else { seekable(open) };
    if ["zip", "ozx"].contains(&extension(path).as_str()) {
        return seekable(zarr::open_zipped);
    }
    unsupported::refuse_by_extension(path)?;
    match extension(path).as_str() {
        "npy" => return Ok(Some(npy::open)),
        "raw" | "zraw" => return Ok(None),
        "nii" | "hdr" => return Ok(Some(nifti::open)),
        "img" if nifti::header_beside(path).is_some() && options.shape.is_none() => return Ok(Some(nifti::open)),
        "mrc" | "mrcs" | "map" | "ccp4" => return Ok(Some(mrc::open)),
        "complex" | "dipha" => return Ok(Some(dipha::open)),
        text if perseus::EXTENSIONS.contains(&text) => return Ok(Some(perseus::open)),
        "nrrd" | "nhdr" => return seekable(nrrd::open),
        "mhd" | "mha" => return seekable(metaimage::open),
        "h5" | "hdf5" | "hdf" | "he5" | "nxs" | "nx" | "nx5" | "ims" => return seekable(hdf5::open),
        "ome" => return seekable(tiff::open_companion),
        "dcm" | "dicom" | "ima" => return seekable(dicom::open),
        "vti" | "vtk" if !laid_out => return unless_described(vtk::open),
        "am" => return seekable(avizo::open),
        _ if vol::is_header(path) => return seekable(vol::open),
        _ if pictures::is_slice(path) => return seekable(picture_file::open),
        _ if laid_out => return Ok(None),
        _ => {}
    }
    let start = head(path, 544)?;
    let at = |offset: usize, magic: &[u8]| start.get(offset..).is_some_and(|rest| rest.starts_with(magic));
    match () {
        () if at(0, voxtile_base::npy::MAGIC) => Ok(Some(npy::open)),
        () if at(0, b"NRRD000") => seekable(nrrd::open),
        () if at(0, hdf5::MAGIC) || at(512, hdf5::MAGIC) => seekable(hdf5::open),
        () if at(0, &dipha::MAGIC.to_le_bytes()) => Ok(Some(dipha::open)),
        () if at(344, b"n+1\0") || at(4, b"n+2\0") => Ok(Some(nifti::open)),
        () if at(208, b"MAP ") => Ok(Some(mrc::open)),
        () if dicom::has_magic(&start) => seekable(dicom::open),
        () if vtk::has_magic(&start) => unless_described(vtk::open),
        () if netcdf::has_magic(&start) => unless_described(netcdf::open),
        () if avizo::has_magic(&start) => unless_described(avizo::open),
        () if scanco::has_magic(&start) => unless_described(scanco::open),
        () if aim::has_magic(&start) => unless_described(aim::open),
        () if hdf5::is_bigdataviewer_xml(&start) => seekable(hdf5::open_bigdataviewer_xml),
        () if at(0, unsupported::ZIP_MAGIC) && extension(path) == "zarr" => seekable(zarr::open_zipped),
        () if tiff::has_magic(&start) || at(0, png::MAGIC) || jpeg2000::has_magic(&start) => {
            seekable(picture_file::open)
        }
        () => Ok(None),
    }
}
