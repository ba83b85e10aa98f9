//! Lines to rows of numbers, however a spreadsheet has saved them.

use crate::pair::{COUNT, FIELDS, Fields, UNKNOWN};
use csv_core::{ReadFieldResult, ReaderBuilder};

pub const SEPARATORS: [u8; 4] = *b",;\t|";

pub enum Dialect {
    Pers,
    Csv(Table),
}

pub struct Table {
    separator: u8,
    /// Which of our columns each field holds.
    fields: Vec<Option<usize>>,
    /// The decimal mark, once the file has shown it.
    decimal: Option<char>,
}

impl Dialect {
    /// The separator and the number of fields, if lines may be in exactly the form that voxtile writes.
    pub fn plain(&self) -> Option<(u8, usize)> {
        match self {
            Self::Pers => Some((b' ', 3)),
            Self::Csv(table) => {
                let is = |own: &[usize]| table.fields.iter().copied().eq(own.iter().copied().map(Some));
                let is_plain = is(&[0, 1, 2, 3, 4, 5, 6, 7, 8]) || is(&[0, 1, 2, COUNT]);
                (table.separator == b',' && is_plain).then_some((b',', table.fields.len()))
            }
        }
    }

    pub fn is_counted(&self) -> bool {
        matches!(self, Self::Csv(table) if table.fields.contains(&Some(COUNT)))
    }

    /// How many numbers a row must have.
    pub fn numbers(&self) -> usize {
        match self {
            Self::Pers => 3,
            Self::Csv(table) => table.fields.iter().flatten().count(),
        }
    }

    /// What [`Self::row`] needs. It is slow to make, so one serves many lines.
    pub fn splitter(&self) -> Splitter {
        Splitter::new(if let Self::Csv(table) = self { table.separator } else { b' ' })
    }

    /// The row on a line, unless the line is empty or a comment.
    pub fn row(&self, line: &str, splitter: &mut Splitter) -> Result<Option<Fields>, String> {
        let line = line.trim_matches([' ', '\u{1a}']);
        // CSV has no comments: there a '#' starts a spreadsheet's error value.
        if line.trim().is_empty() || matches!(self, Self::Pers) && line.starts_with('#') {
            return Ok(None);
        }
        let Self::Csv(table) = self else { return pers_row(line).map(Some) };
        let fields = splitter.fields(line);
        if fields.iter().all(|field| field.is_empty()) {
            return Ok(None);
        }
        if fields.iter().skip(table.fields.len()).any(|field| !field.is_empty()) {
            return Err(format!("{} fields, but the header has {}", fields.len(), table.fields.len()));
        }
        let mut row = UNKNOWN;
        for (index, column) in table.fields.iter().enumerate() {
            let Some(column) = *column else { continue };
            let field = fields.get(index).filter(|field| !field.is_empty());
            let field = field.ok_or_else(|| format!("'{}' is missing", FIELDS[column]))?;
            row[column] = number(field, table.decimal)?;
        }
        Ok(Some(row))
    }
}

impl Table {
    /// The table whose header this line is, if it is one. Locations may be absent altogether, and only then do counts
    /// count.
    pub fn with_header(line: &str, splitters: &mut [Splitter]) -> Option<Result<Self, String>> {
        splitters.iter_mut().find_map(|splitter| {
            let column = |name: &str| FIELDS.iter().position(|ours| name.replace(' ', "_").eq_ignore_ascii_case(ours));
            let mut fields: Vec<_> = splitter.fields(line).iter().map(|name| column(name)).collect();
            let is_located = fields.iter().flatten().any(|field| (3..COUNT).contains(field));
            fields.iter_mut().for_each(|field| *field = field.filter(|&field| !is_located || field != COUNT));
            let count = |column| fields.iter().filter(|&&field| field == Some(column)).count();
            if (0..3).any(|column| count(column) == 0) {
                return None;
            }
            let is_wrong = |&column: &usize| count(column) > 1 || is_located && column < COUNT && count(column) == 0;
            if let Some(column) = (0..FIELDS.len()).find(is_wrong) {
                return Some(Err(format!("the header must name '{}' once", FIELDS[column])));
            }
            Some(Ok(Self {
                separator: splitter.separator,
                fields,
                decimal: (splitter.separator == b',').then_some('.'),
            }))
        })
    }

    /// Takes the decimal mark from the first number in these lines that leaves no doubt.
    pub fn learn_decimal<'a>(&mut self, lines: impl Iterator<Item = &'a str>) {
        let mut splitter = Splitter::new(self.separator);
        let ours = |line| splitter.fields(line).into_iter().zip(&self.fields).filter(|field| field.1.is_some());
        let mut clear = lines.flat_map(ours).map(|field| field.0).filter(|text| number(text, None).is_ok());
        self.decimal = self.decimal.or_else(|| clear.find_map(|text| mark(&text)));
    }
}

/// GUDHI's lines are `dim birth death`, with or without the field's characteristic before them.
fn pers_row(line: &str) -> Result<Fields, String> {
    let fields: Vec<_> = line.split_whitespace().collect();
    let ([_, dim, birth, death] | [dim, birth, death]) = fields[..] else {
        return Err(format!("{} fields, not the three of 'dim birth death'", fields.len()));
    };
    let mut row = UNKNOWN;
    for (value, text) in row.iter_mut().zip([dim, birth, death]) {
        *value = number(text, Some('.'))?;
    }
    Ok(row)
}

/// Splits single lines, since a piece of a file may start at any line end.
pub struct Splitter {
    csv: csv_core::Reader,
    separator: u8,
}

impl Splitter {
    pub fn new(separator: u8) -> Self {
        Self { csv: ReaderBuilder::new().delimiter(separator).build(), separator }
    }

    /// The fields of a line, without their quotes and padding.
    fn fields(&mut self, mut line: &str) -> Vec<String> {
        let mut fields = Vec::new();
        let mut field = vec![0; line.len()];
        self.csv.reset();
        loop {
            // A quote counts only at the start of its field.
            line =
                line.trim_start_matches(|letter: char| letter.is_whitespace() && letter != char::from(self.separator));
            let (outcome, read, written) = self.csv.read_field(line.as_bytes(), &mut field);
            fields.push(String::from_utf8_lossy(&field[..written]).trim().to_owned());
            let ReadFieldResult::Field { record_end: false } = outcome else { return fields };
            line = &line[read..];
        }
    }
}

fn mark(text: &str) -> Option<char> {
    text.chars().find(|c| matches!(c, '.' | ','))
}

fn number(text: &str, decimal: Option<char>) -> Result<f64, String> {
    let shown = || text.chars().take(40).flat_map(char::escape_debug).collect::<String>();
    if let Some(mark) = mark(text) {
        let (whole, fraction) = text.trim_start_matches(['-', '−', '+']).split_once(mark).unwrap_or_default();
        let like_thousands = (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
        if like_thousands && decimal != Some(mark) {
            return Err(format!("in '{}' the '{mark}' may mark decimals or thousands", shown()));
        }
    }
    let respelled = |_| text.replace(',', ".").replace('−', "-").replace('∞', "inf").parse();
    text.parse().or_else(respelled).map_err(|_| match text {
        "#NAME?" => "'#NAME?' is what a spreadsheet makes of '-inf'".into(),
        _ => format!("'{}' is not a number", shown()),
    })
}
