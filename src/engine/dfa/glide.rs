//! The inner loops: known transitions, one load a byte for each lane.

use super::Cache;
use super::policy::Order;
use super::skip::Stay;
use super::table::{CACHED, State, Table};

/// Between two looks at whether the lanes can skip, they step this many bytes. The stretch doubles
/// each time that skipping would not pay.
const SHORTEST_STRETCH: usize = 8;
const LONGEST_STRETCH: usize = 256;
/// A skip pays from this length on.
const GOOD_SKIP: usize = 16;

/// Each lane's byte classes.
pub type Classes<'a, const N: usize> = [&'a [u8; 256]; N];

/// Moves the first `N` lanes along `text`, up to the first byte that would take one of them to a
/// state with a tag in `stop`. Returns how many bytes were taken.
#[inline]
pub fn glide<const N: usize>(
    cache: &mut Cache,
    classes: Classes<N>,
    text: &[u8],
    stop: u32,
) -> usize {
    let mut states: [State; N] = std::array::from_fn(|lane| cache.current[lane]);
    let (mut at, mut stretch) = (0, SHORTEST_STRETCH);
    while at < text.len() {
        let (before, end) = (states, text.len().min(at + stretch));
        if tags(&states) & CACHED == 0 {
            // Within the cores there is nothing to note.
            let cells = &mut cache.table.cells;
            at += steps(cells, classes, &mut states, &text[at..end], stop | CACHED, |_, _| {});
        }
        if at < end {
            at += noted_steps(cache, classes, &mut states, &text[at..end], stop);
            if at < end {
                break;
            }
        }
        let skipped = if states == before { skip(cache, &states, &text[at..]) } else { 0 };
        at += skipped;
        stretch = match skipped {
            GOOD_SKIP.. => SHORTEST_STRETCH,
            _ => LONGEST_STRETCH.min(2 * stretch),
        };
    }
    cache.current[..N].copy_from_slice(&states);
    cache.hits += (N * at) as u64;
    cache.clock += at as u64;
    at
}

#[inline(always)]
fn tags<const N: usize>(states: &[State; N]) -> u32 {
    states.iter().fold(0, |all, state| all | state)
}

/// Steps, and tells the cache's policy of each visit.
#[inline(always)]
fn noted_steps<const N: usize>(
    cache: &mut Cache,
    classes: Classes<N>,
    states: &mut [State; N],
    text: &[u8],
    stop: u32,
) -> usize {
    let (cells, stamp, mut cached) = (&mut cache.table.cells, Table::stamp(cache.clock), 0);
    let taken = match &mut cache.order {
        Order::Distance(_) => steps(cells, classes, states, text, stop, |cells, state| {
            cached += state & CACHED;
            // SAFETY: a row is preceded by its header.
            unsafe { *cells.get_unchecked_mut(state as usize - 1) = stamp };
        }),
        Order::Lru(list) => {
            let mut latest = None;
            steps(cells, classes, states, text, stop, |cells, state| {
                cached += state & CACHED;
                if state & CACHED != 0 && latest.replace(state) != Some(state) {
                    list.promote(&(Table::slot_in(cells, state) as u32));
                }
            })
        }
    };
    cache.cache_hits += u64::from(cached);
    taken
}

#[inline(always)]
fn steps<const N: usize>(
    cells: &mut [u32],
    classes: Classes<N>,
    states: &mut [State; N],
    text: &[u8],
    stop: u32,
    mut visit: impl FnMut(&mut [u32], State),
) -> usize {
    let (mut now, mut taken) = (*states, 0);
    while let Some(&byte) = text.get(taken) {
        let next: [State; N] = std::array::from_fn(|lane| {
            let class = usize::from(classes[lane][usize::from(byte)]);
            // SAFETY: a lane's state is a live row of its automaton, with a cell for each class:
            // eviction clears every cell that points at a row, and `stop` keeps out `UNKNOWN`.
            unsafe { *cells.as_ptr().add(class).add(now[lane] as usize) }
        });
        if tags(&next) & stop != 0 {
            break;
        }
        next.iter().for_each(|&state| visit(cells, state));
        now = next;
        taken += 1;
    }
    *states = now;
    taken
}

/// How many bytes at the start of `text` are known to leave every lane as it is. The states have
/// just been stepped into, so none of them has a tag to stop for.
#[inline]
fn skip<const N: usize>(cache: &mut Cache, states: &[State; N], text: &[u8]) -> usize {
    let stays = states.iter().map(|&state| cache.slot(state).stay);
    let skipped = stays.reduce(Stay::intersection).map_or(0, |stay| stay.run_length(text));
    let cached: u32 = states.iter().map(|state| state & CACHED).sum();
    cache.cache_hits += u64::from(cached) * skipped as u64;
    skipped
}
