//! Running the pipeline on several threads.
//!
//! Every thread is a worker, the calling one included. Whichever is nearly out of work reads the next
//! batch, so reading falls to those with the lighter flows. Only the calling thread hands over events.
//! The lock is taken between batches, never for a packet.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::batch::{self, Batch, Harvest};
use super::front::Front;
use super::worker::Worker;
use super::{Finished, Report, Source};
use crate::net::{Inspector, Settings};

/// The worker on the calling thread.
const CALLER: usize = 0;

/// What the threads share.
struct Board<'a, S, Event> {
    /// Away while a thread reads, and after the end.
    front: Option<&'a mut Front<S>>,
    /// The batches whose events have not been handed over.
    batches: VecDeque<Arc<Batch>>,
    memory: usize,
    /// For each worker, its results for the first so many of `batches`.
    harvests: Vec<VecDeque<Harvest<Event>>>,
    spare: Vec<Batch>,
    turn: usize,
    all_read: bool,
    stopped: bool,
}

enum Job<'a, S, Event> {
    /// With the worker that is to take the packets that have no flow.
    Read(&'a mut Front<S>, Batch, usize),
    Inspect(Arc<Batch>),
    HandOver(Vec<Harvest<Event>>),
}

struct Team<'a, S, Event> {
    board: Mutex<Board<'a, S, Event>>,
    changed: Condvar,
    settings: &'a Settings,
    source_may_wait: bool,
}

pub fn run<I: Inspector, E>(
    front: &mut Front<impl Source>,
    settings: &Settings,
    mut inspectors: Vec<I>,
    on_report: impl FnMut(Report<'_, I::Event>) -> Result<(), E>,
) -> (Vec<Finished<I, ()>>, Result<(), E>) {
    let source_may_wait = front.may_wait();
    let board = Mutex::new(Board {
        front: Some(front),
        batches: VecDeque::new(),
        memory: 0,
        harvests: inspectors.iter().map(|_| VecDeque::new()).collect(),
        spare: Vec::new(),
        turn: 0,
        all_read: false,
        stopped: false,
    });
    let team = &Team { board, changed: Condvar::new(), settings, source_may_wait };
    let own = inspectors.remove(CALLER);
    std::thread::scope(|scope| {
        let _stop_on_panic = StopOnPanic(team);
        let spawn =
            |(me, inspector)| scope.spawn(move || team.work(me, inspector, |_| Ok::<_, ()>(())).0);
        let others: Vec<_> = (CALLER + 1..).zip(inspectors).map(spawn).collect();
        let (result, outcome) = team.work(CALLER, own, on_report);
        let joined = others.into_iter().map(|thread| thread.join());
        let others =
            joined.map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        (std::iter::once(result).chain(others).collect(), outcome)
    })
}

/// Keeps the other threads from waiting for ever on one that has died.
struct StopOnPanic<'t, 'a, S, Event>(&'t Team<'a, S, Event>);

impl<S, Event> Drop for StopOnPanic<'_, '_, S, Event> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.update(|board| board.stopped = true);
        }
    }
}

impl<'a, S, Event> Team<'a, S, Event> {
    fn lock(&self) -> MutexGuard<'_, Board<'a, S, Event>> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut Board<'a, S, Event>)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }
}

impl<'a, S: Source, Event> Team<'a, S, Event> {
    fn work<I: Inspector<Event = Event>, E>(
        &self,
        me: usize,
        inspector: I,
        mut on_report: impl FnMut(Report<'_, Event>) -> Result<(), E>,
    ) -> (Finished<I, ()>, Result<(), E>) {
        let _stop_on_panic = StopOnPanic(self);
        let mut worker = Worker::new(inspector, self.settings);
        while let Some(job) = self.next_job(me) {
            match job {
                Job::Read(front, batch, taker) => self.read(front, batch, taker),
                Job::Inspect(batch) => {
                    let harvest = batch.inspect(me, &mut worker);
                    drop(batch);
                    self.update(|board| board.harvests[me].push_back(harvest));
                }
                Job::HandOver(harvests) => {
                    self.changed.notify_all();
                    if let Err(error) = batch::hand_over(harvests, &mut on_report) {
                        self.update(|board| board.stopped = true);
                        return (worker.finish(), Err(error));
                    }
                }
            }
        }
        (worker.finish(), Ok(()))
    }

    fn read(&self, front: &'a mut Front<S>, mut batch: Batch, taker: usize) {
        let mut more = true;
        while more && batch.is_empty() {
            batch.begin(front.lend(), taker);
            more = front.advance(&mut batch);
        }
        self.update(|board| {
            board.memory += batch.memory();
            board.batches.push_back(Arc::new(batch));
            (board.front, board.all_read) = (more.then_some(front), !more);
        });
    }

    /// Waits for something to do. `None` is the end.
    fn next_job(&self, me: usize) -> Option<Job<'a, S, Event>> {
        let mut board = self.lock();
        while !board.stopped {
            if me == CALLER
                && let Some(harvests) = board.retire_batch()
            {
                return Some(Job::HandOver(harvests));
            }
            let done = board.harvests[me].len();
            let backlog = board.batches.len() - done;
            // A thread that may be kept waiting must not have work, or events, depending on it.
            let should_read =
                if self.source_may_wait { me != CALLER && backlog == 0 } else { backlog < 2 };
            if should_read
                && board.memory <= self.settings.read_ahead()
                && let Some(front) = board.front.take()
            {
                let batch = board.spare.pop().unwrap_or_else(|| Batch::new(self.settings));
                // A reader has the packets in cache and is short of work. But if not all may read, all take turns.
                board.turn = (board.turn + 1) % board.harvests.len();
                return Some(Job::Read(
                    front,
                    batch,
                    if self.source_may_wait { board.turn } else { me },
                ));
            }
            if backlog > 0 {
                return Some(Job::Inspect(Arc::clone(&board.batches[done])));
            }
            if board.all_read && (me != CALLER || board.batches.is_empty()) {
                break;
            }
            board = self.changed.wait(board).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }
}

impl<S, Event> Board<'_, S, Event> {
    /// Takes the oldest batch's results, if every worker has finished it.
    fn retire_batch(&mut self) -> Option<Vec<Harvest<Event>>> {
        if self.harvests.iter().any(VecDeque::is_empty) {
            return None;
        }
        let batch = self.batches.pop_front()?;
        self.memory -= batch.memory();
        self.spare.extend(Arc::into_inner(batch).map(Batch::emptied));
        self.harvests.iter_mut().map(VecDeque::pop_front).collect()
    }
}
