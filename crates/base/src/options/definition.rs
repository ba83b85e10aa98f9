//! An option as the fronts see it, and the groups of options that commands take.

use crate::{Cause, Error, Mention, Result};
use std::collections::BTreeMap;
use std::fmt;

/// What a value looks like, so that a front can take it in its own types and turn it into text.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// `true` or `false`. On the command line, a flag without a value.
    Switch,
    /// One of a few names.
    Choice {
        /// The names, in lower case.
        names: Vec<&'static str>,
        /// Whether upper case is taken too.
        any_case: bool,
    },
    /// A real number.
    Number,
    /// A whole number.
    Integer,
    /// Bytes, with or without a unit: `2G`.
    Size,
    /// Dimensions of homology: `0,2`.
    Dims,
    /// A few numbers, of which some may be left out, or a word: `0,255`, `,255`, `otsu`.
    Numbers,
    /// Extents: `128,256,256`.
    Shape,
    /// A box: `0:100,:,50:`.
    Region,
    /// Axes that wrap: `z,y,x`.
    Periodic,
    /// A centre and a radius, or `inscribed`.
    Cylinder,
    /// A value type: `u16`.
    Dtype,
    /// Any other text.
    Text,
}

/// An option, as the fronts see it. In a format string it names the option: see [`Message`](crate::Message).
#[derive(Clone, Copy, Debug)]
pub struct Definition {
    /// The flag, and its value's name if it takes one: `--min-persistence P`.
    pub usage: &'static str,
    /// The command's help.
    pub help: &'static str,
    /// The help in Rust and Python.
    pub library_help: &'static str,
    /// What its values look like.
    pub form: fn() -> Form,
    /// The argument's type in the Rust API's method, if the table makes one.
    pub rust: Option<&'static str>,
}

impl Definition {
    /// An option that has no row, since each front declares and documents it.
    pub(super) const fn by_hand(usage: &'static str) -> Self {
        Self { usage, help: "", library_help: "", form: || Form::Text, rust: None }
    }

    /// Like `--min-persistence`.
    pub fn flag(&self) -> &'static str {
        self.usage.split_once(' ').map_or(self.usage, |(flag, _)| flag)
    }

    /// The name of its value in the help, like `P`.
    pub fn placeholder(&self) -> Option<&'static str> {
        self.usage.split_once(' ').map(|(_, placeholder)| placeholder)
    }

    /// Like `min_persistence`.
    pub fn keyword(&self) -> String {
        self.flag().trim_start_matches('-').replace('-', "_")
    }

    /// Names the option with a value in a message, like `--nan mask`.
    pub fn set_to(self, value: impl fmt::Display) -> Mention {
        Mention { option: self, value: Some(value.to_string()) }
    }
}

impl PartialEq for Definition {
    fn eq(&self, other: &Self) -> bool {
        self.usage == other.usage
    }
}

impl fmt::Display for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Mention { option: *self, value: None }.fmt(f)
    }
}

/// An option, with its field in the struct `G`.
pub struct Row<G> {
    /// The option.
    pub option: Definition,
    /// Reads and checks a value, and stores it. The error says what was expected.
    pub set: fn(&mut G, &str) -> Result<(), String>,
    /// The value as text that `set` reads back, unless there is none.
    pub get: fn(&G) -> Option<String>,
}

/// The values that a user gave, by keyword, each as it would be typed after its flag.
pub type Given = BTreeMap<String, String>;

/// A struct of the table: options that commands take together.
pub trait Group: Default + 'static {
    /// Its heading in `--help`, if it has one of its own.
    const HEADING: Option<&'static str>;
    /// Its options, in the table's order.
    const ROWS: &'static [Row<Self>];

    /// Reads and checks those of the `given` values that belong to this group. Every front goes through here.
    fn parse(given: &Given) -> Result<Self> {
        let mut group = Self::default();
        for Row { option, set, .. } in Self::ROWS.iter().filter(|_| !given.is_empty()) {
            let Some((keyword, text)) = given.get_key_value(&option.keyword()) else { continue };
            set(&mut group, text).map_err(|expected| {
                Error::input(format_args!("invalid value '{text}' for {option}: {expected}")).because(Cause::Value {
                    keyword: keyword.clone(),
                    text: text.clone(),
                    expected,
                })
            })?;
        }
        Ok(group)
    }

    /// Likewise, and removes those values, so that the others are known not to belong to it.
    fn take(given: &mut Given) -> Result<Self> {
        let group = Self::parse(given);
        given.retain(|keyword, _| Self::ROWS.iter().all(|row| row.option.keyword() != *keyword));
        group
    }

    /// The values that [`Self::parse`] makes this group from.
    fn given(&self) -> Given {
        let default = Self::default();
        self.differences(&default).filter_map(|(option, [value, _])| Some((option.keyword(), value?))).collect()
    }

    /// The options in which `self` and `other` differ, each with their two values in that order.
    fn differences(&self, other: &Self) -> impl Iterator<Item = (Definition, [Option<String>; 2])> {
        let values = Self::ROWS.iter().map(move |row| (row.option, [self, other].map(row.get)));
        values.filter(|(_, [ours, theirs])| ours != theirs)
    }
}
