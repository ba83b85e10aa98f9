//! A simplicial complex from a list of simplices in any order.

use crate::{Builder, Cell, Complex, Field, Geometry, Size, Values};
use voxtile_base::options::{FILTRATION, MEMORY};
use voxtile_base::{Cause, Error, Result, format_size};

/// A larger simplex has more faces than memory holds.
const MOST_VERTICES: usize = 24;

/// Collects simplices.
#[derive(Default)]
pub struct Simplices {
    /// One for each dimension.
    layers: Vec<Layer>,
}

#[derive(Default)]
struct Layer {
    width: usize,
    vertices: Vec<u64>,
    members: Vec<Member>,
}

#[derive(Clone, Copy)]
struct Member {
    /// Where its ascending vertices start.
    start: usize,
    value: Option<f64>,
    /// The line that lists it, or one that lists a simplex around it.
    line: usize,
    listed: bool,
}

impl Layer {
    fn vertices(&self, member: &Member) -> &[u64] {
        &self.vertices[member.start..][..self.width]
    }

    fn push(&mut self, vertices: impl Iterator<Item = u64>, value: Option<f64>, line: usize, listed: bool) {
        self.members.push(Member { start: self.vertices.len(), value, line, listed });
        self.vertices.extend(vertices);
    }

    fn name(&self, member: &Member) -> String {
        let place = if member.listed { "line" } else { "part of line" };
        format!("simplex {:?} ({place} {})", self.vertices(member), member.line)
    }

    /// Sorts the simplices and keeps one of each: the listed one, since those were pushed first.
    fn sort(&mut self) -> Result<(), String> {
        let mut members = std::mem::take(&mut self.members);
        members.sort_by_key(|member| self.vertices(member));
        let same = |a: &Member, b: &Member| self.vertices(a) == self.vertices(b);
        if let Some([first, again]) = members.windows(2).find(|two| two[1].listed && same(&two[0], &two[1])) {
            return Err(format!("{} is listed again on line {}; keep one", self.name(first), again.line));
        }
        members.dedup_by(|a, b| same(a, b));
        self.members = members;
        Ok(())
    }
}

fn face(vertices: &[u64], omitted: usize) -> impl Iterator<Item = u64> + Clone {
    vertices[..omitted].iter().chain(&vertices[omitted + 1..]).copied()
}

impl Simplices {
    /// Adds the simplex that an input lists on `line`.
    pub fn push(&mut self, vertices: &mut [u64], value: Option<f64>, line: usize) -> Result<(), String> {
        if !(1..=MOST_VERTICES).contains(&vertices.len()) {
            return Err(format!("a simplex has {} vertices; give 1 to {MOST_VERTICES}", vertices.len()));
        }
        vertices.sort_unstable();
        if let Some(twice) = vertices.windows(2).find(|two| two[0] == two[1]) {
            return Err(format!("a simplex has the vertex {} twice; give each once", twice[0]));
        }
        while self.layers.len() < vertices.len() {
            self.layers.push(Layer { width: self.layers.len() + 1, ..Layer::default() });
        }
        self.layers[vertices.len() - 1].push(vertices.iter().copied(), value, line, true);
        Ok(())
    }

    /// The complex, or what is wrong with it. Unless values are given, faces need not be listed; they
    /// are added while that takes at most about `memory` bytes.
    pub fn finish(mut self, field: Field, values: Values, memory: u64) -> Result<Complex> {
        let mut bytes = 0;
        for dim in (0..self.layers.len()).rev() {
            self.layers[dim].sort().map_err(Error::input)?;
            if let ([.., below, layer], true) = (&mut self.layers[..=dim], values != Values::Given) {
                let cells = layer.members.len() as u64;
                let size = Size { cells, entries: cells * layer.width as u64 };
                // Each entry adds a copy of a face, until sorting removes the duplicates.
                let face_bytes = (size_of::<Member>() + below.width * size_of::<u64>()) as u64;
                bytes += size.entries * face_bytes + Complex::bytes_for(field, size);
                if bytes > memory {
                    let cause = format_args!(
                        "adding the simplices' faces needs more than the limit of {}",
                        format_size(memory)
                    );
                    let error =
                        Error::input(format_args!("{cause}; raise {MEMORY}, or list fewer or smaller simplices"));
                    return Err(error.because(Cause::Budget { needed: bytes }));
                }
                for member in &layer.members {
                    (0..=dim).for_each(|i| below.push(face(layer.vertices(member), i), None, member.line, false));
                }
            }
        }
        let mut builder = Builder::of(field, Geometry::Simplices);
        let (mut boundary, mut first_below) = (Vec::new(), 0);
        for (dim, layer) in self.layers.iter().enumerate() {
            let below = dim.checked_sub(1).map(|dim| &self.layers[dim]);
            for member in &layer.members {
                for (below, omitted) in below.into_iter().flat_map(|below| (0..=dim).map(move |i| (below, i))) {
                    let face = face(layer.vertices(member), omitted);
                    let compare = |other: &Member| below.vertices(other).iter().copied().cmp(face.clone());
                    let Ok(place) = below.members.binary_search_by(compare) else {
                        return Err(Error::input(format_args!(
                            "the face {:?} of {} is missing; list it, or use {} or vertices",
                            face.collect::<Vec<_>>(),
                            layer.name(member),
                            FILTRATION.set_to("top")
                        )));
                    };
                    boundary.push(((first_below + place) as Cell, [1, -1][omitted % 2]));
                }
                builder.push(dim as u8, member.value, boundary.drain(..));
            }
            first_below += below.map_or(0, |below| below.members.len());
        }
        builder.finish(values, |cell| {
            let mut all = self.layers.iter().flat_map(|layer| layer.members.iter().map(move |member| (layer, member)));
            all.nth(cell as usize).map(|(layer, member)| layer.name(member)).expect("every cell is a simplex")
        })
    }
}
