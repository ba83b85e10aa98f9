//! Paths that are URLs, and their secrets.
//!
//! A front passes each path through [`conceal`] before anything else sees it. A URL with a password or a query becomes
//! `https://hidden@host/path`, and only the client asks what that stands for. So no message or file can hold a secret.

use crate::{Error, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The variable from which a process takes the whole URLs that its work directory or script only names.
pub const VARIABLE: &str = "VOXTILE_URLS";

const HIDDEN: &str = "hidden";

/// The whole URL for each name that this process has given out.
fn secrets() -> MutexGuard<'static, BTreeMap<PathBuf, String>> {
    static SECRETS: Mutex<BTreeMap<PathBuf, String>> = Mutex::new(BTreeMap::new());
    SECRETS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A URL's scheme, and what follows its slashes.
pub fn split(path: &Path) -> Option<(&str, &str)> {
    let (scheme, rest) = path.to_str()?.split_once(":/")?;
    let is_scheme = scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+');
    // Python's `pathlib` makes one slash of two.
    let rest = rest.strip_prefix('/').or(Some(rest).filter(|_| ["http", "https", "s3"].contains(&scheme)))?;
    is_scheme.then_some((scheme, rest))
}

/// Whether a path is a URL, of any scheme.
pub fn is_url(path: &Path) -> bool {
    split(path).is_some()
}

/// The path in a form that means the same in any folder.
pub fn absolute(path: &Path) -> std::io::Result<PathBuf> {
    if is_url(path) { Ok(path.to_owned()) } else { std::path::absolute(path) }
}

/// Refuses a URL as a place to write to.
pub fn check_local(output: &Path) -> Result<()> {
    let remedy = "give a local path, and upload the result afterwards, for instance with rclone";
    if is_url(output) {
        Err(Error::in_file(output, format_args!("voxtile writes to no URL; {remedy}")))
    } else {
        Ok(())
    }
}

/// The refusal of a URL for any other input.
pub const NOT_READ: &str = "only a volume is read by URL; download this file, and give its path";

/// The path by which the program knows a URL. Any other path stays as it is.
pub fn conceal(path: &Path) -> PathBuf {
    conceal_in(&mut secrets(), path)
}

fn conceal_in(secrets: &mut BTreeMap<PathBuf, String>, path: &Path) -> PathBuf {
    let text = path.to_string_lossy();
    let Some((scheme, rest)) = split(Path::new(text.trim())) else {
        // A URL after a flag, a quote or another program's prefix has the same secrets.
        let Some(end) = text.find("://").filter(|_| text.contains(['@', '?'])) else { return path.to_owned() };
        let (prefix, url) =
            text.split_at(text[..end].trim_end_matches(|letter: char| letter.is_ascii_alphanumeric()).len());
        let name = is_url(Path::new(url)).then(|| format!("{prefix}{}", conceal_in(secrets, Path::new(url)).display()));
        return name.map_or(path.to_owned(), PathBuf::from);
    };
    let scheme = scheme.to_lowercase();
    let rest = &if scheme == "s3" { rest.to_owned() } else { rest.replace(' ', "%20") };
    // On S3 these marks belong to a key or a pattern, unless they start a signature.
    let (bare, query) = match rest.find(['?', '#']) {
        Some(at) if scheme != "s3" || rest[at..].contains('=') => rest.split_at(at),
        _ => (&**rest, ""),
    };
    let authority = &bare[..bare.find('/').unwrap_or(bare.len())];
    let has_no_port = |host: &str| {
        host.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']') && port.parse::<u16>().is_err())
    };
    let (user, bare) = match authority.rsplit_once('@') {
        Some((user, _)) => (user, &bare[user.len() + 1..]),
        // A password with a slash or a question mark in it ends the authority too soon.
        None if has_no_port(authority) && rest.contains('@') => ("?", "invalid-url"),
        None => ("", bare),
    };
    let is_name = user.strip_prefix(HIDDEN).is_some_and(|number| number.bytes().all(|byte| byte.is_ascii_digit()));
    let whole = format!("{scheme}://{rest}");
    if query.is_empty() && (user.is_empty() || is_name) {
        return whole.into();
    }
    // Two queries on one path may ask for different data, so they get different names.
    let numbers = [String::new()].into_iter().chain((2..).map(|number: u64| number.to_string()));
    let mut names = numbers.map(|number| PathBuf::from(format!("{scheme}://{HIDDEN}{number}@{bare}")));
    let name = names.find(|name| secrets.get(name).is_none_or(|known| *known == whole)).expect("numbers do not end");
    secrets.insert(name.clone(), whole);
    name
}

/// Lets `name` stand for a `whole` URL, as it does in another process.
pub fn adopt(name: &Path, whole: &str) {
    secrets().insert(name.to_owned(), whole.to_owned());
}

/// The whole URL behind what [`conceal`] has made of it.
pub fn reveal(name: &Path) -> Result<String> {
    let Some(label) = label_of(name) else { return Ok(name.to_string_lossy().into_owned()) };
    if let Some(whole) = secrets().get(name).cloned() {
        return Ok(whole);
    }
    // Only a label tells apart two URLs of one path.
    let (passed, first) =
        (std::env::var(VARIABLE).unwrap_or_default(), name.to_string_lossy().replacen(label, HIDDEN, 1));
    let is_same = |url: &&str| conceal_in(&mut BTreeMap::new(), Path::new(url)) == Path::new(&first);
    let labelled =
        passed.split_whitespace().filter_map(|entry| entry.strip_prefix(label)?.strip_prefix('=')).find(is_same);
    let plain: Vec<_> = passed.split_whitespace().filter(is_same).collect();
    let remedy = match (labelled, &plain[..]) {
        (Some(url), _) => return Ok(url.into()),
        (None, &[url]) if label == HIDDEN => return Ok(url.into()),
        (None, []) if label == HIDDEN => format!("set {VARIABLE} to the whole URL"),
        _ => format!("put {label}=URL in {VARIABLE}, with the whole URL"),
    };
    Err(Error::in_file(name, format_args!("its password or query is stored nowhere; {remedy}")))
}

/// What stands in a name for its secrets, like `hidden2`.
fn label_of(name: &Path) -> Option<&str> {
    Some(split(name)?.1.split('/').next()?.split_once('@')?.0)
}

/// The value of [`VARIABLE`] that gives another process the secrets of this one, if that has any.
pub fn passed_on() -> Option<String> {
    let own: Vec<_> = secrets().iter().filter_map(|(name, url)| Some(format!("{}={url}", label_of(name)?))).collect();
    (!own.is_empty()).then(|| format!("{} {}", own.join(" "), std::env::var(VARIABLE).unwrap_or_default()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_hold_no_secret_and_tell_queries_apart() {
        let secrets = &mut BTreeMap::new();
        for (given, name) in [
            ("scans/a:/b?.tif", "scans/a:/b?.tif"),
            ("https:/host:80/a@b.zarr", "https://host:80/a@b.zarr"),
            ("s3://bucket/slice_??.tif", "s3://bucket/slice_??.tif"),
            ("HTTP://[::1]/a@b", "http://[::1]/a@b"),
            ("https://me:p@ss@host/a.npy", "https://hidden@host/a.npy"),
            ("https://host/a.npy?id=2", "https://hidden2@host/a.npy"),
            ("https://me:p@ss@host/a.npy", "https://hidden@host/a.npy"),
            ("https://hidden2@host/a.npy", "https://hidden2@host/a.npy"),
            ("https://me:p/ss@host/a.npy", "https://hidden@invalid-url"),
            ("https://me:p?ss@host/a.npy", "https://hidden2@invalid-url"),
            ("s3://key:se/cret@bucket/a", "s3://hidden@invalid-url"),
            ("s3://bucket/a?X-Amz-Signature=1", "s3://hidden@bucket/a"),
            (" http://host/a b?k=1", "http://hidden@host/a%20b"),
            ("--mask=http://host/m?to=http://x", "--mask=http://hidden@host/m"),
            ("cache::http://me:pass@host/c", "cache::http://hidden@host/c"),
            ("ftp://me:pass@host/a", "ftp://hidden@host/a"),
        ] {
            assert_eq!(conceal_in(secrets, Path::new(given)).to_str(), Some(name));
        }
        assert_eq!(secrets[Path::new("https://hidden2@host/a.npy")], "https://host/a.npy?id=2");
    }
}
