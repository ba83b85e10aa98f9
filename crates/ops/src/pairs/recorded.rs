//! The options of a run after the event: those that its pairs record, or else those that are given again.

use voxtile_base::options::{Group, MASK};
use voxtile_base::{Cylinder, Error, Filtration, Region, Result};
use voxtile_diagram::PairFile;
use voxtile_pipeline::Input;

/// The filtration that made `pairs` from `input`. Refuses options that are `given` and contradict a recorded one.
pub fn filtration(input: Input, pairs: &PairFile, given: &Filtration) -> Result<Filtration> {
    input.check_mask()?;
    let info = input.volume.info();
    let Some(run) = &pairs.provenance().description else {
        return given.resolved(info.shape, info.periodic).map_err(|cause| Error::in_file(input.name(), cause));
    };
    if run.masked != input.mask.is_some() {
        let fault = if run.masked { "had a mask; give it with" } else { "had no mask; leave out" };
        return Err(Error::in_file(pairs.path(), format_args!("its run {fault} {MASK}")));
    }
    let closed = |crop| Region::cropped(run.shape, crop).ok();
    let given = Filtration {
        crop: given.crop.filter(|_| closed(given.crop) != closed(run.filtration.crop)),
        cylinder: given.disc(run.shape).map(Cylinder::Over),
        periodic: given.periodic.filter(|periodic| periodic.count() > 0 || run.filtration.periodic.is_some()),
        dims: run.filtration.clone().with_dims(given.dims).dims,
        ..given.clone()
    };
    let is_given = |option: &_| given.differences(&Filtration::default()).any(|(other, _)| other == *option);
    match given.differences(&run.filtration).map(|(option, _)| option).find(is_given) {
        None => Ok(run.filtration.clone()),
        Some(option) => Err(Error::in_file(
            pairs.path(),
            format_args!("{option} differs from its run's; leave it out, since the file records its options"),
        )),
    }
}
