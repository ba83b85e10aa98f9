//! VTK's image data, as XML (`.vti`) or in the legacy format (`.vtk`).

mod binary;
mod legacy;
mod pieces;
mod tags;
mod xml;

use super::choice::choose;
use super::header::head;
use crate::axes::{Role, View};
use crate::encoding::Stored;
use crate::placement::{Placement, from_xyz, moved};
use crate::{ReadOptions, Volume};
use std::path::Path;
use voxtile_base::place::STRAIGHT;
use voxtile_base::{Result, without_utf8_mark};

/// The array in which VTK marks values as hidden, or as copies of another piece's.
const GHOSTS: &str = "vtkGhostType";

/// The most arrays in a file, over all its pieces.
const MOST_ARRAYS: usize = 1 << 14;

const RESAMPLE: &str = "turn it into image data with ParaView's Resample To Image, and save that as .vti";

fn unmarked(start: &[u8]) -> &[u8] {
    without_utf8_mark(start).trim_ascii_start()
}

fn is_legacy(start: &[u8]) -> bool {
    unmarked(start).get(..14).is_some_and(|magic| magic.eq_ignore_ascii_case(b"# vtk DataFile"))
}

pub fn has_magic(start: &[u8]) -> bool {
    is_legacy(start) || unmarked(start).starts_with(b"<") && start.windows(8).any(|word| word == b"<VTKFile")
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    match head(path, 512)? {
        start if is_legacy(&start) => legacy::open(path, options),
        start if unmarked(&start).starts_with(b"<") => xml::open(path, options),
        _ => refuse!(path, "does not start as a VTK file in ASCII or UTF-8 does; check its extension and its source"),
    }
}

/// Where on the grid an array has its values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    Points,
    Cells,
}

impl Site {
    /// How many values lie along an axis that has this many points.
    fn count(self, points: u64) -> u64 {
        if self == Self::Cells && points > 1 { points - 1 } else { points }
    }
}

/// An array on the grid, with `D` for where its values are in the file.
struct Array<D> {
    name: String,
    site: Site,
    /// Whether the file marks it as its scalars.
    active: bool,
    /// The type as the file names it, and what that is if voxtile reads it.
    kind: (String, Option<Stored>),
    components: u64,
    data: D,
}

/// An image as either format describes it. Axes are x, y, z, as in the file.
struct Image<D> {
    points: [u64; 3],
    /// The indexes of the first point. The origin is where they would be 0.
    first: [i32; 3],
    origin: Option<[f64; 3]>,
    spacing: Option<[f64; 3]>,
    direction: Option<[f64; 9]>,
    arrays: Vec<Array<D>>,
}

impl<D> Image<D> {
    fn new() -> Self {
        Self { points: [0; 3], first: [0; 3], origin: None, spacing: None, direction: None, arrays: Vec::new() }
    }

    fn set_extent(&mut self, extent: [i32; 6]) {
        self.points = points_of(extent);
        self.first = [extent[0], extent[2], extent[4]];
    }

    /// The array that `options` choose, its type, and the volume in it.
    fn choose(&self, path: &Path, options: &ReadOptions) -> Result<(&Array<D>, Stored, View)> {
        let named = |array| {
            let Array { name, site, .. }: &Array<D> = array;
            let clashes = self.arrays.iter().any(|other| other.name == *name && other.site != *site);
            let prefix = if *site == Site::Points { "point/" } else { "cell/" };
            (format!("{}{name}", if clashes { prefix } else { "" }), array)
        };
        let arrays: Vec<(String, &Array<D>)> = self.arrays.iter().map(named).collect();
        let rank = |array: &Array<D>| usize::from(array.name != GHOSTS) + usize::from(array.active);
        let &(ref name, array) = choose(path, &arrays, |(name, array)| (name, rank(array)), options)?;
        let (kind, Some(stored)) = &array.kind else {
            refuse!(path, "the array {name:?} is of type {:.40}, which is not supported; cast it in VTK", array.kind.0);
        };
        let [x, y, z] = self.points.map(|points| (Role::Space, array.site.count(points)));
        let components = (array.components != 1).then_some((Role::Channel, array.components));
        let mut view = View::new(path, &[z, y, x].into_iter().chain(components).collect::<Vec<_>>(), options)?;
        let site = if array.site == Site::Points { "point" } else { "cell" };
        view.remarks.note(format!("the {site} array {name:?} of {kind}"));
        view.placement = self.placement(&view, array.site);
        if self.arrays.iter().any(|array| array.name == GHOSTS) {
            view.remarks.warn(format_args!("values that the array {GHOSTS} marks as hidden are read like any other"));
        }
        Ok((array, *stored, view))
    }

    fn placement(&self, view: &View, site: Site) -> Placement {
        let direction = |axis: usize| match self.direction {
            Some(rows) => from_xyz(&[rows[axis], rows[3 + axis], rows[6 + axis]]),
            None => STRAIGHT[2 - axis],
        };
        let to_first = |point, axis: usize| {
            let half = if site == Site::Cells && self.points[axis] > 1 { 0.5 } else { 0.0 };
            let step = self.spacing.map_or(1.0, |spacing| spacing[axis]);
            moved(point, direction(axis), (f64::from(self.first[axis]) + half) * step)
        };
        let origin = self.origin.or((self.first != [0; 3]).then_some([0.0; 3]));
        let origin = origin.map(|origin| (0..3).fold(from_xyz(&origin), to_first));
        Placement::in_space(view, origin, None, |axis| match 2usize.checked_sub(axis) {
            Some(axis) => (self.spacing.map(|spacing| spacing[axis]), Some(direction(axis))),
            None => (None, None),
        })
    }
}

/// The points along x, y and z of an extent, which gives the first and the last index on each.
fn points_of(extent: [i32; 6]) -> [u64; 3] {
    [0, 2, 4].map(|at| (i64::from(extent[at + 1]) - i64::from(extent[at]) + 1).max(0) as u64)
}
