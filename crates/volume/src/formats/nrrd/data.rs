//! Where a NRRD header puts its values: in which files, and after which skips.

use crate::codec::Packing;
use crate::formats::dense::{Dense, Surplus};
use crate::formats::header::{
    Fields, data_file, first_bytes, from_the_end, numbered_names, packing_at, warn_if_moved, warn_if_much_is_skipped,
};
use crate::stream::{Data, Notation};
use crate::{disk, stop};
use std::io::{self, BufRead, BufReader, Read};
use voxtile_base::{Context, Result};

/// The parts of `dense`. `attached` describes data that follows the header, and the parts take its compression and
/// notation. `listed` has the lines after `data file: LIST`.
pub fn parts(fields: &Fields, listed: Option<Vec<String>>, attached: Data, dense: &mut Dense) -> Result<Vec<Data>> {
    let (header, skip) = (&attached.path, fields.number::<i64>("byte skip")?);
    let mut files = Vec::new();
    match fields.text("data file")? {
        None => files.push((attached.clone(), skip)),
        Some(field) => {
            for line in listed.or(numbered_names(header, field)?).unwrap_or_else(|| vec![field.to_owned()]) {
                let (skip, name) = match line.split_once([' ', '\t']).map(|(skip, name)| (skip.parse().ok(), name)) {
                    _ if !field.starts_with("SKIPLIST") => (skip, line.as_str()),
                    Some((own @ Some(_), name)) if skip.is_none() => (own, name.trim()),
                    _ => return fields.bad("data file"),
                };
                let path = data_file(header, name)?;
                warn_if_moved(header, name, &path, &mut dense.view.remarks);
                files.push((Data { path, start: 0, ..attached.clone() }, skip));
            }
        }
    }
    let (lines, bytes) = (fields.number("line skip")?.unwrap_or(0), dense.bytes() / files.len().max(1) as u64);
    let part = |(mut data, skip): (Data, Option<i64>)| {
        data.start = after_lines(&data, lines)?;
        let is_binary = data.notation == Notation::Binary;
        if data.packing == Some(Packing::Deflate) && is_unpacked(&data, bytes)? {
            dense.view.remarks.warn("the encoding is gzip, but the data is not compressed, and is read as raw");
            data.packing = None;
        }
        data.skip = match (skip.unwrap_or(0), data.packing) {
            (skip @ 0.., _) => skip as u64,
            // A skip of −n means that n − 1 bytes follow the data.
            (back, None) if is_binary => {
                from_the_end(&data.path, bytes + (back.unsigned_abs() - 1))?.saturating_sub(data.start)
            }
            (-1, Some(packing)) => match unpacked_length(&data)?.saturating_sub(bytes) {
                // Teem reads a bzip2 stream from its start, and pynrrd from its end.
                1.. if packing == Packing::Bzip2 => return fields.bad("byte skip"),
                skip => skip,
            },
            _ => return fields.bad("byte skip"),
        };
        match skip {
            Some(..-1) => dense.surplus = Surplus::Expected,
            Some(-1) => warn_if_much_is_skipped(data.skip, bytes, &mut dense.view.remarks),
            Some(_) => dense.surplus = Surplus::Trailer,
            None => {}
        }
        Ok(data)
    };
    files.into_iter().map(part).collect()
}

/// Whether what should be a gzip or zlib stream is just the array's `bytes`. Teem reads that too.
fn is_unpacked(data: &Data, bytes: u64) -> Result<bool> {
    let has = disk::size_at(&data.path)?.saturating_sub(data.start);
    Ok(has == bytes && packing_at(&data.path, data.start)?.is_none() && first_bytes(data, 16).is_err())
}

fn unpacked_length(data: &Data) -> Result<u64> {
    let mut input = data.open()?;
    let mut length = 0;
    loop {
        stop::check()?;
        match io::copy(&mut input.by_ref().take(1 << 20), &mut io::sink()) {
            Ok(0) => return Ok(length),
            Ok(bytes) => length += bytes,
            Err(cause) => damaged!(&data.path, "cannot decode: {cause}"),
        }
    }
}

/// The byte that is `count` lines after the start of `data`.
fn after_lines(data: &Data, count: u64) -> Result<u64> {
    let (path, mut start) = (&data.path, data.start);
    let mut input = BufReader::new(Data::plain(path, start).open()?);
    for _ in 0..count {
        stop::check()?;
        match input.skip_until(b'\n').reading(path)? {
            0 => refuse!(path, "ends within the {count} lines to skip; check 'line skip', and that the file is whole"),
            length => start += length as u64,
        }
    }
    Ok(start)
}
