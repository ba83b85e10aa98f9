//! Recognises unsupported formats, so that the error can name the format and a way to convert it.

use super::header::head;
use super::paths::{extension, file_name};
use std::fmt::{self, Display};
use std::path::Path;
use voxtile_base::options::{DTYPE, OFFSET, SHAPE};
use voxtile_base::{Error, Result, decode_text, folder_of};

struct Format {
    name: &'static str,
    remedy: &'static dyn Display,
    extensions: &'static [&'static str],
    /// What its files may start with.
    starts: &'static [&'static [u8]],
}

pub const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

const TO_TIFF: &str = "convert it to TIFF or PNG, for instance with ImageMagick's mogrify";
const BIO_FORMATS: &str = "convert it to OME-TIFF with Bio-Formats' bfconvert";

/// The remedy for EDF, whose values follow its header as they are.
struct AsRaw;

impl Display for AsRaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "convert it with fabio-convert, or give {SHAPE}, {DTYPE} and the header's length as {OFFSET}")
    }
}

const ARCHIVE: Format = Format {
    name: "an archive",
    remedy: &"unpack it and give what it holds",
    extensions: &["zip", "npz", "tar", "tgz", "7z"],
    starts: &[ZIP_MAGIC],
};

/// Files with these extensions are refused even if flags or their names give a layout.
const NEVER_RAW: [Format; 4] = [
    Format {
        name: "JPEG",
        remedy: &TO_TIFF,
        extensions: &["jpg", "jpeg"],
        starts: &[b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1"],
    },
    Format { name: "GIF or WebP", remedy: &TO_TIFF, extensions: &["gif", "webp"], starts: &[b"GIF87a", b"GIF89a"] },
    Format {
        name: "this vendor's format",
        remedy: &BIO_FORMATS,
        extensions: &["czi", "nd2", "lif", "lsm", "oib", "txm", "txrm", "dm3", "dm4"],
        starts: &[b"ZISRAWFILE"],
    },
    ARCHIVE,
];

const OTHERS: [Format; 6] = [
    Format {
        name: "HDF4",
        remedy: &"convert it with h4toh5",
        extensions: &["h4", "hdf4"],
        starts: &[b"\x0e\x03\x13\x01"],
    },
    Format {
        name: "MATLAB's MAT 5 format",
        remedy: &"save it again with -v7.3, which is HDF5",
        extensions: &["mat"],
        starts: &[b"MATLAB 5.0"],
    },
    Format {
        name: "EDF",
        remedy: &AsRaw,
        extensions: &["edf"],
        starts: &[b"{\nHeaderID", b"{\r\nHeaderID", b"{\nEDF_", b"\n{\r\nEDF_", b"{\r\nEDF_"],
    },
    Format {
        name: "Scanco AIM of a version other than 020 or 030",
        remedy: &"read it into Scanco's IPL and write it again",
        extensions: &["aim"],
        starts: &[],
    },
    Format {
        name: "this kind of XML",
        remedy: &"give the data that it describes",
        extensions: &["xml"],
        starts: &[b"<?xml"],
    },
    Format { name: "FITS", remedy: &BIO_FORMATS, extensions: &["fits"], starts: &[b"SIMPLE  ="] },
];

impl Format {
    fn refusal(&self, path: &Path) -> Error {
        Error::in_file(path, format_args!("{} is not supported; {}", self.name, self.remedy))
    }
}

fn refuse_any<'a>(path: &Path, mut formats: impl Iterator<Item = &'a Format>) -> Result<()> {
    formats.next().map_or(Ok(()), |format| Err(format.refusal(path)))
}

/// The refusal of an archive that holds no store.
pub fn archive(path: &Path) -> Error {
    ARCHIVE.refusal(path)
}

/// Refuses a file whose extension rules out that it is raw.
pub fn refuse_by_extension(path: &Path) -> Result<()> {
    refuse_any(path, NEVER_RAW.iter().filter(|format| format.extensions.contains(&extension(path).as_str())))
}

/// Refuses a file that could not be read otherwise, if its first bytes or its extension tell what it is.
pub fn refuse_by_content(path: &Path) -> Result<()> {
    refuse_precomputed(path)?;
    let (start, formats) = (head(path, 16).unwrap_or_default(), || NEVER_RAW.iter().chain(&OTHERS));
    refuse_any(path, formats().filter(|format| format.starts.iter().any(|magic| start.starts_with(magic))))?;
    refuse_any(path, formats().filter(|format| format.extensions.contains(&extension(path).as_str())))
}

/// Refuses a volume in Neuroglancer's precomputed format, and its description, scales and chunks.
pub fn refuse_precomputed(path: &Path) -> Result<()> {
    // Behind a server, each look would be a request for a file that nobody has named.
    if voxtile_base::url::is_url(path) {
        return Ok(());
    }
    // `part` is the name in `folder` that leads to the path.
    let describes = |folder: &Path, part: Option<&Path>| {
        let info = decode_text(&head(&folder.join("info"), 1 << 20).unwrap_or_default());
        let is_listed = |name: String| name == "info" || info.contains(&format!("{name:?}"));
        info.contains("\"scales\"") && info.contains("\"chunk_sizes\"") && part.map(file_name).is_none_or(is_listed)
    };
    let real = path.canonicalize().unwrap_or(path.to_owned());
    if describes(&real, None) || real.ancestors().take(2).any(|part| describes(folder_of(part), Some(part))) {
        refuse!(path, "Neuroglancer's precomputed format is not supported; copy the volume to Zarr with TensorStore");
    }
    Ok(())
}
