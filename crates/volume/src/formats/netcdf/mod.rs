//! netCDF 3 (CDF-1, -2 and -5), with the conventions of CF and of the tomograms of ANU's CTLab.

mod header;

use super::choice::choose;
use super::header::as_typed;
use crate::axes::View;
use crate::disk::File;
use crate::encoding::{Encoding, Stored};
use crate::map::Bytes;
use crate::placement::{Placement, known_unit};
use crate::remarks::Remarks;
use crate::strided::Place;
use crate::{ReadOptions, Volume, disk};
use header::{Attributes, Header, Variable, number};
use std::path::Path;
use voxtile_base::options::DTYPE;
use voxtile_base::{Dtype, Result};

/// The most coordinates along an axis that are read for its step.
const MOST_COORDINATES: u64 = 1 << 16;

/// What netCDF fills arrays of floats with before they are written.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

pub fn has_magic(start: &[u8]) -> bool {
    matches!(start, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let (header, file) = (Header::read(path)?, disk::open(path)?);
    // MINC scales each slice on its own, so stored values do not even have the right order.
    if header.variables.iter().any(|variable| variable.name == "image" && variable.attributes.has("signtype")) {
        refuse!(path, "MINC is not supported; convert it to NIfTI with mnc2nii or nibabel");
    }
    let numeric: Vec<(&Variable, Stored)> =
        header.variables.iter().filter_map(|variable| Some((variable, variable.stored?))).collect();
    let rank = |variable| header.extents(variable).into_iter().filter(|&extent| extent != 1).count().min(3);
    let &(variable, stored) = choose(path, &numeric, |(variable, _)| (&variable.name, rank(variable)), options)?;
    let array = Array { path, file: &file, header: &header, variable };

    let names: Vec<&str> = variable.axes.iter().map(|&axis| letter(&header.dimensions[axis].name)).collect();
    let mut view = View::named(path, &header.extents(variable), &names, options)?;
    view.remarks.note(format!("the variable {:?}", variable.name));
    let (has, needs) = (disk::size(&file, path)?, header.end(variable));
    if has < needs {
        damaged!(path, "has {has} bytes, but its header needs {needs}");
    }
    let stored = array.signed(stored, options, &mut view.remarks)?;
    array.remark(&mut view.remarks)?;
    view.placement = array.placement(&mut view)?;
    // An axis of one record may have any stride, since it is never followed.
    let strides: Vec<usize> = header.strides(variable, true).into_iter().map(|bytes| bytes.min(has) as usize).collect();
    let last =
        header.extents(variable).into_iter().zip(&strides).map(|(n, &stride)| n.saturating_sub(1) * stride as u64);
    array.warn_of_unwritten(variable.start + last.sum::<u64>(), &mut view.remarks);
    let within: usize = view.origin.iter().zip(&strides).map(|(index, stride)| index * stride).sum();
    let place =
        Place { offset: variable.start as usize + within, strides: view.along(0, |axis| strides[axis] as isize) };
    let mut volume =
        Volume::plain("netcdf", view, Encoding::new(stored, true), Bytes::map(disk::open_local(path)?, path)?, place);
    volume.info.files = vec![path.to_owned()];
    Ok(volume)
}

/// The letter in the name of a dimension like `tomo_zdim`, or else all of the name.
fn letter(name: &str) -> &str {
    ["z", "y", "x"].into_iter().find(|letter| name.ends_with(&format!("_{letter}dim"))).unwrap_or(name)
}

/// The chosen variable.
struct Array<'a> {
    path: &'a Path,
    file: &'a File,
    header: &'a Header,
    variable: &'a Variable,
}

impl Array<'_> {
    /// The variable's attributes if `name` is among them, and else the file's.
    fn holder(&self, name: &str) -> &Attributes {
        if self.variable.attributes.has(name) { &self.variable.attributes } else { &self.header.attributes }
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        self.holder(name).numbers(name)
    }

    /// Whether the variable follows ANU's conventions.
    fn is_anu(&self) -> bool {
        let slowest = self.variable.axes.first().map(|&axis| &self.header.dimensions[axis].name);
        slowest == Some(&format!("{}_zdim", self.variable.name))
    }

    /// The classic format has no unsigned types, so conventions tell which integers are unsigned.
    fn signed(&self, stored: Stored, options: &ReadOptions, remarks: &mut Remarks) -> Result<Stored> {
        let Variable { name, attributes, .. } = self.variable;
        let unsigned = Stored::of('u', stored.size()).filter(|&unsigned| stored.other_sign() == Some(unsigned));
        let Some(unsigned) = unsigned else { return Ok(stored) };
        // An old convention gives a valid range that only the unsigned type has, but few readers follow it.
        let highest = attributes.numbers("valid_range").pop().or(attributes.numbers("valid_max").pop());
        let half = 2f64.powi(8 * stored.size() as i32 - 1);
        let beyond = highest.is_some_and(|top| (half..2.0 * half).contains(&top)) && !attributes.has("scale_factor");
        let tomogram = matches!((name.as_str(), stored.dtype()), ("tomo", Dtype::I16) | ("segmented", Dtype::I8));
        let stated = attributes.has("_Unsigned").then(|| attributes.text("_Unsigned").unwrap_or_default());
        let reason = match stated.map(|text| text.to_lowercase()).as_deref() {
            Some("true") => "its attribute _Unsigned",
            Some("false") => return Ok(stored),
            _ if options.dtype.is_some() => return Ok(stored),
            None if tomogram && self.is_anu() => "the conventions of ANU's CTLab",
            None if !beyond => return Ok(stored),
            _ => refuse!(
                self.path,
                "the attributes of {name:?} leave it open whether its integers have a sign; give {DTYPE} {} or {}",
                unsigned.dtype(),
                stored.dtype()
            ),
        };
        remarks.note(format!("the integers are unsigned, by {reason}"));
        Ok(unsigned)
    }

    fn remark(&self, remarks: &mut Remarks) -> Result<()> {
        let Variable { name, attributes, .. } = self.variable;
        remarks.warn_of_scaling(|name| attributes.has(name));
        remarks.warn_of_missing_value(|name| attributes.numbers(name));
        if self.is_anu() && name == "rgba8" {
            refuse!(self.path, "ANU's rgba8 is a picture with its colours along x; give the tomogram");
        }
        let (depth, total) = (self.header.extents(self.variable).first().copied(), self.numbers("zdim_total"));
        let depth = depth.unwrap_or(1) as f64;
        let range = <[f64; 2]>::try_from(self.numbers("zdim_range")).unwrap_or([0.0, depth - 1.0]);
        let files = self.numbers("number_of_files").first().copied().unwrap_or(1.0);
        if self.variable.axes.len() < 3 {
            return Ok(());
        } else if range[1] - range[0] + 1.0 != depth {
            refuse!(self.path, "{name:?} has {depth} slices, but zdim_range is {range:?}; correct that attribute");
        } else if files > 1.0 || range[0] > 0.0 || total.first().is_some_and(|&total| total > depth) {
            let [first, last] = range;
            remarks.warn(format_args!(
                "this file is only one block of a volume, its slices {first} to {last}; \
                 for all of the volume, join the blocks into one file"
            ));
        }
        Ok(())
    }

    /// Warns if the value at `last` is the one that netCDF puts where nothing was written, as when a writer has died.
    fn warn_of_unwritten(&self, last: u64, remarks: &mut Remarks) {
        let fill = match self.variable.stored.map(Stored::dtype) {
            Some(Dtype::I16) => (i16::MIN + 1).to_be_bytes().to_vec(),
            Some(Dtype::I32) => (i32::MIN + 1).to_be_bytes().to_vec(),
            Some(Dtype::F32) => (DEFAULT_FILL as f32).to_be_bytes().to_vec(),
            Some(Dtype::F64) => DEFAULT_FILL.to_be_bytes().to_vec(),
            _ => return,
        };
        if disk::read_at(self.file, self.path, last, fill.len() as u64).is_ok_and(|value| value == fill) {
            remarks.warn(
                "the last voxel has netCDF's value for data that was never written; check that the file is complete",
            );
        }
    }

    /// From ANU's attributes, or from the coordinates of each axis.
    fn placement(&self, view: &mut View) -> Result<Placement> {
        if let (&[x, y, z], 3) = (&self.numbers("voxel_size_xyz")[..], view.extents.len()) {
            let unit = self.holder("voxel_unit").text("voxel_unit");
            return Ok(Placement::sized(view.along(None, |axis| Some([z, y, x][axis])), unit.as_deref()));
        }
        let mut placement = Placement::default();
        for (own, axis) in view.space.into_iter().enumerate() {
            let Some(axis) = axis else { continue };
            let dimension = self.variable.axes[axis];
            let name = &self.header.dimensions[dimension].name;
            let Some(along) =
                self.header.variables.iter().find(|other| other.name == *name && other.axes == [dimension])
            else {
                continue;
            };
            let places = self.coordinates(along)?;
            let (Some(&first), Some(&last)) = (places.first(), places.last()) else { continue };
            let step = (last - first) / (places.len() - 1).max(1) as f64;
            let slack = 0.01 * step.abs() + f64::from(f32::EPSILON) * first.abs().max(last.abs());
            let unit = along.attributes.text("units");
            if !places.iter().enumerate().all(|(index, place)| (first + index as f64 * step - place).abs() <= slack) {
                view.remarks
                    .warn(format_args!("the coordinates along {name:?} are uneven, but are read as a regular grid"));
            } else if unit.is_none() || known_unit(unit.as_deref()).is_some() {
                let number = |name, absent| along.attributes.numbers(name).first().copied().unwrap_or(absent);
                let scale = number("scale_factor", 1.0);
                placement.steps[own] = Some(as_typed(step * scale));
                placement.origin[own] = Some(first * scale + number("add_offset", 0.0));
                placement.units[own] = unit;
            }
        }
        Ok(placement)
    }

    /// The values of a variable of one axis; none if they are text, too many or cut off.
    fn coordinates(&self, variable: &Variable) -> Result<Vec<f64>> {
        let (count, stride) = (self.header.extents(variable)[0], self.header.strides(variable, true)[0]);
        let whole = self.header.end(variable) <= disk::size(self.file, self.path)?;
        let Some(stored) = variable.stored.filter(|_| whole && count <= MOST_COORDINATES) else {
            return Ok(Vec::new());
        };
        let read = |index| disk::read_at(self.file, self.path, variable.start + index * stride, stored.size() as u64);
        (0..count).map(|index| Ok(number(stored, &read(index)?))).collect()
    }
}
