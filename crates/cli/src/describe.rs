//! The reports of commands, as text for people.

use serde_json::Value;
use voxtile_base::options::kinds::list;
use voxtile_base::place::Matrix;
use voxtile_base::{Construction, format_size};
use voxtile_diagram::{DimSummary, Pair, Provenance, grouped, shortest};
use voxtile_ops::{Facts, QUANTILE_NAMES, Summarised, Verified};
use voxtile_pipeline::Breakthrough;

pub fn volume(facts: &Facts) -> String {
    let [z, y, x] = facts.shape;
    let voxel_size = facts.voxel_size.map_or("not given".into(), |[z, y, x]| {
        format!("{z},{y},{x}{}", facts.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}")))
    });
    let access = match facts.scratch_bytes {
        0 => "mapped in place".into(),
        bytes => format!("decoded into {} of scratch", format_size(bytes)),
    };
    let lines = [
        ("format", facts.format.into()),
        ("shape", format!("{z},{y},{x} (z, y, x)")),
        ("dtype", facts.dtype.to_string()),
        ("voxels", format!("{} ({})", facts.voxels, format_size(facts.bytes))),
        ("voxel size", voxel_size),
        ("access", access),
    ];
    let point = |point: [f64; 3]| list(point.map(|length| length as f32));
    let origin = facts.origin.map(|origin| ("origin", point(origin)));
    let axis =
        |matrix: Matrix, axis: usize| format!("{} along {}", ["z", "y", "x"][axis], point(matrix.map(|row| row[axis])));
    let direction = facts.direction.map(|matrix| ("direction", [0, 1, 2].map(|index| axis(matrix, index)).join("; ")));
    let history = facts.history.iter().map(|entry| ("made by", making(entry)));
    let notes = facts.notes.iter().map(|note| ("note", note.clone()));
    let warnings = facts.warnings.iter().map(|warning| ("warning", warning.to_string()));
    lines
        .into_iter()
        .chain(origin)
        .chain(direction)
        .chain(history)
        .chain(notes)
        .chain(warnings)
        .map(|(name, value)| format!("{name:12}{value}\n"))
        .collect()
}

pub fn breakthrough(answer: &Breakthrough) -> String {
    match answer.level.zip(answer.at) {
        Some((level, at)) => format!("breakthrough  {}\nat            {} (z, y, x)\n", shortest(level, true), list(at)),
        None => "breakthrough  none\n".into(),
    }
}

/// An entry of a history, which may come from any program.
fn making(entry: &Value) -> String {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), |text| text.escape_debug().to_string());
    let options = entry["options"].as_object().into_iter().flatten().filter(|(_, value)| **value != false);
    let options: String =
        options.map(|(keyword, value)| format!(", {} {}", keyword.escape_debug(), text(value))).collect();
    let input = Some(&entry["input"]).filter(|input| !input.is_null()).map_or("an array".into(), text);
    format!("voxtile {} {} of {input}{options}", text(&entry["voxtile"]), text(&entry["command"]))
}

pub fn verdict(verified: &Verified) -> String {
    let locations = match verified.locations {
        Some(count) => format!("all {} hold their values", grouped(count)),
        None => "not checked, since the file holds no locations".into(),
    };
    let euler = verified.euler.as_deref().unwrap_or("not checked, since too much is filtered out");
    let caveat = if verified.complete { "" } else { " (in a filtered result a lost or doubled pair can go unseen)" };
    format!(
        "pairs:                {}\nlocations:            {locations}\nEuler characteristic: {euler}\nno fault found{caveat}\n",
        grouped(verified.pairs)
    )
}

/// The summary of one of several files.
#[derive(serde::Serialize)]
pub struct Named {
    file: String,
    #[serde(flatten)]
    summary: Summarised,
}

impl Named {
    pub fn new(file: &std::path::Path, summary: Summarised) -> Self {
        Self { file: file.to_string_lossy().into(), summary }
    }

    pub fn text(&self) -> String {
        format!("{}: {}\n", self.file, summary(&self.summary))
    }
}

pub fn summary(summary: &Summarised) -> String {
    let (pairs, provenance) = (summary.pairs(), &summary.provenance);
    let mut text = format!("{} pair{}{}\n\n", grouped(pairs), if pairs == 1 { "" } else { "s" }, describe(provenance));
    let counts = |dim: &DimSummary| {
        let counts = [dim.dim.to_string(), grouped(dim.pairs), grouped(dim.never_die), rounded(dim.total_persistence)];
        counts.into_iter().chain(dim.quantiles.map(|quantile| quantile.map_or("-".into(), rounded))).collect()
    };
    let heads = [&["dim", "pairs", "never die", "total persistence"][..], &QUANTILE_NAMES].concat();
    text += &table(&heads, summary.dims.iter().map(counts).collect());

    let features = || summary.dims.iter().flat_map(|dim| dim.never_dying.iter().chain(&dim.most_persistent));
    let place = |at @ [z, y, x]: [i64; 3]| if at == Pair::NOWHERE { "-".into() } else { format!("{z},{y},{x}") };
    let feature = |pair: &Pair| {
        let [birth, death] = [pair.birth, pair.death].map(|value| shortest(value, provenance.is_single()));
        vec![
            pair.dim.to_string(),
            birth,
            death,
            rounded(pair.persistence()),
            place(pair.birth_at),
            place(pair.death_at),
        ]
    };
    if features().next().is_some() {
        let heads = ["dim", "birth", "death", "persistence", "born at z,y,x", "dies at z,y,x"];
        let columns = if features().any(|pair| pair.birth_at != Pair::NOWHERE) { 6 } else { 4 };
        text += "\nMost persistent:\n";
        text += &table(&heads[..columns], features().map(feature).collect());
    }
    text
}

fn describe(provenance: &Provenance) -> String {
    let mut text = String::from(if provenance.subset { ", a selection" } else { "" });
    if let Some(run) = &provenance.description {
        let ([z, y, x], filtration) = (run.shape, &run.filtration);
        let construction = if filtration.construction == Construction::V { "V" } else { "T" };
        let sets = if filtration.superlevel { "superlevel" } else { "sublevel" };
        text += &format!(" from a {z}×{y}×{x} {} volume: {construction}-construction, {sets} sets", run.dtype);
        text.extend(filtration.crop.map(|crop| format!(", cropped to {crop}")));
        text.extend(filtration.periodic.map(|periodic| format!(", periodic along {periodic}")));
        text.extend(filtration.cylinder.map(|cylinder| format!(", in the cylinder {cylinder}")));
        text.extend(filtration.threshold.map(|threshold| format!(", cut off at {threshold}")));
        text.extend(run.masked.then_some(", masked"));
        text.extend((filtration.epsilon > 0.0).then(|| format!(", smoothed by {}", filtration.epsilon)));
        text.extend(
            (filtration.min_persistence > 0.0).then(|| format!(", persistence > {}", filtration.min_persistence)),
        );
    }
    text
}

/// Whole numbers in full, and others to five digits.
fn rounded(value: f64) -> String {
    let whole = value.fract() == 0.0 && value < 1e15;
    shortest(if whole { value } else { format!("{value:.4e}").parse().unwrap_or(value) }, false)
}

/// Right-aligned columns, as many as there are heads.
fn table(heads: &[&str], mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, heads.iter().map(|&head| head.into()).collect());
    let widths: Vec<_> =
        (0..heads.len()).map(|column| rows.iter().map(|row| row[column].len()).fold(0, usize::max)).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
        cells.join("  ") + "\n"
    };
    rows.iter().map(line).collect()
}
