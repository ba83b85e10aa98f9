//! The names of an array's files. Chunks that are looked for under the wrong ones would all read as the fill value, and
//! some writers state another style than they use, so the store itself is asked.

use crate::formats::paths::file_name;
use crate::store::Store;
use std::path::Path;
use voxtile_base::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// With `prefixed`, keys start with `c`.
    Zarr { prefixed: bool, separator: char },
    /// The fastest axis comes first.
    N5,
}

impl Style {
    /// The name of the file with these `numbers`.
    pub fn key(self, numbers: &[u64]) -> String {
        let numbers = numbers.iter().map(u64::to_string);
        let Self::Zarr { prefixed, separator } = self else { return Vec::from_iter(numbers.rev()).join("/") };
        let parts: Vec<String> = prefixed.then(|| "c".into()).into_iter().chain(numbers).collect();
        if parts.is_empty() { "0".into() } else { parts.join(&separator.to_string()) }
    }

    /// This style, and then those that a writer may have used instead.
    pub fn candidates(self) -> impl Iterator<Item = Self> {
        let all = [(false, '/'), (false, '.'), (true, '/'), (true, '.')];
        let all = all.into_iter().map(|(prefixed, separator)| Self::Zarr { prefixed, separator });
        [self].into_iter().chain(all.filter(move |&other| other != self && self != Self::N5))
    }

    /// The style of the keys in a `folder`: this one if any key has it, and `None` if there are no keys.
    pub fn listed(self, store: &dyn Store, folder: &Path, rank: usize) -> Result<Option<Self>> {
        let mut found = None;
        for key in store.list(folder)? {
            let name = file_name(&key?);
            let mut parts = name.split('.').peekable();
            let prefixed = parts.next_if_eq(&"c").is_some();
            match parts.map(|part| part.parse::<u64>().ok()).collect::<Option<Vec<_>>>().map(|numbers| numbers.len()) {
                Some(1) if self == Self::N5 => found = Some(self),
                _ if self == Self::N5 => {}
                Some(count) if count + usize::from(prefixed) == 1 && store.is_folder(&folder.join(&name)) => {
                    found = Some(Self::Zarr { prefixed, separator: '/' });
                }
                Some(count) if count == rank => found = Some(Self::Zarr { prefixed, separator: '.' }),
                _ => {}
            }
            if found == Some(self) {
                break;
            }
        }
        Ok(found)
    }

    /// The warning for keys that have this style, unless it is the `stated` one.
    pub fn warning(self, stated: Self, rank: usize) -> Option<String> {
        let [found, stated] = [self, stated].map(|style| style.key(&vec![0; rank]));
        (found != stated)
            .then(|| format!("chunk keys are read as on disk, like {found}, though the metadata has {stated}"))
    }
}
