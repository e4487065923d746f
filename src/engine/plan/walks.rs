//! One group's cores, grown by contracting walks of greatest density (Algorithms 4 and 5).
//!
//! The paper's search keeps the heaviest walk of every length to every vertex, which makes the
//! whole cubic. This one keeps the `beam` heaviest of each length, and stops once `beam` more
//! lengths have brought nothing denser. A wide enough beam gives the paper's result.
//!
//! Staying in a vertex adds nothing to a walk's set, so a self-loop is never a step: its weight
//! is earned on entering. Otherwise the heaviest walk would never leave the start.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::graph::{Graph, START, Vertex};

/// Ever larger cores, each strongly connected and each holding the one before.
#[derive(Debug)]
pub struct NestedCores {
    /// Every core is a prefix of this.
    pub vertices: Vec<Vertex>,
    /// Each core's size and the weight of the edges inside it. The first is the start alone.
    pub steps: Vec<(usize, u64)>,
}

/// Algorithm 4: the cores of at most `limit` vertices.
pub fn nested_cores(graph: &Graph, limit: usize, beam: usize) -> NestedCores {
    let mut core = Contracted::new(graph);
    let mut weight = graph.self_loop(START);
    let mut cores = NestedCores { vertices: vec![START], steps: vec![(1, weight)] };
    while let Some(walk) = core.densest_walk(beam) {
        if cores.vertices.len() + walk.vertices.len() > limit {
            break;
        }
        walk.vertices.iter().for_each(|&vertex| core.absorb(vertex));
        weight += walk.weight;
        cores.vertices.extend(walk.vertices);
        cores.steps.push((cores.vertices.len(), weight));
    }
    cores
}

/// The vertices of a walk that leaves the core and returns, and the weight that they add to it.
#[derive(Debug)]
struct Walk {
    vertices: Vec<Vertex>,
    weight: u64,
}

impl Walk {
    /// The core counts as one of the vertices.
    fn density(&self) -> f64 {
        self.weight as f64 / (self.vertices.len() + 1) as f64
    }
}

/// The end of a walk under way.
#[derive(Clone, Copy)]
struct Tip {
    vertex: Vertex,
    weight: u64,
    /// Where in the search's history the walk was a step ago.
    previous: Option<usize>,
}

/// The graph with the core contracted into the start.
struct Contracted<'g> {
    graph: &'g Graph,
    inside: Vec<bool>,
    from_core: Vec<u64>,
    to_core: Vec<u64>,
    /// The core's successors, by the weight earned on entering them.
    exits: BTreeSet<(Reverse<u64>, Vertex)>,
    ways_home: Vec<Option<Vertex>>,
    marked: Vec<bool>,
}

impl<'g> Contracted<'g> {
    fn new(graph: &'g Graph) -> Contracted<'g> {
        let count = graph.vertices();
        let mut core = Contracted {
            graph,
            inside: vec![false; count],
            from_core: vec![0; count],
            to_core: vec![0; count],
            exits: BTreeSet::new(),
            ways_home: graph.ways_home(),
            marked: vec![false; count],
        };
        core.absorb(START);
        core
    }

    fn exit(&self, vertex: Vertex) -> (Reverse<u64>, Vertex) {
        (Reverse(self.from_core[vertex as usize] + self.graph.self_loop(vertex)), vertex)
    }

    fn is_open(&self, vertex: Vertex) -> bool {
        !self.inside[vertex as usize] && self.ways_home[vertex as usize].is_some()
    }

    fn absorb(&mut self, vertex: Vertex) {
        self.exits.remove(&self.exit(vertex));
        self.inside[vertex as usize] = true;
        for edge in self.graph.outgoing(vertex) {
            if self.is_open(edge.to) {
                self.exits.remove(&self.exit(edge.to));
                self.from_core[edge.to as usize] += u64::from(edge.weight);
                self.exits.insert(self.exit(edge.to));
            }
        }
        for edge in self.graph.incoming(vertex) {
            self.to_core[edge.from as usize] += u64::from(edge.weight);
        }
    }

    /// Algorithm 5. None when no cycle passes through the core.
    fn densest_walk(&mut self, beam: usize) -> Option<Walk> {
        let first = |&(Reverse(weight), vertex)| Tip { vertex, weight, previous: None };
        let mut history: Vec<Tip> = self.exits.iter().take(beam).map(first).collect();
        let mut tips = 0..history.len();
        let (mut best, mut fruitless): (Option<Walk>, _) = (None, 0);
        for _ in 1..2 * self.graph.vertices() {
            fruitless += 1;
            if let Some(last) = self.heaviest_return(&history, tips.clone()) {
                let walk = self.weigh(retrace(&history, last));
                if best.as_ref().is_none_or(|best| walk.density() > best.density()) {
                    (best, fruitless) = (Some(walk), 0);
                }
            }
            if fruitless >= beam || tips.is_empty() {
                break;
            }
            let longer = self.extend(&history, tips, beam);
            tips = history.len()..history.len() + longer.len();
            history.extend(longer);
        }
        best.or_else(|| Some(self.shortest_return(history.first()?.vertex)))
    }

    fn heaviest_return(&self, history: &[Tip], tips: std::ops::Range<usize>) -> Option<usize> {
        let back = |tip: usize| self.to_core[history[tip].vertex as usize];
        tips.filter(|&tip| back(tip) > 0).max_by_key(|&tip| history[tip].weight + back(tip))
    }

    /// Equation 2, for the `beam` heaviest walks only.
    fn extend(&self, history: &[Tip], tips: std::ops::Range<usize>, beam: usize) -> Vec<Tip> {
        let mut longer = Vec::new();
        for previous in tips {
            let tip = history[previous];
            let edges = self.graph.outgoing(tip.vertex).iter();
            longer.extend(edges.filter(|edge| self.is_open(edge.to)).take(beam).map(|edge| Tip {
                vertex: edge.to,
                weight: tip.weight + u64::from(edge.weight) + self.graph.self_loop(edge.to),
                previous: Some(previous),
            }));
        }
        longer.sort_unstable_by_key(|tip| (tip.vertex, Reverse(tip.weight)));
        longer.dedup_by_key(|tip| tip.vertex);
        longer.sort_unstable_by_key(|tip| (Reverse(tip.weight), tip.vertex));
        longer.truncate(beam);
        longer
    }

    /// For when the beam has found no way back.
    fn shortest_return(&mut self, exit: Vertex) -> Walk {
        let path = std::iter::successors(Some(exit), |&vertex| self.ways_home[vertex as usize]);
        let vertices = path.take_while(|&vertex| !self.inside[vertex as usize]).collect();
        self.weigh(vertices)
    }

    fn weigh(&mut self, mut vertices: Vec<Vertex>) -> Walk {
        vertices.retain(|&vertex| !std::mem::replace(&mut self.marked[vertex as usize], true));
        let mut weight = 0;
        for &vertex in &vertices {
            let edges = self.graph.outgoing(vertex).iter();
            let within = edges.filter(|edge| self.marked[edge.to as usize]);
            weight += within.map(|edge| u64::from(edge.weight)).sum::<u64>()
                + self.graph.self_loop(vertex)
                + self.from_core[vertex as usize]
                + self.to_core[vertex as usize];
        }
        vertices.iter().for_each(|&vertex| self.marked[vertex as usize] = false);
        Walk { vertices, weight }
    }
}

fn retrace(history: &[Tip], last: usize) -> Vec<Vertex> {
    let tips = std::iter::successors(Some(last), |&tip| history[tip].previous);
    tips.map(|tip| history[tip].vertex).collect()
}

#[cfg(test)]
mod tests {
    use super::super::graph::Edge;
    use super::*;

    type Matrix = Vec<Vec<u64>>;

    /// Weights are spread widely, so that no two walks tie.
    fn random_matrix(rng: &mut fastrand::Rng, size: usize) -> Matrix {
        let mut weight = || if rng.usize(..size) < 3 { 1 + (rng.u64(..1 << 14)).pow(2) } else { 0 };
        (0..size).map(|_| (0..size).map(|_| weight()).collect()).collect()
    }

    fn graph_of(matrix: &Matrix) -> Graph {
        let mut edges = Vec::new();
        for (from, row) in (0..).zip(matrix) {
            for (to, &weight) in (0..).zip(row).filter(|(_, weight)| **weight > 0) {
                edges.push(Edge { from, to, weight: weight as u32 });
            }
        }
        Graph::new(matrix.len(), edges)
    }

    fn induced(matrix: &Matrix, set: &BTreeSet<usize>) -> u64 {
        set.iter().flat_map(|&from| set.iter().map(move |&to| matrix[from][to])).sum()
    }

    fn members(cores: &NestedCores, size: usize) -> BTreeSet<usize> {
        cores.vertices[..size].iter().map(|&vertex| vertex as usize).collect()
    }

    /// Algorithm 5 with its full table.
    fn plain_walk(matrix: &Matrix) -> Option<BTreeSet<usize>> {
        let size = matrix.len();
        let mut ends = vec![None; size];
        ends[0] = Some((0, BTreeSet::from([0])));
        let mut closed = Vec::new();
        for _ in 0..2 * size {
            let step = |to: usize| {
                let arrivals = (0..size).filter(|&from| from != to && matrix[from][to] > 0);
                let arrive = |from: usize| {
                    let (weight, mut set): (u64, BTreeSet<usize>) = ends[from].clone()?;
                    set.insert(to);
                    Some((weight + matrix[from][to] + matrix[to][to], set))
                };
                arrivals.filter_map(arrive).max()
            };
            ends = (0..size).map(step).collect();
            closed.extend(ends[0].take().map(|(_, set)| set));
        }
        let density = |set: &BTreeSet<usize>| induced(matrix, set) as f64 / set.len() as f64;
        closed.into_iter().max_by(|a, b| density(a).total_cmp(&density(b)))
    }

    /// Algorithm 4, contracting a matrix.
    fn plain_cores(mut matrix: Matrix) -> Vec<BTreeSet<usize>> {
        let mut cores = vec![BTreeSet::from([0])];
        matrix[0][0] = 0;
        while let Some(walk) = plain_walk(&matrix) {
            for &vertex in walk.iter().skip(1) {
                let size = matrix.len();
                let outgoing = std::mem::replace(&mut matrix[vertex], vec![0; size]);
                matrix[0].iter_mut().zip(outgoing).for_each(|(sum, weight)| *sum += weight);
                for row in &mut matrix {
                    row[0] += std::mem::take(&mut row[vertex]);
                }
            }
            matrix[0][0] = 0;
            cores.push(cores.last().unwrap() | &walk);
        }
        cores
    }

    fn reaches_all(set: &BTreeSet<usize>, joined: impl Fn(usize, usize) -> bool) -> bool {
        let mut reached = BTreeSet::from([0]);
        for _ in set {
            let next = set.iter().filter(|&&to| reached.iter().any(|&from| joined(from, to)));
            reached.extend(next.collect::<Vec<_>>());
        }
        reached == *set
    }

    #[test]
    fn a_wide_beam_gives_the_plain_algorithms_cores() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..150 {
            let matrix = random_matrix(&mut rng, 8);
            let cores = nested_cores(&graph_of(&matrix), 8, 64);
            let sets: Vec<_> = cores.steps.iter().map(|step| members(&cores, step.0)).collect();
            assert_eq!(sets, plain_cores(matrix));
        }
    }

    #[test]
    fn cores_are_strongly_connected_and_within_budget() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..200 {
            let matrix = random_matrix(&mut rng, 20);
            let (graph, limit) = (graph_of(&matrix), rng.usize(1..=20));
            let cores = nested_cores(&graph, limit, rng.usize(1..5));
            for &(size, weight) in &cores.steps {
                let set = members(&cores, size);
                assert!(set.len() == size && size <= limit);
                assert_eq!(weight, induced(&matrix, &set));
                assert!(reaches_all(&set, |from, to| matrix[from][to] > 0));
                assert!(reaches_all(&set, |from, to| matrix[to][from] > 0));
            }
        }
    }

    #[test]
    fn a_narrow_beam_loses_little_weight() {
        let mut rng = fastrand::Rng::with_seed(6);
        let (mut pruned, mut plain) = (0, 0);
        for _ in 0..40 {
            let matrix = random_matrix(&mut rng, 16);
            pruned += nested_cores(&graph_of(&matrix), 10, 4).steps.last().unwrap().1;
            let fitting = plain_cores(matrix.clone()).into_iter().rfind(|set| set.len() <= 10);
            plain += induced(&matrix, &fitting.unwrap());
        }
        assert!(pruned * 100 >= plain * 95, "{pruned} against {plain}");
    }
}
