//! The kinds of value that options take: how each is read from text, checked, and written back.

use super::definition::Form;
use crate::region::parse_shape;
use crate::{
    Cylinder, Dims, Dtype, Faces, Periodic, Region, Shape, Threshold, Unit, VoxelSize, format_size, parse_size,
};
use std::fmt::Display;

/// A kind of value.
pub trait Kind {
    /// A checked value.
    type Value;

    /// What its text looks like.
    fn form(&self) -> Form;

    /// Reads and checks a value. The error says what was expected.
    fn parse(&self, text: &str) -> Result<Self::Value, String>;

    /// Text that `parse` reads back as the same value.
    fn show(&self, value: &Self::Value) -> String;

    /// The text of a field that holds a value, or may.
    fn show_if_any(&self, field: impl Into<Option<Self::Value>>) -> Option<String> {
        field.into().map(|value| self.show(&value))
    }
}

/// A kind that is made of its two functions.
pub struct Simple<T> {
    form: Form,
    parse: fn(&str) -> Result<T, String>,
    show: fn(&T) -> String,
}

/// The kind whose text has this `form`, and is read and written by these functions.
pub const fn simple<T>(form: Form, parse: fn(&str) -> Result<T, String>, show: fn(&T) -> String) -> Simple<T> {
    Simple { form, parse, show }
}

impl<T> Kind for Simple<T> {
    type Value = T;

    fn form(&self) -> Form {
        self.form.clone()
    }

    fn parse(&self, text: &str) -> Result<T, String> {
        (self.parse)(text)
    }

    fn show(&self, value: &T) -> String {
        (self.show)(value)
    }
}

/// On or off.
pub const SWITCH: Simple<bool> =
    simple(Form::Switch, |text| text.parse().map_err(|_| "expected true or false".into()), bool::to_string);
/// A difference of values.
pub const DISTANCE: Simple<f64> = simple(Form::Number, parse_distance, show_number);
/// Any whole number that is not negative.
pub const COUNT: Simple<u64> = simple(Form::Integer, |text| at_least(0).parse(text).map(|n| n as u64), u64::to_string);
/// An amount of memory.
pub const SIZE: Simple<u64> = simple(Form::Size, parse_size, show_size);
/// A voxel's value.
pub const VALUE: Simple<f64> = simple(Form::Number, parse_value, show_number);
/// Dimensions of homology.
pub const DIMS: Simple<Dims> = simple(Form::Dims, str::parse, Dims::to_string);
/// The axes that wrap.
pub const PERIODIC: Simple<Periodic> = simple(Form::Periodic, str::parse, Periodic::to_string);
/// Faces of the volume.
pub const FACES: Simple<Faces> = simple(Form::Text, str::parse, Faces::to_string);
/// A cylinder along z.
pub const CYLINDER: Simple<Cylinder> = simple(Form::Cylinder, str::parse, Cylinder::to_string);
/// A volume's extents.
pub const SHAPE: Simple<Shape> = simple(Form::Shape, parse_shape, |shape| list(shape));
/// A box of voxels.
pub const REGION: Simple<Region> = simple(Form::Region, str::parse, Region::to_string);
/// A value type.
pub const DTYPE: Simple<Dtype> = simple(Form::Dtype, str::parse, Dtype::to_string);
/// The letters of a file's axes.
pub const AXES: Simple<String> = simple(Form::Text, parse_axes, String::clone);
/// Any text.
pub const TEXT: Simple<String> = simple(Form::Text, |text| Ok(text.into()), String::clone);
/// A range of values that is not empty.
pub const RANGE: Simple<[f64; 2]> = simple(Form::Numbers, parse_range, |range| list(range));
/// Values of voxels.
pub const VALUES: Simple<Vec<f64>> = simple(
    Form::Numbers,
    |text| numbers(text).ok_or("expected finite numbers with commas between them, like 90 or 0,127.5".into()),
    |values| list(values),
);
/// The order of a Wasserstein distance.
pub const ORDER: Simple<f64> = simple(Form::Number, parse_order, show_number);
/// A closed range, whose bounds may be left out.
pub const BOUNDS: Simple<[f64; 2]> = simple(Form::Numbers, parse_bounds, |range| list(range));
/// A voxel, whose coordinates may be left out.
pub const VOXEL: Simple<[Option<usize>; 3]> =
    simple(Form::Numbers, parse_voxel, |voxel| list(voxel.map(|at| at.map_or(String::new(), |at| at.to_string()))));
/// The standard deviations of a blur.
pub const SIGMAS: Simple<[f64; 3]> = simple(Form::Numbers, parse_sigmas, |sigmas| show_per_axis(sigmas, show_number));
/// The extents of a block of voxels.
pub const BLOCK: Simple<Shape> = simple(Form::Numbers, parse_block, |block| show_per_axis(block, usize::to_string));
/// The standard deviation of a pair's Gaussian.
pub const BANDWIDTH: Simple<f64> = simple(Form::Number, parse_bandwidth, show_number);
/// The value that divides two phases.
pub const THRESHOLD: Simple<Threshold> = simple(Form::Numbers, parse_threshold, |threshold| match threshold {
    Threshold::Otsu => "otsu".into(),
    Threshold::At(value) => show_number(value),
});
/// A voxel's extents.
pub const VOXEL_SIZE: Simple<VoxelSize> = simple(Form::Numbers, parse_voxel_size, |size| match size {
    VoxelSize::Header => "header".into(),
    VoxelSize::Given(lengths, unit) => list(lengths) + unit.map_or("", Unit::ascii),
});

/// `N` ranges of samples.
pub fn ranges<const N: usize>() -> Simple<[[f64; 2]; N]> {
    simple(Form::Numbers, parse_ranges, |ranges| list(ranges.as_flattened()))
}

/// A whole number within bounds.
pub struct Integer {
    least: usize,
    most: usize,
}

/// A whole number from `least` to `most`.
pub fn between(least: usize, most: usize) -> Integer {
    Integer { least, most }
}

/// A whole number, `least` or more.
pub fn at_least(least: usize) -> Integer {
    between(least, usize::MAX)
}

impl Kind for Integer {
    type Value = usize;

    fn form(&self) -> Form {
        Form::Integer
    }

    fn parse(&self, text: &str) -> Result<usize, String> {
        let &Self { least, most } = self;
        text.parse().ok().filter(|number| (least..=most).contains(number)).ok_or_else(|| match most {
            usize::MAX => format!("expected a whole number, {least} or more"),
            _ => format!("expected a whole number from {least} to {most}"),
        })
    }

    fn show(&self, number: &usize) -> String {
        number.to_string()
    }
}

/// One of a few named values.
pub struct Choice<T: 'static> {
    values: &'static [(&'static str, T)],
    any_case: bool,
}

/// One of these values, by its name.
pub fn one_of<T>(values: &'static [(&'static str, T)]) -> Choice<T> {
    Choice { values, any_case: false }
}

impl<T> Choice<T> {
    /// Takes the names in upper case too.
    pub fn in_any_case(self) -> Self {
        Self { any_case: true, ..self }
    }

    fn names(&self) -> Vec<&'static str> {
        self.values.iter().map(|&(name, _)| name).collect()
    }
}

impl<T: Copy + PartialEq> Kind for Choice<T> {
    type Value = T;

    fn form(&self) -> Form {
        Form::Choice { names: self.names(), any_case: self.any_case }
    }

    fn parse(&self, text: &str) -> Result<T, String> {
        let found =
            self.values.iter().find(|(name, _)| *name == text || self.any_case && name.eq_ignore_ascii_case(text));
        found.map(|&(_, value)| value).ok_or_else(|| format!("expected '{}'", self.names().join("' or '")))
    }

    fn show(&self, value: &T) -> String {
        self.values.iter().find(|(_, named)| named == value).expect("every value has a name").0.into()
    }
}

/// Reads a finite difference of values that is not negative.
fn parse_distance(text: &str) -> Result<f64, String> {
    let distance = text.trim().parse().ok().filter(|d: &f64| d.is_finite() && *d >= 0.0);
    distance.ok_or_else(|| "expected a finite number, 0 or more".into())
}

/// Reads a finite number.
fn parse_value(text: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "expected a finite number".into())
}

fn parse_range(text: &str) -> Result<[f64; 2], String> {
    let range = parse_bounds(text).ok().filter(|[low, high]| low < high && low.is_finite() && high.is_finite());
    range.ok_or("expected two finite numbers, the lower first, like 0,255".into())
}

fn parse_bounds(text: &str) -> Result<[f64; 2], String> {
    let bound = |text: &str, open: f64| if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() };
    let bounds = |(low, high)| Some([bound(low, f64::NEG_INFINITY)?, bound(high, f64::INFINITY)?]);
    let range = text.split_once([',', ':']).and_then(bounds).filter(|[low, high]| low <= high);
    range.ok_or("expected the lower bound and then the upper, like 0,255 or ,255".into())
}

/// Reads finite numbers with commas between them.
fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|number| parse_value(number).ok()).collect()
}

/// Such values keep their squares within the range of `f64`.
fn is_moderate(value: f64) -> bool {
    value.abs() <= 1e100
}

fn parse_ranges<const N: usize>(text: &str) -> Result<[[f64; 2]; N], String> {
    let bounds = numbers(text).filter(|bounds| bounds.len() == 2 * N && bounds.iter().all(|&x| is_moderate(x)));
    let ranges: Option<[[f64; 2]; N]> = bounds.and_then(|bounds| bounds.as_chunks().0.try_into().ok());
    let ranges = ranges.filter(|ranges| ranges.iter().all(|[low, high]| low <= high));
    ranges.ok_or(format!("expected {} finite numbers, with the lower of each range first", 2 * N))
}

fn parse_voxel(text: &str) -> Result<[Option<usize>; 3], String> {
    let coordinate = |text: &str| if text.trim().is_empty() { Some(None) } else { text.trim().parse().ok().map(Some) };
    let coordinates = text.split(',').map(coordinate).collect::<Option<Vec<_>>>();
    coordinates.and_then(|all| all.try_into().ok()).ok_or("expected three indices, like 40,128,128 or 40,,".into())
}

fn parse_sigmas(text: &str) -> Result<[f64; 3], String> {
    /// The time for a voxel grows with it, and the memory with its cube.
    const MOST: f64 = 1000.0;
    let sigmas = per_axis(text, |sigma| parse_distance(sigma).ok().filter(|&sigma| sigma <= MOST));
    sigmas.ok_or(format!("expected a number of voxels from 0 to {MOST}, or one for each of z, y and x"))
}

fn parse_block(text: &str) -> Result<Shape, String> {
    let block = per_axis(text, |edge| at_least(1).parse(edge.trim()).ok());
    block.ok_or("expected a whole number, 1 or more, or one for each of z, y and x".into())
}

fn parse_bandwidth(text: &str) -> Result<f64, String> {
    let sigma = parse_distance(text).ok().filter(|&sigma| is_moderate(sigma) && is_moderate(1.0 / sigma));
    sigma.ok_or("expected a number above 0".into())
}

fn parse_order(text: &str) -> Result<f64, String> {
    let order = parse_value(text).ok().filter(|order| (1.0..=100.0).contains(order));
    order.ok_or("expected a number from 1 to 100; the bottleneck distance is that of infinite order".into())
}

fn parse_threshold(text: &str) -> Result<Threshold, String> {
    if text.trim().eq_ignore_ascii_case("otsu") {
        return Ok(Threshold::Otsu);
    }
    parse_value(text).map(Threshold::At).map_err(|expected| format!("{expected}, or 'otsu'"))
}

fn parse_voxel_size(text: &str) -> Result<VoxelSize, String> {
    if text.eq_ignore_ascii_case("header") {
        return Ok(VoxelSize::Header);
    }
    let (lengths, unit) = text.split_at(text.trim_end().trim_end_matches(char::is_alphabetic).len());
    let lengths = per_axis(lengths, |length| parse_value(length).ok()).filter(VoxelSize::is_measurable);
    let lengths = lengths.ok_or("expected positive lengths like 2.5,1,1 or 2.5,1,1um, or 'header'")?;
    let unit = Some(unit.trim().to_owned()).filter(|unit| !unit.is_empty());
    Ok(VoxelSize::Given(lengths, unit.map(Unit::try_from).transpose()?))
}

/// Reads a number for each of z, y and x, or one for all.
fn per_axis<T: Copy>(text: &str, parse: impl Fn(&str) -> Option<T>) -> Option<[T; 3]> {
    match text.split(',').map(parse).collect::<Option<Vec<_>>>()?[..] {
        [all] => Some([all; 3]),
        [z, y, x] => Some([z, y, x]),
        _ => None,
    }
}

fn show_per_axis<T: PartialEq>(numbers @ [z, y, x]: &[T; 3], show: fn(&T) -> String) -> String {
    if z == x && y == x { show(x) } else { list(numbers.iter().map(show)) }
}

/// Reads the letters of a file's axes, like `zyxc`, and returns them in lower case.
fn parse_axes(text: &str) -> Result<String, String> {
    let letters = text.to_lowercase();
    let is_valid = |letter| "tczyx".contains(letter) && letters.matches(letter).count() == 1;
    match !letters.is_empty() && letters.chars().all(is_valid) {
        true => Ok(letters),
        false => Err("name the axes, slowest first, by letters from t, c, z, y and x, each at most once".into()),
    }
}

/// Items with commas between them.
pub fn list(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(",")
}

/// Zero has one spelling, since values are compared by their text. Others have `Debug`'s, which uses exponents.
fn show_number(number: &f64) -> String {
    if *number == 0.0 { "0".into() } else { format!("{number:?}") }
}

/// With a unit only if that loses no byte.
fn show_size(&bytes: &u64) -> String {
    let sizes = [format_size(bytes), format!("{}M", bytes >> 20)];
    sizes.into_iter().find(|size| parse_size(size) == Ok(bytes)).unwrap_or_else(|| bytes.to_string())
}
