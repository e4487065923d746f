//! A DFA sample seen as a weighted directed graph.

/// A state of a sample, numbered in order of first visit.
pub type Vertex = u32;

/// The start state.
pub const START: Vertex = 0;

/// All the transitions from one state to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub from: Vertex,
    pub to: Vertex,
    /// How often the sample went this way.
    pub weight: u32,
}

/// Edges indexed by both of their ends.
#[derive(Debug)]
pub struct Graph {
    outgoing: Adjacency,
    incoming: Adjacency,
    loops: Vec<u32>,
}

impl Graph {
    /// No two of `edges` may have the same ends.
    pub fn new(vertices: usize, mut edges: Vec<Edge>) -> Graph {
        let mut loops = vec![0; vertices];
        for edge in edges.extract_if(.., |edge| edge.from == edge.to) {
            loops[edge.from as usize] = edge.weight;
        }
        Graph {
            incoming: Adjacency::new(vertices, edges.clone(), |edge| edge.to),
            outgoing: Adjacency::new(vertices, edges, |edge| edge.from),
            loops,
        }
    }

    pub fn vertices(&self) -> usize {
        self.loops.len()
    }

    /// The edges from `vertex` to other vertices, heaviest first.
    pub fn outgoing(&self, vertex: Vertex) -> &[Edge] {
        self.outgoing.of(vertex)
    }

    /// The edges to `vertex` from other vertices, heaviest first.
    pub fn incoming(&self, vertex: Vertex) -> &[Edge] {
        self.incoming.of(vertex)
    }

    /// The weight of the edge from `vertex` to itself.
    pub fn self_loop(&self, vertex: Vertex) -> u64 {
        self.loops[vertex as usize].into()
    }

    /// How often the sample left `vertex`, or stayed in it.
    pub fn visits(&self, vertex: Vertex) -> u64 {
        let leaving: u64 = self.outgoing(vertex).iter().map(|edge| u64::from(edge.weight)).sum();
        leaving + self.self_loop(vertex)
    }

    /// For each vertex, the next on a shortest path to the start, if there is one.
    pub fn ways_home(&self) -> Vec<Option<Vertex>> {
        let mut next = vec![None; self.vertices()];
        next[START as usize] = Some(START);
        let mut queue = std::collections::VecDeque::from([START]);
        while let Some(vertex) = queue.pop_front() {
            for edge in self.incoming(vertex) {
                if next[edge.from as usize].is_none() {
                    next[edge.from as usize] = Some(vertex);
                    queue.push_back(edge.from);
                }
            }
        }
        next
    }
}

#[derive(Debug)]
struct Adjacency {
    edges: Vec<Edge>,
    starts: Vec<u32>,
}

impl Adjacency {
    fn new(vertices: usize, mut edges: Vec<Edge>, owner: fn(&Edge) -> Vertex) -> Adjacency {
        edges.sort_unstable_by_key(|edge| (owner(edge), !edge.weight, edge.from, edge.to));
        let mut starts = vec![0; vertices + 1];
        edges.iter().for_each(|edge| starts[owner(edge) as usize + 1] += 1);
        (0..vertices).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        Adjacency { edges, starts }
    }

    fn of(&self, vertex: Vertex) -> &[Edge] {
        let vertex = vertex as usize;
        &self.edges[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}
