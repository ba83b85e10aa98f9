//! Which inputs versions 0.1 and 0.2 misread, so that work which they began on them cannot be resumed. The answer does
//! not matter for an input that they refused. Below, "it" is version 0.1.

use crate::axes::{Role, View};
use crate::facts::{Choice, Description, Fact, Labels};
use crate::formats::paths::lower_name;
use crate::{Info, Remarks};
use serde_json::Value;
use std::path::Path;

/// The pictures that it read as slices.
const SLICES: [&str; 7] = ["tif", "tiff", "btf", "tf8", "tf2", "png", "bmp"];

impl Info {
    /// Whether version 0.1 read other voxels from the same files and flags.
    pub fn was_misread(&self) -> bool {
        // It read no netCDF.
        self.format != "netcdf" && any_misread(&self.remarks)
    }

    /// Likewise for version 0.2.
    pub fn was_misread_by_0_2(&self) -> bool {
        let facts = &self.remarks.facts;
        let is_unnamed = |name: &Value| Role::named(name.as_str().unwrap_or_default()) == Role::Unknown;
        facts.iter().any(|fact| match fact {
            // Version 0.2 overlooked coordinate systems, and without the array's own names chose as 0.1 did.
            Fact::Labelled(labels @ Labels::Zarr { array, .. }, choice) => {
                facts.contains(&Fact::CoordinateSystem)
                    && array.iter().all(is_unnamed)
                    && chose_otherwise(labels, choice)
            }
            Fact::OtherLayoutFits => self.files.iter().any(|file| lower_name(file).ends_with(".raw.info")),
            _ => *fact == Fact::FileFoundByUuid,
        })
    }
}

fn any_misread(Remarks { facts, .. }: &Remarks) -> bool {
    facts.iter().any(|fact| match fact {
        Fact::Labelled(labels, choice) => chose_otherwise(labels, choice),
        // It never took the last of five axes for the channel, unless a label said so.
        Fact::ChannelGuessedLast => !facts.iter().any(|other| matches!(other, Fact::Labelled(..))),
        // It did not see what lies behind a second link, and may have chosen another dataset.
        Fact::FoundBehindLinks(links) => *links > 1,
        Fact::Layout { version, is_compact } => *version == 2 || *version == 1 && *is_compact,
        // It applied grey palettes always, and coloured ones unless it knew the description.
        Fact::DisplayPalette { description, is_grey } => {
            *is_grey || !matches!(description, Description::ImageJ | Description::Ome)
        }
        Fact::PlaneElsewhere(description) => *description == Description::PrefixedOme,
        // It took the longest series that it could read.
        Fact::Series { extensions, chosen } => {
            let is_readable = |extension: &Option<String>| extension.as_deref().is_some_and(|it| SLICES.contains(&it));
            extensions.iter().position(is_readable).is_some_and(|taken| taken != *chosen)
        }
        // It overlooked these.
        Fact::OtherSign | Fact::ColonsMatter | Fact::ClippedOrSignedCalibration | Fact::SlicesAcrossPages => true,
        Fact::PaddedWithOnes | Fact::UnfilteredEdges | Fact::ImarisPadding | Fact::UnnamedOmeSet => true,
        Fact::FileFoundByUuid => true,
        // Its labels tell.
        Fact::CoordinateSystem => false,
        // Here it took the other file, layout or series.
        Fact::ImageBesideNii | Fact::PlainImageBeside | Fact::OtherLayoutFits | Fact::BesideProjections => true,
    })
}

/// Whether it chose other voxels. It knew fewer labels, and guessed unless one was a channel's or time's.
fn chose_otherwise(labels: &Labels, Choice { options, extents, space, origin }: &Choice) -> bool {
    let roles = Some(roles(labels)).filter(|roles| roles.len() == extents.len()).unwrap_or_default();
    let view = |role: &dyn Fn(usize) -> Role| {
        let axes: Vec<_> = (0..extents.len()).map(|axis| (role(axis), extents[axis] as u64)).collect();
        View::new(Path::new(""), &axes, options).ok()
    };
    let long = |space: [Option<usize>; 3]| space.map(|axis| axis.filter(|&axis| extents[axis] > 1));
    let differs = |old: &View| long(old.space) != long(*space) || old.origin != *origin || any_misread(&old.remarks);
    let guessed = view(&|_| Role::Unknown);
    let has_channel_or_time = roles.iter().any(|role| matches!(role, Role::Channel | Role::Time));
    if let Labels::Hdf5(_) = labels {
        let Some(old) = view(&|axis| roles.get(axis).copied().unwrap_or(Role::Unknown)) else { return false };
        let were_ignored = !has_channel_or_time && roles.contains(&Role::Space) && options.axes.is_none();
        differs(&old) || were_ignored && guessed.is_some_and(|it| it.space != old.space || any_misread(&it.remarks))
    } else if has_channel_or_time {
        view(&|axis| if roles[axis] == Role::Unknown { Role::Space } else { roles[axis] })
            .is_some_and(|it| differs(&it))
    } else {
        guessed.is_some_and(|it| differs(&it))
    }
}

/// What it made of the labels.
fn roles(labels: &Labels) -> Vec<Role> {
    let of_kind = |kind: &String| match kind.as_str() {
        "time" => Role::Time,
        "domain" | "space" | "" => Role::Space,
        _ => Role::Channel,
    };
    let of_json = |axis: &Value| {
        Role::named([&axis["type"], &axis["name"], axis].into_iter().find_map(Value::as_str).unwrap_or_default())
    };
    match labels {
        Labels::Nrrd(kinds) => kinds.iter().map(of_kind).collect(),
        Labels::Zarr { pyramid: Some(axes), .. } if axes.is_empty() => {
            ["t", "c", "z", "y", "x"].map(Role::named).into()
        }
        Labels::Zarr { pyramid: Some(axes), .. } | Labels::Zarr { array: axes, .. } => {
            axes.iter().map(of_json).collect()
        }
        Labels::Hdf5(names) => names.iter().map(|name| Role::named(name)).collect(),
    }
}
