//! The parts of OME-XML that say where a volume's planes are, in files and in space.

use crate::damage;
use quick_xml::XmlVersion;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use std::path::Path;
use voxtile_base::Result;

/// Whether a text has an `OME` element, with or without a namespace prefix.
pub fn is_xml(text: &str) -> bool {
    let name = |tag: &str| tag.split([' ', '\t', '\r', '\n', '>']).next().map(str::to_owned);
    text.split('<').skip(1).filter_map(name).any(|name| name.rsplit(':').next() == Some("OME"))
}

/// An XML element's attributes.
#[derive(Default)]
pub struct Attributes(Vec<(String, String)>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|attribute| attribute.0 == name).map(|attribute| attribute.1.as_str())
    }

    pub fn count(&self, path: &Path, name: &str) -> Result<Option<usize>> {
        let parse =
            |text: &str| text.trim().parse::<u32>().map_err(|_| damage(path, format_args!("{name} is {text:.40?}")));
        Ok(self.get(name).map(parse).transpose()?.map(|count| count as usize))
    }
}

/// Consecutive pages of one file that are consecutive planes.
#[derive(Default)]
pub struct Run {
    pub attributes: Attributes,
    pub file: Option<String>,
    pub uuid: String,
    /// Whether the file was found by its UUID.
    pub was_searched: bool,
}

#[derive(Default)]
pub struct Image {
    pub name: String,
    pub pixels: Attributes,
    /// The first `Channel` element.
    pub channel: Option<Attributes>,
    pub runs: Vec<Run>,
    /// The first `Plane` elements of the first two slices.
    pub planes: [Option<Attributes>; 2],
    /// The IDs of its annotations.
    annotations: Vec<String>,
}

/// A further axis, such as angles or tiles, that is folded into Z, C or T as its faster part.
struct Modulo {
    annotation: String,
    along: char,
    attributes: Attributes,
    labels: u64,
}

#[derive(Default)]
pub struct Document {
    pub uuid: Option<String>,
    /// The file that holds the real XML.
    pub companion: Option<String>,
    pub images: Vec<Image>,
    /// The JSON in voxtile's annotation.
    pub history: Option<String>,
    modulos: Vec<Modulo>,
}

impl Document {
    /// The kind and extent of the axis that is folded into the image's axis `along`, if there is one.
    pub fn folded(&self, image: &Image, along: char) -> Option<(&str, u64)> {
        let applies = |modulo: &&Modulo| modulo.along == along && image.annotations.contains(&modulo.annotation);
        let Modulo { attributes, labels, .. } = self.modulos.iter().find(applies)?;
        let number = |name| attributes.get(name).and_then(|number| number.trim().parse::<f64>().ok());
        let steps = || Some(((number("End")? - number("Start")?) / number("Step").unwrap_or(1.0)).round() + 1.0);
        let extent = if *labels > 0 { *labels } else { steps().unwrap_or(0.0) as u64 };
        Some((attributes.get("Type").unwrap_or("other"), extent))
    }

    /// The file of a run, unless it is the document's own, which is known by its UUID even if renamed.
    pub fn other_file<'a>(&self, run: &'a Run) -> Option<&'a str> {
        run.file.as_deref().filter(|_| self.uuid.as_ref() != Some(&run.uuid))
    }

    /// Whether a run has only a UUID for its file, and that is not the document's own.
    pub fn lacks_file(&self, run: &Run) -> bool {
        run.file.is_none() && !run.uuid.is_empty() && self.uuid.as_ref() != Some(&run.uuid)
    }
}

/// The UUID of a document, without reading the rest of it.
pub fn uuid(xml: &str) -> Option<String> {
    let mut reader = quick_xml::Reader::from_str(xml);
    loop {
        match reader.read_event().ok()? {
            Event::Start(root) | Event::Empty(root) => return Some(root.try_get_attribute("UUID").ok()??.value.into()),
            Event::Eof => return None,
            _ => {}
        }
    }
}

pub fn parse(xml: &str) -> quick_xml::Result<Document> {
    let (mut reader, mut document, mut in_uuid) = (quick_xml::Reader::from_str(xml), Document::default(), false);
    let mut annotation = String::new();
    let mut is_ours = false;
    loop {
        let event = reader.read_event()?;
        let run = document.images.last_mut().and_then(|image| image.runs.last_mut());
        let (name, element) = match (&event, run) {
            (Event::Start(element) | Event::Empty(element), _) => (element.local_name().into_inner(), element),
            (Event::Text(uuid), Some(run)) if in_uuid => {
                run.uuid = uuid.xml10_content().trim().to_owned();
                continue;
            }
            (Event::Eof, _) => return Ok(document),
            _ => {
                in_uuid = false;
                continue;
            }
        };
        let mut attributes = Attributes::default();
        for attribute in element.attributes().with_checks(false).take(64) {
            let attribute = attribute?;
            attributes.0.push((attribute.key.0.into(), attribute.normalized_value(XmlVersion::Implicit1_0)?.into()));
        }
        let get = |name| attributes.get(name).map(str::to_owned);
        in_uuid = name == "UUID" && matches!(event, Event::Start(_));
        match (name, document.images.last_mut()) {
            ("OME", _) => document.uuid = get("UUID"),
            ("BinaryOnly", _) => document.companion = get("MetadataFile"),
            ("Image", _) => document.images.push(Image { name: get("Name").unwrap_or_default(), ..Image::default() }),
            ("Pixels", Some(image)) => image.pixels = attributes,
            ("Channel", Some(image)) if image.channel.is_none() => image.channel = Some(attributes),
            ("TiffData", Some(image)) => image.runs.push(Run { attributes, ..Run::default() }),
            ("UUID", Some(image)) => image.runs.last_mut().into_iter().for_each(|run| run.file = get("FileName")),
            ("AnnotationRef", Some(image)) => image.annotations.extend(get("ID")),
            ("Plane", Some(image)) => {
                let slice = get("TheZ").map_or(Some(0), |z| z.trim().parse::<usize>().ok());
                if let Some(plane) = slice.and_then(|z| image.planes.get_mut(z)) {
                    plane.get_or_insert(attributes);
                }
            }
            ("MapAnnotation", _) => is_ours = attributes.get("Namespace") == Some("voxtile"),
            ("M", _) if is_ours && attributes.get("K") == Some("history") && matches!(event, Event::Start(_)) => {
                let span = reader.read_to_end(element.name())?;
                let text = xml.get(span.start as usize..span.end as usize).unwrap_or_default();
                document.history = Some(unescape(text).unwrap_or_default().into_owned());
            }
            ("XMLAnnotation", _) => annotation = get("ID").unwrap_or_default(),
            ("ModuloAlongZ" | "ModuloAlongC" | "ModuloAlongT", _) => {
                let (annotation, along) = (annotation.clone(), name.chars().last().unwrap_or_default());
                document.modulos.push(Modulo { annotation, along, attributes, labels: 0 });
            }
            ("Label", _) => {
                let own = document.modulos.last_mut().filter(|modulo| modulo.annotation == annotation);
                own.into_iter().for_each(|modulo| modulo.labels += 1);
            }
            _ => {}
        }
    }
}
