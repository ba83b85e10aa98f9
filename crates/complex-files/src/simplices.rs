//! A list of simplices: on each line the vertices, a colon and the value.

use crate::direction::Direction;
use crate::text::{Line, Text};
use voxtile_base::{Control, Result};
use voxtile_complex::{Complex, Field, Simplices, Values};

fn is_separator(letter: char) -> bool {
    letter.is_whitespace() || letter == ','
}

/// Whether a line can only be a simplex with its value.
pub fn starts(line: Line) -> bool {
    let is_vertices = |text: &str| text.chars().all(|letter| letter.is_ascii_digit() || is_separator(letter));
    line.text.split_once(':').is_some_and(|(vertices, _)| !vertices.is_empty() && is_vertices(vertices))
}

pub fn read(
    text: &Text,
    field: Field,
    values: Values,
    direction: Direction,
    memory: u64,
    control: &Control,
) -> Result<Complex> {
    if !text.lines().any(|line| line.text.contains(':')) {
        return Err(text.error("holds no simplex with a value; write lines like `0 1 2 : 0.5`"));
    }
    let (mut simplices, mut vertices) = (Simplices::default(), Vec::new());
    for line in text.lines() {
        control.check()?;
        let (list, value) = match line.text.split_once(':') {
            Some((list, value)) => (list, Some(direction.turn(line.value(value.trim())?))),
            None => (line.text, None),
        };
        vertices.clear();
        for word in list.split(is_separator).filter(|word| !word.is_empty()) {
            vertices.push(line.parse(word, "a vertex's number from 0, as in `0 1 2 : 0.5`")?);
        }
        simplices.push(&mut vertices, value, line.number).map_err(|cause| line.error(cause))?;
    }
    simplices.finish(field, values, memory).map_err(|error| text.error(&error).because(error.cause().cloned()))
}
