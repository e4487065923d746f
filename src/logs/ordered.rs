//! Work on several threads, with results used in the order of their tasks.
//!
//! There is no queue. Each thread takes a task, does it, waits for its turn and uses the result
//! itself, so memory is one task a thread and every buffer stays with its owner.

use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;

/// Runs tasks until `next` has no more or `consume` breaks, on `threads` threads with this one
/// among them. Each has a state of its own from `state`, which every step is given.
pub fn run<State, Task, Done, Stop: Send>(
    threads: usize,
    state: impl Fn() -> State + Sync,
    next: impl FnMut(&mut State) -> Option<Task> + Send,
    work: impl Fn(&mut State, Task) -> Done + Sync,
    consume: impl FnMut(&mut State, Done) -> ControlFlow<Stop> + Send,
) -> ControlFlow<Stop> {
    let supply = Mutex::new((next, 0u64));
    let outcome = ControlFlow::Continue(());
    let turns = Mutex::new(Turns { consume, current: 0, outcome, over: false });
    let turn_over = Condvar::new();
    let serve = || -> Option<()> {
        let (_alarm, mut state) = (Alarm(&turns, &turn_over), state());
        loop {
            let (task, ticket) = {
                let (next, tickets) = &mut *supply.lock().ok()?;
                (next(&mut state)?, std::mem::replace(tickets, *tickets + 1))
            };
            let done = work(&mut state, task);
            let must_wait = |it: &mut Turns<_, _>| it.current != ticket && !it.over;
            let mut turn = turn_over.wait_while(turns.lock().ok()?, must_wait).ok()?;
            if !turn.over {
                turn.outcome = (turn.consume)(&mut state, done);
                turn.over = turn.outcome.is_break();
                turn.current += 1;
            }
            if threads > 1 {
                turn_over.notify_all();
            }
            (!turn.over).then_some(())?;
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system grants fewer threads, the work only takes longer.
            _ = thread::Builder::new().spawn_scoped(scope, serve);
        }
        serve();
    });
    turns.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Turns<F, Stop> {
    consume: F,
    /// The ticket of the task whose result is used next.
    current: u64,
    outcome: ControlFlow<Stop>,
    over: bool,
}

/// Ends the other threads if this one panics, since its turn would never pass.
struct Alarm<'a, F, Stop>(&'a Mutex<Turns<F, Stop>>, &'a Condvar);

impl<F, Stop> Drop for Alarm<'_, F, Stop> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).over = true;
            self.1.notify_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn squares(threads: usize, work: fn(u64) -> u64) -> (Vec<u64>, ControlFlow<u64>) {
        let (mut tasks, mut results) = (0.., Vec::new());
        let consume = |_: &mut (), square| {
            results.push(square);
            if results.len() == 200 {
                ControlFlow::Break(square)
            } else {
                ControlFlow::Continue(())
            }
        };
        let outcome = run(threads, || (), |()| tasks.next(), |(), task| work(task), consume);
        (results, outcome)
    }

    #[test]
    fn results_come_in_order_and_stop_at_a_break() {
        let expected: Vec<u64> = (0..200).map(|n| n * n).collect();
        for threads in [0, 1, 4] {
            let outcome = squares(threads, |n| {
                (0..n % 3).for_each(|_| thread::yield_now());
                n * n
            });
            assert_eq!(outcome, (expected.clone(), ControlFlow::Break(199 * 199)));
        }
    }

    #[test]
    #[should_panic]
    fn a_panic_is_passed_on_and_leaves_no_thread_waiting() {
        _ = squares(4, |n| if n == 50 { panic!("a fault in one task") } else { n });
    }
}
