//! Pairs as the columns of a file.

use super::footer::fault;
use super::{Group, KEY, Stored, Writer};
use crate::{COUNTED_COLUMNS, Pair, Provenance};
use parquet::basic::Type as Physical;
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;

impl Writer {
    pub fn for_pairs(provenance: &Provenance) -> Self {
        let description = provenance.description.as_ref();
        let is_wide = description.is_none_or(|known| known.shape.iter().any(|&extent| extent > i32::MAX as usize));
        let physical = |column| match column {
            1 | 2 => Physical::DOUBLE,
            3.. if is_wide || provenance.is_counted => Physical::INT64,
            _ => Physical::INT32,
        };
        let fields =
            provenance.columns().iter().enumerate().map(|(column, &name)| (name.into(), physical(column))).collect();
        let mut writer = Self { fields, keys: None };
        writer.record(provenance.clone());
        writer
    }

    /// Puts where the rows come from in the file's metadata.
    pub fn record(&mut self, provenance: Provenance) {
        let json = serde_json::to_string(&Stored::new(provenance)).expect("plain data");
        self.keys = Some(vec![KeyValue::new(KEY.into(), json)]);
    }

    pub fn push_pairs(&self, group: &mut Group, pairs: &[Pair]) -> Result<()> {
        let mut lost = 0;
        group.push(&self.fields, pairs, |columns, pairs| {
            columns[0].page.extend(pairs.iter().map(|pair| i64::from(pair.dim)));
            columns[1].page.extend(pairs.iter().map(|pair| pair.birth.to_bits() as i64));
            columns[2].page.extend(pairs.iter().map(|pair| pair.death.to_bits() as i64));
            if columns.len() == COUNTED_COLUMNS.len() {
                return columns[3].page.extend(pairs.iter().map(|pair| pair.count as i64));
            }
            for axis in 0..3 {
                let mut noted = |at: i64| {
                    lost |= i64::from(at as i32) ^ at;
                    at
                };
                columns[3 + axis].page.extend(pairs.iter().map(|pair| noted(pair.birth_at[axis])));
                columns[6 + axis].page.extend(pairs.iter().map(|pair| noted(pair.death_at[axis])));
            }
        })?;
        let fits = self.fields[3].1 == Physical::INT64 || lost == 0;
        if fits { Ok(()) } else { Err(fault("a location lies far outside the volume's shape")) }
    }
}
