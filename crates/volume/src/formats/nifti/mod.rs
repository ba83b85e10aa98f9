//! NIfTI-1 and NIfTI-2, in one file or as `.hdr` and `.img`.

mod forms;

use super::dense::{Dense, Surplus};
use super::header::{Binary, by_content, first_bytes, from_the_end, warn_if_much_is_skipped};
use super::paths::{extension, in_any_case};
use crate::axes::{Role, View};
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::stream::Data;
use crate::{Fact, ReadOptions, Remarks, Volume};
use std::path::{Path, PathBuf};
use voxtile_base::Result;
use voxtile_base::options::{DTYPE, OFFSET, SHAPE};

/// The offsets of the fields in one version's header.
struct Version {
    length: usize,
    magic: usize,
    /// `bitpix` follows it.
    datatype: usize,
    /// The offset and size of `dim`'s entries.
    dim: (usize, usize),
    /// Likewise for `pixdim`. The slope and intercept have the same size.
    pixdim: (usize, usize),
    slope: usize,
    units: (usize, usize),
    /// Of `qform_code`. `sform_code` follows it, and then the numbers of both forms.
    forms: (usize, usize),
}

const VERSIONS: [Version; 2] = [
    Version {
        length: 348,
        magic: 344,
        datatype: 70,
        dim: (40, 2),
        pixdim: (76, 4),
        slope: 112,
        units: (123, 1),
        forms: (252, 2),
    },
    Version {
        length: 540,
        magic: 4,
        datatype: 12,
        dim: (16, 8),
        pixdim: (104, 8),
        slope: 176,
        units: (500, 4),
        forms: (344, 4),
    },
];

const LONGEST: usize = 540;

/// Bytes after the header that say whether it has extensions.
const EXTENDER: u64 = 4;

/// The files with the same stem as `path` and another extension: the plain one, then the compressed one.
fn siblings(path: &Path, extension: &str) -> Vec<PathBuf> {
    let plain = if Packing::of_name(path).is_some() { path.with_extension("") } else { path.to_owned() };
    let ends = [extension.to_owned(), format!("{extension}.gz")];
    ends.iter().filter_map(|end| in_any_case(&plain.with_extension(end))).collect()
}

pub fn header_beside(image: &Path) -> Option<PathBuf> {
    siblings(image, "hdr").into_iter().next()
}

/// A header of either version, and the file that it starts.
struct Header<'a> {
    file: &'a Data,
    version: &'static Version,
    fields: Binary<'a>,
}

pub fn open(given: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let headers = if extension(given) == "img" { siblings(given, "hdr") } else { Vec::new() };
    let path = headers.first().map_or(given, PathBuf::as_path);
    let file = by_content(path)?;
    let bytes = first_bytes(&file, LONGEST)?;
    // Here nifti_clib takes the plain header, and nibabel the compressed one.
    if let (Some(other), Some(_)) = (headers.get(1), Packing::of_name(given))
        && first_bytes(&by_content(other)?, LONGEST)? != bytes
    {
        refuse!(given, "has both a .hdr and a .hdr.gz, which differ; remove the wrong one");
    }
    let (header, mut remarks) = (Header::new(&file, &bytes)?, Remarks::default());
    header.check_magic()?;
    let (encoding, colours) = header.encoding(&mut remarks)?;
    let axes = header.axes(colours, &mut remarks)?;
    let mut view = View::new(path, &axes, options)?;
    view.placement = header.placement(&view, axes.len() - usize::from(colours > 1), &mut remarks);
    view.remarks.merge(remarks);
    let mut dense = Dense { format: "nifti", view, encoding, fortran: false, surplus: Surplus::Noted };
    let data = header.data(given, dense.bytes(), &mut dense.view.remarks)?;
    dense.open(path, data)
}

impl<'a> Header<'a> {
    fn new(file: &'a Data, bytes: &'a [u8]) -> Result<Self> {
        let reading = |version, big_endian| Self { file, version, fields: Binary { bytes, big_endian } };
        let readings = || VERSIONS.iter().flat_map(|version| [false, true].map(|big| reading(version, big)));
        let is_whole = |header: &Self| bytes.len() >= header.version.length;
        let states_length =
            |header: &Self| bytes.len() >= 4 && header.fields.unsigned(0, 4) == header.version.length as u64;
        // Other readers do not rely on the length, and find the byte order from the number of axes.
        let is_marked = |header: &Self| is_whole(header) && header.has_magic() && (1..=7).contains(&header.dim(0));
        match readings().find(states_length).or_else(|| readings().find(is_marked)) {
            Some(header) if is_whole(&header) => Ok(header),
            Some(_) => damaged!(&file.path, "ends within the NIfTI header"),
            None => {
                let format = if bytes.starts_with(b"ENVI") {
                    "an ENVI header, which is not supported"
                } else {
                    "not a NIfTI header"
                };
                refuse!(&file.path, "is {format}; if the data is raw, give its file with {SHAPE}, {DTYPE} and {OFFSET}")
            }
        }
    }

    fn magic(&self) -> &[u8] {
        &self.fields.bytes[self.version.magic..][..4]
    }

    fn has_magic(&self) -> bool {
        matches!(self.magic(), [b'n', b'+' | b'i', b'1' | b'2', 0])
    }

    fn check_magic(&self) -> Result<()> {
        let path = &self.file.path;
        if !self.has_magic() {
            refuse!(path, "is Analyze 7.5, whose scaling is ambiguous; convert it to NIfTI with nibabel's nib-convert");
        }
        if self.version.length == LONGEST && !matches!(&self.fields.bytes[8..12], b"\r\n\x1a\n" | [0, 0, 0, 0]) {
            damaged!(path, "its line ends were converted as if it were text");
        }
        Ok(())
    }

    fn dim(&self, index: usize) -> i64 {
        self.fields.signed(self.version.dim.0 + index * self.version.dim.1, self.version.dim.1)
    }

    /// The encoding, and how many colours a voxel has.
    fn encoding(&self, remarks: &mut Remarks) -> Result<(Encoding, u64)> {
        let (path, version, fields) = (&self.file.path, self.version, self.fields);
        let (kind, size, colours) = match fields.unsigned(version.datatype, 2) {
            2 => ('u', 1, 1),
            4 => ('i', 2, 1),
            8 => ('i', 4, 1),
            16 => ('f', 4, 1),
            64 => ('f', 8, 1),
            128 => ('u', 1, 3),
            256 => ('i', 1, 1),
            512 => ('u', 2, 1),
            768 => ('u', 4, 1),
            1024 => ('i', 8, 1),
            1280 => ('u', 8, 1),
            2304 => ('u', 1, 4),
            other => refuse!(path, "the NIfTI data type {other} is not a supported real number; save it as float32"),
        };
        let (bitpix, bits) = (fields.unsigned(version.datatype + 2, 2), 8 * size as u64 * colours);
        if ![0, bits].contains(&bitpix) {
            remarks
                .warn(format_args!("bitpix is {bitpix}, but values are read by the data type, which has {bits} bits"));
        }
        let encoding = Encoding::new(Stored::of(kind, size).expect("a listed type"), fields.big_endian);
        let [slope, intercept] =
            [0, 1].map(|index| fields.float(version.slope + index * version.pixdim.1, version.pixdim.1));
        // Writers mark unscaled data with a slope of 0 or NaN.
        let has_slope = slope.is_finite() && slope != 0.0;
        if has_slope && colours == 1 {
            if !intercept.is_finite() {
                refuse!(
                    path,
                    "scl_slope is {slope} but scl_inter is {intercept}; set both, for instance with nifti_tool"
                );
            }
            return Ok((encoding.scaled(slope, intercept), colours));
        }
        if has_slope && slope != 1.0 || intercept.is_finite() && intercept != 0.0 {
            let cause = if has_slope { "of colours" } else { "without a slope" };
            remarks.warn(format_args!(
                "the standard does not scale values {cause}, \
                 so scl_slope {slope} and scl_inter {intercept} are not applied"
            ));
        }
        Ok((encoding, colours))
    }

    /// Slowest first.
    fn axes(&self, colours: u64, remarks: &mut Remarks) -> Result<Vec<(Role, u64)>> {
        let (rank, all) = (self.dim(0) as usize, (0..8).map(|index| self.dim(index)).collect::<Vec<_>>());
        if !(1..=7).contains(&rank) || all[1] <= 0 || all[1..=rank].iter().any(|&extent| extent < 0) {
            refuse!(&self.file.path, "the dimensions {all:?} are not those of an image; check how it was saved");
        }
        if all[1..=rank].contains(&0) {
            remarks.warn(format_args!("an extent of 0 in the dimensions {all:?} is taken as 1"));
        }
        let role = |index| match index {
            ..=3 => Role::Space,
            4 => Role::Time,
            _ => Role::Channel,
        };
        let axes = (1..=rank).rev().map(|index| (role(index), all[index].max(1) as u64));
        Ok(axes.chain((colours > 1).then_some((Role::Channel, colours))).collect())
    }

    /// Where the array's `bytes` are, if the user has `given` this file.
    fn data(&self, given: &Path, bytes: u64, remarks: &mut Remarks) -> Result<Data> {
        let (path, length) = (&self.file.path, self.version.length as u64);
        let offset = if length == 348 { self.fields.float(108, 4) } else { self.fields.signed(168, 8) as f64 };
        let unfit = || refuse!(path, "vox_offset is {offset}, which is invalid or not supported; save the image again");
        let (images, is_single) = (siblings(path, "img"), self.magic()[1] == b'+');
        if !offset.is_finite() {
            return unfit();
        } else if is_single && extension(path) == "hdr" && !images.is_empty() {
            refuse!(path, "its magic says that it holds the data, but there is an .img too; set the magic to ni1");
        } else if is_single || extension(path) == "nii" {
            remarks.report_if(!is_single && !images.is_empty(), Fact::ImageBesideNii);
            let mut skip = offset as u64;
            if skip < length + EXTENDER {
                let lacks_extender = self.file.packing.is_none() && from_the_end(path, bytes)? == length;
                skip = if lacks_extender { length } else { length + EXTENDER };
                remarks.warn(format_args!(
                    "vox_offset is {offset}, which is too low, so values are read from byte {skip}"
                ));
            }
            return Ok(Data { skip, ..self.file.clone() });
        }
        let image = match &images[..] {
            _ if extension(given) == "img" => given,
            [] => refuse!(path, "its .img file is missing; put it beside the header"),
            // Here nifti_clib takes the plain image, and nibabel the compressed one.
            [_, _] if Packing::of_name(path).is_some() => {
                refuse!(path, "has both an .img and an .img.gz; give one of those")
            }
            [image, ..] => image,
        };
        remarks.report_if(images.len() > 1 && Packing::of_name(image).is_some(), Fact::PlainImageBeside);
        match Packing::of_name(image) {
            _ if offset >= 0.0 => Ok(Data::by_name(image, offset as u64)),
            None => {
                let skip = from_the_end(image, bytes)?;
                warn_if_much_is_skipped(skip, bytes, remarks);
                Ok(Data::by_name(image, skip))
            }
            Some(_) => unfit(),
        }
    }
}
