//! Messages in this crate's words: a method where the command would name a flag.

use voxtile_base::options::{AT_LEVELS, Form, Group, ReadOptions};
use voxtile_base::{Mention, Message, parse_size};

pub(crate) fn worded(message: &Message) -> String {
    message.worded(|mention @ Mention { option, .. }| {
        let is_for_reading =
            ReadOptions::ROWS.iter().any(|row| row.option == *option && row.option.help == option.help);
        match &*option.keyword() {
            "from" => {
                return format!("`from`{}", argument(mention).map_or(String::new(), |faces| format!(" = {faces:?}")));
            }
            "at" if *option == AT_LEVELS => return "`Options::at_levels`".into(),
            "table" => return "`Tables::regions`".into(),
            keyword @ ("measure" | "network") => return format!("`Tables::{keyword}`"),
            "histogram" => return "call `histogram`".into(),
            _ => {}
        }
        let owner = if is_for_reading { "ReadOptions" } else { "Options" };
        let argument = argument(mention).map_or(String::new(), |argument| format!("({argument})"));
        format!("`{owner}::{}{argument}`", method(&option.keyword()))
    })
}

/// The method that sets the option with this keyword.
pub(crate) fn method(keyword: &str) -> &str {
    match keyword {
        "work_dir" => "scratch",
        "box" => "box_edge",
        "endian" => "big_endian",
        _ => keyword,
    }
}

/// The mention's value as Rust code, if it has one.
fn argument(Mention { option, value }: &Mention) -> Option<String> {
    let value = value.as_ref()?;
    Some(match ((option.form)(), option.rust) {
        (_, Some("&str")) => format!("{value:?}"),
        (Form::Choice { .. }, None) => (value == "big").to_string(),
        (Form::Choice { .. } | Form::Dtype | Form::Numbers, Some(name)) if value.starts_with(char::is_alphabetic) => {
            format!("{name}::{}{}", value[..1].to_uppercase(), &value[1..])
        }
        (Form::Size, _) => parse_size(value).ok()?.to_string(),
        (Form::Region | Form::Shape | Form::Numbers, _) => format!("[{}]", value.replace(':', "..").replace(',', ", ")),
        _ => value.clone(),
    })
}
