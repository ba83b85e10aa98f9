//! TIFF: all directories, then the volume as one array, so that it can be mapped.

use crate::contents::Contents;
use std::io::{self, Write};
use voxtile_base::{Dtype, Shape, Unit};
use voxtile_volume::conventions::{MOST_PLANES, c_name, tiff_tag as tag};

const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const LONG8: u16 = 16;

pub fn can_hold([z, y, x]: Shape) -> bool {
    z <= MOST_PLANES && y.max(x) <= i32::MAX as usize
}

fn ome_xml(Contents { shape: [z, y, x], dtype, place, history }: &Contents) -> String {
    let name = c_name(*dtype);
    // Without a unit, readers would take micrometres. The tag is ASCII.
    let letter = |letter: char| if letter.is_ascii() { letter.into() } else { format!("&#{};", u32::from(letter)) };
    let unit: String = place.unit.map_or("reference frame", Unit::symbol).chars().map(letter).collect();
    let lengths = |name: &str, lengths: [f64; 3]| -> String {
        let length = |(axis, length)| format!(r#" {name}{axis}="{length}" {name}{axis}Unit="{unit}""#);
        ['Z', 'Y', 'X'].into_iter().zip(lengths).map(length).collect()
    };
    let size = place.voxel_size.map(|size| lengths("PhysicalSize", size)).unwrap_or_default();
    let plane = |origin| format!(r#"<Plane TheZ="0" TheT="0" TheC="0"{}/>"#, lengths("Position", origin));
    let plane = place.origin.map(plane).unwrap_or_default();
    let (reference, annotations) = match quick_xml::escape::partial_escape(history) {
        none if none.is_empty() => Default::default(),
        history => (
            r#"<AnnotationRef ID="Annotation:0"/>"#,
            format!(
                "<StructuredAnnotations><MapAnnotation ID=\"Annotation:0\" Namespace=\"voxtile\">\
                 <Value><M K=\"history\">{history}</M></Value></MapAnnotation></StructuredAnnotations>"
            ),
        ),
    };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\
         <OME xmlns=\"http://www.openmicroscopy.org/Schemas/OME/2016-06\" Creator=\"voxtile\"><Image ID=\"Image:0\">\
         <Pixels ID=\"Pixels:0\" DimensionOrder=\"XYZCT\" Type=\"{name}\" BigEndian=\"false\" \
         SizeX=\"{x}\" SizeY=\"{y}\" SizeZ=\"{z}\" SizeC=\"1\" SizeT=\"1\"{size}>\
         <Channel ID=\"Channel:0:0\" SamplesPerPixel=\"1\"/><TiffData IFD=\"0\" PlaneCount=\"{z}\"/>{plane}\
         </Pixels>{reference}</Image>{annotations}</OME>"
    )
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flavour {
    /// Offsets have 32 bits.
    Classic,
    Big,
}

/// Everything that comes before the values.
pub struct Directories {
    pub flavour: Flavour,
    pub shape: Shape,
    pub dtype: Dtype,
    /// In ASCII.
    pub description: String,
    /// Pixels per unit along x and y, each as a fraction. Only for classic TIFF.
    pub resolution: Option<[[u32; 2]; 2]>,
}

/// A tag, its type, its count, and its value or the offset of that.
type Entry = (u16, u16, usize, usize);

impl Directories {
    /// BigTIFF with OME-XML.
    pub fn ome(contents @ &Contents { shape, dtype, .. }: &Contents) -> Self {
        let description = ome_xml(contents);
        Self { flavour: Flavour::Big, shape, dtype, description, resolution: None }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        // The bytes in an offset, and in a directory's count of entries.
        let (magic, word, counter): (&[u8], _, _) = match self.flavour {
            Flavour::Classic => (b"II\x2a\0", 4, 2),
            Flavour::Big => (b"II\x2b\0\x08\0\0\0", 8, 8),
        };
        // Values too long for an entry come first.
        let (long_start, depth) = (magic.len() + word, self.shape[0]);
        let mut long: Vec<u8> = self.resolution.iter().flatten().flatten().flat_map(|n| n.to_le_bytes()).collect();
        long.extend(self.description.bytes().chain([0]));
        long.resize(long.len().next_multiple_of(8), 0);

        let length = |z| counter + self.entries(z, 0, 0).len() * (4 + 2 * word) + word;
        let (first, usual) = (length(0), length(1));
        let directory = |z: usize| long_start + long.len() + if z == 0 { 0 } else { first + (z - 1) * usual };
        let values_after = |directories| directory(directories).next_multiple_of(64);
        // If 32-bit offsets do not suffice, ImageJ writes one directory, and the other slices just follow the first.
        let fits = self.flavour == Flavour::Big || values_after(depth) + depth * self.slice() <= u32::MAX as usize;
        let count = if fits { depth } else { 1 };

        let put = |out: &mut dyn Write, number: usize, bytes| out.write_all(&(number as u64).to_le_bytes()[..bytes]);
        out.write_all(magic)?;
        put(out, directory(0), word)?;
        out.write_all(&long)?;
        for z in 0..count {
            let entries = self.entries(z, long_start, values_after(count));
            put(out, entries.len(), counter)?;
            for (tag, kind, count, value) in entries {
                for (number, bytes) in [(tag.into(), 2), (kind.into(), 2), (count, word), (value, word)] {
                    put(out, number, bytes)?;
                }
            }
            put(out, if z + 1 < count { directory(z + 1) } else { 0 }, word)?;
        }
        out.write_all(&[0; 64][..values_after(count) - directory(count)])
    }

    /// Bytes in a slice.
    fn slice(&self) -> usize {
        self.shape[1] * self.shape[2] * self.dtype.size()
    }

    /// The directory of slice `z`, given where the long values and the voxels start.
    fn entries(&self, z: usize, long: usize, values: usize) -> Vec<Entry> {
        const FRACTION: usize = size_of::<[u32; 2]>();
        const NO_UNIT: usize = 1;
        let ([_, height, width], offset) = (self.shape, if self.flavour == Flavour::Big { LONG8 } else { LONG });
        let format = 1 + "uif".find(&self.dtype.name()[..1]).unwrap_or(0);
        let mut entries = vec![
            (tag::WIDTH, LONG, 1, width),
            (tag::HEIGHT, LONG, 1, height),
            (tag::BITS, SHORT, 1, 8 * self.dtype.size()),
            (tag::COMPRESSION, SHORT, 1, 1),
            (tag::PHOTOMETRIC, SHORT, 1, 1),
            (tag::STRIP_OFFSETS, offset, 1, values + z * self.slice()),
            (tag::SAMPLES, SHORT, 1, 1),
            (tag::STRIP_HEIGHT, LONG, 1, height),
            (tag::STRIP_BYTES, offset, 1, self.slice()),
            (tag::SAMPLE_FORMAT, SHORT, 1, format),
        ];
        let mut description = long;
        if self.resolution.is_some() {
            description += 2 * FRACTION;
            entries.extend([
                (tag::X_RESOLUTION, RATIONAL, 1, long),
                (tag::Y_RESOLUTION, RATIONAL, 1, long + FRACTION),
                (tag::RESOLUTION_UNIT, SHORT, 1, NO_UNIT),
            ]);
        }
        if z == 0 {
            entries.push((tag::DESCRIPTION, ASCII, self.description.len() + 1, description));
        }
        entries.sort_unstable();
        entries
    }
}
