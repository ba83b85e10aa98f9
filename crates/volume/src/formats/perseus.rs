//! The dense cubical text of Perseus and GUDHI: rank, extents with x first, then values. An axis with a negative
//! extent wraps.

use super::dense::{Surplus, Unnamed};
use super::header::LONGEST_HEADER;
use crate::axes::MOST_AXES;
use crate::encoding::{Encoding, Stored};
use crate::stream::{Data, Notation};
use crate::text::LONGEST_WORD;
use crate::{ReadOptions, Volume};
use std::io::Read;
use std::path::Path;
use voxtile_base::{Dtype, Result};

pub const EXTENSIONS: [&str; 2] = ["txt", "perseus"];

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    describe(path)?.open(options)
}

pub fn describe(path: &Path) -> Result<Unnamed> {
    let data = Data::by_name(path, 0);
    let mut words = data.words(data.open()?.take(LONGEST_HEADER as u64))?;
    let mut number = || words.next(LONGEST_WORD).ok()?.parse::<i64>().ok();
    let rank = number().filter(|rank| (1..=MOST_AXES as i64).contains(rank));
    let Some(extents) = rank.and_then(|rank| (0..rank).map(|_| number()).collect::<Option<Vec<_>>>()) else {
        refuse!(path, "is not Perseus cubical text, which starts with the dimension and the extents; save it as NPY");
    };
    let (extents, wraps): (Vec<_>, _) = extents.into_iter().rev().map(|n| (n.unsigned_abs(), n < 0)).unzip();
    let data = Data { notation: Notation::Decimal(1 + extents.len()), ..data };
    let encoding = Encoding::new(Stored::Plain(Dtype::F64), false);
    Ok(Unnamed { format: "perseus", extents, wraps, encoding, fortran: false, surplus: Surplus::Refused, data })
}
