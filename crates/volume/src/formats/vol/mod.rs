//! A scanner's headerless `.vol`, laid out by a `.vgi` (VGStudio), a `.pcr` (GE) or a `.vol.info` (ESRF) beside it.
//! pymicro writes the last kind as a `.raw.info`.

mod sections;
mod vgi;

use super::dense::{Dense, Surplus};
use super::header::{Fields, data_file, head};
use super::name_layout;
use super::paths::{entries, extension, in_any_case, lower_name, same_file};
use crate::axes::{Role, View};
use crate::encoding::{Encoding, Stored};
use crate::placement::Placement;
use crate::remarks::Remarks;
use crate::stream::Data;
use crate::{Fact, ReadOptions, Volume, disk};
use sections::{Section, lengths};
use std::path::{Path, PathBuf};
use voxtile_base::options::{DTYPE, SHAPE};
use voxtile_base::{Dtype, Result, decode_text, folder_of};

/// How values lie in a data file. Headers of the same file must agree on it.
#[derive(PartialEq)]
struct Array {
    /// Along z, y and x.
    extents: [u64; 3],
    encoding: Encoding,
    /// Bytes before the first value.
    skip: u64,
}

/// What a header says.
struct Layout {
    array: Array,
    voxel_size: Option<([f64; 3], Option<String>)>,
    remarks: Remarks,
}

pub fn is_header(path: &Path) -> bool {
    let name = lower_name(path);
    // Other programs name their notes like this too.
    let is_raw_info =
        || name.ends_with(".raw.info") && head(path, 4096).is_ok_and(|start| decode_text(&start).contains("NUM_X"));
    // macOS leaves a `._` file of attributes beside each file on a foreign disk.
    !name.starts_with("._") && ([".vgi", ".pcr", ".vol.info"].iter().any(|end| name.ends_with(end)) || is_raw_info())
}

/// Opens a data file through a header beside it. `None` if there is none, or if it only confirms the layout that is
/// `assumed` from the flags, the name, or the volume that the file masks: the file is then read as raw.
pub fn open_data(data: &Path, assumed: &ReadOptions, options: &ReadOptions) -> Result<Option<Volume<'static>>> {
    let assumed = Array::of(assumed);
    let headers = headers_of(data);
    let mut sound = headers.iter().find_map(|header| Some((header, Header::read(header).ok()?.layout().ok()?.array)));
    if let Some((_, array)) = &mut sound {
        // `--dtype` overrules a header's sign.
        let resigned =
            options.dtype.map(Stored::Plain).filter(|&given| given.other_sign() == Some(array.encoding.stored));
        array.encoding.stored = resigned.unwrap_or(array.encoding.stored);
        if assumed.as_ref() == Some(array) {
            return Ok(None);
        }
    }
    // Without a valid header, the fault of the first is reported.
    let Some(header) = sound.map(|sound| sound.0).or(headers.first()) else { return Ok(None) };
    let (mut volume, has) = (open(header, options)?, disk::size_at(data)?);
    volume.info.remarks.report_if(assumed.is_some_and(|assumed| assumed.end() == has), Fact::OtherLayoutFits);
    Ok(Some(volume))
}

/// The headers in the folder of `data` whose only data file it is.
fn headers_of(data: &Path) -> Vec<PathBuf> {
    let describes = |path: &PathBuf| {
        let own = namesake(path);
        match Header::read(path).and_then(|header| header.data(&mut Remarks::default())) {
            // A header that was copied along with its data still names the original, but belongs to the copy.
            Ok(files) => {
                matches!(&files[..], [file] if same_file(file, data) && own.is_none_or(|own| same_stem(&own, file)))
            }
            Err(_) => own.is_some_and(|own| extension(&own) == "vol" && same_file(&own, data)),
        }
    };
    let entries = entries(folder_of(data)).unwrap_or_default();
    entries.into_iter().filter(|entry| is_header(entry) && describes(entry)).collect()
}

fn same_stem(a: &Path, b: &Path) -> bool {
    lower_name(&a.with_extension("")) == lower_name(&b.with_extension(""))
}

/// The data file that has a header's own name.
fn namesake(header: &Path) -> Option<PathBuf> {
    match extension(header).as_str() {
        "info" => in_any_case(&header.with_extension("")),
        _ => ["vol", "raw"].into_iter().find_map(|extension| in_any_case(&header.with_extension(extension))),
    }
}

/// The layout in a name like `rock_256x256x128_uint16.vol`.
fn by_name(data: &Path) -> Option<Array> {
    Array::of(&name_layout::from_name(data))
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let header = Header::read(path)?;
    let (mut layout, mut headers) = (header.layout()?, vec![path.to_owned()]);
    let files = header.data(&mut layout.remarks)?;
    if let [data] = &files[..] {
        for other in headers_of(data).into_iter().filter(|other| !same_file(other, path)) {
            headers.extend(layout.compare(path, &other)?.then_some(other));
        }
        layout.check_type(path, data)?;
    }
    let Layout { array, voxel_size, remarks } = layout;
    let mut view = View::new(path, &array.extents.map(|extent| (Role::Space, extent)), options)?;
    view.remarks.note(format!("the layout is from {}", path.display()));
    view.remarks.merge(remarks);
    let (sizes, unit) = voxel_size.unzip();
    view.placement = Placement::sized(view.along(None, |axis| Some(sizes?[axis])), unit.flatten().as_deref());
    let dense = Dense { format: "vol", view, encoding: array.encoding, fortran: false, surplus: Surplus::Refused };
    let mut volume = dense.open_parts(path, files.iter().map(|file| Data::plain(file, array.skip)).collect())?;
    // The list is the same whichever of the files was given.
    headers.sort_by_key(|header| lower_name(header));
    volume.info.files = [files, headers].concat();
    Ok(volume)
}

impl Layout {
    /// Merges in another header of the same data, and returns whether it could be read. Refuses one that disagrees on
    /// the array.
    fn compare(&mut self, path: &Path, other: &Path) -> Result<bool> {
        let theirs = match Header::read(other).and_then(|header| header.layout()) {
            Ok(theirs) => theirs,
            Err(error) => {
                self.remarks.warn(format_args!("another header of the same data is ignored: {error}"));
                return Ok(false);
            }
        };
        if theirs.array != self.array {
            let (ours, theirs, other) = (self.array.spelled(), theirs.array.spelled(), other.display());
            refuse!(path, "describes its data as {ours}, but {other} as {theirs}; remove the wrong header");
        }
        match (&self.voxel_size, &theirs.voxel_size) {
            (None, _) => self.voxel_size = theirs.voxel_size,
            // One of them may have been rounded.
            (Some((a, unit)), Some((b, same))) if unit == same && (0..3).any(|i| (a[i] / b[i] - 1.0).abs() > 0.01) => {
                self.remarks.warn(format_args!("the voxel size is {a:?} here, but {b:?} in {}", other.display()))
            }
            _ => {}
        }
        self.remarks.merge(theirs.remarks);
        Ok(true)
    }

    /// Checks the header against the data file's size and name. People convert a volume to fewer bits and keep its
    /// header, or rename it after its layout.
    fn check_type(&mut self, path: &Path, data: &Path) -> Result<()> {
        let Array { extents: [z, y, x], ref encoding, skip } = self.array;
        let (has, values) = (disk::size_at(data)?, z.saturating_mul(y).saturating_mul(x));
        let fits =
            |size: &usize| *size != encoding.stored.size() && has.checked_sub(skip) == values.checked_mul(*size as u64);
        if let Some(size) = [1, 2, 4].into_iter().find(fits).filter(|_| values > 0 && has > skip) {
            refuse!(
                path,
                "describes {}, but {} has {} bits for each voxel; if that file is whole, give it with \
                 {SHAPE} {z},{y},{x} and {DTYPE}",
                self.array.spelled(),
                data.display(),
                8 * size
            );
        }
        let other_shape = name_layout::from_name(data)
            .shape
            .is_some_and(|shape| shape[0] > 1 && shape.map(|n| n as u64) != [z, y, x]);
        if other_shape || by_name(data).is_some_and(|named| named.encoding != *encoding) {
            self.remarks.warn(format_args!(
                "the data file's name gives another layout than its header's {}",
                self.array.spelled()
            ));
        }
        Ok(())
    }
}

impl Array {
    /// The array of a raw file, if all of its `layout` is known.
    fn of(layout: &ReadOptions) -> Option<Self> {
        let encoding = Encoding::new(Stored::Plain(layout.dtype?), layout.big_endian.unwrap_or(false));
        Some(Self { extents: layout.shape?.map(|extent| extent as u64), encoding, skip: layout.offset.unwrap_or(0) })
    }

    /// The byte after the last value.
    fn end(&self) -> u64 {
        self.extents.into_iter().fold(self.encoding.stored.size() as u64, u64::saturating_mul).saturating_add(self.skip)
    }

    fn spelled(&self) -> String {
        let ([z, y, x], order) = (self.extents, if self.encoding.big_endian { "big-endian " } else { "" });
        let after = if self.skip > 0 { format!(" after {} bytes", self.skip) } else { String::new() };
        format!("{z},{y},{x} of {order}{}{after}", self.encoding.dtype())
    }
}

struct Header<'a> {
    path: &'a Path,
    sections: Vec<Section<'a>>,
}

impl<'a> Header<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        Ok(Self { path, sections: sections::read(path)? })
    }

    /// The section of a `.pcr` that describes the reconstruction.
    fn volume_data(&self) -> Result<&Fields<'a>> {
        match self.sections.iter().filter(|section| section.name == "volumedata").collect::<Vec<_>>()[..] {
            [section] => Ok(&section.fields),
            _ => refuse!(self.path, "must have one section [VolumeData]; give the .vol with {SHAPE} and {DTYPE}"),
        }
    }

    fn layout(&self) -> Result<Layout> {
        let plain = |fields: &Fields, names: [&str; 3], encoding, (size, unit): (&str, &str)| {
            let mut extents = [0; 3];
            for (extent, name) in extents.iter_mut().zip(names) {
                *extent = fields.required(name)?.parse().or_else(|_| fields.bad(name))?;
            }
            let voxel_size = lengths(fields, size).first().map(|&size| ([size; 3], Some(unit.to_owned())));
            Ok(Layout { array: Array { extents, encoding, skip: 0 }, voxel_size, remarks: Remarks::default() })
        };
        match extension(self.path).as_str() {
            "vgi" => vgi::layout(self.path, &self.sections),
            "pcr" => {
                let fields = self.volume_data()?;
                let dtype = match fields.required("Format")? {
                    "1" => Dtype::U8,
                    "5" => Dtype::U16,
                    "10" => Dtype::F32,
                    _ => return fields.bad("Format"),
                };
                let encoding = Encoding::new(Stored::Plain(dtype), false);
                plain(fields, ["Volume_SizeZ", "Volume_SizeY", "Volume_SizeX"], encoding, ("VoxelSizeRec", "mm"))
            }
            _ => {
                let fields = &self.sections[0].fields;
                let big_endian = match fields.text("BYTEORDER")?.map(str::to_uppercase).as_deref() {
                    None | Some("LOWBYTEFIRST") => false,
                    Some("HIGHBYTEFIRST") => true,
                    _ => return fields.bad("BYTEORDER"),
                };
                // PyHST writes only floats. The field for other types is pymicro's.
                let Ok(dtype) = fields.text("DATA_TYPE")?.unwrap_or("f32").parse() else {
                    return fields.bad("DATA_TYPE");
                };
                let encoding = Encoding::new(Stored::Plain(dtype), big_endian);
                plain(fields, ["NUM_Z", "NUM_Y", "NUM_X"], encoding, ("voxelSize", "µm"))
            }
        }
    }

    /// The data files. People rename a scan's files without editing its header, so one of the same name may stand in.
    fn data(&self, remarks: &mut Remarks) -> Result<Vec<PathBuf>> {
        let names: Vec<Option<&str>> = match extension(self.path).as_str() {
            "vgi" => vgi::files(&self.sections).iter().map(|file| file.fields.text("Name")).collect::<Result<_>>()?,
            "pcr" => vec![self.volume_data()?.text("VOL_File")?],
            _ => vec![None],
        };
        let name = match names[..] {
            [] => None,
            [name] => name.filter(|name| !name.is_empty()),
            _ => return names.iter().map(|name| data_file(self.path, name.unwrap_or("?"))).collect(),
        };
        let file = match (name.map(|name| data_file(self.path, name)), namesake(self.path)) {
            (Some(Ok(named)), Some(own)) if !same_stem(&named, &own) => {
                remarks.warn(format_args!(
                    "the header names {}, so that is read and not {}",
                    named.display(),
                    own.display()
                ));
                named
            }
            (Some(Err(_)), Some(own)) => {
                let name = name.unwrap_or_default();
                remarks.warn(format_args!("the header's data file {name:?} is missing, so {} is read", own.display()));
                own
            }
            (Some(named), _) => named?,
            (None, Some(own)) => own,
            (None, None) => refuse!(self.path, "has no data file of its own name beside it; put the data there"),
        };
        Ok(vec![file])
    }
}
