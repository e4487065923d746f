//! Sharing one memory budget among the groups' cores (Algorithm 6).
//!
//! Three changes make the table small and its answer better, and keep the guarantee. Weights are
//! counted above each group's smallest core, which it gets in any case. They are rounded against
//! a greedy solution, which is a closer bound on the optimum than the heaviest single core. Only
//! entries that fit the budget and that no other beats in both size and weight are kept.

use std::collections::BinaryHeap;

/// One core that a group could have.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub size: u64,
    pub weight: u64,
}

/// Picks one choice for each group, within `budget` in all and within `1 - epsilon` of the
/// greatest weight. A group's choices grow in size and weight; it gets its first even if that
/// does not fit.
pub fn allocate(groups: &[Vec<Choice>], budget: u64, epsilon: f64) -> Vec<usize> {
    let spare = budget.saturating_sub(groups.iter().map(|choices| choices[0].size).sum());
    let extras: Vec<Vec<Choice>> = groups.iter().map(|group| above_first(group, spare)).collect();
    let weight_of = |picks: &[usize]| -> u64 {
        extras.iter().zip(picks).map(|(choices, &pick)| choices[pick].weight).sum()
    };
    let greedy = top_up(&extras, vec![0; extras.len()], spare);
    if extras.iter().zip(&greedy).all(|(choices, pick)| pick + 1 == choices.len()) {
        return greedy;
    }
    let heaviest = extras.iter().flatten().map(|choice| choice.weight).max().unwrap_or(0);
    let attainable = weight_of(&greedy).max(heaviest);
    let unit = (epsilon * attainable as f64 / extras.len() as f64).max(1.0) as u64;
    let rounded = top_up(&extras, best_rounded(&extras, spare, unit), spare);
    std::cmp::max_by_key(greedy, rounded, |picks| weight_of(picks))
}

fn above_first(choices: &[Choice], spare: u64) -> Vec<Choice> {
    let first = choices[0];
    let extra =
        |it: &Choice| Choice { size: it.size - first.size, weight: it.weight - first.weight };
    choices.iter().map(extra).take_while(|choice| choice.size <= spare).collect()
}

/// The least size at which the groups so far reach a rounded weight: the paper's N(w).
#[derive(Clone, Copy, Default)]
struct Entry {
    size: u64,
    weight: u32,
    pick: u32,
    previous: u32,
}

/// Equation 3, on weights rounded down to multiples of `unit`.
fn best_rounded(groups: &[Vec<Choice>], budget: u64, unit: u64) -> Vec<usize> {
    let mut rows = vec![vec![Entry::default()]];
    for choices in groups {
        rows.push(next_row(&rows[rows.len() - 1], choices, budget, unit));
    }
    let (mut picks, mut at) = (vec![0; groups.len()], rows[groups.len()].len() - 1);
    for (pick, row) in picks.iter_mut().zip(&rows[1..]).rev() {
        (*pick, at) = (row[at].pick as usize, row[at].previous as usize);
    }
    picks
}

/// Rows grow in both size and weight.
fn next_row(row: &[Entry], choices: &[Choice], budget: u64, unit: u64) -> Vec<Entry> {
    let rounded =
        |(pick, choice): (u32, &Choice)| (pick, choice.size, (choice.weight / unit) as u32);
    let mut distinct: Vec<_> = (0..).zip(choices).map(rounded).collect();
    distinct.dedup_by_key(|(_, _, weight)| *weight);

    let most = row[row.len() - 1].weight + distinct[distinct.len() - 1].2;
    let mut by_weight = vec![Entry { size: u64::MAX, ..Entry::default() }; most as usize + 1];
    for (pick, size, weight) in distinct {
        for (previous, entry) in (0..).zip(row).take_while(|(_, it)| it.size + size <= budget) {
            let (size, weight) = (entry.size + size, entry.weight + weight);
            if size < by_weight[weight as usize].size {
                by_weight[weight as usize] = Entry { size, weight, pick, previous };
            }
        }
    }
    let mut next: Vec<Entry> = Vec::new();
    for entry in by_weight.into_iter().rev() {
        if entry.size < next.last().map_or(u64::MAX, |heavier| heavier.size) {
            next.push(entry);
        }
    }
    next.reverse();
    next
}

/// Spends what `picks` leave of the budget, on the densest next step each time.
fn top_up(groups: &[Vec<Choice>], mut picks: Vec<usize>, budget: u64) -> Vec<usize> {
    let step = |group: usize, pick: usize| {
        let (now, next) = (groups[group][pick], groups[group].get(pick + 1)?);
        let size = next.size - now.size;
        let density = (next.weight - now.weight) as f64 / size as f64;
        // The bits of floats that are not negative sort as they do.
        Some((density.to_bits(), size, group))
    };
    let used: u64 = groups.iter().zip(&picks).map(|(choices, &pick)| choices[pick].size).sum();
    let mut left = budget - used;
    let mut steps: BinaryHeap<_> = (0..groups.len()).filter_map(|it| step(it, picks[it])).collect();
    while let Some((_, size, group)) = steps.pop() {
        if size <= left {
            left -= size;
            picks[group] += 1;
            steps.extend(step(group, picks[group]));
        }
    }
    picks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn brute_force(groups: &[Vec<Choice>], budget: u64) -> Option<u64> {
        let Some((choices, rest)) = groups.split_first() else { return Some(0) };
        let with = |it: &Choice| Some(it.weight + brute_force(rest, budget.checked_sub(it.size)?)?);
        choices.iter().filter_map(with).max()
    }

    fn random_choices(rng: &mut fastrand::Rng) -> Vec<Choice> {
        let mut choices = vec![Choice { size: 1, weight: rng.u64(..10) }];
        for last in 0..rng.usize(..5) {
            let Choice { size, weight } = choices[last];
            let gain = rng.u64(1..40).pow(3);
            choices.push(Choice { size: size + rng.u64(1..9), weight: weight + gain });
        }
        choices
    }

    #[test]
    fn the_weight_is_within_epsilon_of_brute_force() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..400 {
            let groups: Vec<_> = (0..rng.usize(1..6)).map(|_| random_choices(&mut rng)).collect();
            let budget = groups.len() as u64 + rng.u64(..40);
            let best = brute_force(&groups, budget).unwrap() as f64;
            for epsilon in [0.9, 0.5, 0.1, 0.001] {
                let picks = allocate(&groups, budget, epsilon);
                let chosen = || groups.iter().zip(&picks).map(|(choices, &pick)| choices[pick]);
                assert!(chosen().map(|choice| choice.size).sum::<u64>() <= budget);
                let weight = chosen().map(|choice| choice.weight).sum::<u64>() as f64;
                assert!(weight >= (1.0 - epsilon) * best, "{weight} of {best} at {epsilon}");
            }
        }
    }

    #[test]
    fn every_group_keeps_its_start_when_nothing_fits() {
        let choices = vec![Choice { size: 1, weight: 5 }, Choice { size: 2, weight: 9 }];
        assert_eq!(allocate(&[choices.clone(), choices], 1, 0.1), [0, 0]);
        assert_eq!(allocate(&[], 10, 0.1), [0; 0]);
    }
}
