//! The files that `simplify` writes.

use crate::direction::Direction;
use crate::origin::Origin;
use crate::{native, phat};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Destination, Error, OutputFile, Result, Sink};
use voxtile_complex::{CellPair, Cells, Field, Sorted};
use voxtile_diagram::{Form, Pair, PairSink, PairWriter};

const STANDARD_OUTPUT: &str = "-";

/// The files to write. The name `-` stands for standard output.
pub struct OutputOptions<'a, 'sink> {
    /// The complex, in the format that the extension names.
    pub complex: Option<&'a Path>,
    /// Its persistence pairs.
    pub pairs: Option<PairSink<'sink>>,
    /// The report.
    pub report: Option<&'a Path>,
    /// Whether existing files may be replaced.
    pub force: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Native,
    PhatText,
    PhatBinary,
    Values,
    Pairs,
    Report,
}

/// Outputs that have been checked before the work.
pub struct Outputs<'a> {
    /// Without a destination, it is standard output.
    planned: Vec<(Content, Option<Destination>)>,
    force: bool,
    /// Where the pairs go, if that is a buffer.
    buffer: Option<PairSink<'a>>,
}

/// What there is to write.
pub struct Results<'a, C> {
    /// The complex.
    pub complex: &'a C,
    /// Its order, if [`Outputs::wants_complex`].
    pub sorted: Option<Sorted<'a, C>>,
    /// Its pairs, if [`Outputs::wants_pairs`].
    pub pairs: &'a [CellPair],
    /// The input that it came from.
    pub origin: &'a Origin,
    /// The text of the report.
    pub report: &'a str,
}

impl<'a> OutputOptions<'_, 'a> {
    /// Checks, before any long work, that the files can be written and are none of `inputs`.
    pub fn check(self, inputs: &[PathBuf]) -> Result<Outputs<'a>> {
        let mut wanted = Vec::new();
        if let Some(path) = self.complex {
            let content = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
                Some("phat" | "dat" | "txt") => Content::PhatText,
                Some("bin") => Content::PhatBinary,
                _ => Content::Native,
            };
            wanted.push((content, path.to_owned()));
            wanted.extend((content != Content::Native).then(|| (Content::Values, phat::values_path(path))));
        }
        if let Some(Sink::File { path, .. }) = self.pairs {
            Form::of(path)?;
            wanted.push((Content::Pairs, path.to_owned()));
        }
        wanted.extend(self.report.map(|path| (Content::Report, path.to_owned())));

        let (mut planned, mut places) = (Vec::new(), Vec::new());
        for (content, path) in wanted {
            let is_file = path != Path::new(STANDARD_OUTPUT);
            let destination = is_file.then(|| Destination::check(&path, self.force, inputs)).transpose()?;
            let folder = destination.as_ref().map(|file| file.folder().canonicalize()).transpose().writing(&path)?;
            let place = folder.unwrap_or_default().join(path.file_name().unwrap_or_default());
            if places.contains(&place) {
                return Err(Error::in_file(&path, "is named for two outputs; give each its own name"));
            }
            places.push(place);
            planned.push((content, destination));
        }
        Ok(Outputs { planned, force: self.force, buffer: self.pairs.filter(|sink| matches!(sink, Sink::Buffer(_))) })
    }
}

impl Outputs<'_> {
    /// Whether the complex itself is written.
    pub fn wants_complex(&self) -> bool {
        self.planned.iter().any(|(content, _)| !matches!(content, Content::Pairs | Content::Report))
    }

    /// Whether the pairs must be computed.
    pub fn wants_pairs(&self) -> bool {
        self.buffer.is_some() || self.planned.iter().any(|(content, _)| *content == Content::Pairs)
    }

    /// Refuses a matrix whose form cannot hold the field's coefficients.
    pub fn check_field(&self, field: Field) -> Result<()> {
        match self.planned.first() {
            Some((Content::PhatText | Content::PhatBinary, Some(file))) if field != Field::Z2 => {
                let cause = format_args!("a PHAT matrix cannot hold coefficients modulo {field}; name it .vxc");
                Err(Error::in_file(file.path(), cause))
            }
            _ => Ok(()),
        }
    }

    /// Writes every file before it puts any in place. Standard output comes after that, since the
    /// command ends quietly when its reader goes away.
    pub fn write(self, results: &Results<impl Cells>, control: &Control) -> Result<()> {
        if let Some(Sink::Buffer(take)) = self.buffer {
            results.pairs.iter().try_for_each(|&pair| control.check().and_then(|()| take(&[results.pair(pair)])))?;
        }
        let (mut files, mut pairs): (Vec<OutputFile>, _) = (Vec::new(), None);
        let pairs_to = |path: &Path| -> Result<PairWriter> {
            let mut writer = PairWriter::create(path, self.force, &[], &results.origin.description)?;
            let mut pairs = results.pairs.iter().map(|&pair| results.pair(pair));
            writer.preview(pairs.clone())?;
            pairs.try_for_each(|pair| writer.push(pair))?;
            Ok(writer)
        };
        for (content, destination) in &self.planned {
            match destination {
                Some(destination) if *content == Content::Pairs => pairs = Some(pairs_to(destination.path())?),
                Some(destination) => {
                    let mut file = destination.create()?;
                    results.write(*content, &mut file).writing(destination.path())?;
                    files.push(file);
                }
                None => {}
            }
            control.check()?;
        }
        files.into_iter().try_for_each(OutputFile::commit)?;
        pairs.map_or(Ok(()), PairWriter::finish)?;
        match self.planned.iter().find(|(_, destination)| destination.is_none()) {
            Some((Content::Pairs, _)) => pairs_to(Path::new(STANDARD_OUTPUT))?.finish(),
            Some(&(content, _)) => results.write(content, io::stdout().lock()).writing(Path::new("standard output")),
            None => Ok(()),
        }
    }
}

impl<C: Cells> Results<'_, C> {
    fn direction(&self) -> Direction {
        self.origin.direction()
    }

    fn pair(&self, CellPair { birth, death }: CellPair) -> Pair {
        let value = |cell: Option<_>| self.direction().turn(cell.map_or(f64::INFINITY, |c| self.complex.value(c)));
        let at = |cell: Option<_>| cell.and_then(|cell| self.origin.location(cell)).unwrap_or(Pair::NOWHERE);
        Pair::new(self.complex.dim(birth), value(Some(birth)), value(death), at(Some(birth)), at(death))
    }

    fn write(&self, content: Content, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 18, out);
        let sorted = || self.sorted.as_ref().expect("the complex is wanted");
        match content {
            Content::Native => native::write(sorted(), self.direction(), &mut out),
            Content::PhatText => phat::write_text(sorted(), &mut out),
            Content::PhatBinary => phat::write_binary(sorted(), &mut out),
            Content::Values => phat::write_values(sorted(), self.direction(), &mut out),
            Content::Report => writeln!(out, "{}", self.report),
            Content::Pairs => unreachable!("pairs have their own writer"),
        }?;
        out.flush()
    }
}
