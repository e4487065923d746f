//! Running the pipeline on several threads.
//!
//! Every thread is a worker, the calling one included. Whichever is nearly out of work reads the next
//! batch, so reading falls to those with the lighter flows. Only the calling thread hands over events.
//! The lock is taken between batches, never for a packet.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::batch::{self, Batch, BatchOutput};
use super::dispatcher::Dispatcher;
use super::output::{Finished, Report};
use super::worker::Worker;
use crate::net::{Inspector, Settings, Source};

/// The worker on the calling thread.
const CALLER: usize = 0;

/// What the threads share.
struct Queue<'a, S, Event> {
    /// Away while a thread reads, and after the end.
    dispatcher: Option<&'a mut Dispatcher<S>>,
    /// The batches whose events have not been handed over.
    batches: VecDeque<Arc<Batch>>,
    memory: usize,
    /// For each worker, its results for the first so many of `batches`.
    outputs: Vec<VecDeque<BatchOutput<Event>>>,
    spare: Vec<Batch>,
    turn: usize,
    /// How many threads wait for a change.
    sleepers: usize,
    all_read: bool,
    stopped: bool,
}

enum Job<'a, S, Event> {
    /// With the worker that is to take the packets that have no flow.
    Read(&'a mut Dispatcher<S>, Batch, usize),
    Inspect(Arc<Batch>),
    Deliver(Arc<Batch>, Vec<BatchOutput<Event>>),
}

struct Pool<'a, S, Event> {
    queue: Mutex<Queue<'a, S, Event>>,
    changed: Condvar,
    settings: &'a Settings,
    source_may_wait: bool,
}

pub fn run<I: Inspector, E>(
    dispatcher: &mut Dispatcher<impl Source>,
    settings: &Settings,
    mut inspectors: Vec<I>,
    on_report: impl FnMut(Report<'_, I::Event>) -> Result<(), E>,
) -> (Vec<Finished<I, ()>>, Result<(), E>) {
    let source_may_wait = dispatcher.may_wait();
    let queue = Mutex::new(Queue {
        dispatcher: Some(dispatcher),
        batches: VecDeque::new(),
        memory: 0,
        outputs: inspectors.iter().map(|_| VecDeque::new()).collect(),
        spare: Vec::new(),
        turn: 0,
        sleepers: 0,
        all_read: false,
        stopped: false,
    });
    let pool = &Pool { queue, changed: Condvar::new(), settings, source_may_wait };
    let own = inspectors.remove(CALLER);
    std::thread::scope(|scope| {
        let _stop_on_panic = StopOnPanic(pool);
        let spawn =
            |(me, inspector)| scope.spawn(move || pool.work(me, inspector, |_| Ok::<_, ()>(())).0);
        let others: Vec<_> = (CALLER + 1..).zip(inspectors).map(spawn).collect();
        let (result, outcome) = pool.work(CALLER, own, on_report);
        let joined = others.into_iter().map(|thread| thread.join());
        let others =
            joined.map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        (std::iter::once(result).chain(others).collect(), outcome)
    })
}

/// Keeps the other threads from waiting for ever on one that has died.
struct StopOnPanic<'t, 'a, S, Event>(&'t Pool<'a, S, Event>);

impl<S, Event> Drop for StopOnPanic<'_, '_, S, Event> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.update(|queue| queue.stopped = true);
        }
    }
}

impl<'a, S, Event> Pool<'a, S, Event> {
    fn lock(&self) -> MutexGuard<'_, Queue<'a, S, Event>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut Queue<'a, S, Event>)) {
        let mut queue = self.lock();
        change(&mut queue);
        let has_sleepers = queue.sleepers > 0;
        drop(queue);
        // A notice is a system call even if nobody waits for it.
        if has_sleepers {
            self.changed.notify_all();
        }
    }
}

impl<'a, S: Source, Event> Pool<'a, S, Event> {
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
                Job::Read(dispatcher, batch, taker) => self.read(dispatcher, batch, taker),
                Job::Inspect(batch) => {
                    let output = batch.inspect(me, &mut worker);
                    drop(batch);
                    self.update(|queue| queue.outputs[me].push_back(output));
                }
                Job::Deliver(batch, outputs) => {
                    // This gives mapped pages back, which takes too long to do under the lock.
                    let spare = Arc::into_inner(batch).map(Batch::emptied);
                    self.update(|queue| queue.spare.extend(spare));
                    if let Err(error) = batch::deliver(outputs, &mut on_report) {
                        self.update(|queue| queue.stopped = true);
                        return (worker.finish(), Err(error));
                    }
                }
            }
        }
        (worker.finish(), Ok(()))
    }

    fn read(&self, dispatcher: &'a mut Dispatcher<S>, mut batch: Batch, taker: usize) {
        // Larger batches take the lock less often, but many must fit what may be read ahead.
        let reads =
            if self.source_may_wait { 1 } else { (self.settings.read_ahead() >> 22).clamp(1, 4) };
        let mut more = true;
        while more && batch.is_empty() {
            batch.begin(dispatcher.mapped_slice(), taker);
            more = (0..reads).all(|_| dispatcher.advance(&mut batch));
        }
        self.update(|queue| {
            queue.memory += batch.memory();
            queue.batches.push_back(Arc::new(batch));
            (queue.dispatcher, queue.all_read) = (more.then_some(dispatcher), !more);
        });
    }

    /// Waits for something to do. `None` is the end.
    fn next_job(&self, me: usize) -> Option<Job<'a, S, Event>> {
        let mut queue = self.lock();
        while !queue.stopped {
            if me == CALLER
                && let Some((batch, outputs)) = queue.retire_batch()
            {
                return Some(Job::Deliver(batch, outputs));
            }
            let done = queue.outputs[me].len();
            let backlog = queue.batches.len() - done;
            // A thread that may be kept waiting must not have work, or events, depending on it.
            let should_read =
                if self.source_may_wait { me != CALLER && backlog == 0 } else { backlog < 2 };
            if should_read
                && queue.memory <= self.settings.read_ahead()
                && let Some(dispatcher) = queue.dispatcher.take()
            {
                let batch = queue.spare.pop().unwrap_or_else(|| Batch::new(self.settings));
                // A reader has the packets in cache and is short of work. But if not all may read, all take turns.
                queue.turn = (queue.turn + 1) % queue.outputs.len();
                return Some(Job::Read(
                    dispatcher,
                    batch,
                    if self.source_may_wait { queue.turn } else { me },
                ));
            }
            if backlog > 0 {
                return Some(Job::Inspect(Arc::clone(&queue.batches[done])));
            }
            if queue.all_read && (me != CALLER || queue.batches.is_empty()) {
                break;
            }
            queue.sleepers += 1;
            queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
            queue.sleepers -= 1;
        }
        None
    }
}

impl<S, Event> Queue<'_, S, Event> {
    /// Takes the oldest batch and its results, if every worker has finished it.
    fn retire_batch(&mut self) -> Option<(Arc<Batch>, Vec<BatchOutput<Event>>)> {
        if self.outputs.iter().any(VecDeque::is_empty) {
            return None;
        }
        let batch = self.batches.pop_front()?;
        self.memory -= batch.memory();
        Some((batch, self.outputs.iter_mut().filter_map(VecDeque::pop_front).collect()))
    }
}
