//! Files whose names differ only in their numbers, and their order.

use super::words::words;
use crate::codec::Packing;
use crate::formats::header::head;
use crate::formats::paths::{extension, file_name, lower_name};
use crate::formats::pictures::is_slice;
use crate::formats::planes::check_count;
use crate::formats::{dicom, picture_file};
use crate::remarks::some_of;
use crate::store::{self, network::each_header};
use crate::{ReadOptions, Remarks, disk, stop};
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use voxtile_base::Result;

/// The extensions of files that come with scans and results, and hold no slices.
const COMPANIONS: &str = "ang cfg csv db doc docx err htm html info ini json log md md5 nhdr mhd out parquet pca \
    pcj pcp pcr pdf pers py roi sh svg tfw txt vgi xlsx xml xtekct xtekhelixct yaml";

/// Words after which a number counts something other than slices.
const NOT_DEPTH: [&str; 7] = ["t", "tp", "time", "c", "ch", "chan", "channel"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Picture,
    /// Its files are one series whatever their names, which are often identifiers.
    Dicom,
    /// Headerless, or in a format that is not read as slices.
    Other,
}

pub struct Series {
    pub kind: Kind,
    /// The name in lower case, with `*` in place of each run of digits.
    pub template: String,
    /// The numbers in each name, and its file.
    files: Vec<(Vec<u128>, PathBuf)>,
}

/// Hidden files, like macOS's `._` companions, are not data.
fn is_visible_file(path: &Path) -> bool {
    !lower_name(path).starts_with('.') && !store::is_folder(path)
}

pub fn is_picture(path: &Path) -> bool {
    is_slice(path) && Packing::of_name(path).is_none() && is_visible_file(path)
}

pub fn is_disc_index(path: &Path) -> bool {
    lower_name(path) == "dicomdir"
}

fn kind(path: &Path) -> Option<Kind> {
    match extension(path).as_str() {
        _ if is_picture(path) => Some(Kind::Picture),
        other if COMPANIONS.split(' ').any(|known| known == other) || !is_visible_file(path) => None,
        // A work directory's own files.
        _ if file_name(path).starts_with("voxtile") => None,
        _ if is_disc_index(path) => None,
        _ if Packing::of_name(path).is_some() => Some(Kind::Other),
        "dcm" | "dicom" | "ima" => Some(Kind::Dicom),
        _ => match head(path, 544).unwrap_or_default() {
            start if dicom::is_index(&start) => None,
            start if dicom::has_magic(&start) => Some(Kind::Dicom),
            _ => Some(Kind::Other),
        },
    }
}

impl Series {
    /// The series among `paths`, the longest first. A file by itself is a series of one.
    pub fn gather(paths: impl IntoIterator<Item = PathBuf>) -> Vec<Self> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        let paths = Vec::from_iter(paths);
        for (kind, path) in each_header(&paths, kind).zip(paths.iter().cloned()).take_while(|_| stop::check().is_ok()) {
            let Some(kind) = kind else { continue };
            let (template, numbers) = if kind == Kind::Dicom { ("DICOM".into(), Vec::new()) } else { split(&path) };
            all.entry((kind, template)).or_default().push((numbers, path));
        }
        let mut all: Vec<_> = all.into_iter().map(|((kind, template), files)| Self { kind, template, files }).collect();
        all.sort_by_key(|series| Reverse(series.len()));
        all
    }

    pub fn len(&self) -> usize {
        self.files.len()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().map(|file| &file.1)
    }

    pub fn first(&self) -> &Path {
        &self.files[0].1
    }

    pub fn bytes(&self) -> u64 {
        let paths = self.paths().take_while(|_| stop::check().is_ok());
        paths.filter_map(|path| disk::size_at(path).ok()).sum()
    }

    /// A pattern that matches the series, or the path of a file by itself.
    pub fn pattern(&self) -> String {
        let (first, ending) = (self.first(), self.first().extension().filter(|_| !self.template.ends_with('*')));
        let template = self.template.replace('[', "[[]");
        let pattern = match (self.len(), self.kind) {
            (1, _) => first.to_owned(),
            (_, Kind::Dicom) => first.with_file_name(shared_ends(self.paths().map(|path| file_name(path)))),
            _ => ending
                .map_or(first.with_file_name(&template), |end| first.with_file_name(&template).with_extension(end)),
        };
        pattern.display().to_string()
    }

    /// Likewise, but narrower if that would match `other` too, as `rec_*.tif` does `rec_1_mask.tif`.
    pub fn pattern_without(&self, other: &Self) -> String {
        let pattern = self.pattern();
        let wildcards = glob::Pattern::new(&lower_name(Path::new(&pattern)));
        if self.kind == Kind::Dicom || !wildcards.is_ok_and(|wildcards| wildcards.matches(&lower_name(other.first()))) {
            return pattern;
        }
        let narrower =
            |digits: &str| Path::new(&pattern).with_file_name(file_name(Path::new(&pattern)).replace('*', digits));
        // The other's extra words come after a number, or else before one.
        let is_longer_at_end = !other.stem().ends_with('*');
        narrower(if is_longer_at_end { "*[0-9]" } else { "[0-9]*" }).display().to_string()
    }

    fn stem(&self) -> &str {
        self.template.rsplit_once('.').map_or(&*self.template, |parts| parts.0)
    }

    /// The words in the names, without their extension.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        words(self.stem())
    }

    /// The number of planes in the first file and their shape, if it is a picture that can be read.
    pub fn first_picture(&self, options: &ReadOptions) -> Option<(usize, [usize; 2])> {
        let options = ReadOptions { axes: None, ..options.clone() };
        let planes =
            (self.kind == Kind::Picture).then(|| picture_file::read(self.first(), &options, true))?.ok()?.planes;
        Some((planes.len(), planes[0].shape))
    }

    /// A file of `other` that seems to belong to this series, at one of its ends, where it leaves no gap.
    pub fn lost_among<'a>(&self, other: &'a Self, options: &ReadOptions) -> Option<&'a Path> {
        // The same stem with another extension, like `s9.png` or `s9.tif.part` after `s8.tif`.
        if self.stem().contains('*') && other.template.starts_with(&format!("{}.", self.stem())) {
            let (count, own) = (self.files[0].0.len(), self.files.iter().map(|file| &file.0[..]));
            let own: HashSet<&[u128]> = own.collect();
            let is_new =
                |file: &&(Vec<u128>, PathBuf)| file.0.get(..count).is_some_and(|numbers| !own.contains(numbers));
            return other.files.iter().find(is_new).map(|file| file.1.as_path()).filter(|_| self.len() > 1);
        }
        // The same words with other numbering, like `s.tif` before `s_1.tif`, or `s-1.tif` before `s0.tif`.
        let kind = |series: &Self| series.first_picture(options).map(|(planes, shape)| (planes > 1, shape));
        let is_alike =
            words(&self.template).eq(words(&other.template)) && kind(self).is_some_and(|own| kind(other) == Some(own));
        is_alike.then(|| other.first())
    }

    /// The files in the order of the number that counts them, which must have no gaps. Also gives the word before
    /// that number, if it is one like `ch` or `t` that seldom stands before a slice's.
    pub fn in_order(mut self, input: &Path, remarks: &mut Remarks) -> Result<(Vec<PathBuf>, Option<&'static str>)> {
        check_count(input, self.len())?;
        let Some(field) = self.counter(input, remarks)? else {
            self.check_steps(input, |_| 0)?;
            return Ok((self.paths().cloned().collect(), None));
        };
        self.files.sort_by_key(|file| file.0[field]);
        if let step @ 2.. = self.check_steps(input, |numbers| numbers[field])? {
            remarks.warn(format_args!("the files are numbered in steps of {step}, and are read as neighbours"));
        }
        // A hyphen before a number is most often no sign, but after a separator or at the start it may be.
        if self
            .before(field)
            .strip_suffix('-')
            .is_some_and(|rest| rest.ends_with(['_', '=']) || rest.is_empty() && field == 0)
        {
            remarks.warn("the minus before the files' numbers is not taken as a sign, so -1 comes before -2");
        }
        let before = self.before(field).trim_end_matches(['_', '-', ' ', '=']);
        let word = before.rsplit(|letter: char| !letter.is_alphabetic()).next();
        Ok((self.paths().cloned().collect(), NOT_DEPTH.into_iter().find(|other| word == Some(other))))
    }

    /// The text between number `field` of the names and the one before it.
    fn before(&self, field: usize) -> &str {
        self.template.split('*').nth(field).unwrap_or_default()
    }

    /// Which of the numbers in the names counts the files. Others may vary only along with it, like a depth or a time.
    fn counter(&mut self, input: &Path, remarks: &mut Remarks) -> Result<Option<usize>> {
        self.files.sort();
        let first = self.files[0].0.clone();
        let varies = |field: &usize| self.files.iter().any(|file| file.0[*field] != first[*field]);
        let varying: Vec<usize> = (0..first.len()).filter(varies).collect();
        if varying.len() < 2 {
            return Ok(varying.first().copied());
        }
        // With only two files, any two numbers seem to vary together, so none is a candidate.
        let mut candidates = varying.iter().copied().filter(|_| self.len() > 2);
        let names = some_of([0, 1, self.len() - 1].iter().take(self.len()).map(|&at| file_name(&self.files[at].1)));
        let Some(field) = candidates
            .clone()
            .find(|&field| self.leads(field, true))
            .or_else(|| candidates.find(|&field| self.leads(field, false)))
        else {
            refuse!(
                input,
                "more than one number varies among the names ({names}); \
                 rename them, or choose one series with a quoted pattern like 'scan1_*.tif'"
            )
        };
        remarks
            .warn(format_args!("several numbers vary together among the names ({names}), and are read as one series"));
        Ok(Some(field))
    }

    /// Whether number `field` differs in all files, by 1 from one to the next if it must be `gapless`, and the
    /// other numbers only rise or only fall with it.
    fn leads(&self, field: usize, gapless: bool) -> bool {
        let key = |(numbers, path): &(Vec<u128>, PathBuf)| {
            let name = lower_name(path);
            let runs = name.split(|letter: char| !letter.is_ascii_digit()).filter(|run| !run.is_empty());
            // Decimals compare digit by digit: .5 is more than .25.
            let is_decimal = |at: usize| at > 0 && [".", ","].contains(&self.before(at));
            let padded =
                |(at, run): (usize, &str)| if is_decimal(at) { format!("{run:0<40}") } else { format!("{run:0>40}") };
            (numbers[field], runs.enumerate().filter(|run| run.0 != field).map(padded).collect::<Vec<_>>())
        };
        let mut keys: Vec<_> = self.files.iter().map(key).collect();
        keys.sort();
        let counts =
            keys.windows(2).all(|pair| (1..=if gapless { 1 } else { u128::MAX }).contains(&(pair[1].0 - pair[0].0)));
        counts && (keys.is_sorted_by(|a, b| a.1 < b.1) || keys.is_sorted_by(|a, b| a.1 > b.1))
    }

    /// The step from each file's `number` to the next one's.
    fn check_steps(&self, input: &Path, number: impl Fn(&[u128]) -> u128) -> Result<u128> {
        let files = &self.files;
        let steps: Vec<u128> = files.windows(2).map(|pair| number(&pair[1].0) - number(&pair[0].0)).collect();
        // An even step of n means that the user kept every n-th slice. Uneven steps mean that files are missing.
        let step = if steps.len() > 1 && steps.iter().all(|&step| step == steps[0]) { steps[0].max(1) } else { 1 };
        let Some(index) = steps.iter().position(|&other| other != step) else { return Ok(step) };
        let (before, after) = (file_name(&files[index].1), file_name(&files[index + 1].1));
        let missing = match (number(&files[index].0), steps[index]) {
            (_, 0) => refuse!(input, "{before} and {after} have the same number; remove one, or use a quoted pattern"),
            (number, 2) => format!("slice {} is", number + 1),
            (number, step) => format!("slices {} to {} are", number + 1, number + step - 1),
        };
        refuse!(input, "a gap in the numbering: {missing} missing between {before} and {after}; restore or renumber")
    }
}

/// A file's template, and the numbers in its name. An extension may be the number, as in `ct.12`.
fn split(path: &Path) -> (String, Vec<u128>) {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_name = ending.bytes().all(|byte| byte.is_ascii_digit());
    let stem = lower_name(&if is_name { path.to_owned() } else { path.with_extension("") });
    let (mut template, mut numbers) = (String::new(), Vec::new());
    for run in stem.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let run = String::from_utf8_lossy(run);
        match run.parse() {
            Ok(number) if run.starts_with(|letter: char| letter.is_ascii_digit()) => {
                template.push('*');
                numbers.push(number);
            }
            // A `*` in the template must mean a number, so a literal one becomes `?`, which still matches it.
            _ => template += &run.replace('*', "?"),
        }
    }
    (if is_name { template } else { format!("{template}.{}", ending.replace("tiff", "tif")) }, numbers)
}

/// A pattern of what all `names` start and end with.
fn shared_ends(names: impl Iterator<Item = String>) -> String {
    let names: Vec<Vec<char>> = names.map(|name| name.chars().collect()).collect();
    let shortest = names.iter().map(Vec::len).min().unwrap_or(0);
    let start = (0..shortest).take_while(|&at| names.iter().all(|name| name[at] == names[0][at])).count();
    let from_end = |name: &[char], back: usize| name[name.len() - 1 - back];
    let agree = |&back: &usize| names.iter().all(|name| from_end(name, back) == from_end(&names[0], back));
    let end = names[0].len() - (0..shortest - start).take_while(agree).count();
    names[0][..start].iter().chain(&['*']).chain(&names[0][end..]).collect()
}
