//! From a file and the flags that describe it to a filtered complex.

use crate::array::Array;
use crate::direction::Direction;
use crate::options::{ComplexOptions, FIELD};
use crate::origin::Origin;
use crate::text::{self, Text};
use crate::{native, phat, simplices};
use std::path::PathBuf;
use voxtile_base::options::{CONSTRUCTION, CROP, FILTRATION, MASK, NAN, PERIODIC, VALUES};
use voxtile_base::{Construction, Control, Domain, Dtype, Error, Filtration, Resources, Result, message};
use voxtile_complex::{Complex, CubicalComplex, Field, Lattice, Values};
use voxtile_diagram::Description;
use voxtile_volume::{Hyperarray, MASK_WITHOUT_ZERO, ReadOptions, Volume};

/// A file that holds a complex, and how to read it.
pub struct InputOptions {
    /// The file, or the folder of a volume.
    pub path: PathBuf,
    /// How it becomes a filtered complex.
    pub complex: ComplexOptions,
    /// The values of a PHAT matrix's columns, if they are not in the file beside it.
    pub values: Option<PathBuf>,
    /// A volume whose zeros mark the voxels that never enter.
    pub mask: Option<PathBuf>,
    /// The layout of a volume.
    pub read: ReadOptions,
}

/// An input whose format is known, and whose bulk is not read yet.
pub struct Input<'a> {
    options: &'a InputOptions,
    format: Format,
    /// Every file that it comes from.
    pub files: Vec<PathBuf>,
}

enum Format {
    Native,
    Simplices,
    Phat { values: PathBuf },
    Hyperarray(Box<Hyperarray>),
    Volume { volume: Box<Volume<'static>>, mask: Option<Box<Volume<'static>>> },
}

/// A complex as it was read.
pub enum Source {
    /// A complex with a stored boundary matrix.
    Stored(Complex),
    /// The complex of an array.
    Cubical(CubicalComplex),
}

impl InputOptions {
    /// Recognises the format, and refuses options that do not apply to it.
    pub fn open(&self) -> Result<Input<'_>> {
        let (path, options) = (&self.path, &self.read);
        let has_extension = |extension: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        let (head, beside) = (text::head(path), phat::values_path(path));
        let text = Text::decode(path, &head);
        let first = text.lines().next();
        let mut files = vec![path.clone()];
        let format = if first.is_some_and(native::starts) {
            Format::Native
        } else if has_extension("vxc") {
            return Err(Text::read(path)?.error("does not start with the line `voxtile-complex 1`; add it"));
        } else if has_extension("simplices") || has_extension("txt") && first.is_some_and(simplices::starts) {
            Format::Simplices
        } else if has_extension("phat") || self.values.is_some() || beside.is_file() {
            let values = self.values.clone().unwrap_or(beside);
            files.push(values.clone());
            Format::Phat { values }
        } else if !self.has_volume_flags()
            && let Some(array) = Hyperarray::open(path)?
        {
            Format::Hyperarray(Box::new(array))
        } else {
            let volume = Volume::open(path, options).map_err(|error| {
                let may_be_phat = path.is_file() && ["bin", "dat", "txt"].into_iter().any(has_extension);
                let hinted = || error.reworded(format_args!("{error} (if it is a PHAT matrix, give its {VALUES})"));
                if may_be_phat { hinted() } else { error }
            })?;
            let mask = self.mask.as_ref().map(|mask| volume.open_mask(mask)).transpose()?;
            files.extend([&volume].into_iter().chain(&mask).flat_map(|volume| volume.info().files.clone()));
            Format::Volume { volume: Box::new(volume), mask: mask.map(Box::new) }
        };
        self.check_flags(&format)?;
        Ok(Input { options: self, format, files })
    }

    fn has_volume_flags(&self) -> bool {
        self.mask.is_some()
            || self.complex.crop.is_some()
            || self.complex.periodic.is_some()
            || self.read != ReadOptions::default()
    }

    /// Refuses flags that would have no effect, so that the user does not believe they had one.
    fn check_flags(&self, format: &Format) -> Result<()> {
        let is_volume = matches!(format, Format::Volume { .. });
        let is_array = is_volume || matches!(format, Format::Hyperarray(_));
        let is_phat = matches!(format, Format::Phat { .. });
        let cause = if self.complex.filtration.is_some() && self.complex.construction.is_some() {
            message!("{CONSTRUCTION} and {FILTRATION} say the same thing; give only one")
        } else if self.has_volume_flags() && !is_volume {
            message!(
                "is no volume, so {MASK}, {CROP}, {PERIODIC} and the options for a volume's layout do not apply; drop them"
            )
        } else if self.complex.nan.is_some() && !is_array {
            message!(
                "is not an array, so {NAN} does not apply; drop it, and give a cell that never enters the value inf"
            )
        } else if self.values.is_some() && !is_phat {
            message!("has its own values; drop {VALUES}")
        } else if is_array && self.complex.filtration == Some(Values::Given) {
            message!("an array has values only for its voxels; use {} or vertices", FILTRATION.set_to("top"))
        } else if is_phat && self.complex.field.is_some_and(|field| field != Field::Z2) {
            message!(
                "a PHAT matrix has no signs, so it is valid only modulo 2; drop {FIELD}, or give the complex as .vxc"
            )
        } else {
            return Ok(());
        };
        Err(Error::in_file(&self.path, cause))
    }
}

impl Input<'_> {
    /// Reads the whole complex into memory.
    pub fn read(self, resources: Resources, control: &Control) -> Result<(Source, Origin)> {
        let Self { options: InputOptions { path, complex: options, mask, .. }, format, .. } = self;
        let field = options.field.unwrap_or(Field::Z2);
        let rule = options.filtration.or(options.construction).unwrap_or(Values::Given);
        let construction = if rule == Values::FromVertices { Construction::V } else { Construction::T };
        let lattice = |shape: &[usize], wraps: &[bool]| {
            Lattice::new(shape, wraps, construction, resources.memory).map_err(|cause| cause.about(path))
        };
        let (superlevel, nan) = (options.superlevel, options.nan.unwrap_or_default());
        let filtration = Filtration { construction, superlevel, nan, crop: options.crop, ..Filtration::default() };
        let grid = |lattice: &Lattice, array: &mut Array| -> Result<Source> {
            array.orient(Direction { superlevel }, nan).map_err(|cause| Error::in_file(path, cause))?;
            Ok(Source::Cubical(CubicalComplex::new(lattice, &array.voxels, field)))
        };
        let masked = mask.is_some();
        let description = Description { shape: [1; 3], dtype: Dtype::F64, filtration, masked, range: None };
        let mut origin = Origin { description, voxels: None, warnings: Vec::new() };
        let source = match format {
            Format::Native => {
                let (complex, direction) =
                    native::read(&Text::read(path)?, options.field, rule, origin.direction(), control)?;
                origin.description.filtration.superlevel = direction.superlevel;
                Source::Stored(complex)
            }
            Format::Simplices => Source::Stored(simplices::read(
                &Text::read(path)?,
                field,
                rule,
                origin.direction(),
                resources.memory,
                control,
            )?),
            Format::Phat { values } => Source::Stored(phat::read(path, &values, rule, origin.direction())?),
            Format::Hyperarray(array) => {
                let lattice = lattice(&array.shape, &array.wraps)?;
                grid(&lattice, &mut Array::of_hyperarray(*array, resources, control)?)?
            }
            Format::Volume { volume, mask } => {
                let shape = volume.info().shape;
                let domain = Domain::new(shape, options.crop, options.periodic, volume.info().periodic);
                let domain = domain.map_err(|cause| Error::in_file(path, cause))?;
                let (region, lattice) = (domain.region, lattice(&domain.region.shape(), &domain.wraps)?);
                origin.description.filtration.periodic = domain.periodic();
                let mut array = Array::of_volume(&volume, region, resources, control)?;
                origin.warnings = volume.warnings().collect();
                if let Some(volume) = mask {
                    let mask = Array::of_volume(&volume, region, resources, control)?.voxels;
                    origin.warnings.extend(volume.warnings());
                    if !mask.contains(&0.0) {
                        tracing::warn!("{MASK_WITHOUT_ZERO}");
                        origin.warnings.push(MASK_WITHOUT_ZERO.into());
                    }
                    let outside = array.voxels.iter_mut().zip(mask).filter(|(_, mask)| *mask == 0.0);
                    outside.for_each(|(voxel, _)| *voxel = origin.description.filtration.never());
                }
                (origin.description.shape, origin.description.dtype) = (shape, volume.info().dtype);
                let source = grid(&lattice, &mut array)?;
                origin.voxels = Some((lattice, array));
                source
            }
        };
        Ok((source, origin))
    }
}
