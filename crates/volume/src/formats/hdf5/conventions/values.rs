//! Attributes that tell what stored values mean.

use super::{Array, bigdataviewer};
use crate::encoding::Stored;
use crate::formats::hdf5::structure::Object;
use crate::formats::hdf5::values::Loader;
use crate::remarks::{Remarks, neutral_scaling};
use crate::{Fact, ReadOptions};
use voxtile_base::Result;
use voxtile_base::options::DTYPE;

/// Makes integers unsigned that were stored as signed because the writer had no unsigned type.
pub fn apply_sign(array: &mut Array, root: &Object, options: &ReadOptions, loader: &mut Loader) -> Result<()> {
    let (stored, name) = (array.encoding.stored, &array.found.name);
    let Some(other) = stored.other_sign() else { return Ok(()) };
    let is_signed = Stored::of('i', stored.size()) == Some(stored);
    let cause = match array.attributes.text("_Unsigned").map(|word| word.to_lowercase()).as_deref() {
        Some("true") if is_signed => "its attribute _Unsigned says",
        // xarray heeds this, and netCDF4 does not.
        Some("false") if !is_signed && options.dtype.is_none() => refuse!(
            &array.dataset.path,
            "{name} is unsigned, but its attribute _Unsigned is false; choose the sign with {DTYPE}"
        ),
        _ if bigdataviewer::is_unsigned(array, root, loader.files) => "BigDataViewer reads them",
        _ => return Ok(()),
    };
    array.encoding.stored = other;
    loader.remarks.note(format!("the stored integers are unsigned, as {cause}"));
    loader.remarks.report_if(options.dtype != Some(stored.dtype()), Fact::OtherSign);
    Ok(())
}

/// Warns of what other programs apply to the values, and this one does not.
pub fn warn_of_attributes(array: &Array, remarks: &mut Remarks) {
    let (attributes, name) = (&array.attributes, &array.found.name);
    if attributes.incomplete {
        remarks.warn(format_args!(
            "some attributes of {name} cannot be read; check its axes and values with `voxtile view`"
        ));
    }
    let group = array.groups.first();
    let beside = |name: &str| group.and_then(|group| group.links().ok()).is_some_and(|links| links.contains_key(name));
    let is_nexus =
        group.is_some_and(|group| group.attributes().text("NX_class").is_some_and(|class| class == "NXdata"));
    remarks.warn_of_scaling(|scaling| {
        let neutral = neutral_scaling(scaling);
        // NeXus has them as datasets, in an older and a newer spelling.
        let in_nexus = || beside(scaling) || beside(&format!("{}_{scaling}", array.member()));
        attributes.has(scaling) && attributes.number(scaling) != Some(neutral) || is_nexus && in_nexus()
    });
    if beside("image-min") && beside("image-max") && array.encoding.stored.other_sign().is_some() {
        remarks.warn("MINC's scaling by image-min and image-max is not applied; values are read as stored");
    }
    remarks.warn_of_missing_value(|name| attributes.numbers(name).into_iter().flatten());
    if attributes.has("MATLAB_class") {
        remarks.note("MATLAB lists the fastest axis first, so the shape appears reversed");
    }
}
