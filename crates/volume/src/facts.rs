//! What the readers report of a file for other code to judge. People are not shown it.

use crate::ReadOptions;
use serde_json::Value;

/// Something rare about a file, or about how it is read.
#[derive(Clone, Debug, PartialEq)]
pub enum Fact {
    /// The format labels axes, and this volume is chosen from the array.
    Labelled(Labels, Box<Choice>),
    /// OME-Zarr names the axes in a coordinate system.
    CoordinateSystem,
    /// Time and channel are both guessed, and the channel is the last axis.
    ChannelGuessedLast,
    /// An attribute gives the integers the other sign, and `--dtype` does not undo that.
    OtherSign,
    /// MetaImage's fields that have a colon in place of the equals sign change the values.
    ColonsMatter,
    /// A `.nii` is read alone, though its magic is a pair's and an `.img` is beside it.
    ImageBesideNii,
    /// An `.img.gz` is read, and an `.img` is beside it.
    PlainImageBeside,
    /// A `.vol` is read by its header, though the layout in its name or flags fits its size too.
    OtherLayoutFits,
    /// The HDF5 dataset was found by a search, behind so many external links.
    FoundBehindLinks(usize),
    /// The version of an HDF5 dataset's layout message, and whether the message holds the values.
    Layout { version: u8, is_compact: bool },
    /// HDF5's integers are stored with ones above their precision.
    PaddedWithOnes,
    /// HDF5's chunks at the edges skip filters that could decode them without an error.
    UnfilteredEdges,
    /// Imaris's padding is left out.
    ImarisPadding,
    /// A TIFF palette that is not the identity is taken to be for display only.
    DisplayPalette { description: Description, is_grey: bool },
    /// A slice of an OME-TIFF is not the page of the same number in the file that has the XML.
    PlaneElsewhere(Description),
    /// A slice of an OME-TIFF is in another file, which the XML names by its UUID alone.
    FileFoundByUuid,
    /// ImageJ's calibration clips at zero, or scales signed values.
    ClippedOrSignedCalibration,
    /// A TIFF page's rows and columns are not the volume's y and x.
    SlicesAcrossPages,
    /// A folder is an OME set, though the names of its files do not say so.
    UnnamedOmeSet,
    /// A folder has projections, and the volume is not a longer series right beside them.
    BesideProjections,
    /// A folder's series, longest first, each with its extension if it is of pictures; and which of them is read.
    Series { extensions: Vec<Option<String>>, chosen: usize },
}

/// The labels of an array's axes, slowest first, as the file has them.
#[derive(Clone, Debug, PartialEq)]
pub enum Labels {
    /// NRRD's `kinds`. An axis without one is `none` if it is not in space, and otherwise empty.
    Nrrd(Vec<String>),
    /// The `axes` of a pyramid that lists the array plainly, and the array's own lists of names, joined.
    Zarr { pyramid: Option<Vec<Value>>, array: Vec<Value> },
    /// HDF5's `DIMENSION_LABELS`.
    Hdf5(Vec<String>),
}

/// The part of an array that options choose. The other fields are as in a `View`.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub options: ReadOptions,
    pub extents: Vec<usize>,
    pub space: [Option<usize>; 3],
    pub origin: Vec<usize>,
}

/// What describes the pages of a TIFF file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Description {
    ImageJ,
    Scifio,
    Ome,
    /// OME-XML with namespace prefixes.
    PrefixedOme,
    /// OME-XML that is ignored, since the file is one slice of a series.
    IgnoredOme,
}
