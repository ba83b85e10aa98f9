//! Commands on volumes.

mod plain;
mod synth;

use crate::sandbox::Sandbox;
use serde_json::Value;

fn info(sandbox: &Sandbox, input: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("info {input} --json"))).unwrap()
}

fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let fields = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(fields.len() as u16).to_le_bytes()[..], fields.as_bytes(), data].concat()
}
