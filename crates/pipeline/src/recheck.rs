//! When the input has a new stamp, this reads the finished blocks again to see whether their voxels are the same.

use crate::budget::Budget;
use crate::load::content_reader;
use crate::schedule::{each_block, rounds};
use crate::source::Source;
use crate::watch::Watch;
use crate::work::Work;
use voxtile_base::options::MASK;
use voxtile_base::{Control, ErrorKind, Halt};

/// The blocks are compared in this many batches. Each is recorded, so shards that start together can share the work.
const BATCHES: usize = 32;

/// Reads again each finished block that no process has found unchanged in the input as it is now.
pub fn recheck(work: &Work, watch: &Watch, budget: &Budget, control: &Control) -> Result<(), Halt> {
    let (tree, input) = (&work.layout.tree, watch.input);
    let blocks = work.ledger.unconfirmed(tree, watch.stamp);
    if blocks.is_empty() {
        return Ok(());
    }
    if blocks.iter().any(|&block| work.ledger.content(block).is_none()) {
        return Err(Halt::Error(work.folder.holds(format_args!(
            "another input or {MASK}, or for {} before it changed \
             (voxtile 0.1 began this work, and recorded only its times)",
            input.name().display()
        ))));
    }
    tracing::info!("the input has other times or another name, so its {} finished blocks are read again", blocks.len());
    control.begin("comparing", blocks.len() as u64);
    let mut rounds = rounds(&work.layout, input, blocks);
    if let [round] = &rounds[..]
        && input.decoded_bytes(&tree.regions(round)) == 0
    {
        rounds = round.chunks(round.len().div_ceil(BATCHES).max(budget.resources.threads)).map(<[_]>::to_vec).collect();
    }
    // Each shard starts at another batch, and skips those that the others have confirmed meanwhile.
    let first = work.share.shard.of(rounds.len()).start;
    rounds.rotate_left(first);
    for mut round in rounds {
        work.read_checks()?;
        let (left, count) = (work.ledger.unconfirmed(tree, watch.stamp), round.len());
        round.retain(|block| left.binary_search(block).is_ok());
        if !round.is_empty() {
            compare(work, watch, &round, budget, control)?;
            watch.check()?;
            work.confirm(&round, watch.stamp)?;
        }
        control.advance(count as u64);
    }
    Ok(())
}

fn compare(work: &Work, watch: &Watch, blocks: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
    let (layout, quiet) = (&work.layout, control.silent());
    let source =
        Source::for_blocks(work, watch, blocks, budget.resources, &quiet).map_err(|cause| match cause.kind() {
            ErrorKind::Input => {
                voxtile_base::Error::input(format_args!("the input has changed, and cannot be compared: {cause}"))
            }
            _ => cause,
        })?;
    let start = |_, room| content_reader(layout, &source, &room);
    each_block(layout, blocks.to_vec(), budget, (&work.home, control), start, |reader, block, strip| {
        control.check()?;
        let same = Some(reader(&layout.tree.nodes[block].tiles, strip)?) == work.ledger.content(block);
        if same { Ok(()) } else { Err(watch.differs(work).into()) }
    })
}
