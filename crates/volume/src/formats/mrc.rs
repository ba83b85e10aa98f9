//! MRC2014 and CCP4 maps. Axes stay as stored: sections, rows, columns.

use super::dense::{Dense, Surplus};
use super::header::{Binary, as_typed, by_content, first_bytes};
use crate::axes::{Role, View};
use crate::encoding::{Encoding, Stored};
use crate::placement::{Placement, Vector, dot, moved};
use crate::stream::Data;
use crate::{ReadOptions, Remarks, Volume};
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{AXES, DTYPE, OFFSET, SHAPE};
use voxtile_base::place::STRAIGHT;

const HEADER: usize = 1024;
const IMOD_STAMP: i64 = 1_146_047_817;
const IMOD_SIGNED_BYTES: i64 = 1;
const IMOD_HALF_BYTES: i64 = 16;
const PRIISM_STAMP: i64 = -16224;

const REMEDY: &str = "convert it with IMOD's newstack -mode 2";

struct Header<'a>(Binary<'a>);

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let file = by_content(path)?;
    let bytes = &first_bytes(&file, HEADER)?;
    if bytes.len() < HEADER {
        refuse!(
            path,
            "is shorter than an MRC header; check that it is an MRC file, and copy it again if it is truncated"
        );
    }
    // Old files have no machine stamp, or a wrong one. So take the byte order in which the sizes and the mode are
    // smaller.
    let largest = |big_endian| (0..4).map(|word| Binary { bytes, big_endian }.unsigned(4 * word, 4)).max();
    let big_endian = largest(true) < largest(false) || largest(true) == largest(false) && bytes[212] == 0x11;
    let (header, mut remarks) = (Header(Binary { bytes, big_endian }), Remarks::default());
    let ([x, y, z, mode], extended) = ([1, 2, 3, 4].map(|n| header.word(n)), header.word(24));
    if [x, y, z, mode, extended].iter().any(|&word| word < 0) || mode > u8::MAX.into() {
        if bytes[208..].starts_with(b"MAP") {
            damaged!(path, "the MRC header has a negative size or no mode");
        }
        refuse!(path, "does not start with an MRC header; if it is raw, give {SHAPE}, {DTYPE} and {OFFSET}");
    }
    let is_priism = header.0.signed(96, 2) == PRIISM_STAMP;
    if is_priism && (header.0.signed(180, 2) > 1 || header.0.signed(196, 2) > 1) {
        refuse!(
            path,
            "is a DeltaVision file of several wavelengths or time points, which is not supported; \
             convert it to OME-TIFF with Bio-Formats' bfconvert"
        );
    }
    let (stored, colours) = header.stored(path, options, &mut remarks)?;

    let (is_stack, sections) = ((401..=630).contains(&header.word(23)), header.word(10));
    let depth = if is_stack && sections > 0 && z % sections == 0 { sections } else { z };
    if is_stack && depth != sections {
        remarks.warn(format_args!(
            "is marked as a stack of volumes of {sections} sections, but has {z}; it is read as one"
        ));
    }
    // Each axis has its role, its extent, and the axis of the map's cell that it runs along.
    let [along_z, along_y, along_x] = header.cell_axes(options, &mut remarks).map(Some);
    let mut axes = vec![(Role::Space, depth, along_z), (Role::Space, y, along_y), (Role::Space, x, along_x)];
    if z > depth {
        axes.insert(0, (Role::Time, z / depth, None));
    }
    axes.extend((colours > 1).then_some((Role::Channel, colours, None)));
    let mut view = View::new(path, &axes.iter().map(|axis| (axis.0, axis.1 as u64)).collect::<Vec<_>>(), options)?;
    // DeltaVision's cell is in other units, which depend on the kind of microscope.
    if !is_priism {
        view.placement = header.placement(&view, &axes.iter().map(|axis| axis.2).collect::<Vec<_>>(), &mut remarks);
    }
    view.remarks.merge(remarks);

    let (encoding, data) = (Encoding::new(stored, big_endian), Data { skip: HEADER as u64 + extended as u64, ..file });
    Dense { format: "mrc", view, encoding, fortran: false, surplus: Surplus::Noted }.open(path, data)
}

impl Header<'_> {
    /// The specification counts words from 1.
    fn word(&self, n: usize) -> i64 {
        self.0.signed(4 * (n - 1), 4)
    }

    fn float(&self, n: usize) -> f64 {
        self.0.float(4 * (n - 1), 4)
    }

    fn imod_flags(&self) -> Option<i64> {
        (self.word(39) == IMOD_STAMP).then(|| self.word(40))
    }

    /// The type of the values, and how many colours a voxel has.
    fn stored(&self, path: &Path, options: &ReadOptions, remarks: &mut Remarks) -> Result<(Stored, i64)> {
        let first_label = String::from_utf8_lossy(&self.0.bytes[224..304]);
        let is_packed = self.imod_flags().is_some_and(|flags| flags & IMOD_HALF_BYTES != 0)
            || self.word(56) == 1 && first_label.contains("4 bits packed");
        let (least, most) = (self.float(20), self.float(21));
        let mut doubt = |guess: &str, other: &str| {
            if options.dtype.is_none() {
                remarks.warn(format_args!(
                    "values are taken as {guess}, and the header gives their range as {least} to {most}; \
                     if that sign is wrong, give {}",
                    DTYPE.set_to(other)
                ));
            }
        };
        let (kind, size, colours) = match (self.word(4), self.imod_flags()) {
            (0, _) if is_packed => refuse!(path, "has two 4-bit values in each byte; {REMEDY}"),
            // The standard's bytes are signed, but IMOD has a flag for it, and older programs show it in the range.
            (0, Some(flags)) if flags & IMOD_SIGNED_BYTES != 0 => ('i', 1, 1),
            (0, Some(_)) => {
                remarks.note("bytes are unsigned, by the header's IMOD flags");
                ('u', 1, 1)
            }
            (0, None) if least >= 0.0 && most > 127.0 => {
                doubt("unsigned bytes", "i8");
                ('u', 1, 1)
            }
            (0, None) => {
                let is_standard = (20140..21000).contains(&self.word(28));
                if most > 127.0 || !(is_standard || least < most) {
                    doubt("signed bytes", "u8");
                }
                ('i', 1, 1)
            }
            (1, _) => {
                // Some cameras write unsigned values in this mode.
                if least >= 0.0 && most > i16::MAX.into() {
                    doubt("signed", "u16");
                }
                ('i', 2, 1)
            }
            (2, _) => ('f', 4, 1),
            (6, _) => ('u', 2, 1),
            (12, _) => ('f', 2, 1),
            (16, _) => ('u', 1, 3),
            (mode, _) => refuse!(path, "MRC mode {mode} is not supported; {REMEDY}"),
        };
        Ok((Stored::of(kind, size).expect("a listed type"), colours))
    }

    /// Of a volume in an array whose axes run `along` these axes of the cell.
    fn placement(&self, view: &View, along: &[Option<usize>], remarks: &mut Remarks) -> Placement {
        let size = |cell: usize| as_typed(self.float(10 + cell) / self.word(7 + cell) as f64);
        let edges = self.cell_edges();
        // Columns, rows and sections each have the index of their first.
        let starts = along.iter().flatten().zip([7, 6, 5].map(|n| self.word(n) as f64));
        let starts = starts.filter(|&(&cell, _)| size(cell).is_normal());
        let by_index = starts.fold([0.0; 3], |point, (&cell, start)| moved(point, edges[3 - cell], start * size(cell)));
        // Before the stamp was introduced, these words held other things.
        let is_stamped = self.0.bytes[208..].starts_with(b"MAP");
        let stated =
            Some([52, 51, 50].map(|n| as_typed(self.float(n)))).filter(|&origin| is_stamped && origin != [0.0; 3]);
        let is_off = |origin: Vector| (0..3).any(|axis| (origin[axis] - by_index[axis]).abs() > size(3 - axis) / 2.0);
        if by_index != [0.0; 3] && stated.is_some_and(is_off) {
            remarks.warn("the header's first indexes put the map elsewhere than its origin, which is used");
        }
        let is_straight = edges == STRAIGHT && along.iter().flatten().is_sorted_by(|a, b| a > b);
        Placement::in_space(view, stated.or(Some(by_index)), Some("Å"), |axis| {
            (along[axis].map(size), along[axis].filter(|_| !is_straight).map(|cell| edges[3 - cell]))
        })
    }

    /// The directions of the cell's Z, Y and X. A crystal's need not be at right angles.
    fn cell_edges(&self) -> [Vector; 3] {
        let angles = [14, 15, 16].map(|n| self.float(n));
        let [alpha, beta, gamma] = angles.map(f64::to_radians);
        let in_plane = [0.0, (alpha.cos() - beta.cos() * gamma.cos()) / gamma.sin(), beta.cos()];
        let rise = (1.0 - dot(in_plane, in_plane)).sqrt();
        // Many writers leave the angles at 0.
        if angles == [90.0; 3] || !rise.is_normal() || angles.iter().any(|angle| !(1.0..179.0).contains(angle)) {
            return STRAIGHT;
        }
        [[rise, in_plane[1], in_plane[2]], [0.0, gamma.sin(), gamma.cos()], STRAIGHT[2]]
    }

    /// The axes of the cell, from 1 for X, that sections, rows and columns run along.
    fn cell_axes(&self, options: &ReadOptions, remarks: &mut Remarks) -> [usize; 3] {
        // IMOD marks rows that run downwards with -2.
        let axes = [19, 18, 17].map(|n| self.word(n).unsigned_abs() as usize);
        if !(1..=3).all(|axis| axes.contains(&axis)) {
            return [3, 2, 1];
        }
        if axes != [3, 2, 1] && options.axes.is_none() {
            let letters = axes.map(|axis| ["x", "y", "z"][axis - 1]).concat();
            remarks.warn(format_args!(
                "the header orders the map's axes {letters}, but z, y and x are taken in the order of storage; \
                 give {} to follow the header",
                AXES.set_to(&letters)
            ));
        }
        axes
    }
}
