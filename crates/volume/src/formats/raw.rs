//! Headerless arrays, laid out by flags or by their name.

use super::dense::Dense;
use super::lower_name;
use crate::axes::View;
use crate::encoding::{Encoding, Stored};
use crate::{ReadOptions, Volume, map};
use std::path::Path;
use voxtile_base::{Context, Dtype, Result, Shape};

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let has = map::open(path)?.metadata().reading(path)?.len();
    let named = from_name(path);
    let Some(shape @ [z, y, x]) = options.shape.or(named.shape) else {
        refuse!(
            path,
            "has no header that voxtile knows; for a raw file give --shape Z,Y,X and --dtype, \
             or name it like scan_256x256x128_uint16.raw (X×Y×Z)"
        );
    };
    let view = View::unnamed(path, &shape.map(|extent| extent as u64), options)?;
    let offset = options.offset.unwrap_or(0);
    let needs = |dtype: Dtype| offset.saturating_add((view.values() * dtype.size()) as u64);
    let fitting: Vec<_> = Dtype::ALL.into_iter().filter(|&dtype| needs(dtype) == has).map(Dtype::name).collect();
    let remedy = match fitting[..] {
        [] => "no --dtype would fit, so check --shape and --offset, and that the file is whole".into(),
        _ => format!("--dtype {} would fit", fitting.join(" or ")),
    };
    let Some(dtype) = options.dtype.or(named.dtype) else {
        refuse!(path, "has {has} bytes, and the type of its {z},{y},{x} values is not given; {remedy}");
    };
    if needs(dtype) != has {
        let after = if offset > 0 { format!(" after an offset of {offset}") } else { String::new() };
        refuse!(path, "has {has} bytes, but {z},{y},{x} values of {dtype}{after} need {}; {remedy}", needs(dtype));
    }
    let encoding = Encoding::new(Stored::Plain(dtype), options.big_endian.or(named.big_endian).unwrap_or(false));
    Dense { format: "raw", view, encoding, fortran: false }.mapped(path, offset)
}

/// The layout in a name like `bonsai_256x256x128_uint16.raw`. What it says twice over is left open.
pub fn from_name(path: &Path) -> ReadOptions {
    let name = lower_name(path).replace('×', "x");
    let words: Vec<&str> = name.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
    let extents = |word: &str, rank: usize| -> Option<Shape> {
        let extents: Vec<usize> = word.split('x').map(|extent| extent.parse().ok()).collect::<Option<_>>()?;
        (extents.len() == rank).then(|| [2, 1, 0].map(|axis| extents.get(axis).copied().unwrap_or(1)))
    };
    let shape = |rank| sole(words.iter().filter_map(|word| extents(word, rank)));
    let dtype = |word: &str| word.strip_suffix("be").or(word.strip_suffix("le")).unwrap_or(word).parse::<Dtype>().ok();
    let big = |(index, word): (usize, &&str)| match *word {
        "bigendian" => true,
        "big" => words.get(index + 1) == Some(&"endian"),
        "be" => index > 0 && dtype(words[index - 1]).is_some(),
        _ => word.ends_with("be") && dtype(word).is_some(),
    };
    ReadOptions {
        shape: shape(3).or(shape(2)),
        dtype: sole(words.iter().filter_map(|word| dtype(word))),
        big_endian: words.iter().enumerate().any(big).then_some(true),
        ..ReadOptions::default()
    }
}

fn sole<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|first| items.all(|item| item == *first))
}
