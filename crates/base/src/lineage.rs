//! What a result records besides its numbers: where it lies, and how it was made.

use crate::Place;
use crate::options::{Form, Group, SIGNED_DISTANCE};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use std::path::Path;

/// A place and a history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Lineage {
    /// For pairs and tables, that of the whole volume in whose voxels they count.
    #[serde(skip_serializing_if = "Place::is_unknown")]
    pub place: Place,
    /// A [`Making`] for each command so far, oldest first. Those of other versions are passed on as they are.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Value>,
}

impl Lineage {
    /// Whether nothing is known.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The options with which a signed distance was taken, if the history has one.
    pub fn options_of_distance(&self) -> Option<&Map<String, Value>> {
        let mut options = self.history.iter().filter_map(|entry| entry["options"].as_object());
        options.rfind(|options| options.contains_key(&SIGNED_DISTANCE.keyword()))
    }

    /// The lineage of what a command makes from this, at the same place.
    pub fn then(&self, making: Making) -> Self {
        let Making { command, input, options } = making;
        let entry =
            json!({ "voxtile": env!("CARGO_PKG_VERSION"), "command": command, "input": input, "options": options });
        Self { place: self.place, history: [&self.history[..], &[entry]].concat() }
    }
}

/// An entry of a history. It has all that decides a result and nothing else, so that equal jobs give equal bytes.
#[derive(Clone, Debug)]
pub struct Making {
    command: &'static str,
    input: Value,
    /// By keyword.
    pub options: Map<String, Value>,
}

impl Making {
    /// A command without options. An `input` that is no file has an empty path.
    pub fn new(command: &'static str, input: &Path) -> Self {
        Self { command, input: Self::name_of(input), options: Map::new() }
    }

    /// A file's name without its folders.
    pub fn name_of(path: &Path) -> Value {
        let path =
            Some(path).filter(|path| !path.as_os_str().is_empty()).and_then(|path| crate::url::absolute(path).ok());
        json!(path.as_deref().and_then(Path::file_name).map(|name| name.to_string_lossy()))
    }

    /// Adds each option of a group that has a value: as a number or a truth value, or else as it would be typed.
    pub fn with<G: Group>(mut self, group: &G) -> Self {
        for row in G::ROWS {
            let Some(text) = (row.get)(group) else { continue };
            let is_plain = matches!((row.option.form)(), Form::Switch | Form::Number | Form::Integer | Form::Numbers);
            let plain = serde_json::from_str(&text).ok().filter(|_| is_plain);
            self.options.insert(row.option.keyword(), plain.unwrap_or(text.into()));
        }
        self
    }
}
