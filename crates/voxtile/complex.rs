//! The function that takes any filtered complex.

use crate::call::Call;
use crate::{Error, Options, Pair, Sink};
use std::path::Path;
use voxtile_ops::{ComplexInput, ComplexSinks};

/// Shrinks the filtered complex in a file and keeps its diagram, as `voxtile simplify` does.
///
/// The smaller complex goes to the file `smaller`, and its pairs to `pairs`. A PHAT matrix's values are in the file
/// beside it. A volume must open without [`ReadOptions`](crate::ReadOptions), and takes no mask:
/// [`convert`](crate::convert) makes such a one.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ring.npy");
/// use voxtile::{Options, Volume};
///
/// voxtile::convert(&Volume::from_slice(&[1u8, 1, 1, 1, 5, 1, 1, 1, 1], [1, 3, 3])?, &Options::new(), &path)?;
/// let mut pairs = Vec::new();
/// voxtile::simplify(&path, &Options::new().field(3), None, Some((&mut pairs).into()))?;
/// assert_eq!((pairs[1].dim, pairs[1].birth, pairs[1].death), (1, 1.0, 5.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn simplify(
    complex: impl AsRef<Path>,
    options: &Options,
    smaller: Option<&Path>,
    pairs: Option<Sink<Vec<Pair>>>,
) -> Result<(), Error> {
    Call::run("simplify", options, |call| {
        let path = complex.as_ref().to_owned();
        let input = ComplexInput { path, complex: call.take()?, values: None, mask: None, read: Default::default() };
        let (reductions, context) = (call.take()?, call.context()?);
        let simplify = |sinks: ComplexSinks| voxtile_ops::simplify(&input, &reductions, sinks, &context).map(drop);
        let force = call.force;
        match pairs {
            Some(pairs) => call.with_pairs(pairs, |sink| {
                simplify(ComplexSinks { complex: smaller, pairs: Some(sink), report: None, force })
            }),
            None => simplify(ComplexSinks { complex: smaller, pairs: None, report: None, force }),
        }
    })
}
