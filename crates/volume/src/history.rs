//! The history that voxtile writes into its volumes. Its entries are passed on as they are.

use crate::Remarks;
use serde_json::Value;

/// The most bytes of JSON.
const LONGEST: usize = 1 << 20;

/// The entries in a text of JSON; none, with a warning, unless it is a list of objects.
pub fn parse(json: &str, remarks: &mut Remarks) -> Vec<Value> {
    if json.len() > LONGEST {
        remarks.warn("the file's history is beyond the limit of 1 MiB, and is ignored");
        return Vec::new();
    }
    match serde_json::from_str::<Vec<Value>>(json) {
        Ok(entries) if entries.iter().all(Value::is_object) => entries,
        _ => {
            remarks.warn("the file's history is not a list of JSON objects, and is ignored");
            Vec::new()
        }
    }
}
