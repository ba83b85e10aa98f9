//! A file that is a header and then one plain array.

use crate::contents::Contents;
use crate::{imagej, nifti, npy, nrrd, tiff, vti};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::{byte_of, c_strides, cells};
use voxtile_base::options::{CROP, IMAGEJ};
use voxtile_base::{Context, Dtype, Region, Result, Shape, start_writeback};
use voxtile_volume::conventions::{layout_in_name, lower_name};
use voxtile_volume::refuse;

/// A run of so many bytes is sent to the disk at once, while the next are made.
const LONG_RUN: usize = 256 << 10;

/// The largest page of memory on any common machine.
const PAGE: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    None,
    Npy,
    Nrrd,
    Tiff,
    ImageJ,
    Vti,
    Nifti,
    /// Its draft is plain, and is compressed when it is complete.
    GzippedNifti,
}

impl Header {
    /// The header that the name of a file asks for, if that file can hold such a volume.
    pub fn named(path: &Path, imagej: bool, shape: Shape, dtype: Dtype) -> Result<Self> {
        let name = lower_name(path);
        let header = match name.rsplit_once('.').map(|parts| parts.1) {
            // Readers that go by the name would look for OME-XML in a file named .ome.tif.
            Some("tif" | "tiff") if imagej && !name.contains(".ome.tif") => Self::ImageJ,
            _ if imagej => {
                refuse!(path, "{IMAGEJ} writes plain TIFF; end the name in .tif, without .ome, or leave the option out")
            }
            Some("raw") => Self::None,
            Some("npy") => Self::Npy,
            Some("nrrd") => Self::Nrrd,
            Some("tif" | "tiff" | "btf") => Self::Tiff,
            Some("vti") => Self::Vti,
            Some("nii") => Self::Nifti,
            Some("gz") if name.ends_with(".nii.gz") => Self::GzippedNifti,
            _ => refuse!(
                path,
                "the extension names no format that voxtile writes; use .npy, .raw, .nrrd, .nii, .tif, .vti or .zarr"
            ),
        };
        let (named, [z, y, x]) = (layout_in_name(path), shape);
        let misnamed = named.shape.unwrap_or(shape) != shape
            || named.dtype.unwrap_or(dtype) != dtype
            || named.big_endian.is_some();
        match header {
            Self::None if misnamed => refuse!(
                path,
                "would be misread, since its name states another layout; end it in _{x}x{y}x{z}_{}.raw",
                dtype.long_name()
            ),
            Self::Tiff if !tiff::can_hold(shape) => {
                refuse!(path, "the shape {z},{y},{x} is too long for TIFF; use .npy")
            }
            Self::ImageJ if !imagej::can_hold(shape, dtype) => {
                refuse!(path, "the shape {z},{y},{x} has too many or too large slices for ImageJ; use {CROP}, or .npy")
            }
            Self::Vti if !vti::can_hold(shape) => refuse!(path, "the shape {z},{y},{x} is too long for VTK; use .npy"),
            Self::Nifti | Self::GzippedNifti if !nifti::can_hold(shape) => {
                refuse!(path, "the shape {z},{y},{x} is too long for NIfTI; use .nrrd")
            }
            _ => Ok(header),
        }
    }

    /// The type in which the file holds values of `dtype`.
    pub fn stored(self, dtype: Dtype) -> Dtype {
        if self == Self::ImageJ { imagej::stored(dtype) } else { dtype }
    }

    /// Whether it holds an origin, but no direction.
    pub fn lacks_direction(self) -> bool {
        matches!(self, Self::Tiff | Self::ImageJ)
    }

    fn write(self, contents: &Contents, out: &mut impl Write) -> io::Result<()> {
        match self {
            Self::None => Ok(()),
            Self::Npy => out.write_all(&npy::header(contents.shape, contents.dtype)),
            Self::Nrrd => out.write_all(&nrrd::header(contents)),
            Self::Tiff => tiff::Directories::ome(contents).write(out),
            Self::ImageJ => imagej::directories(contents).write(out),
            Self::Vti => out.write_all(&vti::header(contents)),
            Self::Nifti | Self::GzippedNifti => out.write_all(&nifti::header(contents)),
        }
    }

    fn trailer(self) -> &'static [u8] {
        if self == Self::Vti { vti::TRAILER } else { &[] }
    }
}

/// Counts the bytes of a header, which for a TIFF of many slices are too many to hold.
struct Length(usize);

impl Write for Length {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Bytes of a file that have not been written, and their offset.
pub type Fragment = (u64, Vec<u8>);

/// Where the header and each voxel are in a file.
pub struct FileLayout {
    header: Header,
    shape: Shape,
    dtype: Dtype,
    /// The offset of the first voxel.
    start: usize,
}

impl FileLayout {
    pub fn new(header: Header, contents @ &Contents { shape, dtype, .. }: &Contents) -> Self {
        let mut length = Length(0);
        header.write(contents, &mut length).expect("counting cannot fail");
        Self { header, shape, dtype, start: length.0 }
    }

    fn value_bytes(&self) -> usize {
        self.header.stored(self.dtype).size()
    }

    fn offset_of(&self, voxel: [usize; 3]) -> u64 {
        byte_of(voxel, [0; 3], self.start, c_strides(self.shape, self.value_bytes())) as u64
    }

    /// The bytes from a box's first voxel to its last.
    fn span(&self, region: &Region) -> Range<u64> {
        self.offset_of(region.start)..self.offset_of(region.end.map(|end| end - 1)) + self.value_bytes() as u64
    }

    pub fn file_bytes(&self) -> u64 {
        self.span(&Region::whole(self.shape)).end + self.header.trailer().len() as u64
    }

    /// The whole pages within a box that is one run of the file.
    pub fn pages_within(&self, region: &Region) -> Range<u64> {
        let Range { start, end } = self.span(region);
        start.next_multiple_of(PAGE)..end / PAGE * PAGE
    }
}

/// A file that is being written.
pub struct FlatFile {
    pub layout: FileLayout,
    pub file: File,
    /// Its final name, for messages.
    pub name: PathBuf,
    /// The bytes that this process may write. NFS clients write back whole pages, so two machines must not share one.
    pub own: Range<u64>,
}

impl FlatFile {
    /// Writes the values of a box. Those outside the process's own bytes are returned instead.
    pub fn write(&self, block: Region, values: &[u8]) -> Result<Vec<Fragment>> {
        let FileLayout { header, shape, dtype, .. } = self.layout;
        let converted =
            (header.stored(dtype) != dtype).then(|| imagej::store(&self.name, dtype, values)).transpose()?;
        let (mut values, mut fragments) = (converted.as_deref().unwrap_or(values), Vec::<Fragment>::new());
        let run = match block.shape() {
            [_, y, x] if [y, x] == shape[1..] => shape,
            [_, _, x] if x == shape[2] => [1, shape[1], shape[2]],
            _ => [1, 1, shape[2]],
        };
        for (_, run) in cells(block, run) {
            let Range { start, end } = self.layout.span(&run);
            let first = self.own.start.clamp(start, end);
            let last = self.own.end.clamp(first, end);
            let mut take = |bytes: u64| values.split_off(..bytes as usize).expect("the runs make up the block");
            let (before, own, after) = (take(first - start), take(last - first), take(end - last));
            self.file.write_all_at(own, first).writing(&self.name)?;
            if own.len() >= LONG_RUN {
                start_writeback(&self.file, first..last);
            }
            for (offset, bytes) in [(start, before), (last, after)].into_iter().filter(|part| !part.1.is_empty()) {
                match fragments.last_mut() {
                    Some((at, earlier)) if *at + earlier.len() as u64 == offset => earlier.extend(bytes),
                    _ => fragments.push((offset, bytes.to_vec())),
                }
            }
        }
        Ok(fragments)
    }

    /// Writes all but the voxels.
    pub fn complete(&self, contents: &Contents) -> io::Result<()> {
        let header = self.layout.header;
        assert_eq!(FileLayout::new(header, contents).start, self.layout.start, "the header has the room that it had");
        let mut front = BufWriter::new(&self.file);
        header.write(contents, &mut front).and_then(|()| front.flush())?;
        self.file.write_all_at(header.trailer(), self.layout.file_bytes() - header.trailer().len() as u64)
    }
}
