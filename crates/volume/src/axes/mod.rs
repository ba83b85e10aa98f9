//! Picks one volume out of an array that may have more axes. Every format does so here.

mod roles;

pub use roles::{MOST_COLOURS, Role};

use crate::facts::{Choice, Labels};
use crate::permutation::Permutation;
use crate::placement::Placement;
use crate::remarks::Remarks;
use crate::strided::Place;
use crate::{Fact, ReadOptions};
use serde_json::Value;
use std::path::Path;
use voxtile_base::options::{AXES, CHANNEL, TIME};
use voxtile_base::{Result, Shape};

/// The most values in an array.
const MOST_VALUES: usize = 1 << 48;

pub const MOST_AXES: usize = 32;

/// A volume inside an array.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// The array's extents, slowest first.
    pub extents: Vec<usize>,
    /// The array's spatial axes, in its own order. For a flat volume the first is `None`.
    pub space: [Option<usize>; 3],
    /// The array's index of the volume's first voxel.
    pub origin: Vec<usize>,
    /// How `--axes` reorders the spatial axes, if it was given. Formats can ignore it, since it is applied last.
    pub order: Option<Permutation>,
    /// Whether a spatial axis is one that the file labels as channels or frames.
    pub guessed_slices: bool,
    pub placement: Placement,
    /// The commands that have made the file, if it records them.
    pub history: Vec<Value>,
    pub remarks: Remarks,
}

/// Refuses a shape that is empty or too large for a volume. The message begins with `name`.
pub fn check_shape(name: &Path, shape: Shape) -> Result<()> {
    View::whole(name, shape).map(drop)
}

impl View {
    /// The volume that `options` choose in an array with these axes, slowest first. Pass every axis that the file
    /// describes: `--axes` names them all, and the guesses compare them.
    pub fn new(path: &Path, axes: &[(Role, u64)], options: &ReadOptions) -> Result<Self> {
        let extents = checked_extents(path, axes.iter().map(|axis| axis.1))?;
        let (mut roles, mut remarks): (Vec<Role>, _) = (axes.iter().map(|axis| axis.0).collect(), Remarks::default());
        let letters = options.axes.as_deref().map(|given| roles::letters(path, &extents, given)).transpose()?;
        let mut guessed_slices = false;
        if let Some(letters) = &letters {
            let role = |letter: &Option<char>| letter.map_or(Role::Time, |letter| Role::named(&letter.to_string()));
            roles = letters.iter().map(role).collect();
        } else {
            roles::guess_unknown(&mut roles, &extents, options, &mut remarks);
            guessed_slices = roles::find_slices(&mut roles, &extents, options, &mut remarks);
        }
        let mut space: Vec<usize> = (0..roles.len()).filter(|&axis| roles[axis] == Role::Space).collect();
        while space.len() > 3 {
            let Some(flat) = space.iter().position(|&axis| extents[axis] == 1) else {
                refuse!(
                    path,
                    "the shape {extents:?} has more than three spatial axes; name them with {AXES}, \
                     or save one volume from it"
                );
            };
            space.remove(flat);
        }
        let space = [3, 2, 1].map(|back| space.len().checked_sub(back).map(|index| space[index]));
        let order = letters.map(|letters| order_of(space.map(|axis| letters[axis?])));
        let origin = vec![0; axes.len()];
        let mut view = Self { origin, extents, space, order, guessed_slices, remarks, ..Self::default() };
        view.choose(path, &roles, Role::Channel, options.channel)?;
        view.choose(path, &roles, Role::Time, options.time)?;
        Ok(view)
    }

    /// Moves the origin to the `chosen` channel or time point. Several axes of one role count as one.
    fn choose(&mut self, path: &Path, roles: &[Role], role: Role, chosen: Option<usize>) -> Result<()> {
        let (flag, name) = if role == Role::Time { (TIME, "time point") } else { (CHANNEL, "channel") };
        let (axes, extents) = ((0..roles.len()).filter(|&axis| roles[axis] == role), &self.extents);
        let count: usize = axes.clone().map(|axis| extents[axis]).product();
        let (last, (shape, letters)) = (count - 1, roles::spelled(roles, extents));
        let otherwise =
            voxtile_base::message!("or if the axes of its shape {shape:?} are not {letters}, name them with {AXES}");
        let mut index = match chosen {
            None if count > 1 => {
                refuse!(path, "has {count} {name}s; choose one with {flag} N, from 0 to {last}, {otherwise}")
            }
            Some(index) if index > last => {
                refuse!(path, "has no {name} {index}; {flag} goes from 0 to {last}, {otherwise}")
            }
            _ => chosen.unwrap_or(0),
        };
        if count > 1 {
            self.remarks.note(format!("{name} {index} of 0 to {last}, in an array of shape {extents:?}"));
        }
        for axis in axes.rev() {
            (self.origin[axis], index) = (index % extents[axis], index / extents[axis]);
        }
        Ok(())
    }

    /// As [`Self::new`], for an array whose axes have no names.
    pub fn unnamed(path: &Path, extents: &[u64], options: &ReadOptions) -> Result<Self> {
        Self::named(path, extents, &[""; 0], options)
    }

    /// As [`Self::new`], for an array whose axes may have names like `t`, `channel` or `z`.
    pub fn named(path: &Path, extents: &[u64], names: &[impl AsRef<str>], options: &ReadOptions) -> Result<Self> {
        let names: Vec<String> = names.iter().map(|name| name.as_ref().trim().to_lowercase()).collect();
        let name = |axis: usize| names.get(axis).filter(|_| names.len() == extents.len()).map_or("", String::as_str);
        let axes: Vec<_> = (0..extents.len()).map(|axis| (Role::named(name(axis)), extents[axis])).collect();
        let mut view = Self::new(path, &axes, options)?;
        let long = || (0..extents.len()).filter(|&axis| extents[axis] > 1);
        if options.axes.is_none() {
            warn_of_order(long().map(name), &mut view.remarks);
        }
        Ok(view)
    }

    /// Reports the file's own `labels`, for a view that `options` chose.
    pub fn report_labels(&mut self, labels: Labels, options: &ReadOptions) {
        let Self { extents, space, origin, .. } = self.clone();
        self.remarks
            .report(Fact::Labelled(labels, Box::new(Choice { options: options.clone(), extents, space, origin })));
    }

    /// All of an array of three axes.
    pub fn whole(path: &Path, shape: Shape) -> Result<Self> {
        Self::new(path, &shape.map(|extent| (Role::Space, extent as u64)), &ReadOptions::default())
    }

    /// For each spatial axis, what `of` gives for that axis of the array, or `flat` if there is none.
    pub fn along<T: Copy>(&self, flat: T, of: impl Fn(usize) -> T) -> [T; 3] {
        self.space.map(|axis| axis.map_or(flat, &of))
    }

    pub fn shape(&self) -> Shape {
        self.along(1, |axis| self.extents[axis])
    }

    /// Values in the whole array.
    pub fn values(&self) -> usize {
        self.extents.iter().product()
    }

    /// Where the volume lies if the array is dense, with values of `size` bytes, in C or Fortran order.
    pub fn place(&self, size: usize, fortran: bool) -> Place {
        let strides = dense_strides(&self.extents, &storage_order(self.extents.len(), fortran), size);
        let offset = self.origin.iter().zip(&strides).map(|(index, stride)| index * stride).sum();
        Place { offset, strides: self.along(0, |axis| strides[axis] as isize) }
    }
}

/// Warns if the `labels` of the axes of extent above 1, in lower case, have z, y and x in another order.
pub fn warn_of_order<'a>(labels: impl Iterator<Item = &'a str>, remarks: &mut Remarks) {
    let spatial: Vec<&str> = labels.filter(|label| ["z", "y", "x"].contains(label)).collect();
    if !spatial.iter().rev().is_sorted() {
        remarks.warn(format_args!(
            "the file labels its axes {}, but z, y and x are taken in the order of storage; \
             give {AXES} to follow the labels",
            spatial.join(", ")
        ));
    }
}

/// The order that puts the axes with these letters at z, y and x. Those without a letter fill the gaps.
fn order_of(letters: [Option<char>; 3]) -> Permutation {
    let mut unnamed = (0..3).filter(|&axis| letters[axis].is_none());
    let find = |letter| letters.iter().position(|&other| other == Some(letter)).or_else(|| unnamed.next());
    Permutation(['z', 'y', 'x'].map(find).map(|axis| axis.expect("each letter is given at most once")))
}

/// Checks a header's extents: at most [`MOST_AXES`], none zero, and at most [`MOST_VALUES`] values in all.
pub fn checked_extents(path: &Path, extents: impl Iterator<Item = u64>) -> Result<Vec<usize>> {
    let extents: Vec<usize> = extents.map(|extent| extent as usize).collect();
    if extents.len() > MOST_AXES {
        refuse!(path, "has {} axes, beyond the limit of {MOST_AXES}; check the header", extents.len());
    }
    match extents.iter().fold(1usize, |values, &extent| values.saturating_mul(extent)) {
        0 => refuse!(path, "the shape {extents:?} has no voxels; check how the file was saved"),
        1..=MOST_VALUES => Ok(extents),
        _ => refuse!(path, "the shape {extents:?} is beyond the limit of 2^48 values; check the header"),
    }
}

/// The axes of an array in C or Fortran order, slowest first.
pub fn storage_order(rank: usize, fortran: bool) -> Vec<usize> {
    (0..rank).map(|axis| if fortran { rank - 1 - axis } else { axis }).collect()
}

/// The strides of a dense array that stores its axes in `order`, slowest first.
pub fn dense_strides(extents: &[usize], order: &[usize], size: usize) -> Vec<usize> {
    let (mut strides, mut stride) = (vec![0; extents.len()], size);
    for &axis in order.iter().rev() {
        strides[axis] = stride;
        stride *= extents[axis];
    }
    strides
}
