//! Attributes, decoded when they are asked for, so that one of an odd type does no harm.

use super::{File, Number, Object, Parsed};
use crate::formats::header::as_typed;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::{self as kind, attribute_info, dataspace};
use std::collections::HashMap;
use std::rc::Rc;
use voxtile_base::{Dtype, decode_text};

const STRING: u8 = 3;
const VARIABLE_LENGTH: u8 = 9;

/// The most values of variable length that are fetched. No attribute that is used has more than one for each axis.
const MOST_FETCHED: usize = crate::axes::MOST_AXES;

struct Attribute {
    datatype: Vec<u8>,
    /// The bytes of all its values, and of one.
    values: Vec<u8>,
    size: usize,
}

pub struct Attributes {
    file: Rc<File>,
    by_name: HashMap<String, Attribute>,
    /// Whether there are more, which could not be read.
    pub incomplete: bool,
}

impl Object {
    pub fn attributes(&self) -> Attributes {
        let file = &self.file;
        let dense = self.message(kind::MSG_ATTRIBUTE_INFO, attribute_info::parse).and_then(|info| match info {
            Some(info) => file.dense_messages(info.fractal_heap_address, info.btree_name_index_address),
            None => Ok(Vec::new()),
        });
        let mut attributes = Attributes { file: file.clone(), by_name: HashMap::new(), incomplete: dense.is_err() };
        for message in self.all(kind::MSG_ATTRIBUTE).chain(dense.into_iter().flatten().map(Ok)) {
            match message.and_then(|message| parse(file, &message)) {
                Ok((name, attribute)) => drop(attributes.by_name.insert(name, attribute)),
                Err(_) => attributes.incomplete = true,
            }
        }
        attributes
    }
}

fn parse(file: &File, message: &[u8]) -> Parsed<(String, Attribute)> {
    let cursor = &mut Cursor::new(message);
    let (version, flags) = (cursor.read_u8()?, cursor.read_u8()?);
    let lengths = [cursor.read_u16_le()?, cursor.read_u16_le()?, cursor.read_u16_le()?].map(usize::from);
    cursor.skip(usize::from(version >= 3))?;
    let [name, datatype, space] =
        lengths.map(|length| cursor.read_bytes(if version == 1 { length.next_multiple_of(8) } else { length }));
    let is_shared = |flag: u8| version > 1 && flags & flag != 0;
    let datatype = file.part_of_attribute(kind::MSG_DATATYPE, is_shared(1), datatype?)?;
    let space = file.part_of_attribute(kind::MSG_DATASPACE, is_shared(2), space?)?;
    let size = Cursor::new(&datatype).at_offset(4)?.read_u32_le()?.max(1) as usize;
    let count = file.parse(&space, dataspace::parse)?.num_elements()? as usize;
    let values = cursor.read_bytes(count.saturating_mul(size).min(message.len()))?.to_vec();
    Ok((until_zero(name?), Attribute { datatype, values, size }))
}

fn until_zero(bytes: &[u8]) -> String {
    decode_text(bytes.split(|&byte| byte == 0).next().unwrap_or_default())
}

impl Attributes {
    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// The bytes of each value of variable length.
    fn fetched(&self, attribute: &Attribute) -> Option<Vec<Vec<u8>>> {
        let values = attribute.values.chunks_exact(attribute.size);
        if attribute.datatype[0] & 15 != VARIABLE_LENGTH || values.len() > MOST_FETCHED {
            return None;
        }
        // Each starts with its number of elements.
        values.map(|value| self.file.heap_object(&mut Cursor::new(value.get(4..)?)).ok()).collect()
    }

    pub fn texts(&self, name: &str) -> Option<Vec<String>> {
        let attribute = self.by_name.get(name)?;
        match attribute.datatype[0] & 15 {
            STRING => Some(attribute.values.chunks_exact(attribute.size).map(until_zero).collect()),
            _ => Some(self.fetched(attribute)?.iter().map(|bytes| until_zero(bytes)).collect()),
        }
    }

    /// One text. Imaris stores it as an array of letters.
    pub fn text(&self, name: &str) -> Option<String> {
        let texts = self.texts(name)?;
        (texts.len() == 1 || self.by_name[name].size == 1).then(|| texts.concat().trim().to_owned())
    }

    pub fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        let attribute = self.by_name.get(name)?;
        let encoding = Number::parse(&attribute.datatype)?.encoding?;
        let numbers = encoding.numbers(&attribute.values)?;
        Some(if encoding.dtype() == Dtype::F32 { numbers.into_iter().map(as_typed).collect() } else { numbers })
    }

    /// One number, which may be stored as text.
    pub fn number(&self, name: &str) -> Option<f64> {
        match self.numbers(name).as_deref() {
            Some(&[number]) => Some(number),
            _ => self.text(name)?.parse().ok(),
        }
    }

    /// The address of the first object in each of several lists of references.
    pub fn references(&self, name: &str) -> Option<Vec<Option<u64>>> {
        let lists = self.fetched(self.by_name.get(name)?)?;
        Some(lists.iter().map(|list| Cursor::new(list).read_offset(self.file.offsets).ok()).collect())
    }
}
