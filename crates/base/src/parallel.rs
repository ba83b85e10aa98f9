//! Parallel work whose results are taken in order.

use crate::Result;
use crossbeam::channel::{Sender, bounded};
use std::collections::VecDeque;

/// Runs `work` on each item on `threads` workers, and hands the results to `take` in the items'
/// order on the calling thread. At most `threads + 1` results exist at once. Each worker has a
/// state of its own, for buffers. The first error, in that order, ends the work.
pub fn map_in_order<I: Send, S: Default, T: Send, E: Send>(
    items: impl IntoIterator<Item = I>,
    threads: usize,
    work: impl Fn(&mut S, I) -> Result<T, E> + Sync,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let mut items = items.into_iter();
    if threads <= 1 {
        let mut state = S::default();
        return items.try_for_each(|item| take(work(&mut state, item)?));
    }
    std::thread::scope(|scope| {
        let (queue, jobs) = bounded::<(I, Sender<Result<T, E>>)>(threads + 1);
        for _ in 0..threads {
            let (jobs, work) = (jobs.clone(), &work);
            scope.spawn(move || {
                let mut state = S::default();
                for (item, reply) in jobs {
                    // After an error the caller has returned, so the send may fail.
                    let _ = reply.send(work(&mut state, item));
                }
                drop(state);
                crate::allocator::empty_own_arena();
            });
        }
        drop(jobs);
        let mut replies = VecDeque::new();
        loop {
            for item in items.by_ref().take(threads + 1 - replies.len()) {
                let (reply, result) = bounded(1);
                queue.send((item, reply)).expect("workers outlive the queue");
                replies.push_back(result);
            }
            let Some(next) = replies.pop_front() else { return Ok(()) };
            take(next.recv().expect("a worker panicked")?)?;
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_until_the_first_error() {
        for threads in 1..5 {
            let mut seen = Vec::new();
            let work = |_: &mut (), n: u32| if n % 50 == 49 { Err(n) } else { Ok(n) };
            let outcome = map_in_order(0..200, threads, work, |n| {
                seen.push(n);
                Ok(())
            });
            assert_eq!(outcome, Err(49));
            assert_eq!(seen, (0..49).collect::<Vec<_>>());
        }
    }
}
