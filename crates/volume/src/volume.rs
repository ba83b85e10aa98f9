//! The one interface to every format.

use crate::axes::View;
use crate::chunks::{Chunks, Decoded};
use crate::encoding::{Encoding, Stored};
use crate::map::{Bytes, PAGE_GROUP, RESIDENT_GROUPS};
use crate::permutation::Permutation;
use crate::remarks::{Findings, Remarks};
use crate::source::Source;
use crate::staged::{Piece, Staged};
use crate::store::network::{Remote, Scope};
use crate::strided::{Place, TRANSPOSED};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once, OnceLock};
use voxtile_base::options::VOXEL_SIZE;
use voxtile_base::{Control, Dtype, Error, Periodic, Region, Resources, Result, Shape, VoxelSize};

/// What the headers say about a volume.
#[derive(Clone, Debug)]
pub struct Info {
    /// The format's name.
    pub format: &'static str,
    /// Extents along z, y and x.
    pub shape: Shape,
    /// The type of the values that [`Reader::read`] gives.
    pub dtype: Dtype,
    /// Every file or folder that the values come from.
    pub files: Vec<PathBuf>,
    /// The axes in the order of storage, slowest first.
    pub axis_order: [usize; 3],
    /// Where it lies, as far as the file or the user says.
    pub place: voxtile_base::Place,
    /// Whether the user has given the voxel size or asked for the file's, so that distances are measured in it.
    pub is_size_chosen: bool,
    /// The commands that have made it, oldest first, if the file records them.
    pub history: Vec<Value>,
    /// The axes that the file says wrap.
    pub periodic: Periodic,
    /// Notes and warnings from reading the headers.
    pub remarks: Remarks,
}

/// A volume whose headers have been read.
pub struct Volume<'a> {
    pub(crate) info: Info,
    pub(crate) encoding: Encoding,
    pub(crate) source: Box<dyn Source + 'a>,
    /// The reordering that `--axes` asks for. A format that interprets `--axes` sets it, and [`Self::reordered`]
    /// applies it.
    pub(crate) order: Option<Permutation>,
    remarked: Once,
    /// The warning for each field of [`Findings`], set when decoding first finds that problem.
    found: [OnceLock<String>; 2],
    pub(crate) is_mask: bool,
    /// The reordering that has been applied, from the source's axes to the volume's.
    pub(crate) applied: Permutation,
    /// Whether the header has a space of its own, apart from the volume's axes.
    is_oriented: bool,
    /// The header's place, if the user has overruled its voxel size.
    pub(crate) overruled: Option<voxtile_base::Place>,
    /// The server, if it is read by URL.
    pub(crate) remote: Option<Arc<Remote>>,
}

impl<'a> Volume<'a> {
    /// A volume in borrowed memory. `offset` is the byte of voxel (0, 0, 0), and `strides` are in
    /// bytes; they may be negative or zero.
    pub fn from_memory(
        bytes: &'a [u8],
        offset: usize,
        shape: Shape,
        strides: [isize; 3],
        dtype: Dtype,
        big_endian: bool,
    ) -> Result<Self> {
        let (name, place) = (Path::new("the array"), Place { offset, strides });
        let view = View::whole(name, shape)?;
        if place.span(shape, dtype.size()).is_none_or(|span| span.end > bytes.len()) {
            refuse!(
                name,
                "{shape:?} values of {dtype} with strides {strides:?} reach outside its {} bytes",
                bytes.len()
            );
        }
        let encoding = Encoding::new(Stored::Plain(dtype), big_endian);
        Ok(Self::plain("memory", view, encoding, Bytes::Borrowed(bytes), place))
    }

    /// A volume whose values are computed chunk by chunk, when a reader first needs them.
    pub fn computed(name: &'static str, values: Decoded<impl Chunks + 'a>, dtype: Dtype) -> Result<Self> {
        let view = View::whole(Path::new(name), values.shape)?;
        Ok(Self::new(name, view, Encoding::new(Stored::Plain(dtype), false), values))
    }

    pub(crate) fn new(format: &'static str, mut view: View, encoding: Encoding, source: impl Source + 'a) -> Self {
        let shape = view.shape();
        let mut info = Info {
            format,
            shape,
            dtype: encoding.dtype(),
            files: Vec::new(),
            axis_order: [0, 1, 2],
            place: view.placement.place(shape, &mut view.remarks),
            is_size_chosen: false,
            history: view.history,
            periodic: Periodic::default(),
            remarks: view.remarks,
        };
        if let Some([slope, intercept]) = encoding.scale {
            let floor = if encoding.clips_at_zero { ", or 0 if that is negative" } else { "" };
            let sign = if intercept < 0.0 { '−' } else { '+' };
            info.remarks.note(format!("values are {slope} × stored {sign} {}{floor}", intercept.abs()));
        }
        let (remarked, found) = (Once::new(), Default::default());
        Self {
            info,
            encoding,
            source: Box::new(source),
            order: view.order,
            remarked,
            found,
            is_mask: false,
            applied: Permutation::IDENTITY,
            is_oriented: view.placement.is_oriented(),
            overruled: None,
            remote: None,
        }
    }

    /// The volume with its axes as `--axes` orders them.
    pub(crate) fn reordered(mut self) -> Self {
        if let Some(order) = self.order.take() {
            let info = &mut self.info;
            info.shape = order.apply(info.shape);
            let place = &mut info.place;
            place.voxel_size = place.voxel_size.map(|size| order.apply(size));
            place.direction = place.direction.map(|rows| rows.map(|row| order.apply(row)));
            if !self.is_oriented {
                // The axes of space are the volume's own, and are renamed with them.
                place.origin = place.origin.map(|origin| order.apply(origin));
                place.direction = place.direction.map(|rows| order.apply(rows));
            }
            info.periodic = Periodic(order.apply(info.periodic.0));
            info.axis_order = info.axis_order.map(|axis| order.inverse().0[axis]);
            self.applied = order;
        }
        self
    }

    /// The volume with the voxel size that the user has chosen, if any. Errors begin with `name`.
    pub fn with_voxel_size(mut self, name: &Path, chosen: Option<VoxelSize>) -> Result<Self> {
        let place = &mut self.info.place;
        match chosen {
            None => return Ok(self),
            Some(VoxelSize::Header) if place.voxel_size.as_ref().is_some_and(VoxelSize::is_measurable) => {}
            Some(VoxelSize::Header) => {
                refuse!(name, "its header has no usable voxel size; give {VOXEL_SIZE} along z, y and x")
            }
            Some(VoxelSize::Given(size, None)) if place.voxel_size == Some(size) => {}
            Some(VoxelSize::Given(size, unit)) => {
                self.overruled = Some(*place);
                // Without a unit, an origin can only be counted in voxels.
                let own = place.voxel_size.unwrap_or([1.0; 3]);
                let scaled = |origin: [f64; 3]| std::array::from_fn(|axis| origin[axis] / own[axis] * size[axis]);
                let origin = match unit {
                    _ if place.unit.is_none() && place.is_straight() => place.origin.map(scaled),
                    Some(unit) => place.in_unit(unit).origin,
                    None => place.origin,
                };
                (place.voxel_size, place.unit, place.origin) = (Some(size), unit, origin);
            }
        }
        self.info.is_size_chosen = true;
        Ok(self)
    }

    /// A volume that is one strided array. The caller has checked that it lies inside `bytes`.
    pub(crate) fn plain(format: &'static str, view: View, encoding: Encoding, bytes: Bytes<'a>, place: Place) -> Self {
        let shape = view.shape();
        let staged = Staged::new(shape, encoding.stored.size(), [Piece { region: Region::whole(shape), bytes, place }]);
        let mut volume = Self::new(format, view, encoding, staged);
        volume.info.axis_order = place.axis_order(shape);
        volume
    }

    /// What the headers say about the volume.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// Whether the values are integers, also if they are so wide that they are read as `f64`.
    pub fn has_integers(&self) -> bool {
        !self.info.dtype.is_float() || self.encoding.stored.is_signed().is_some() && self.encoding.scale.is_none()
    }

    /// Makes the union of `regions` cheap to read in any order. Plain arrays are read in place. For other formats, the
    /// parts that meet the regions are decoded into an unlinked file in the folder `scratch`.
    pub fn reader(
        &self,
        regions: &[Region],
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Reader<'_>> {
        self.remark();
        let stage = || self.source.stage(&self.stored(regions), scratch, resources, control);
        Ok(self.reader_of(Scope::within(self.scope(control).as_ref(), stage)?))
    }

    /// Logs the headers' notes and warnings, once, when values are first read.
    pub(crate) fn remark(&self) {
        self.remarked.call_once(|| {
            self.info.remarks.notes.iter().for_each(|note| tracing::info!("{note}"));
            self.info.remarks.warnings.iter().for_each(|warning| warning.log_as_warning());
        });
    }

    /// A reader of what the source has staged. Logs any problem that staging found for the first time.
    pub(crate) fn reader_of<'b>(&'b self, staged: Staged<'b>) -> Reader<'b> {
        let details = [format!(" ({} of {} voxels so far)", staged.findings.absent, staged.voxels()), String::new()];
        for ((found, warning), detail) in self.found.iter().zip(staged.findings.warnings(self.is_mask)).zip(details) {
            if let Some(warning) = warning.filter(|warning| found.set(warning.clone()).is_ok()) {
                tracing::warn!("{warning}{detail}");
            }
        }
        Reader { info: &self.info, encoding: &self.encoding, staged: staged.transposed(self.applied) }
    }

    /// The warnings so far: those of the headers, then those of decoding.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let of_headers = self.info.remarks.warnings.iter().map(ToString::to_string);
        of_headers.chain(self.found.iter().filter_map(OnceLock::get).cloned())
    }

    /// Bytes of scratch disk that [`Self::reader`] needs for these regions.
    pub fn scratch_bytes(&self, regions: &[Region]) -> u64 {
        // Besides the values, there are the bytes that a server has sent for them, and those for the next regions.
        self.source.scratch_bytes(&self.stored(regions)) * if self.is_remote() { 3 } else { 1 }
    }

    /// Whether [`Self::reader`] must decode from the volume's start, whatever the regions.
    pub fn is_sequential(&self) -> bool {
        self.source.stream().is_some()
    }

    /// The parts of `regions` inside the volume, on the source's axes.
    pub(crate) fn stored(&self, regions: &[Region]) -> Vec<Region> {
        let inside = regions.iter().filter_map(|region| region.intersect(&Region::whole(self.info.shape)));
        inside.map(|region| self.applied.inverse().region(region)).collect()
    }
}

/// Reads boxes of a volume, from any number of threads.
pub struct Reader<'a> {
    pub(crate) info: &'a Info,
    encoding: &'a Encoding,
    pub(crate) staged: Staged<'a>,
}

impl Reader<'_> {
    /// The most resident memory that one call of [`Self::read`] adds besides `out`.
    pub const WINDOW: u64 = (RESIDENT_GROUPS * PAGE_GROUP + 2 * TRANSPOSED) as u64;

    /// What the headers say about the volume.
    pub fn info(&self) -> &Info {
        self.info
    }

    /// The problems that were found while the voxels were staged.
    pub fn findings(&self) -> Findings {
        self.staged.findings
    }

    /// Copies a box into `out`, in C order and native byte order.
    pub fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        assert_eq!(out.len(), region.voxels() * self.info.dtype.size(), "the buffer must fit the box");
        self.staged.read(region, out)?;
        self.encoding.decode(out, region.voxels()).map_err(|cause| match self.info.files.first() {
            Some(path) => Error::in_file(path, cause),
            None => Error::input(cause),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxtile_base::boxes::{byte_of, cells};

    #[test]
    fn any_box_of_any_strided_view_is_read_right() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..300 {
            let dtype = Dtype::ALL[round % 8];
            // The last rounds are large enough to be cut into page groups.
            let shape = [0; 3].map(|_| if round < 288 { random.usize(1..9) } else { random.usize(50..90) });
            let (mut order, mut strides, mut offset, mut length) = ([0, 1, 2], [0; 3], 3, dtype.size());
            random.shuffle(&mut order);
            for axis in order {
                let step = [1, 1, 1, 2, -1, 0][random.usize(..6)];
                strides[axis] = step * length as isize;
                offset += if step < 0 { length * (shape[axis] - 1) } else { 0 };
                length *= (shape[axis] * step.unsigned_abs()).max(1);
            }
            let mut bytes = vec![0; length + 3];
            random.fill(&mut bytes);
            let big_endian = random.bool();
            let volume = Volume::from_memory(&bytes, offset, shape, strides, dtype, big_endian).unwrap();
            let start = shape.map(|extent| random.usize(..extent.min(5)));
            let region = Region { start, end: [0, 1, 2].map(|a| shape[a] - random.usize(..shape[a] - start[a]) % 5) };
            let resources = Resources::new(1, 0);
            let reader = volume.reader(&[region], Path::new("unused"), resources, &Control::default()).unwrap();
            let mut out = vec![0; region.voxels() * dtype.size()];
            reader.read(&region, &mut out).unwrap();
            for ((voxel, _), value) in cells(region, [1; 3]).zip(out.chunks_mut(dtype.size())) {
                if big_endian {
                    value.reverse();
                }
                assert_eq!(value, &bytes[byte_of(voxel, [0; 3], offset, strides)..][..dtype.size()]);
            }
        }
    }

    #[test]
    fn views_that_leave_their_memory_are_refused() {
        let fits = |offset, shape, strides| Volume::from_memory(&[0; 24], offset, shape, strides, Dtype::U16, false);
        assert!(fits(0, [2, 2, 3], [12, 6, 2]).is_ok());
        assert!(fits(1, [2, 2, 3], [12, 6, 2]).is_err());
        assert!(fits(11, [2, 2, 3], [-12, 6, 2]).is_err());
        assert!(fits(0, [2, 0, 3], [12, 6, 2]).is_err());
        assert!(fits(0, [3, 1, 1], [isize::MAX, 0, 0]).is_err());
        assert!(fits(0, [1 << 20; 3], [0; 3]).is_err());
    }
}
