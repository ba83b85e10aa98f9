//! A series of pictures, each a slice or a stack of slices.

use super::series::Series;
use crate::chunks::Block;
use crate::encoding::Encoding;
use crate::formats::paths::file_name;
use crate::formats::picture_file;
use crate::formats::pictures::Pictures;
use crate::formats::planes::{Plane, Storage, check_count};
use crate::permutation::Permutation;
use crate::store::network::each_header;
use crate::{ReadOptions, Remarks, Volume};
use std::collections::HashSet;
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{AXES, CHANNEL, TIME};
use voxtile_base::url::is_url;

pub fn open(input: &Path, series: Series, options: &ReadOptions) -> Result<Volume<'static>> {
    let mut remarks = Remarks::default();
    let (files, counted) = series.in_order(input, &mut remarks)?;
    let [first, .., last] = &files[..] else {
        return picture_file::read(&files[0], options, false)?.into_volume(&files[0]);
    };
    let is_confirmed = options.axes.as_ref().is_some_and(|axes| axes.to_lowercase().contains('z'));
    // `--axes` names the axes of the whole volume, and is applied to that.
    let options = ReadOptions { axes: None, ..options.clone() };
    let mut all = open_part(first, &options, is_confirmed)?;
    // One file of an OME set stands for all of it.
    let holders: HashSet<&Path> = all.planes.iter().map(|plane| &*plane.path).collect();
    if holders.len() == files.len() && files.iter().all(|file| holders.contains(file.as_path())) {
        return Pictures { order: None, ..all }.into_volume(first);
    }
    check_own(first, &all)?;
    let are_stacks = all.planes.len() > 1;
    // Opening such a file takes all its bytes.
    let is_deferred = is_url(first) && all.format == "jpeg2000";
    let model = (all.planes[0].shape, all.planes[0].encoding.clone(), all.planes[0].working_bytes());
    let open =
        |path| if is_deferred { Ok(deferred(path, &options, &model)) } else { open_part(path, &options, is_confirmed) };
    for (path, part) in files[1..].iter().zip(each_header(&files[1..], open)) {
        let part = part?;
        check_own(path, &part)?;
        // In a series of stacks, only the last may have a single slice.
        if (part.planes.len() > 1) != are_stacks && !(are_stacks && path == last) {
            let stack = if are_stacks { first } else { path };
            refuse!(stack, "has several pages or images, unlike other files of its series; give one file at a time");
        }
        all.planes.extend(part.planes);
        all.remarks.merge(part.remarks);
        check_count(input, all.planes.len())?;
    }
    let (count, range) = (files.len(), format!("from {} to {}", file_name(first), file_name(last)));
    match (are_stacks, counted.filter(|_| !is_confirmed)) {
        (true, Some(word)) => refuse!(
            input,
            "the stacks {range} seem to be channels or time points, by the '{word}' before their numbers; \
             give one file, or {} if they are parts of one volume",
            AXES.set_to("zyx")
        ),
        (true, None) => remarks.warn(format_args!("{count} stacks, {range}, are read as parts of one volume, along z")),
        (false, Some(word)) => remarks.warn(format_args!(
            "{count} pictures, {range}, are read as slices, though '{word}' often counts channels or time points; \
             confirm that with {}",
            AXES.set_to("zyx")
        )),
        (false, None) => remarks.note(format!("{count} slices, {range}")),
    }
    all.remarks.merge(remarks);
    // The first file's history is not that of the series.
    Pictures { order: None, history: Vec::new(), ..all }.into_volume(first)
}

/// One file of a series. If the user `is_confirming` that all are along z, its channels or frames may be slices.
fn open_part(path: &Path, options: &ReadOptions, is_confirming: bool) -> Result<Pictures> {
    let is_plain =
        |part: &Pictures| !part.guessed_slices && part.order.is_none_or(|order| order == Permutation::IDENTITY);
    let part = picture_file::read(path, options, true);
    if is_confirming && options.channel.or(options.time).is_none() && !part.as_ref().is_ok_and(is_plain) {
        let spatial = ReadOptions { axes: Some("zyx".into()), ..options.clone() };
        if let Some(stack) = picture_file::read(path, &spatial, true).ok().filter(is_plain) {
            return Ok(stack);
        }
    }
    match part? {
        part if is_plain(&part) => Ok(part),
        _ => refuse!(
            path,
            "has several channels or frames, so it is not a slice; choose one with {CHANNEL} or {TIME}, \
             give {} if they are slices, or give this file by itself",
            AXES.set_to("zyx")
        ),
    }
}

/// A slice that is taken to have the first one's shape and encoding until it is decoded.
fn deferred(
    path: &Path,
    options: &ReadOptions,
    (shape, encoding, working_bytes): &([usize; 2], Encoding, u64),
) -> Pictures {
    let (options, model) = (options.clone(), (*shape, encoding.clone()));
    let decode = move |path: &Path, z: usize, block: &mut Block| match &open_part(path, &options, false)?.planes[..] {
        [own] if (own.shape, own.encoding.clone()) == model => own.decode(z, model.1.big_endian, block),
        _ => refuse!(path, "slice {z} has another size or type than the first; remove or replace it"),
    };
    // The first slice may be empty, and its file small. This one is read twice.
    let working_bytes = working_bytes + (2 * shape[0] * shape[1] * encoding.stored.size()) as u64;
    let storage = Storage::Coded { chunk: *shape, working_bytes, decode: Box::new(decode) };
    let planes = vec![Plane { path: path.into(), shape: *shape, encoding: encoding.clone(), storage }];
    Pictures { planes, ..Pictures::default() }
}

/// Refuses a file whose planes are in other files, which would then be read twice.
fn check_own(path: &Path, part: &Pictures) -> Result<()> {
    if let Some(plane) = part.planes.iter().find(|plane| *plane.path != *path) {
        refuse!(path, "is of one OME set with {}; give one file of the set by itself", file_name(&plane.path));
    }
    Ok(())
}
