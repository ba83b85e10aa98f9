//! Picks one volume out of an array that may have more axes.

use crate::ReadOptions;
use crate::strided::Place;
use std::path::Path;
use voxtile_base::{Result, Shape};

/// The most values in an array.
const MOST_VALUES: usize = 1 << 48;

pub const MOST_AXES: usize = 32;

/// What an axis runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Space,
    Channel,
    Time,
}

/// A volume inside an array.
#[derive(Clone, Debug)]
pub struct View {
    /// The array's extents, slowest first.
    pub extents: Vec<usize>,
    /// The array's axes that are z, y and x.
    pub space: [Option<usize>; 3],
    /// The array's index of the volume's first voxel.
    pub origin: Vec<usize>,
    /// What was picked, for people.
    pub notes: Vec<String>,
}

impl View {
    /// The volume that `options` choose in an array with these axes, slowest first.
    pub fn new(path: &Path, axes: &[(Role, u64)], options: &ReadOptions) -> Result<Self> {
        let extents = checked_extents(path, axes.iter().map(|axis| axis.1))?;
        let with_role = |role| (0..axes.len()).filter(move |&axis| axes[axis].0 == role);
        let mut space: Vec<usize> = with_role(Role::Space).collect();
        while space.len() > 3 {
            let Some(flat) = space.iter().position(|&axis| extents[axis] == 1) else {
                refuse!(path, "the shape {extents:?} has more than three spatial axes; save one volume from it");
            };
            space.remove(flat);
        }
        let (mut origin, mut notes) = (vec![0; axes.len()], Vec::new());
        for (role, chosen, flag, name) in [
            (Role::Channel, options.channel, "--channel", "channel"),
            (Role::Time, options.time, "--time", "time point"),
        ] {
            let count: usize = with_role(role).map(|axis| extents[axis]).product();
            let last = count - 1;
            let mut index = match chosen {
                None if count > 1 && space.iter().filter(|&&axis| extents[axis] > 1).count() < 3 => refuse!(
                    path,
                    "has {count} {name}s of one slice; choose one with {flag} N, from 0 to {last}, \
                     or if they are slices, save the file again with them as its z axis"
                ),
                None if count > 1 => {
                    refuse!(path, "has {count} {name}s (shape {extents:?}); choose one with {flag} N, from 0 to {last}")
                }
                Some(index) if index > last => refuse!(path, "has no {name} {index}; {flag} goes from 0 to {last}"),
                _ => chosen.unwrap_or(0),
            };
            if count > 1 {
                notes.push(format!("{name} {index} of 0 to {last}, in an array of shape {extents:?}"));
            }
            for axis in with_role(role).rev() {
                (origin[axis], index) = (index % extents[axis], index / extents[axis]);
            }
        }
        let space = [3, 2, 1].map(|back| space.len().checked_sub(back).map(|index| space[index]));
        Ok(Self { extents, space, origin, notes })
    }

    /// Likewise for an array whose axes have no names. Beyond three, they are taken as time, channel,
    /// z, y, x, unless the last is as short as a colour's.
    pub fn unnamed(path: &Path, extents: &[u64], options: &ReadOptions) -> Result<Self> {
        let mut axes: Vec<_> = extents.iter().map(|&extent| (Role::Space, extent)).collect();
        let long: Vec<usize> = (0..extents.len()).filter(|&axis| extents[axis] > 1).collect();
        let either = if options.time.is_some() && options.channel.is_none() { Role::Time } else { Role::Channel };
        match long[..] {
            [first, _, _, last] if extents[last] <= 4 && extents[first] > 4 => axes[last].0 = either,
            [first, _, _, _] => axes[first].0 = either,
            [time, channel, _, _, _] => (axes[time].0, axes[channel].0) = (Role::Time, Role::Channel),
            _ => {}
        }
        Self::new(path, &axes, options)
    }

    /// Likewise for an array whose axes may have names like `t`, `channel` or `z`.
    pub fn named(path: &Path, extents: &[u64], names: &[impl AsRef<str>], options: &ReadOptions) -> Result<Self> {
        let role = |name: &str| match name.to_lowercase().as_str() {
            "t" | "time" => Role::Time,
            "c" | "s" | "channel" | "channels" => Role::Channel,
            _ => Role::Space,
        };
        let axes: Vec<_> = names.iter().zip(extents).map(|(name, &extent)| (role(name.as_ref()), extent)).collect();
        if names.len() != extents.len() || axes.iter().all(|axis| axis.0 == Role::Space) {
            return Self::unnamed(path, extents, options);
        }
        Self::new(path, &axes, options)
    }

    /// All of an array of three axes.
    pub fn whole(path: &Path, shape: Shape) -> Result<Self> {
        Self::new(path, &shape.map(|extent| (Role::Space, extent as u64)), &ReadOptions::default())
    }

    /// For z, y and x, what `of` gives for that axis of the array, or `flat` if there is none.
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

/// The extents that a header gives, unless they make no array or too large a one.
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
