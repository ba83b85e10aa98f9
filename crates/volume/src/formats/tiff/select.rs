//! From the axes that a file describes to the planes of the volume that the options choose.

use super::directory::Directory;
use super::tag;
use crate::axes::{Role, View, dense_strides};
use crate::chunks::Block;
use crate::formats::pictures::Pictures;
use crate::formats::planes::{Plane, Storage, check_alike, check_count};
use crate::permutation::Permutation;
use crate::strided::Place;
use crate::{Fact, ReadOptions};
use std::path::Path;
use voxtile_base::{Region, Result};

/// An array that is stored as images, each of which has rows, columns and samples.
pub struct Axes {
    /// The axes that images run over, slowest first.
    pub pages: Vec<(Role, u64)>,
    pub rows: (Role, u64),
    pub columns: (Role, u64),
    pub samples: (Role, u64),
    /// Whether the samples are stored before the rows, rather than after the columns.
    pub planar: bool,
}

/// One sample of every pixel of one image.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Image {
    pub number: usize,
    pub sample: usize,
}

impl Axes {
    /// The axes of an array of images that are shaped like `page`.
    pub fn of(page: &Directory, pages: Vec<(Role, u64)>) -> Result<Self> {
        let size = |tag, absent| page.number(tag, absent).map(|size| size as u64);
        Ok(Self {
            pages,
            rows: (Role::Space, size(tag::HEIGHT, 0)?),
            columns: (Role::Space, size(tag::WIDTH, 0)?),
            samples: (Role::Channel, size(tag::SAMPLES, 1)?),
            planar: size(tag::PLANAR, 1)? == 2,
        })
    }

    pub fn images(&self) -> u64 {
        self.pages.iter().fold(1, |count, axis| count.saturating_mul(axis.1))
    }

    /// Treats the red, green and blue of a palette as three samples.
    pub fn add_colours(&mut self) {
        (self.samples, self.planar) = ((Role::Channel, 3), false);
    }

    /// Every axis, in the order of storage. A single sample makes no axis.
    pub fn all(&self) -> Vec<(Role, u64)> {
        let mut axes = [&self.pages[..], &[self.rows, self.columns]].concat();
        if self.samples.1 != 1 {
            axes.insert(if self.planar { self.pages.len() } else { axes.len() }, self.samples);
        }
        axes
    }

    /// Takes the roles of rows, columns and samples from `described`, if that has their extents above 1.
    pub fn name_page(&mut self, described: &[(Role, u64)]) {
        let Self { rows, columns, samples, planar, .. } = self;
        let own = if *planar { [samples, rows, columns] } else { [rows, columns, samples] };
        let mut own: Vec<_> = own.into_iter().filter(|axis| axis.1 != 1).collect();
        if own.iter().map(|axis| axis.1).eq(described.iter().map(|axis| axis.1)) {
            // Samples are channels unless the description says otherwise.
            let is_news = |(own, described): &(&mut &mut (Role, u64), &(Role, u64))| {
                own.0 == Role::Space || described.0 != Role::Unknown
            };
            own.iter_mut().zip(described).filter(is_news).for_each(|(own, described)| own.0 = described.0);
        }
    }

    /// The volume that `options` choose. `plane` is asked for the images that it needs, in rising order.
    pub fn select(
        &self,
        path: &Path,
        options: &ReadOptions,
        mut plane: impl FnMut(Image) -> Result<Plane>,
    ) -> Result<Pictures> {
        let mut view = View::new(path, &self.all(), options)?;
        // Each sample is read as a plane of its own, so samples count as if they were stored before rows.
        let (rank, pages) = (view.extents.len(), self.pages.len());
        let mut slowest_first: Vec<usize> = (0..rank).collect();
        if !self.planar && self.samples.1 != 1 {
            slowest_first[pages..].rotate_right(1);
        }
        let strides = dense_strides(&view.extents, &slowest_first, 1);
        let mut space = view.space;
        space.sort_by_key(|axis| axis.map(|axis| slowest_first.iter().position(|&other| other == axis)));
        let slot = |axis: usize| space.iter().position(|&other| other.is_some() && other == view.space[axis]);
        let stored = [0, 1, 2].map(|axis| slot(axis).unwrap_or(axis));
        let order = Permutation(view.order.unwrap_or(Permutation::IDENTITY).apply(stored));

        // A position is an index into the values of all planes, laid end to end.
        let origin: usize = view.origin.iter().zip(&strides).map(|(index, stride)| index * stride).sum();
        let [depth, height, width] = space.map(|axis| axis.map_or(1, |axis| view.extents[axis]));
        let steps = space.map(|axis| axis.map_or(0, |axis| strides[axis]));
        let (area, samples) = ((self.rows.1 * self.columns.1) as usize, self.samples.1 as usize);
        let mut plane_at = |at: usize| plane(Image { number: at / area / samples, sample: at / area % samples });
        let is_whole = [height, width].map(|extent| extent as u64) == [self.rows.1, self.columns.1]
            && (height == 1 || steps[1] == width)
            && (width == 1 || steps[2] == 1);
        // The part of a slice that lies in one plane.
        let in_plane = |axis: usize| space[axis].is_some_and(|axis| slowest_first[rank - 2..].contains(&axis));
        let part = [(1, height), (2, width)].map(|(axis, extent)| if in_plane(axis) { extent } else { 1 });
        let (down, across) = (height / part[0], width / part[1]);
        check_count(path, depth * down * across)?;
        let mut slice = |z: usize| {
            let start = origin + z * steps[0];
            if is_whole {
                return plane_at(start);
            }
            let source = |index| plane_at(start + index / across * steps[1] + index % across * steps[2]);
            let sources = (0..down * across).map(source).collect::<Result<Vec<_>>>()?;
            check_alike(&sources)?;
            let Plane { path, shape, encoding, .. } = &sources[0];
            if shape.map(|extent| extent as u64) != [self.rows.1, self.columns.1] {
                refuse!(path, "its pages differ in size; save each series as its own file");
            }
            let (path, encoding, size) = (path.clone(), encoding.clone(), encoding.stored.size());
            let step = |axis: usize| if in_plane(axis) { (steps[axis] * size) as isize } else { 0 };
            let place = Place { offset: start % area * size, strides: [0, step(1), step(2)] };
            let working_bytes = sources.iter().map(Plane::working_bytes).max().unwrap_or(0) + (area * size) as u64;
            let gathered = Gathered { sources, part, across, place };
            let decode = Box::new(move |_: &Path, z, block: &mut Block| gathered.decode(z, block));
            let storage = Storage::Coded { chunk: part, working_bytes, decode };
            Ok(Plane { path, shape: [height, width], encoding, storage })
        };
        let planes = (0..depth).map(&mut slice).collect::<Result<_>>()?;
        view.remarks.report_if(!is_whole, Fact::SlicesAcrossPages);
        let (remarks, guessed_slices) = (view.remarks, view.guessed_slices);
        Ok(Pictures { planes, remarks, order: Some(order), guessed_slices, ..Pictures::default() })
    }
}

/// A slice that is spread over several planes, as when an array's channels come last and are a page's columns.
struct Gathered {
    /// In C order, `across` to a row.
    sources: Vec<Plane>,
    across: usize,
    /// The height and width of what each source holds, and where that is among its values.
    part: [usize; 2],
    place: Place,
}

impl Gathered {
    fn decode(&self, z: usize, block: &mut Block) -> Result<()> {
        let Plane { shape, encoding, .. } = &self.sources[0];
        let mut bytes = vec![0; shape[0] * shape[1] * encoding.stored.size()];
        for (index, source) in self.sources.iter().enumerate() {
            let [y, x] = [index / self.across * self.part[0], index % self.across * self.part[1]];
            let held = Region { start: [z, y, x], end: [z + 1, y + self.part[0], x + self.part[1]] };
            if held.intersect(&block.region).is_some() {
                let region = Region::whole([1, source.shape[0], source.shape[1]]);
                let mut whole = Block { region, size: block.size, bytes: &mut bytes, absent: 0 };
                source.decode(0, encoding.big_endian, &mut whole)?;
                block.absent += whole.absent.min(held.voxels());
                block.put(held, &bytes, self.place);
            }
        }
        Ok(())
    }
}
