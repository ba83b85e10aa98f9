//! The pass that files the balls of a thickness.

use super::chain::Chain;
use super::made::Made;
use crate::frames::checksum_of_frames;
use crate::pass::Site;
use crate::tree::Shard;
use crate::work::{Entry, Goods, List};
use serde_json::Value;
use std::sync::Arc;
use voxtile_base::options::{Definition, PERIODIC, SIGNED_DISTANCE, THICKNESS, VOXEL_SIZE};
use voxtile_base::{Control, Lineage, Periodic, Result, message, warn};
use voxtile_transform::thickness::{Array, BallStore, Filing, Radii, Thickness};

/// The balls of all cells, on the shelf.
pub struct FiledBalls<'a> {
    filing: &'a Filing,
    /// An item is a cell, and has a frame for each of its arrays. Its note has the three fields of its [`Radii`].
    list: List<'a>,
    greatest: Vec<f32>,
    radii: Radii,
}

impl<'a> FiledBalls<'a> {
    /// Files the balls of a `distance`. They are returned unless only a `shard` is done. A worker takes `each` bytes.
    pub fn new(
        site: &'a Site,
        (filing, recipe): (&'a Filing, &str),
        distance: &Made,
        each: u64,
        shard: Option<Shard>,
    ) -> Result<Option<Self>> {
        let list = site.shelf.list("balls", &format!("{:?} {:?} {recipe}", distance.source(), filing.grid));
        distance.pass(site, ("balls", &list, Vec::extend), (filing.grid, shard), each, |sample, cell, buffers| {
            let filed = filing.file(sample, cell, buffers)?;
            let Radii { least, greatest, cross_the_wall } = filed.radii;
            let frames = filed.arrays().into_iter().map(|bytes| list.store(bytes)).collect::<Result<_>>()?;
            Ok(Goods { frames, note: vec![least.to_bits().into(), greatest.to_bits().into(), cross_the_wall.into()] })
        })?;
        if shard.is_some() {
            return Ok(None);
        }
        let (mut greatest, mut radii) = (Vec::new(), Radii::NONE);
        for entry in list.entries() {
            for &[least, most, crosses] in entry.note()?.as_chunks().0 {
                let [least, most] = [least, most].map(|bits| f32::from_bits(bits as u32));
                radii = radii.with(Radii { least, greatest: most, cross_the_wall: crosses == 1 });
                greatest.push(most);
            }
        }
        Ok(Some(Self { filing, list, greatest, radii }))
    }

    pub fn thickness(&'a self, control: &'a Control) -> Made<'a> {
        let Self { filing, greatest, radii, .. } = self;
        let checksum = checksum_of_frames(self.list.entries().iter().flat_map(|entry| entry.frames()));
        let thickness = Thickness { filing, store: self, greatest, radii: *radii, hides_outside: false, control };
        Made::Thickness(thickness, checksum)
    }

    /// Warns of an input that is no signed distance in the chain's metric, by its values or by its `lineage`.
    pub fn doubt_the_input(&self, Chain { metric, place, shape, .. }: &Chain, lineage: &Lineage) {
        let (Radii { least, greatest, cross_the_wall }, made) = (self.radii, lineage.options_of_distance());
        let had = |option: Definition| made.map(|options| options.contains_key(&option.keyword()));
        let is_sized = place.voxel_size.is_some_and(|size| size != [1.0; 3]);
        let wrapped = made.map(|options| options.get(&PERIODIC.keyword()).and_then(Value::as_str).unwrap_or("none"));
        let sign = match () {
            () if greatest == 0.0 => message!("no voxel has that phase"),
            () if is_sized && had(VOXEL_SIZE) == Some(metric.spacing.is_none()) => {
                message!("its history has another metric")
            }
            () if cross_the_wall => message!("some balls reach into the other phase"),
            () if !metric.is_step(least.into(), *shape) => {
                message!("the least radius, {least}, is not a voxel's shortest edge")
            }
            () if least == greatest => message!("all radii are {least}"),
            () => {
                if let Some(axes) = wrapped.filter(|&axes| axes != Periodic(metric.wraps).to_string()) {
                    warn!("the distance was measured with {}; give that here too", PERIODIC.set_to(axes));
                }
                return;
            }
        };
        warn!(
            "{THICKNESS} takes the input for a signed distance, but {sign}; give {SIGNED_DISTANCE} if it is none yet, \
             or else the {VOXEL_SIZE} that it was measured with"
        );
    }

    fn frame(&self, cell: usize, array: Array) -> (Arc<Entry>, usize) {
        let entry = self.list.get(cell).expect("all cells are filed");
        let frame = (cell - entry.items().start) * Array::COUNT + array as usize;
        (entry, frame)
    }
}

impl BallStore for FiledBalls<'_> {
    fn len(&self, cell: usize, array: Array) -> usize {
        let (entry, frame) = self.frame(cell, array);
        entry.frames()[frame].len()
    }

    fn read(&self, cell: usize, array: Array, skipped: usize, out: &mut [u8]) -> Result<()> {
        let (entry, frame) = self.frame(cell, array);
        entry.read(frame, skipped, out)
    }
}
