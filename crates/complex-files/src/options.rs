//! The options of `simplify`. They are rows like those of `voxtile_base::options`, with this crate's types.

use voxtile_base::options::kinds::{self, Simple, one_of, simple};
use voxtile_base::options::{CONSTRUCTION, CROP, EPSILON, FILTRATION, Form, NAN, PERIODIC, SUPERLEVEL};
use voxtile_base::{Nan, Periodic, Region};
use voxtile_complex::{Field, Step, Values};

voxtile_base::options! {
    methods complex_methods;

    /// What is done to a complex.
    struct Reductions, heading None, {
        /// The reductions, in order: any list of acyclic, collapse and coreduce, or none.
        steps: Vec<Step> = Step::ALL.into() => _ { usage: "--steps STEPS", kind: STEPS, rust: &str, }
        /// Smooth the values so that more cells go; the diagram moves by at most E (bottleneck distance).
        epsilon: f64 = 0.0 => _ { usage: EPSILON.usage, kind: kinds::DISTANCE, }
    }

    /// How a file becomes a filtered complex.
    struct ComplexOptions, heading Some("Filtration"), {
        /// Coefficients modulo this prime [default: the input's own, or 2].
        field: Option<Field> = None => FIELD {
            usage: "--field P",
            kind: simple(Form::Integer, str::parse, Field::to_string),
            rust: u64,
        }
        /// Whose values count: every cell's, the top cells' (faces take the least) or the vertices' (cofaces take the
        /// greatest) [default: top for arrays, else given].
        filtration: Option<Values> = None => _ {
            usage: FILTRATION.usage,
            kind: one_of(&[("given", Values::Given), ("top", Values::FromTopCells), ("vertices", Values::FromVertices)]),
            rust: &str,
        }
        /// As in `run`: t is the filtration `top`, and v is `vertices`.
        construction: Option<Values> = None => _ {
            usage: CONSTRUCTION.usage,
            kind: one_of(&[("t", Values::FromTopCells), ("v", Values::FromVertices)]).in_any_case(),
        }
        /// Sweep from high values to low.
        superlevel: bool = false => _ { usage: SUPERLEVEL.usage, kind: kinds::SWITCH, }
        /// Refuse a NaN voxel, or treat it as one that never enters [default: error].
        nan: Option<Nan> = None => _ { usage: NAN.usage, kind: one_of(&[("error", Nan::Error), ("mask", Nan::Mask)]), }
        /// Use only this half-open box of a volume. Locations stay those of the whole.
        crop: Option<Region> = None => _ { usage: CROP.usage, kind: kinds::REGION, }
        /// The axes of a volume that wrap, like z,y,x [default: none, or those that a Perseus file marks].
        periodic: Option<Periodic> = None => _ { usage: PERIODIC.usage, kind: kinds::PERIODIC, }
    }
}

const STEPS: Simple<Vec<Step>> = simple(Form::Numbers, parse_steps, |steps| match steps[..] {
    [] => "none".into(),
    _ => kinds::list(steps.iter().map(|step| step.name())),
});

fn parse_steps(text: &str) -> Result<Vec<Step>, String> {
    let step = |name: &str| Step::ALL.into_iter().find(|step| step.name() == name.trim());
    let steps = if text == "none" { Some(Vec::new()) } else { text.split(',').map(step).collect() };
    steps.ok_or_else(|| "expected a list from acyclic, collapse and coreduce, or none".into())
}
