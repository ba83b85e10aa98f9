//! From a call in Python to the library's function.

use crate::arrays::Held;
use crate::boxes::{Lazy, Wish};
use crossbeam::channel::Sender;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use voxtile_base::options::kinds::Kind;
use voxtile_base::options::{Counting, Given, Group, Replacing, ResourceOptions, textures};
use voxtile_base::{Array, Element, Error, ExactPath, Result, Sink, url};
use voxtile_diagram::{COLUMNS, COUNTED_COLUMNS, Cohort, Form, Pair, PairFile, Rows, Table};
use voxtile_ops::{self as ops, Choice, ComplexInput, ComplexSinks, Context, Order, Overlays};
use voxtile_pipeline::{Input, Measured, Origin, RegionOutputs, Request, Steps};
use voxtile_volume::Volume;

/// An argument that is not in the table of options.
pub enum Argument {
    Path(PathBuf),
    Held(Held),
    Lazy(Lazy),
}

/// A call, which needs the GIL no longer.
pub struct Call {
    pub command: String,
    /// Those of the table, and a few words of one command: `kind`, `form`, `list`, `shards`, `step`, `index`, and the name of
    /// each further result that is wanted.
    pub options: Given,
    /// By keyword.
    pub arguments: HashMap<String, Argument>,
}

/// What a call gives, besides its files.
#[derive(Default)]
pub struct Results {
    pub array: Array,
    pub table: Table,
    pub links: Table,
    /// A PNG file, or a report as JSON.
    pub bytes: Vec<u8>,
}

impl Call {
    pub fn new(command: String, options: Given, given: &Bound<PyDict>) -> PyResult<Self> {
        let argument = |(keyword, value): (Bound<PyAny>, Bound<PyAny>)| {
            let argument = match value {
                path if path.is_instance_of::<PyString>() => Argument::Path(url::conceal(&path.extract::<PathBuf>()?)),
                lazy if lazy.is_callable() => Argument::Lazy(Lazy::new(&lazy)?),
                array => Argument::Held(Held::new(&array)?),
            };
            Ok((keyword.extract()?, argument))
        };
        Ok(Self { command, options, arguments: given.iter().map(argument).collect::<PyResult<_>>()? })
    }

    pub fn path(&self, keyword: &str) -> Option<&Path> {
        if let Some(Argument::Path(path)) = self.arguments.get(keyword) { Some(path) } else { None }
    }

    pub fn parse<G: Group>(&self) -> Result<G> {
        G::parse(&self.options)
    }

    fn request(&self) -> Result<Request> {
        Ok(Request { filtration: self.parse()?, tiling: self.parse()?, counting: self.parse()? })
    }

    /// The file that `keyword` names, or else the `buffer`.
    fn sink<'a, B: ?Sized>(&'a self, keyword: &str, buffer: &'a mut B) -> Result<Sink<'a, B>> {
        Ok(match self.path(keyword) {
            Some(path) => Sink::File { path, force: self.parse::<Replacing>()?.force, stack: self.parse()? },
            None => Sink::Buffer(buffer),
        })
    }

    /// Likewise for a further result, if it is wanted.
    fn sink_if_any<'a, B: ?Sized>(&'a self, keyword: &str, buffer: &'a mut B) -> Result<Option<Sink<'a, B>>> {
        self.options.contains_key(keyword).then(|| self.sink(keyword, buffer)).transpose()
    }

    /// The volume of an argument that is an array.
    fn array<'a>(
        &'a self,
        keyword: &'static str,
        wishes: &'a Sender<Wish>,
        context: &Context<'a>,
    ) -> Result<Option<Volume<'a>>> {
        match self.arguments.get(keyword) {
            Some(Argument::Held(array)) => array.volume().map(Some),
            Some(Argument::Lazy(array)) => array.volume(keyword, wishes, context.control).map(Some),
            _ => Ok(None),
        }
    }

    fn origin(&self) -> Result<Origin> {
        let name = |keyword| self.path(keyword).unwrap_or(Path::new("the array")).to_owned();
        Ok(Origin { path: name("volume"), read: self.parse()?, mask: self.arguments.get("mask").map(|_| name("mask")) })
    }

    fn pairs_in(&self, keyword: &str) -> Result<PairFile<'_>> {
        match &self.arguments[keyword] {
            Argument::Held(rows) => Ok(rows.pairs()),
            _ => PairFile::open(self.path(keyword).expect("pairs are held, or in a file")),
        }
    }

    fn pairs(&self) -> Result<PairFile<'_>> {
        self.pairs_in("pairs")
    }

    /// Those pairs, or else a `list` of so many, whose keywords have their indexes.
    fn cohort(&self) -> Result<Cohort<'_>> {
        if !self.options.contains_key("list") {
            return self.pairs().map(Cohort::from);
        }
        let files = (0..self.count("list")).map(|index| self.pairs_in(&format!("pairs[{index}]")));
        files.collect::<Result<_>>().map(Cohort::list)
    }

    /// Does `filter` or `distance`.
    fn choose(&self, results: &mut Results, wishes: &Sender<Wish>, context: &Context) -> Result<()> {
        let (conditions, counting, comparing) = (&self.parse()?, self.parse::<Counting>()?, &self.parse()?);
        let opened = self.path("pixels").map(Choice::open_pixels).transpose()?;
        let pixels = opened.or(self.array("pixels", wishes, context)?);
        let choice = Choice { conditions, pixels: pixels.as_ref() };
        if self.command == "distance" {
            let sink = self.sink("output", &mut results.table as &mut dyn Rows)?;
            return ops::distance(&self.cohort()?, choice, comparing, sink, context);
        }
        let pairs = &self.pairs()?;
        let rows = &mut rows_of(&mut results.array, counting.counts || pairs.is_counted())? as &mut PairsTo;
        ops::filter(pairs, choice, counting, self.sink("output", rows)?, context)
    }

    /// Does the work. Boxes of arrays that only Python can read are asked for through `wishes`.
    pub fn run(&self, wishes: &Sender<Wish>, context: &Context) -> Result<Results> {
        let mut results = Results::default();
        let Results { array, table, bytes, .. } = &mut results;
        // Options are checked before any file is opened.
        macro_rules! of_pairs {
            ($function:path, $buffer:expr) => {{
                let options = self.parse()?;
                $function(&self.cohort()?, &options, self.sink("output", $buffer)?, context)?
            }};
        }
        match self.command.as_str() {
            "filter" | "distance" => self.choose(&mut results, wishes, context)?,
            "betti" => of_pairs!(ops::betti, table as &mut dyn Rows),
            "plot" => of_pairs!(ops::plot, bytes),
            "image" => of_pairs!(ops::image, array),
            "landscape" => of_pairs!(ops::landscape, array),
            "map" => of_pairs!(ops::map, array),
            "summary" => *bytes = json(ops::summary(&self.pairs()?, &self.parse()?, context)?),
            "summary_table" => {
                ops::summary_table(&self.cohort()?, self.sink("output", table as &mut dyn Rows)?, context)?
            }
            "forget" => Steps::remove(context.work_dir.expect("steps have a work directory"))?,
            "synth" => {
                let kind = &self.options["kind"];
                let texture =
                    textures().parse(kind).map_err(|cause| Error::input(format_args!("`kind`={kind}: {cause}")))?;
                ops::synth(texture, &self.parse()?, self.sink("output", array)?, context)?
            }
            "step" => *bytes = json(self.step(context)?),
            _ if self.options.contains_key("shards") => *bytes = json(self.prepare(context)?),
            "simplify" => {
                let Origin { path, read, mask } = self.origin()?;
                let input = ComplexInput {
                    path,
                    complex: self.parse()?,
                    values: self.path("values").map(Path::to_owned),
                    mask,
                    read,
                };
                let rows = &mut rows_of(array, false)? as &mut PairsTo;
                let pairs = self.sink_if_any("table", rows)?;
                let Replacing { force } = self.parse()?;
                let sinks = ComplexSinks { complex: self.path("output"), pairs, report: None, force };
                *bytes = json(ops::simplify(&input, &self.parse()?, sinks, context)?)
            }
            _ => {
                let arrays = [self.array("volume", wishes, context)?, self.array("mask", wishes, context)?];
                let work = |input: Input| self.run_on(input, &mut results, wishes, context);
                self.origin()?.with_arrays(arrays, context.control, work)?
            }
        }
        Ok(results)
    }

    /// A word of the call that is a count.
    fn count(&self, word: &str) -> usize {
        self.options[word].parse().expect("the package gives a count")
    }

    /// Records a stage as steps. Returns their work directory, their id and the number of parts of each.
    fn prepare(&self, context: &Context) -> Result<(ExactPath, String, Vec<usize>)> {
        let path = |keyword| self.path(keyword).map(|path| ExactPath(path.to_owned()));
        let mut options = self.options.clone();
        ResourceOptions::take(&mut options)?;
        options.retain(|word, _| word != "shards" && !voxtile_ops::Report::OUTPUTS.contains(&&**word));
        let command = serde_json::from_value(self.command.clone().into()).expect("only a stage takes shards");
        let [output, table, links, network, measure, histogram] =
            ["output", "table", "links", "network", "measure", "histogram"].map(path);
        let order = Order::new(command, path("volume").expect("steps read files"), path("mask"), options);
        let order = Order { output, table, links, network, measure, histogram, ..order };
        let work_dir = order.work_dir(context.work_dir, true).unwrap_or_default();
        let steps = order.prepare(self.count("shards"), &Context { work_dir: Some(&work_dir), ..*context })?;
        Ok((ExactPath::absolute(&work_dir), steps.id, steps.parts))
    }

    /// Does a part of a step, unless it is done. The last of an invasion gives its answer.
    fn step(&self, context: &Context) -> Result<Option<serde_json::Value>> {
        let work_dir = context.work_dir.expect("steps have a work directory");
        let (steps, step, index) = (Steps::open(work_dir)?, self.count("step"), self.count("index"));
        if steps.is_due(step, index)? {
            ops::step(&steps, step, index, context)?;
        }
        Ok(Steps::open(work_dir)?.answer)
    }

    /// Does a command that reads a volume.
    fn run_on(&self, input: Input, results: &mut Results, wishes: &Sender<Wish>, context: &Context) -> Result<()> {
        let Results { array, table, links, bytes } = results;
        match self.command.as_str() {
            "run" => {
                let request = &self.request()?;
                let rows = &mut rows_of(array, request.counting.counts)? as &mut PairsTo;
                ops::run(input, request, self.sink("output", rows)?, context)?;
            }
            "plan" => {
                let request = &self.request()?;
                let form = Form::of_output(Path::new(&self.options["form"]), request.counting.counts)?;
                *bytes = json(ops::plan(input, request, form, context)?)
            }
            "info" => *bytes = json(ops::info(input.volume)),
            "convert" => {
                let histogram = self.sink_if_any("histogram", table as &mut dyn Rows)?;
                let is_wanted = histogram.is_none() || self.path("output").is_some();
                let sink = is_wanted.then(|| self.sink("output", array)).transpose()?;
                ops::convert(input, (&self.parse()?, &self.parse()?), sink, histogram, context)?
            }
            "segment" => {
                let (options, path) = (&self.parse()?, self.path("measure"));
                let opened = path.map(|path| ops::open_measured(path, Some(&self.origin()?), options, context));
                let volume = opened.transpose()?.or(self.array("measure", wishes, context)?);
                let force = self.parse::<Replacing>()?.force;
                let outputs = RegionOutputs {
                    table: self.sink_if_any("table", table as &mut dyn Rows)?,
                    measured: volume.as_ref().map(|volume| Measured { volume, path }),
                    links: self.sink_if_any("links", links as &mut dyn Rows)?,
                    network: self.path("network").map(|path| Sink::file(path, force)),
                };
                // Nothing shows that an array is the one of earlier work.
                let input = Input { origin: input.origin.filter(|_| volume.is_some() == path.is_some()), ..input };
                ops::segment(input, &self.request()?, options, self.sink("output", array)?, outputs, context)?;
            }
            "invade" => {
                let levels = self.sink_if_any("output", array)?;
                *bytes = json(ops::invade(input, &self.request()?, &self.parse()?, levels, context)?)
            }
            "denoise" => ops::denoise(input, &self.request()?, self.sink("output", array)?, context)?,
            "shapes" => ops::shapes(
                input,
                &self.pairs()?,
                &self.parse()?,
                self.sink("output", array as &mut dyn Rows)?,
                context,
            )?,
            "verify" => *bytes = json(ops::verify(input, &self.pairs()?, &self.parse()?, &self.parse()?, context)?),
            "view" => {
                let labels = self
                    .path("labels")
                    .map(|path| Volume::open_as(path, "a label volume"))
                    .transpose()?
                    .or(self.array("labels", wishes, context)?);
                let pairs = self.arguments.get("pairs").map(|_| self.pairs()).transpose()?;
                let overlays = Overlays { labels: labels.as_ref(), pairs: pairs.as_ref() };
                ops::view(input, overlays, &self.parse()?, &self.parse()?, self.sink("output", bytes)?, context)?
            }
            other => unreachable!("the package has no command {other}"),
        }
        Ok(())
    }
}

type PairsTo<'a> = dyn FnMut(&[Pair]) -> Result<()> + 'a;

/// Makes `array` the (n, 9) one or the (n, 4) one, and returns a function that adds pairs to it.
fn rows_of(array: &mut Array, is_counted: bool) -> Result<impl FnMut(&[Pair]) -> Result<()>> {
    *array = Array::zeros(Element::REAL, &[0, if is_counted { COUNTED_COLUMNS.len() } else { COLUMNS.len() }])?;
    Ok(move |pairs: &[Pair]| match is_counted {
        true => pairs.iter().try_for_each(|pair| array.push(&pair.counted_row())),
        false => pairs.iter().try_for_each(|pair| array.push(&pair.row())),
    })
}

fn json(report: impl serde::Serialize) -> Vec<u8> {
    serde_json::to_vec(&report).expect("plain data")
}
