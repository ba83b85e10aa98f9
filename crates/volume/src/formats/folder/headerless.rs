//! A series of files without headers, each a slice or several.

use super::series::Series;
use crate::axes::View;
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::formats::paths::{entries, extension, file_name};
use crate::formats::planes::{self, Plane, Storage};
use crate::formats::recognise::recognise;
use crate::formats::{name_layout, unsupported};
use crate::strided::Place;
use crate::{ReadOptions, Volume, disk};
use std::path::Path;
use voxtile_base::options::{DTYPE, OFFSET, SHAPE};
use voxtile_base::{Result, folder_of};

pub fn open(input: &Path, series: Series, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let (first, count) = (series.first().to_owned(), series.len());
    let these = format!("{count} files like {}", file_name(&first));
    if Packing::of_name(&first).is_some() {
        refuse!(input, "its {these} are compressed; decompress them first");
    }
    if !options.ignores_headers() {
        unsupported::refuse_by_content(&first)?;
        if recognise(&first, &ReadOptions::default())?.is_some() {
            refuse!(input, "its {these} are in a format that is not read as slices; give one, or save them as TIFF");
        }
    }
    // As for one raw file, the name may give the type and the byte order.
    let named = name_layout::from_name(&first);
    let (Some(shape @ [depth, height, width]), Some(dtype)) =
        (options.shape.or(bare.shape), options.dtype.or(named.dtype).or(bare.dtype))
    else {
        let beside = entries(folder_of(&first))?;
        let header = beside.iter().find(|path| ["mhd", "nhdr"].contains(&extension(path).as_str()));
        let or = header.map(|header| format!(", or give {} if it lists them", header.display())).unwrap_or_default();
        refuse!(
            input,
            "its {these} have no header that voxtile knows; for raw slices give {SHAPE} Z,Y,X and {DTYPE}{or}"
        );
    };
    let spatial = ReadOptions { axes: None, ..options.clone() };
    let mut remarks = View::unnamed(input, &shape.map(|extent| extent as u64), &spatial)?.remarks;
    planes::check_count(input, depth)?;
    let (files, _) = series.in_order(input, &mut remarks)?;
    let encoding = Encoding::new(Stored::Plain(dtype), options.big_endian.or(named.big_endian).unwrap_or(false));
    let (offset, slice) = (options.offset.unwrap_or(0), (height * width * dtype.size()) as u64);
    let mut all = Vec::new();
    for path in &files {
        let has = disk::size_at(path)?;
        let (slices, extra) = (has.saturating_sub(offset) / slice, has.saturating_sub(offset) % slice);
        if slices == 0 || extra > 0 && !(options.ignores_headers() && slices == 1) {
            let needs = offset.saturating_add(slice);
            refuse!(
                path,
                "has {has} bytes, but a slice of {height},{width} values of {dtype} needs {needs}; \
                 check {SHAPE}, {DTYPE} and {OFFSET}, and that the file is whole"
            );
        }
        if extra > 0 {
            remarks.warn(format_args!(
                "ignored bytes after the last value of a slice; check {SHAPE}, {DTYPE} and {OFFSET}"
            ));
        }
        if slices > (depth - all.len()) as u64 {
            refuse!(input, "its {these} hold more than the {depth} slices of {SHAPE}; check it, and {DTYPE}");
        }
        let (path, strides) = (std::sync::Arc::from(path.as_path()), [0, width * dtype.size(), dtype.size()]);
        all.extend((0..slices).map(|z| Plane {
            path: std::sync::Arc::clone(&path),
            shape: [height, width],
            encoding: encoding.clone(),
            storage: Storage::Plain(Place {
                offset: (offset + z * slice) as usize,
                strides: strides.map(|n| n as isize),
            }),
        }));
    }
    if all.len() != depth {
        refuse!(input, "its {these} hold {} slices, not the {depth} of {SHAPE}; check it, and {DTYPE}", all.len());
    }
    remarks.note(format!(
        "{count} headerless files, from {} to {}",
        file_name(&files[0]),
        file_name(&files[count - 1])
    ));
    planes::stack("raw", all, View { remarks, ..View::default() })
}
