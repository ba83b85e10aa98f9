//! A job as command lines that a POSIX shell reads back exactly.

use crate::flags::Target;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use voxtile_base::Periodic;
use voxtile_base::options::{Definition, Group, MASK};
use voxtile_pipeline::{Job, Origin, Request};

/// Quotes any text as one shell word, on one line.
pub fn quote(text: impl AsRef<OsStr>) -> String {
    let bytes = text.as_ref().as_bytes();
    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-+./:,=@".contains(byte);
    match text.as_ref().to_str() {
        Some(text) if !text.is_empty() && bytes.iter().all(plain) => text.into(),
        Some(text) if !text.contains(char::is_control) => format!("'{}'", text.replace('\'', r"'\''")),
        _ => {
            let escaped =
                bytes.iter().map(|byte| if plain(byte) { char::from(*byte).into() } else { format!("\\x{byte:02x}") });
            format!("$'{}'", escaped.collect::<String>())
        }
    }
}

/// A path as a word that no program takes for a flag.
pub fn quote_path(path: &Path) -> String {
    if path.as_os_str().as_bytes().starts_with(b"-") { quote(Path::new(".").join(path)) } else { quote(path) }
}

/// A path as a word that means the same in any folder.
pub fn quote_absolute(path: &Path) -> String {
    if path == Path::new("-") {
        return "-".into();
    }
    quote_path(voxtile_base::url::absolute(path).as_deref().unwrap_or(path))
}

/// The flags for those options of `group` that are not at their defaults.
pub fn flag_words<G: Group>(group: &G) -> Vec<String> {
    let word = |(option, [value, _]): (Definition, [Option<String>; 2])| {
        let (flag, value) = (option.flag(), value?);
        // After a space, such a value would be taken for a flag.
        let gap = if value.starts_with('-') { '=' } else { ' ' };
        Some(if option.placeholder().is_some() { format!("{flag}{gap}{}", quote(value)) } else { flag.into() })
    };
    group.differences(&G::default()).filter_map(word).collect()
}

/// The flags for an output and a report.
pub fn output_words(Target { output, replacing }: Target, report: Option<&Path>) -> Vec<String> {
    path_words([("-o", output), ("--report", report)]).chain(flag_words(replacing)).collect()
}

/// The flags that have a path.
pub fn path_words<const N: usize>(flags: [(&str, Option<&Path>); N]) -> impl Iterator<Item = String> {
    flags.into_iter().filter_map(|(flag, path)| Some(format!("{flag} {}", quote_absolute(path?))))
}

/// The input and the flags that make `job`.
pub fn job_words(job: &Job) -> Vec<String> {
    let mut request = job.request();
    // Without the flag, the axes that the file marks would wrap.
    request.filtration.periodic.get_or_insert(Periodic::default());
    request_words(&job.origin, &request)
}

/// The input and the flags that make `request`.
pub fn request_words(
    Origin { path, read, mask }: &Origin,
    Request { filtration, tiling, counting }: &Request,
) -> Vec<String> {
    let mask = mask.iter().map(|mask| format!("{MASK} {}", quote_absolute(mask))).collect();
    [
        vec![quote_absolute(path)],
        flag_words(filtration),
        mask,
        flag_words(tiling),
        flag_words(counting),
        flag_words(read),
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shell_reads_every_word_back() {
        for text in
            [&b"a b"[..], b"", b"it's \"$HOME\" `id` %j \\ *", b"two\nlines", b"\xff\xfeabc", "größe".as_bytes()]
        {
            let script = format!("printf %s {}", quote(OsStr::from_bytes(text)));
            assert_eq!(std::process::Command::new("bash").args(["-c", &script]).output().unwrap().stdout, text);
        }
    }
}
