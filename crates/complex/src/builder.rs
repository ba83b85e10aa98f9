//! Builds a complex from untrusted cells, and checks it.

use crate::cells::NONE;
use crate::{Cell, Cells, Complex, Field, Geometry, Size};
use voxtile_base::options::{FILTRATION, SUPERLEVEL};
use voxtile_base::{Error, Result};

/// Which cells' values define the filtration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// Every cell has its own.
    Given,
    /// A cell with cofaces takes the least of their values.
    FromTopCells,
    /// A cell with faces takes the greatest of their values.
    FromVertices,
}

/// Collects cells, each after its faces.
pub struct Builder {
    field: Field,
    geometry: Geometry,
    dims: Vec<u8>,
    values: Vec<f64>,
    starts: Vec<usize>,
    /// A face whose coefficient vanishes in the field still counts for the filtration.
    entries: Vec<(Cell, u32)>,
}

impl Builder {
    /// An empty complex of cells of any shape.
    pub fn new(field: Field) -> Self {
        Self::of(field, Geometry::General)
    }

    pub(crate) fn of(field: Field, geometry: Geometry) -> Self {
        Self { field, geometry, dims: Vec::new(), values: Vec::new(), starts: vec![0], entries: Vec::new() }
    }

    /// Adds the next cell. The coefficients of a face that is listed twice add up.
    pub fn push(&mut self, dim: u8, value: Option<f64>, boundary: impl IntoIterator<Item = (Cell, i64)>) {
        self.dims.push(dim);
        self.values.push(value.map_or(f64::NAN, |value| value + 0.0));
        self.entries.extend(boundary.into_iter().map(|(face, integer)| (face, self.field.element(integer))));
        self.starts.push(self.entries.len());
    }

    /// The complex, or what is wrong with it, in words that call each cell by its `name`.
    pub fn finish(mut self, values: Values, name: impl Fn(Cell) -> String) -> Result<Complex> {
        let size = Size { cells: self.dims.len() as u64, entries: self.entries.len() as u64 };
        if size.cells.max(size.entries) >= NONE.into() {
            return Err(Error::input("the complex is too large for 32-bit indices; use a part of it"));
        }
        self.check_faces(&name)?;
        self.extend_values(values, &name)?;
        let mut complex = Complex::with_capacity(self.field, self.geometry, size);
        let mut sum = vec![0; self.dims.len()];
        for cell in 0..size.cells as Cell {
            let (boundary, value) = (self.boundary(cell), self.values[cell as usize]);
            for &(face, coefficient) in boundary {
                if self.values[face as usize] > value {
                    return Err(Error::input(format_args!(
                        "the filtration is not monotone: {} enters before its face, {}; correct the values, \
                         derive them with {FILTRATION}, or check {SUPERLEVEL}",
                        name(cell),
                        name(face)
                    )));
                }
                sum[face as usize] = self.field.add_product(sum[face as usize], 1, coefficient);
            }
            let merged = boundary.iter().map(|&(face, _)| (face, std::mem::take(&mut sum[face as usize])));
            complex.push(self.dims[cell as usize], value, merged.filter(|entry| entry.1 != 0));

            let second = || complex.boundary(cell).flat_map(|(face, a)| complex.boundary(face).map(move |e| (a, e)));
            second().for_each(|(a, (row, b))| sum[row as usize] = self.field.add_product(sum[row as usize], a, b));
            if let Some((_, (row, _))) = second().find(|(_, (row, _))| sum[*row as usize] != 0) {
                return Err(Error::input(format_args!(
                    "the boundary of the boundary of {} is not zero modulo {}: {} remains; correct its faces or \
                     their signs",
                    name(cell),
                    self.field,
                    name(row)
                )));
            }
        }
        Ok(complex)
    }

    fn boundary(&self, cell: Cell) -> &[(Cell, u32)] {
        &self.entries[self.starts[cell as usize]..self.starts[cell as usize + 1]]
    }

    fn check_faces(&self, name: impl Fn(Cell) -> String) -> Result<()> {
        for (cell, &dim) in (0..).zip(&self.dims) {
            for &(face, _) in self.boundary(cell) {
                if face >= cell {
                    return Err(Error::input(format_args!(
                        "{} has the face {face}, which is missing before it; list faces first, and count from 0",
                        name(cell)
                    )));
                }
                let face_dim = self.dims[face as usize];
                if dim.checked_sub(1) != Some(face_dim) {
                    return Err(Error::input(format_args!(
                        "{} has dimension {dim}, but its face, {}, has dimension {face_dim}; \
                         a face's dimension must be one less",
                        name(cell),
                        name(face)
                    )));
                }
            }
        }
        Ok(())
    }

    fn extend_values(&mut self, rule: Values, name: impl Fn(Cell) -> String) -> Result<()> {
        let end = self.dims.len() as Cell;
        if rule == Values::FromTopCells {
            self.entries.iter().for_each(|&(face, _)| self.values[face as usize] = f64::NAN);
        }
        for step in 0..end {
            let cell = if rule == Values::FromTopCells { end - 1 - step } else { step };
            let faces = &self.entries[self.starts[cell as usize]..self.starts[cell as usize + 1]];
            if rule == Values::FromVertices
                && let Some(latest) = faces.iter().map(|&(face, _)| self.values[face as usize]).reduce(f64::max)
            {
                self.values[cell as usize] = latest;
            }
            let value = self.values[cell as usize];
            if value.is_nan() {
                return Err(Error::input(format_args!(
                    "{} has no value; give it one, or check {FILTRATION}",
                    name(cell)
                )));
            }
            if rule == Values::FromTopCells {
                // The minimum of NaN and a number is the number.
                faces.iter().for_each(|&(face, _)| self.values[face as usize] = self.values[face as usize].min(value));
            }
        }
        Ok(())
    }
}
