//! VTK's XML image data: the volume as one array of point data, appended as it is, so that it can be mapped.

use crate::contents::{Contents, xyz};
use voxtile_base::Shape;
use voxtile_base::place::STRAIGHT;

/// What follows the values.
pub const TRAILER: &[u8] = b"\n</AppendedData>\n</VTKFile>\n";

/// VTK counts the points along an axis in 32 bits.
pub fn can_hold(shape: Shape) -> bool {
    shape.iter().all(|&extent| extent <= i32::MAX as usize)
}

/// Everything that comes before the values.
pub fn header(&Contents { shape: [z, y, x], dtype, place, .. }: &Contents) -> Vec<u8> {
    let name = dtype.long_name().replace('u', "U").replace("int", "Int").replace("float", "Float");
    let extent = format!("0 {} 0 {} 0 {}", x - 1, y - 1, z - 1);
    let [depth, height, width] = place.voxel_size.unwrap_or([1.0; 3]);
    let origin = xyz(place.origin.unwrap_or_default()).replace(',', " ");
    let direction = place.direction.filter(|&direction| direction != STRAIGHT).map_or(String::new(), |[z, y, x]| {
        format!(r#" Direction="{}""#, [x, y, z].map(xyz).join(",").replace(',', " "))
    });
    let xml = format!(
        r#"<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{width:?} {height:?} {depth:?}"{direction}>
<Piece Extent="{extent}">
<PointData Scalars="values">
<DataArray type="{name}" Name="values" format="appended" offset="0"/>
</PointData>
</Piece>
</ImageData>
<AppendedData encoding="raw">
"#
    );
    let length = ((z * y * x * dtype.size()) as u64).to_le_bytes();
    // Spaces before the underscore that starts the data align the values.
    let unpadded = xml.len() + 1 + length.len();
    let padding = " ".repeat(unpadded.next_multiple_of(64) - unpadded);
    [xml.as_bytes(), padding.as_bytes(), b"_", &length].concat()
}
