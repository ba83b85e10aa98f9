//! Messages that name options in the words of whichever front shows them.
//!
//! Write an option's constant where a message names it: `format_args!("choose one with {DATASET}")`. That prints as
//! the command's flag. A [`Message`] also records where the option stands, so that the Rust API can put its method
//! there and Python its keyword. The text is never searched, so a path that looks like a flag stays as it is.
//!
//! A `String` keeps no such record: use `format_args!` or [`message!`](crate::message!), never `format!`.

use crate::options::Definition;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::fmt::{self, Write};
use std::ops::{Deref, Range};
use std::sync::OnceLock;

/// Like `format!`, but makes a [`Message`].
#[macro_export]
macro_rules! message {
    ($($format:tt)+) => { $crate::Message::new(format_args!($($format)+)) };
}

/// Like `tracing::warn!`, for a warning that names options.
#[macro_export]
macro_rules! warn {
    ($($format:tt)+) => { $crate::message!($($format)+).log_as_warning() };
}

/// An option as a message names it.
#[derive(Clone, Debug)]
pub struct Mention {
    /// The option.
    pub option: Definition,
    /// A value for it, as on the command line.
    pub value: Option<String>,
}

thread_local! {
    /// The mention whose flag is being written. `fmt` passes only text to a writer, so [`Recorder`] looks here.
    static BEING_WRITTEN: Cell<Option<Mention>> = const { Cell::new(None) };
}

impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag = self.option.flag();
        let text = self.value.as_ref().map_or_else(|| flag.into(), |value| format!("{flag} {value}"));
        BEING_WRITTEN.set(Some(self.clone()));
        let written = f.write_str(&text);
        BEING_WRITTEN.set(None);
        written
    }
}

/// Text for people, with the options that it names. Printed, compared or stored, it has the command's flags.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Message {
    text: String,
    /// Each with the bytes that it takes in `text`, in order.
    #[serde(skip)]
    mentions: Vec<(Range<usize>, Mention)>,
}

struct Recorder(Message);

impl Write for Recorder {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        let Message { text, mentions } = &mut self.0;
        mentions.extend(BEING_WRITTEN.take().map(|mention| (text.len()..text.len() + piece.len(), mention)));
        text.push_str(piece);
        Ok(())
    }
}

impl Message {
    /// Formats `text`. The options that it names are recorded, also those in any message or error within it.
    pub fn new(text: impl fmt::Display) -> Self {
        let mut recorder = Recorder(Self::default());
        write!(recorder, "{text}").expect("formatting fails only if the writer does");
        recorder.0
    }

    /// The options that it names.
    pub fn mentions(&self) -> impl Iterator<Item = &Mention> {
        self.mentions.iter().map(|(_, mention)| mention)
    }

    /// The text, with each option as `word` gives it.
    pub fn worded(&self, word: impl Fn(&Mention) -> String) -> String {
        let mut text = self.text.clone();
        self.mentions.iter().rev().for_each(|(place, mention)| text.replace_range(place.clone(), &word(mention)));
        text
    }

    /// Logs it in the words that [`word_warnings_with`] has set, or else in the command's.
    pub fn log_as_warning(&self) {
        tracing::warn!("{}", self.for_log());
    }

    /// Likewise, at a level that a quiet log leaves out.
    pub fn log_as_note(&self) {
        tracing::info!("{}", self.for_log());
    }

    fn for_log(&self) -> String {
        LOG_WORDING.get().map_or_else(|| self.to_string(), |wording| wording(self))
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = 0;
        for (place, mention) in &self.mentions {
            write!(f, "{}{mention}", &self.text[written..place.start])?;
            written = place.end;
        }
        f.write_str(&self.text[written..])
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.text, f)
    }
}

impl PartialEq for Message {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Deref for Message {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

static LOG_WORDING: OnceLock<fn(&Message) -> String> = OnceLock::new();

/// Sets how [`warn!`](crate::warn!) words its messages. A process has one log, so the first call decides.
pub fn word_warnings_with(wording: fn(&Message) -> String) {
    LOG_WORDING.get_or_init(|| wording);
}

#[cfg(test)]
mod tests {
    use crate::Error;
    use crate::options::{MIN_PERSISTENCE, NAN};
    use std::path::Path;

    #[test]
    fn options_are_reworded_through_nested_errors_and_other_text_never_is() {
        let inner = Error::in_file(Path::new("ä --nan mask"), format_args!("add {}", NAN.set_to("mask")));
        let outer = message!("({inner}) or {MIN_PERSISTENCE}, not {}", "--min-persistence");
        assert_eq!(outer.to_string(), "(ä --nan mask: add --nan mask) or --min-persistence, not --min-persistence");
        assert_eq!(
            outer.worded(|mention| format!("{}={:?}", mention.option.keyword(), mention.value)),
            "(ä --nan mask: add nan=Some(\"mask\")) or min_persistence=None, not --min-persistence"
        );
    }

    #[test]
    fn an_option_written_to_a_string_leaves_no_trace_in_the_next_message() {
        let flag = NAN.to_string();
        assert_eq!(message!("{flag}").mentions().count(), 0);
    }
}
