//! voxtile's own text format for a complex (`.vxc`), which keeps coefficients.

use crate::direction::Direction;
use crate::options::FIELD;
use crate::text::{Line, Text};
use std::io::{self, Write};
use voxtile_base::options::SUPERLEVEL;
use voxtile_base::{Control, Result};
use voxtile_complex::{Builder, Cell, Cells, Complex, Field, Sorted, Values};

const MAGIC: &str = "voxtile-complex";
const VERSION: u32 = 1;

/// Whether a line is the first of this form.
pub fn starts(line: Line) -> bool {
    line.words().next() == Some(MAGIC)
}

/// Reads a text whose first line [`starts`] it. The header gives the field and the direction where the options do not.
pub fn read(
    text: &Text,
    mut field: Option<Field>,
    values: Values,
    flags: Direction,
    control: &Control,
) -> Result<(Complex, Direction)> {
    let is_header = |line: &Line| line.text.starts_with(char::is_alphabetic);
    let (mut direction, mut count) = (flags, None);
    for line in text.lines().take_while(is_header) {
        match line.words().collect::<Vec<_>>()[..] {
            [MAGIC, version] if line.parse::<u32>(version, "a version")? == VERSION => {}
            [MAGIC, version] => return Err(line.error(format_args!("version {version} is unknown; update voxtile"))),
            ["field", prime] => {
                let own: Field = prime.parse().map_err(|cause: String| line.error(cause))?;
                if let Some(other) = field.replace(own).filter(|&other| other != own) {
                    return Err(line
                        .error(format_args!("the complex has coefficients modulo {own}, not {other}; drop {FIELD}")));
                }
            }
            ["direction", "superlevel"] => direction.superlevel = true,
            ["direction", "sublevel"] if !direction.superlevel => {}
            ["direction", "sublevel"] => {
                return Err(line.error(format_args!("the filtration is by sublevels; drop {SUPERLEVEL}")));
            }
            ["cells", number] => count = Some(line.parse::<usize>(number, "the number of cells")?),
            _ => {
                let known = "`voxtile-complex 1`, `field P`, `direction sublevel|superlevel`, `cells N` or a cell";
                return Err(line.unexpected(line.text, known));
            }
        }
    }
    let cells = text.lines().skip_while(is_header);
    if let Some((count, found)) = count.map(|count| (count, cells.clone().count())).filter(|(a, b)| a != b) {
        return Err(text.error(format_args!("holds {found} cells, but its header says {count}; is it truncated?")));
    }
    let (mut builder, mut boundary) = (Builder::new(field.unwrap_or(Field::Z2)), Vec::new());
    for line in cells.clone() {
        control.check()?;
        let mut words = line.words();
        let dim = line.dim(words.next().unwrap_or_default())?;
        let value = match words.next().unwrap_or_default() {
            "-" => None,
            word => Some(direction.turn(line.value(word)?)),
        };
        for word in words {
            let (face, coefficient) = word.split_once(':').unwrap_or((word, "1"));
            boundary.push((line.parse(face, "a face's number")?, line.parse(coefficient, "a whole coefficient")?));
        }
        builder.push(dim, value, boundary.drain(..));
    }
    let complex = builder.finish(values, |cell| name("cell", cell, cells.clone()));
    Ok((complex.map_err(|cause| text.error(cause))?, direction))
}

/// Names a cell of a file that has one on each of `lines`.
pub fn name<'a>(noun: &str, cell: Cell, mut lines: impl Iterator<Item = Line<'a>>) -> String {
    format!("{noun} {cell} (line {})", lines.nth(cell as usize).expect("every cell has a line").number)
}

pub fn write(sorted: &Sorted<impl Cells>, direction: Direction, out: &mut impl Write) -> io::Result<()> {
    let (complex, field) = (sorted.cells, sorted.cells.field());
    writeln!(out, "{MAGIC} {VERSION}\nfield {field}\ndirection {}\ncells {}", direction.name(), sorted.order.len())?;
    for &cell in &sorted.order {
        write!(out, "{} {}", complex.dim(cell), direction.turn(complex.value(cell)))?;
        for (face, coefficient) in sorted.boundary(cell) {
            match field.integer(coefficient) {
                1 => write!(out, " {face}")?,
                integer => write!(out, " {face}:{integer}")?,
            }
        }
        writeln!(out)?;
    }
    Ok(())
}
