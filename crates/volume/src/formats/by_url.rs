//! Tells what a URL leads to.

use super::dense::ONE_STREAM;
use super::header::head;
use super::paths::{extension, file_name, lower_name};
use super::recognise::recognise;
use super::{folder, npy, raw, zarr};
use crate::codec::Packing;
use crate::store::network::{Remote, Scope};
use crate::{ReadOptions, Volume, stop, store};
use std::path::{Path, PathBuf};
use voxtile_base::{Result, folder_of};

/// Formats that are not read by URL and are named in the refusal, with their extensions.
const LOCAL_FORMATS: [(&str, &str); 8] = [
    ("TIFF", "tif tiff btf"),
    ("HDF5", "h5 hdf5 hdf he5 nxs ims"),
    ("NIfTI", "nii hdr"),
    ("NRRD", "nrrd nhdr"),
    ("MetaImage", "mhd mha"),
    ("MRC", "mrc mrcs map ccp4"),
    ("DICOM", "dcm dicom ima"),
    ("zip", "zip ozx"),
];

const OTHER_FORMAT: &str = "is not read by URL; download it, and give its path. By URL, voxtile reads Zarr, N5, NPY and raw \
                            files, and folders of slices on S3";

pub fn open(url: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let control = stop::control();
    let remote = Remote::new(url, control.clone())?;
    // The name becomes a part of the URL.
    let dataset =
        options.dataset.as_ref().map(|name| if remote.is_bucket() { name.clone() } else { name.replace('%', "%25") });
    let options = &ReadOptions { dataset, ..options.clone() };
    let mut volume = Scope::within(Some(&Scope::new(&remote, &control)), || choose(&remote, url, options, bare))?;
    let has_old_format = volume.info.files.iter().any(|file| file.ends_with(".zarray"));
    let is_level = lower_name(url).trim_start_matches('s').parse::<u8>().is_ok();
    let matters = |key: &PathBuf| match key.starts_with(url) {
        true => key.ends_with(".zattrs") && has_old_format,
        false => is_level && zarr::is_metadata(&lower_name(key)),
    };
    if let Some(key) = remote.denied(folder_of(url)).into_iter().map(|denial| denial.0).find(matters) {
        volume.info.remarks.warn(format_args!(
            "the server denies even what is missing, so {} is taken to be missing; \
             if it exists, it may give other axes or a voxel size",
            key.display()
        ));
    }
    volume.remote = Some(remote);
    Ok(volume)
}

fn choose(remote: &Remote, url: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let ending = extension(url);
    let local = LOCAL_FORMATS.iter().find(|(_, endings)| endings.split(' ').any(|known| known == ending));
    let has_wildcards = lower_name(url).contains(['*', '?', '[']);
    if has_wildcards && remote.is_bucket() && !store::is_folder(url) {
        return folder::open_pattern(url, options, bare);
    } else if lower_name(url).contains('*') {
        refuse!(
            url,
            "a web server lists no files, so slices are read only from s3://; give that URL, or download them"
        );
    } else if zarr::is_metadata(&lower_name(url)) {
        return zarr::open(folder_of(url), options);
    } else if Packing::of_name(url).is_some() {
        refuse!(url, "{ONE_STREAM}");
    }
    // A web server may answer for a folder with a page.
    let is_page = || {
        let start = head(url, 256).unwrap_or_default().to_ascii_lowercase();
        [&b"<!doctype html"[..], b"<html"].iter().any(|tag| start.trim_ascii_start().starts_with(tag))
    };
    let is_array = ["npy", "raw"].contains(&ending.as_str()) && store::is_file(url) && !is_page();
    let dataset = options.dataset.as_ref().map(|name| url.join(name.trim_matches('/')));
    if !is_array && (zarr::is_store(url) || dataset.is_some_and(|folder| zarr::is_store(&folder))) {
        return zarr::open(url, options);
    } else if !is_array && store::is_folder(url) {
        return folder::open(url, options, bare);
    } else if let Some((format, _)) = local.filter(|_| !options.ignores_headers()) {
        refuse!(url, "a {format} file {OTHER_FORMAT}");
    }
    if !is_array && (!store::is_file(url) || is_page()) {
        if let Some((_, denial)) = remote.denied(url).pop() {
            return Err(denial);
        }
        let (name, slices) =
            (file_name(url), if remote.is_bucket() { "" } else { "; slices are read only from s3://" });
        refuse!(url, "the server has no array or Zarr or N5 store named {name:?}; check the URL{slices}");
    }
    if !options.ignores_headers() && (ending == "npy" || head(url, 8)?.starts_with(voxtile_base::npy::MAGIC)) {
        npy::open(url, options)
    } else if recognise(url, options)?.is_none() {
        raw::open(url, options, bare)
    } else {
        refuse!(url, "a file of this format {OTHER_FORMAT}")
    }
}
