//! Takes the client's place in a build without one.

use super::response::{Fault, Method, Page, Response};
use std::ops::Range;
use std::path::Path;
use voxtile_base::Result;

pub enum Client {}

impl Client {
    pub fn new(name: &Path, _: &str, _: &str) -> Result<Self> {
        refuse!(name, "this voxtile was built without the feature `remote`; build it with that, or download the volume")
    }

    pub fn is_frail(&self) -> bool {
        match *self {}
    }

    pub fn query(&self) -> &str {
        match *self {}
    }

    pub fn remedy_for_denial(&self) -> &'static str {
        match *self {}
    }

    pub fn send(&self, _: Method, _: &str, _: Option<Range<u64>>) -> Result<Response, Fault> {
        match *self {}
    }

    pub fn list(&self, _: &str, _: bool, _: Option<&str>) -> Result<Page, Fault> {
        match *self {}
    }
}
