//! Commands on pairs files.

mod cohorts;
mod counts;
mod forms;
mod results;
mod vectors;
mod verify;

use crate::sandbox::Sandbox;

const FORMS: [&str; 5] = ["csv", "npy", "parquet", "pers", "dipha"];
const HEADER: &str = "dim,birth,death,birth_z,birth_y,birth_x,death_z,death_y,death_x\n";

/// A folder with the fixtures: `volume.npy`, and its result as `v1.*` in each form.
fn with_fixtures() -> Sandbox {
    let sandbox = Sandbox::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pairs/fixtures")).unwrap() {
        let entry = entry.unwrap();
        sandbox.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    sandbox
}

fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}
