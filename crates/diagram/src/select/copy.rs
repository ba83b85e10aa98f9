//! Copying the selected pairs to another file, or to a buffer.

use super::{Counts, Selection};
use crate::counts::Point;
use crate::statistics::Extent;
use crate::{Description, Encoder, Form, Pair, PairFile, PairSink, PairWriter, Pass, Provenance, Spelling};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::{Control, Destination, Error, Resources, Result, Sink};

/// So many pairs fit in the memory of an encoder that has not begun.
const FEW: usize = 1 << 16;

impl Selection<'_> {
    /// Copies the selected pairs to `sink`, and returns how many were read and how many written. They are written as
    /// `counts` if those are wanted, or if the file has them and the sink can.
    pub fn copy(
        &self,
        file: &PairFile,
        sink: PairSink,
        counts: bool,
        resources: Resources,
        control: &Control,
    ) -> Result<Counts> {
        self.check(file)?;
        let (path, force) = match sink {
            Sink::File { path, force, .. } => (path, force),
            Sink::Buffer(take) if counts || file.is_counted() => {
                let (list, counts) =
                    self.points(file, 0, resources, control, |counter, pair| counter.add(Point::of(pair)))?;
                return list.each_run(self.scratch, control, take).map(|()| counts);
            }
            Sink::Buffer(take) => {
                let threads = self.admit(file, resources, 0)?;
                return self.select(file, Pass { stage: "filter", threads, locations: true, control }, || true, take);
            }
        };
        let form = Form::of_output(path, counts)?;
        if path != Path::new("-") {
            Destination::check(path, force, &[file.path().to_owned()])?;
        }
        let provenance =
            Provenance { is_counted: (counts || file.is_counted()) && form.has_counts(), ..self.provenance(file) };
        let write = if provenance.is_counted { Self::write_counts } else { Self::write };
        write(self, file, (path, force), provenance, resources, control)
    }

    fn write_counts(
        &self,
        file: &PairFile,
        (output, force): (&Path, bool),
        provenance: Provenance,
        resources: Resources,
        control: &Control,
    ) -> Result<Counts> {
        let mut encoder = Encoder::of_run(Form::of(output)?, &provenance).sized_for(file.most_rows());
        let are_real = [const { AtomicBool::new(false) }; 2];
        let (list, counts) = self.points(
            file,
            encoder.chunk_memory() + encoder.footer_memory(),
            resources,
            control,
            |counter, pair| {
                let Spelling { real_birth, real_death } = [*pair].into_iter().collect();
                for (are_real, is_real) in are_real.iter().zip([real_birth, real_death]) {
                    if is_real && !are_real.load(Relaxed) {
                        are_real.store(true, Relaxed);
                    }
                }
                counter.add(Point::of(pair))
            },
        )?;
        let [real_birth, real_death] = are_real.map(AtomicBool::into_inner);
        encoder.spell(|| Ok::<_, Error>(Spelling { real_birth, real_death }))?;
        let mut writer = PairWriter::with_encoder(output, force, &[file.path().to_owned()], encoder)?;
        list.each_run(self.scratch, control, &mut |pairs| pairs.iter().try_for_each(|&pair| writer.push(pair)))?;
        writer.finish().map(|()| counts)
    }

    fn write(
        &self,
        file: &PairFile,
        (output, force): (&Path, bool),
        provenance: Provenance,
        resources: Resources,
        control: &Control,
    ) -> Result<Counts> {
        let (form, inputs) = (Form::of(output)?, [file.path().to_owned()]);
        let sized = |pairs, last| Encoder::for_provenance(form, &provenance, last).sized_for(pairs);
        let admit = |pairs| {
            let encoder = sized(pairs, None);
            self.admit(file, resources, encoder.chunk_memory() + encoder.footer_memory())
        };
        let mut most_written = file.most_rows();
        // Row groups grow only if the pairs that are kept need it, which takes a pass to find out.
        if sized(most_written, None).chunk_pairs() > sized(0, None).chunk_pairs() {
            // A refusal must name a budget that is enough whatever the count.
            let threads = admit(0).or_else(|_| admit(most_written))?;
            most_written = self
                .count(file, Pass { stage: "count", threads, locations: self.conditions.region.is_some(), control })?;
        }
        let locations = form.has_locations() || self.conditions.region.is_some() || self.conditions.top.is_some();
        let pass = Pass { stage: "filter", threads: admit(most_written)?, locations, control };

        let mut last = provenance.description.as_ref().and_then(Description::last);
        if form == Form::Dipha && last.is_none() {
            let extent = Extent::of(file, Pass { locations: false, ..pass }, |_| true)?;
            last = extent.range().map(|range| range[usize::from(!extent.superlevel)]);
        }
        let mut encoder = sized(most_written, last);
        let mut few = None;
        encoder.spell(|| self.preview(file, pass, &mut few))?;
        let mut writer = PairWriter::with_encoder(output, force, &inputs, encoder)?;
        // A form without counts has a row for each class.
        let mut write = |pairs: &[Pair]| {
            for pair in pairs {
                writer.push(*pair)?;
                (1..pair.count).try_for_each(|_| control.check().and(writer.push(*pair)))?;
            }
            Ok(())
        };
        let counts = match few {
            Some((pairs, counts)) => write(&pairs).map(|()| counts),
            None => self.select(file, pass, || true, &mut write),
        }?;
        writer.finish().map(|()| counts)
    }

    /// Finds the spelling of the selected pairs. If they are `few`, they are kept with their counts, which saves a second
    /// pass.
    fn preview(&self, file: &PairFile, pass: Pass, few: &mut Option<(Vec<Pair>, Counts)>) -> Result<Spelling> {
        let mut spelling = Spelling::default();
        let mut kept = Vec::new();
        let are_few = AtomicBool::new(true);
        let locates = || self.conditions.region.is_some() || are_few.load(Relaxed);
        let counts = self.select(file, pass, locates, &mut |pairs| {
            spelling |= pairs.iter().copied().collect();
            if kept.len() + pairs.len() <= FEW && are_few.load(Relaxed) {
                kept.extend_from_slice(pairs);
            } else {
                are_few.store(false, Relaxed);
            }
            Ok(())
        })?;
        *few = are_few.into_inner().then_some((kept, counts));
        Ok(spelling)
    }
}
