//! The dense cubical text of Perseus and GUDHI: rank, extents with x first, then values.

use super::dense::{Dense, Surplus};
use super::head;
use crate::axes::View;
use crate::encoding::{Encoding, Stored};
use crate::stream::{Data, Notation, next_word};
use crate::{ReadOptions, Volume};
use std::path::Path;
use voxtile_base::{Dtype, Result};

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let start = head(path, 4096)?;
    if matches!(start[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        refuse!(path, "is UTF-16 text; save it as UTF-8 or ASCII");
    }
    let (mut rest, mut word) = (start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&start), Vec::new());
    let mut number = || next_word(&mut rest, &mut word, 32).ok()?.parse::<i64>().ok();
    let rank = number().filter(|rank| (1..=32).contains(rank));
    let Some(extents) = rank.and_then(|rank| (0..rank).map(|_| number()).collect::<Option<Vec<_>>>()) else {
        refuse!(path, "is not Perseus cubical text, which starts with the dimension and the extents; save it as NPY");
    };
    if extents.iter().any(|&extent| extent < 0) {
        refuse!(path, "a negative extent asks for periodic boundaries, which are not supported; make it positive");
    }
    let view = View::unnamed(path, &extents.iter().rev().map(|&extent| extent as u64).collect::<Vec<_>>(), options)?;
    let data = Data { notation: Notation::Decimal, ..Data::by_name(path, (start.len() - rest.len()) as u64) };
    let encoding = Encoding::new(Stored::Plain(Dtype::F64), false);
    Dense { format: "perseus", view, encoding, fortran: false, surplus: Surplus::Refused }.open(path, data)
}
