//! The XML format: which arrays a `.vti` file has, and where each piece of them is.

use super::binary::{Framing, Payload, Span};
use super::pieces::{self, Piece};
use super::tags::{Kind, Tag};
use super::{Array, Image, MOST_ARRAYS, RESAMPLE, Site, points_of};
use crate::codec::{Codec, Packing};
use crate::encoding::{Encoding, Stored};
use crate::formats::dense::{Dense, Surplus};
use crate::stream::{Data, Notation};
use crate::text::Scanner;
use crate::{ReadOptions, Volume, disk};
use std::collections::{HashMap, HashSet};
use std::path::Path;
use voxtile_base::Result;

/// Elements nest about seven deep.
const DEEPEST: usize = 64;

/// Where the values of one piece of an array are.
#[derive(Clone, Copy)]
enum Stash {
    /// Numbers from one byte up to another.
    Text(u64, u64),
    /// Base64 from this byte on.
    Inline(u64),
    /// At this offset in the appended data.
    Appended(u64),
}

/// The extent of each piece of an array, and its values.
type Parts = Vec<([i32; 6], Stash)>;

struct Document {
    framing: Framing,
    whole: [i32; 6],
    image: Image<Parts>,
    /// Each array's number in the image.
    numbers: HashMap<(Site, String), usize>,
    /// The numbers of the arrays in the current piece.
    in_piece: HashSet<usize>,
    /// Pieces of arrays so far.
    parts: usize,
    appended: Option<Span>,
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let Document { framing, whole, image, appended, .. } = Document::read(path)?;
    let (array, stored, mut view) = image.choose(path, options)?;
    let file = disk::open(path)?;
    let dense = |view, big_endian, surplus| Dense {
        format: "vtk",
        view,
        encoding: Encoding::new(stored, big_endian),
        fortran: false,
        surplus,
    };
    if let [(extent, Stash::Text(start, end))] = array.data[..]
        && extent == whole
    {
        let data = Data { notation: Notation::Section(end - start), ..Data::plain(path, start) };
        return dense(view, false, Surplus::Refused).open(path, data);
    }
    let boxes = pieces::boxes(path, whole, array.data.iter().map(|part| part.0), array.site)?;
    let mut pieces = Vec::new();
    for (region, &(_, stash)) in boxes.into_iter().zip(&array.data) {
        let span = match (stash, appended) {
            (Stash::Text(..), _) => refuse!(path, "several pieces in ASCII are not supported; save it as binary"),
            (Stash::Inline(start), _) => Span::base64(start),
            (Stash::Appended(offset), Some(appended)) => appended.moved(offset),
            (Stash::Appended(_), None) => damaged!(path, "has no <AppendedData>"),
        };
        let payload = Payload::open(&file, path, span, framing)?;
        let (has, needs) = (payload.bytes, (region.voxels() * stored.size()) as u64 * array.components);
        let mismatch = format!("the array {:?} has {has} bytes where its extent and type need {needs}", array.name);
        if has < needs {
            refuse!(path, "{mismatch}; correct the XML, or export the image again");
        } else if has > needs {
            view.remarks.warn(mismatch + "; the rest is ignored, so check them");
        }
        pieces.push(Piece { region, payload });
    }
    match pieces[0].payload.plain_start().filter(|_| pieces.len() == 1) {
        Some(start) => dense(view, framing.big_endian, Surplus::Expected).open(path, Data::plain(path, start)),
        None => Ok(pieces::open(path, file, view, Encoding::new(stored, framing.big_endian), pieces)),
    }
}

impl Document {
    /// Reads the XML up to its end, or to the appended data.
    fn read(path: &Path) -> Result<Self> {
        let mut input = Scanner::open(path)?;
        let root = loop {
            match Tag::next(&mut input)? {
                tag if tag.kind == Kind::Other => {}
                tag if tag.name == "VTKFile" => break tag,
                tag => refuse!(path, "is XML of <{:.40}>, not of <VTKFile>; check its extension", tag.name),
            }
        };
        let image = Image::new();
        let (framing, numbers) = (framing(path, &root)?, HashMap::new());
        let mut document =
            Self { framing, whole: [0; 6], image, numbers, in_piece: HashSet::new(), parts: 0, appended: None };
        let mut open = vec![root];
        while let Some(parent) = open.last() {
            let tag = Tag::next(&mut input)?;
            match (tag.kind, &open[1..], tag.name.as_str()) {
                (Kind::Other, ..) => continue,
                (Kind::End, _, name) if name == parent.name => {
                    open.pop();
                    continue;
                }
                (Kind::End, _, name) => damaged!(path, "<{:.40}> is closed by </{name:.40}>", parent.name),
                (_, [], "ImageData") if document.parts == 0 => {
                    document.whole = tag.required("WholeExtent")?;
                    let image = &mut document.image;
                    (image.spacing, image.direction) = (tag.numbers("Spacing"), tag.numbers("Direction"));
                    image.origin = tag.numbers("Origin");
                    image.set_extent(document.whole);
                }
                (_, [], "ImageData") => refuse!(path, "has several <ImageData>; save each image in a file of its own"),
                (_, [_], "Piece") => document.in_piece.clear(),
                (_, [], "AppendedData") => {
                    document.appended = Some(appended(&mut input, &tag)?);
                    break;
                }
                (_, [_, piece, group], "DataArray" | "Array") if piece.name == "Piece" => {
                    document.array(&mut input, piece, group, &tag)?;
                    continue;
                }
                _ if open.len() == DEEPEST => damaged!(path, "its XML nests more than {DEEPEST} deep"),
                _ => {}
            }
            open.extend((tag.kind == Kind::Start).then_some(tag));
        }
        Ok(document)
    }

    /// Records one piece of an array, and moves past its element.
    fn array(&mut self, input: &mut Scanner, piece: &Tag, group: &Tag, tag: &Tag) -> Result<()> {
        let (path, format) = (input.path, tag.get("format").unwrap_or_default());
        let content = self.content(input, tag, format == "binary")?;
        let site = match group.name.as_str() {
            "PointData" => Site::Points,
            "CellData" => Site::Cells,
            _ => return Ok(()),
        };
        let stash = match format {
            "ascii" => Stash::Text(content[0], content[1]),
            "binary" => Stash::Inline(content[0]),
            "appended" => Stash::Appended(tag.required::<u64, 1>("offset")?[0]),
            _ => return tag.bad("format"),
        };
        if tag.get("TimeStep").is_some() {
            refuse!(path, "several time steps in one file are not supported; save one step from ParaView");
        }
        self.parts += 1;
        if self.parts > MOST_ARRAYS {
            refuse!(path, "has more than {MOST_ARRAYS} pieces of arrays; save the one array as one piece");
        }
        let shortened = |name| tag.get(name).unwrap_or_default().chars().take(256).collect::<String>();
        let (name, kind, extent) = (shortened("Name"), shortened("type"), piece.required("Extent")?);
        let [components] = tag.get("NumberOfComponents").map_or(Ok([1]), |_| tag.required("NumberOfComponents"))?;
        let arrays = &mut self.image.arrays;
        let number = *self.numbers.entry((site, name.clone())).or_insert(arrays.len());
        if number == arrays.len() {
            let (active, kind) =
                (group.get("Scalars") == Some(&name), (kind.clone(), Stored::named(&kind, ["UInt", "Int", "Float"])));
            arrays.push(Array { name: name.clone(), site, active, kind, components, data: Vec::new() });
        }
        let array = &mut arrays[number];
        if !self.in_piece.insert(number) {
            refuse!(path, "has the array {name:?} twice; export it once");
        } else if array.kind.0 != kind || array.components != components {
            damaged!(path, "the pieces of the array {name:?} differ in type");
        }
        // A writer that is asked for more pieces than there are cells leaves some empty.
        array.data.extend((!points_of(extent).contains(&0)).then_some((extent, stash)));
        Ok(())
    }

    /// Moves past an array's element, and tells where its text starts and ends. Keys may come before or after that.
    fn content(&self, input: &mut Scanner, tag: &Tag, binary: bool) -> Result<[u64; 2]> {
        let (path, mut content, mut depth) = (input.path, None, usize::from(tag.kind == Kind::Start));
        while depth > 0 {
            if depth == 1 && input.peek()?.is_some_and(|byte| byte != b'<') {
                if content.is_some() {
                    refuse!(path, "an array's values are interrupted at byte {}; export it again", input.position);
                }
                let start = input.position;
                // Binary data states its own length, so it can be skipped without reading it.
                let payload = || Payload::open(&disk::open(path)?, path, Span::base64(start), self.framing);
                if binary && let Ok(payload) = payload() {
                    input.go_to(payload.end - 1)?;
                    if input.find(|_| true)?.is_none_or(|byte| byte.is_ascii_whitespace() || byte == b'<') {
                        input.go_to(start)?;
                    }
                }
                input.find(|byte| byte == b'<')?;
                content = Some([start, input.position]);
            }
            let inner = Tag::next(input)?;
            depth = depth + usize::from(inner.kind == Kind::Start) - usize::from(inner.kind == Kind::End);
            if depth == 0 && inner.name != tag.name {
                damaged!(path, "<{}> is closed by </{:.40}>", tag.name, inner.name);
            }
        }
        Ok(content.unwrap_or([input.position; 2]))
    }
}

fn framing(path: &Path, root: &Tag) -> Result<Framing> {
    match root.get("type") {
        Some("ImageData") => {}
        Some("PImageData") => refuse!(path, "VTK's parallel .pvti is not supported; save it as one .vti from ParaView"),
        Some(kind) => refuse!(path, "holds a VTK {kind:.40}, not ImageData; {RESAMPLE}"),
        None => return root.bad("type"),
    }
    let big_endian = match root.get("byte_order") {
        None | Some("LittleEndian") => false,
        Some("BigEndian") => true,
        _ => return root.bad("byte_order"),
    };
    let word = match root.get("header_type") {
        None | Some("UInt32") => 4,
        Some("UInt64") => 8,
        _ => return root.bad("header_type"),
    };
    let codec = match root.get("compressor") {
        None | Some("") => None,
        Some("vtkZLibDataCompressor") => Some(Codec::Packed(Packing::Deflate)),
        Some("vtkLZ4DataCompressor") => Some(Codec::Lz4),
        Some("vtkLZMADataCompressor") => Some(Codec::Xz),
        _ => return root.bad("compressor"),
    };
    Ok(Framing { big_endian, word, codec })
}

/// The appended data, which starts after an underscore.
fn appended(input: &mut Scanner, tag: &Tag) -> Result<Span> {
    if input.peek()? != Some(b'_') {
        damaged!(input.path, "its appended data does not start with an underscore");
    }
    match tag.get("encoding") {
        Some("raw") => Ok(Span::raw(input.position + 1)),
        Some("base64") | None => Ok(Span::base64(input.position + 1)),
        _ => tag.bad("encoding"),
    }
}
