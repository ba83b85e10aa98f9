//! Results that are taken together.

use crate::PairFile;
use std::path::PathBuf;
use voxtile_base::{Control, Error, Resources, Result};

/// One result, or a list of them.
pub struct Cohort<'a> {
    /// There is at least one, once it has been [checked](Self::check).
    pub files: Vec<PairFile<'a>>,
    /// Whether what is made of them tells the files apart, even if there is only one.
    pub is_list: bool,
}

impl<'a> From<PairFile<'a>> for Cohort<'a> {
    fn from(file: PairFile<'a>) -> Self {
        Self { files: vec![file], is_list: false }
    }
}

impl<'a> Cohort<'a> {
    /// A list, of any length.
    pub fn list(mut files: Vec<PairFile<'a>>) -> Self {
        files.iter_mut().enumerate().for_each(|(index, file)| file.name_by_index(index));
        Self { files, is_list: true }
    }

    /// Opens some files, which are a list if there are several.
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let files = paths.iter().map(|path| PairFile::open(path)).collect::<Result<_>>()?;
        Ok(Self { files, is_list: paths.len() > 1 })
    }

    /// The files' names.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().map(|file| file.path().to_owned()).collect()
    }

    /// The result, for a command that takes no list.
    pub fn single(&self) -> Result<&PairFile<'a>> {
        if self.is_list {
            Err(Error::input("this takes one result, not a list; give each in turn"))
        } else {
            Ok(&self.files[0])
        }
    }

    /// Refuses an empty list, and results whose sweeps ran in opposite directions.
    pub fn check(&self, control: &Control) -> Result<()> {
        if self.files.is_empty() {
            return Err(Error::input("the list of results is empty"));
        }
        let mut first = [None; 2];
        for file in self.files.iter().filter(|_| self.files.len() > 1) {
            file.is_superlevel(control)?.map(|is_superlevel| first[usize::from(is_superlevel)].get_or_insert(file));
            if let [Some(rising), Some(falling)] = first {
                let other = rising.path().display();
                let cause =
                    format_args!("is of superlevel sets, and {other} of sublevel sets; compute both in one direction");
                return Err(Error::in_file(falling.path(), cause));
            }
        }
        Ok(())
    }

    /// How many workers [fit](PairFile::admit) for each of the files.
    pub(crate) fn admit(&self, resources: Resources, fixed: u64, each: u64) -> Result<usize> {
        self.files.iter().try_fold(usize::MAX, |most, file| Ok(most.min(file.admit(resources, fixed, each)?.0)))
    }

    /// Whether all runs were asked for the pairs of a dimension, as far as is known.
    pub fn includes(&self, dim: usize) -> bool {
        self.files.iter().all(|file| file.provenance().includes(dim))
    }
}
