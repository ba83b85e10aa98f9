//! Headerless arrays, laid out by flags, a sidecar or their name.

use super::dense::{Dense, Surplus};
use super::name_layout::from_name;
use super::paths::{entries, extension, lower_name, same_file};
use super::{metaimage, nrrd, unsupported, vol};
use crate::axes::View;
use crate::encoding::{Encoding, Stored};
use crate::stream::Data;
use crate::{ReadOptions, Volume, disk, store};
use std::path::{Path, PathBuf};
use voxtile_base::options::{DTYPE, ENDIAN, OFFSET, SHAPE};
use voxtile_base::url::is_url;
use voxtile_base::{Dtype, Result, folder_of, message};

pub fn open(path: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let named = from_name(path);
    if options.shape.is_none()
        && let Some(volume) = through_sidecar(path, options)?
    {
        return Ok(volume);
    }
    let (shape, dtype) = (options.shape.or(named.shape).or(bare.shape), options.dtype.or(named.dtype).or(bare.dtype));
    let big_endian = options.big_endian.or(named.big_endian);
    let assumed = ReadOptions { shape, dtype, big_endian, offset: options.offset, ..ReadOptions::default() };
    if options.shape.is_none()
        && let Some(volume) = vol::open_data(path, &assumed, options)?
    {
        return Ok(volume);
    }
    let Some(shape @ [z, y, x]) = shape else {
        unsupported::refuse_by_content(path)?;
        let header = if is_url(path) { "download it with its header" } else { "put its .mhd or .nhdr beside it" };
        refuse!(
            path,
            "has no header that voxtile knows; for a raw file give {SHAPE} Z,Y,X and {DTYPE}, \
             {header}, or name it like scan_256x256x128_uint16.raw (X×Y×Z)"
        );
    };
    let view = View::unnamed(path, &shape.map(|extent| extent as u64), options)?;
    let offset = options.offset.unwrap_or(0);
    let dense = |dtype| {
        let encoding = Encoding::new(Stored::Plain(dtype), big_endian.unwrap_or(false));
        // A user who gives an offset knows that the file holds more than values.
        let surplus = if options.ignores_headers() { Surplus::Noted } else { Surplus::Refused };
        Dense { format: "raw", view: view.clone(), encoding, fortran: false, surplus }
    };
    let data = Data::by_name(path, offset);
    match (data.packing, dtype) {
        (Some(_), Some(dtype)) => return dense(dtype).open(path, data),
        (Some(_), None) => refuse!(path, "the type of its values is not given; add {DTYPE}"),
        (None, _) => {}
    }
    let has = disk::size_at(path)?;
    let needs = |dtype: Dtype| offset.saturating_add((view.values() * dtype.size()) as u64);
    let fitting: Vec<_> = Dtype::ALL.into_iter().filter(|&dtype| needs(dtype) == has).map(Dtype::name).collect();
    let remedy = match fitting[..] {
        [] => message!("no {DTYPE} would fit, so check {SHAPE} and {OFFSET}, and that the file is whole"),
        _ => message!("{DTYPE} {} would fit", fitting.join(" or ")),
    };
    if options.shape.is_none() && dtype.is_none_or(|dtype| needs(dtype) != has) {
        unsupported::refuse_by_content(path)?;
    }
    let Some(dtype) = dtype else {
        refuse!(path, "has {has} bytes, and the type of its {z},{y},{x} values is not given; {remedy}");
    };
    if has < needs(dtype) || has > needs(dtype) && !options.ignores_headers() {
        let or_more = if has > needs(dtype) {
            message!(", or with {OFFSET}, bytes may follow the last value")
        } else {
            message!("")
        };
        let after = if offset > 0 { format!(" after an offset of {offset}") } else { String::new() };
        refuse!(
            path,
            "has {has} bytes, but {z},{y},{x} values of {dtype}{after} need {}; {remedy}{or_more}",
            needs(dtype)
        );
    }
    let mut volume = dense(dtype).open(path, data)?;
    if is_url(path) && options.shape.or(bare.shape).is_none() && entries(folder_of(path)).is_err() {
        volume.info.remarks.warn(format_args!(
            "the server lists no files, so the layout is from the name alone; \
             if a header beside it says otherwise, give {SHAPE}, {DTYPE} and {ENDIAN}"
        ));
    }
    Ok(volume)
}

pub fn has_sidecar(path: &Path, options: &ReadOptions) -> bool {
    matches!(through_sidecar(path, options), Ok(Some(_)))
}

/// Opens `path` through a `.mhd` or `.nhdr` beside it that names it as its data. Headers named like `path` are tried
/// first, and a fault in one of those is an error.
fn through_sidecar(path: &Path, options: &ReadOptions) -> Result<Option<Volume<'static>>> {
    let is_header = |entry: &PathBuf| ["mhd", "nhdr"].contains(&extension(entry).as_str());
    // A web server lists nothing, so there only the usual names are tried.
    let usual = |_| {
        let names = ["mhd", "nhdr"]
            .into_iter()
            .flat_map(|ending| [path.with_extension(ending), path.with_added_extension(ending)]);
        names.filter(|name| store::is_file(name)).collect()
    };
    let headers = entries(folder_of(path)).unwrap_or_else(usual).into_iter().filter(is_header);
    let name = format!("{}.", lower_name(path));
    let own = |header: &PathBuf| {
        let stem = lower_name(&header.with_extension(""));
        !stem.starts_with("._") && name.starts_with(&format!("{stem}."))
    };
    let (own, others): (Vec<_>, Vec<_>) = headers.partition(own);
    for (header, must_open) in own.iter().map(|own| (own, true)).chain(others.iter().map(|other| (other, false))) {
        let opened =
            if extension(header) == "mhd" { metaimage::open(header, options) } else { nrrd::open(header, options) };
        match opened {
            Ok(mut volume) if matches!(&volume.info.files[..], [data, _] if same_file(data, path)) => {
                volume.info.remarks.note(format!("the layout is from {}", header.display()));
                return Ok(Some(volume));
            }
            Err(error) if must_open => return Err(error),
            _ => {}
        }
    }
    Ok(None)
}
