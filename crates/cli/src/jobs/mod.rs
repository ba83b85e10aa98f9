//! Commands that compute pairs, at once or in stages.

use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _control: &Control) -> Result<()> {
        match self {}
    }
}
