//! The table of options as plain data, from which `_keywords.py` makes keywords.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use voxtile_base::options::*;
use voxtile_ops::{ComplexOptions, Reductions};

/// The fields of `_keywords.Option`.
#[derive(IntoPyObject)]
struct Description {
    keyword: String,
    form: String,
    choices: Vec<&'static str>,
    placeholder: Option<&'static str>,
    default: Option<String>,
    help: &'static str,
}

fn group<G: Group>() -> Vec<Description> {
    let describe = |Row { option, get, .. }: &Row<G>| {
        let (form, choices) = match (option.form)() {
            Form::Choice { names, .. } => ("Choice".into(), names),
            form => (format!("{form:?}"), Vec::new()),
        };
        let (keyword, placeholder, default) = (option.keyword(), option.placeholder(), get(&G::default()));
        Description { keyword, form, choices, placeholder, default, help: option.library_help }
    };
    G::ROWS.iter().map(describe).collect()
}

/// The options of each group, by the group's name.
pub fn describe(py: Python) -> PyResult<Bound<PyDict>> {
    let groups = PyDict::new(py);
    macro_rules! add {
        ($($Group:ident)+) => {$(groups.set_item(stringify!($Group), group::<$Group>())?;)+};
    }
    add!(Filtration Tiling ResourceOptions ReadOptions Replacing Stack Cropping Conversion Segmenting Invading);
    add!(Viewing Synthesis);
    add!(Counting Comparing Conditions Listing CurveLevels Plotting ImageOptions LandscapeOptions MapOptions Checking);
    add!(Reductions ComplexOptions);
    Ok(groups)
}
