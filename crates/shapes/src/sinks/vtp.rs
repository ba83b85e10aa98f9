//! Shapes as VTK's XML poly data: a line for each walk, and a square for each face between a region and the rest.
//!
//! The header needs the arrays' sizes, so the arrays wait in scratch files.

use super::{Row, Sink, coordinates};
use crate::cells::{Bitmap, Cells, EDGE, Index, voxels};
use crate::loops::Walk;
use crate::scan::Scan;
use rustc_hash::FxHashMap;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;
use voxtile_base::{Context, Control, Destination, Resources, Result};
use voxtile_diagram::COLUMNS;

/// An array of 64-bit numbers.
struct Array {
    file: BufWriter<File>,
    len: u64,
}

impl Array {
    fn push(&mut self, bytes: [u8; 8]) -> io::Result<()> {
        self.len += 1;
        self.file.write_all(&bytes)
    }
}

/// The lines or the squares.
struct Kind {
    /// The points of each, and where each one's points end.
    connectivity: Array,
    offsets: Array,
    /// Each shape's row, and how many it has.
    rows: Vec<(Row, u64)>,
}

impl Kind {
    fn add(&mut self, points: impl IntoIterator<Item = u64>) -> io::Result<()> {
        points.into_iter().try_for_each(|point| self.connectivity.push(point.to_le_bytes()))?;
        self.rows.last_mut().expect("a shape has begun").1 += 1;
        self.offsets.push(self.connectivity.len.to_le_bytes())
    }
}

pub struct Vtp<'a> {
    destination: Destination,
    scan: &'a Scan<'a>,
    scratch: &'a Path,
    points: Array,
    lines: Kind,
    squares: Kind,
}

impl<'a> Vtp<'a> {
    pub fn new(destination: Destination, scan: &'a Scan, scratch: &'a Path) -> Result<Self> {
        let array =
            || tempfile::tempfile_in(scratch).map(|file| Array { file: BufWriter::new(file), len: 0 }).writing(scratch);
        let kind =
            || Ok::<_, voxtile_base::Error>(Kind { connectivity: array()?, offsets: array()?, rows: Vec::new() });
        Ok(Self { destination, scan, scratch, points: array()?, lines: kind()?, squares: kind()? })
    }

    /// Adds a point, given in voxels as z, y and x, and returns its number.
    fn point(&mut self, at: [f64; 3]) -> io::Result<u64> {
        let point = self.scan.info.place.point(at);
        point.into_iter().rev().try_for_each(|coordinate| self.points.push(coordinate.to_le_bytes()))?;
        Ok(self.points.len / 3 - 1)
    }

    /// Adds the `exposed` faces of a cell that starts at `start`. They are by axis, and then before and after.
    fn add_faces(&mut self, start: [usize; 3], exposed: &[[Bitmap; 2]; 3]) -> io::Result<()> {
        let (mut numbers, is_mirrored) = (FxHashMap::default(), self.scan.info.place.is_mirrored());
        for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            for voxel in voxels(&exposed[axis][side]) {
                // Anticlockwise from outside, once the axes are x, y and z.
                let turn = if (side == 0) != is_mirrored {
                    [[0, 0], [1, 0], [1, 1], [0, 1]]
                } else {
                    [[0, 0], [0, 1], [1, 1], [1, 0]]
                };
                let mut square = [0; 4];
                for (number, [a, b]) in square.iter_mut().zip(turn) {
                    let mut corner = voxel;
                    [(0, side), (1, a), (2, b)].into_iter().for_each(|(step, by)| corner[(axis + step) % 3] += by);
                    *number = match numbers.get(&corner) {
                        Some(&known) => known,
                        None => self.point([0, 1, 2].map(|axis| (start[axis] + corner[axis]) as f64 - 0.5))?,
                    };
                    numbers.insert(corner, *number);
                }
                self.squares.add(square)?;
            }
        }
        Ok(())
    }

    fn write(&mut self, out: &mut impl Write) -> io::Result<()> {
        let (lines, squares, points) = (self.lines.offsets.len, self.squares.offsets.len, self.points.len / 3);
        let names: Vec<_> = ["pair"].into_iter().chain(COLUMNS).chain(["exact"]).collect();
        let is_wide = self.scan.info.shape.iter().any(|&extent| extent > i32::MAX as usize);
        let kind_of = |name: &str| {
            if matches!(name, "birth" | "death") {
                "Float64"
            } else if is_wide {
                "Int64"
            } else {
                "Int32"
            }
        };
        let size_of = |name: &str| if kind_of(name) == "Int32" { 4 } else { 8 };

        let mut offset = 0;
        let mut tag = |kind: &str, name: &str, bytes: u64| {
            let (components, at) = (if name == "points" { 3 } else { 1 }, offset);
            offset += 8 + bytes;
            format!(
                r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{at}"/>"#
            ) + "\n"
        };
        let of_points = tag("Float64", "points", 8 * self.points.len);
        let [of_lines, of_squares] = [&self.lines, &self.squares].map(|kind| {
            tag("Int64", "connectivity", 8 * kind.connectivity.len) + &tag("Int64", "offsets", 8 * kind.offsets.len)
        });
        let of_cells: String =
            names.iter().map(|name| tag(kind_of(name), name, size_of(name) * (lines + squares))).collect();
        write!(
            out,
            r#"<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<PolyData>
<Piece NumberOfPoints="{points}" NumberOfVerts="0" NumberOfLines="{lines}" NumberOfStrips="0" NumberOfPolys="{squares}">
<Points>
{of_points}</Points>
<Lines>
{of_lines}</Lines>
<Polys>
{of_squares}</Polys>
<CellData Scalars="pair">
{of_cells}</CellData>
</Piece>
</PolyData>
<AppendedData encoding="raw">
_"#
        )?;
        let Self { points, lines: of_lines, squares: of_squares, .. } = self;
        for array in [
            points,
            &mut of_lines.connectivity,
            &mut of_lines.offsets,
            &mut of_squares.connectivity,
            &mut of_squares.offsets,
        ] {
            out.write_all(&(8 * array.len).to_le_bytes())?;
            array.file.rewind()?;
            io::copy(array.file.get_mut(), out)?;
        }
        for (column, name) in names.iter().enumerate() {
            out.write_all(&(size_of(name) * (lines + squares)).to_le_bytes())?;
            for &(Row { number, pair, is_exact }, count) in of_lines.rows.iter().chain(&of_squares.rows) {
                let value = [&[number as f64][..], &pair.row(), &[u8::from(is_exact).into()]].concat()[column];
                let bytes = if kind_of(name) == "Float64" { value.to_le_bytes() } else { (value as i64).to_le_bytes() };
                (0..count).try_for_each(|_| out.write_all(&bytes[..size_of(name) as usize]))?;
            }
        }
        out.write_all(b"\n</AppendedData>\n</VTKFile>\n")?;
        out.flush()
    }
}

/// For each axis, the voxels of a cell that have no voxel of the region before them, and after them.
fn exposed(cells: &Cells, index: Index) -> Result<[[Bitmap; 2]; 3]> {
    let own = cells.get(index)?;
    let mut exposed = [[own; 2]; 3];
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let mut beside = index;
        beside[axis] = beside[axis].wrapping_add_signed([-1, 1][side]);
        let beyond = cells.get(beside)?;
        for (row, bits) in exposed[axis][side].iter_mut().enumerate() {
            let stride = [EDGE, 1, 0][axis];
            *bits &= !match (axis, side) {
                (2, 0) => own[row] << 1 | beyond[row] >> (EDGE - 1),
                (2, _) => own[row] >> 1 | beyond[row] << (EDGE - 1),
                (_, 0) if (row / stride).is_multiple_of(EDGE) => beyond[row + (EDGE - 1) * stride],
                (_, 0) => own[row - stride],
                _ if row / stride % EDGE == EDGE - 1 => beyond[row - (EDGE - 1) * stride],
                _ => own[row + stride],
            };
        }
    }
    Ok(exposed)
}

impl Sink for Vtp<'_> {
    fn region(&mut self, row: Row, cells: &Cells, control: &Control) -> Result<()> {
        self.squares.rows.push((row, 0));
        cells.indexes().try_for_each(|index| {
            control.check()?;
            self.add_faces(cells.voxels_of(index).start, &exposed(cells, index)?).writing(self.scratch)
        })
    }

    fn walks(&mut self, row: Row, walks: &[Walk]) -> Result<()> {
        self.lines.rows.push((row, 0));
        let (scratch, add) = (self.scratch, |walk: &Walk| {
            // A walk that ends where it began uses its first point again.
            let is_closed = walk.first() == walk.last();
            let own = &walk[..walk.len() - usize::from(is_closed)];
            let points: Vec<u64> =
                own.iter().map(|&vertex| self.point(coordinates(self.scan, vertex))).collect::<io::Result<_>>()?;
            self.lines.add(points.iter().copied().chain(is_closed.then_some(points[0])))
        });
        walks.iter().try_for_each(add).writing(scratch)
    }

    fn finish(mut self: Box<Self>, _: Resources, _: &Control) -> Result<()> {
        let mut output = self.destination.create()?;
        self.write(&mut BufWriter::with_capacity(1 << 18, &mut output)).writing(self.destination.path())?;
        output.commit()
    }
}
