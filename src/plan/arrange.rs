//! A drawing of the graph in which nothing crosses, for the console and for SVG alike.
//!
//! A state's column is its depth. The chosen path runs straight along lane 0. Each rival is a
//! detour that leaves the outermost box of one column, runs along a lane of its own outside all
//! that is drawn already, and comes back to the outermost box of a later column.

use super::graph::Graph;

/// Detours that may leave one side of a box, and as many that may enter it.
pub const PORTS: usize = 3;
/// The most states on one detour.
const MAX_DETOUR_STATES: usize = 4;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Drawing {
    /// The lane of each state that is drawn; above the chosen path is negative.
    pub lanes: Vec<Option<i32>>,
    pub arrows: Vec<Arrow>,
}

/// An edge runs along `lane`. Where a box is in another lane, it meets it at a port, counted from
/// the innermost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Arrow {
    pub edge: usize,
    pub lane: i32,
    pub out_port: usize,
    pub in_port: usize,
}

struct Side {
    sign: i32,
    outermost: Vec<usize>,
    /// The outermost lane in use between each column and the next.
    outermost_lanes: Vec<i32>,
    ports: Vec<[usize; 2]>,
}

impl Drawing {
    /// Draws as much as fits in `max_lanes` lanes.
    pub fn new(graph: &Graph, max_lanes: usize) -> Self {
        let chosen: Vec<usize> = (0..graph.states.len())
            .filter(|&state| graph.states[state].chosen)
            .collect();
        let straight = |edge| Arrow {
            edge,
            lane: 0,
            out_port: 0,
            in_port: 0,
        };
        let mut drawing = Self {
            lanes: graph
                .states
                .iter()
                .map(|state| state.chosen.then_some(0))
                .collect(),
            arrows: (0..graph.edges.len())
                .filter(|&edge| graph.edges[edge].chosen)
                .map(straight)
                .collect(),
        };
        let side = |sign| Side {
            sign,
            outermost: chosen.clone(),
            outermost_lanes: vec![0; chosen.len()],
            ports: vec![[0; 2]; graph.states.len()],
        };
        let mut sides = [side(1), side(-1)];
        let room = [max_lanes / 2, max_lanes.saturating_sub(1) / 2];
        let mut leaving = vec![Vec::new(); graph.states.len()];
        for (index, edge) in graph.edges.iter().enumerate() {
            leaving[edge.from].push(index);
        }
        loop {
            let options = sides.iter().enumerate().flat_map(|(index, side)| {
                let detours = side
                    .outermost
                    .iter()
                    .flat_map(|&from| drawing.detours(graph, &leaving, side, from));
                detours.map(move |detour| (index, side.lane_for(graph, &detour), detour))
            });
            // The nearest rivals first: short, close to the chosen path, and soon.
            let fitting = options.filter(|(index, lane, _)| *lane as usize <= room[*index]);
            let best = fitting.min_by_key(|(index, lane, detour)| {
                (*lane, detour.len(), graph.edges[detour[0]].to, *index)
            });
            let Some((index, lane, detour)) = best else {
                return drawing;
            };
            drawing.add(graph, &mut sides[index], lane, &detour);
        }
    }

    /// The runs of edges from a box, through states not yet drawn, to another outermost box.
    fn detours(
        &self,
        graph: &Graph,
        leaving: &[Vec<usize>],
        side: &Side,
        from: usize,
    ) -> Vec<Vec<usize>> {
        let mut found = Vec::new();
        let mut open = vec![(from, Vec::new())];
        while let Some((state, edges_so_far)) = open.pop().filter(|_| side.ports[from][0] < PORTS) {
            for &edge in &leaving[state] {
                let to = graph.edges[edge].to;
                let longer = || {
                    edges_so_far
                        .iter()
                        .copied()
                        .chain([edge])
                        .collect::<Vec<_>>()
                };
                if self.lanes[to].is_none() && edges_so_far.len() < MAX_DETOUR_STATES {
                    open.push((to, longer()));
                } else if !edges_so_far.is_empty()
                    && side.outermost[graph.states[to].depth] == to
                    && side.ports[to][1] < PORTS
                {
                    found.push(longer());
                }
            }
        }
        found
    }

    fn add(&mut self, graph: &Graph, side: &mut Side, lane: i32, detour: &[usize]) {
        for (index, &edge) in detour.iter().enumerate() {
            let from = graph.edges[edge].from;
            let to = graph.edges[edge].to;
            let depth = graph.states[from].depth;
            self.arrows.push(Arrow {
                edge,
                lane: lane * side.sign,
                out_port: side.ports[from][0],
                in_port: side.ports[to][1],
            });
            side.outermost_lanes[depth] = lane;
            side.ports[from][0] += usize::from(index == 0);
            if index + 1 == detour.len() {
                side.ports[to][1] += 1;
            } else {
                self.lanes[to] = Some(lane * side.sign);
                side.outermost[depth + 1] = to;
            }
        }
    }

    /// The top lane and the bottom one.
    pub fn extent(&self) -> (i32, i32) {
        self.lanes
            .iter()
            .flatten()
            .fold((0, 0), |(top, bottom), &lane| {
                (top.min(lane), bottom.max(lane))
            })
    }

    /// What is left out, in words.
    pub fn omitted(&self, graph: &Graph) -> Option<String> {
        let states = graph.total_states - self.lanes.iter().flatten().count() as f64;
        match (states, graph.edges.len() - self.arrows.len()) {
            (1e7.., _) => Some(format!("{states:.1e} more states")),
            (1.0.., _) => Some(crate::text::count(states as usize, "more state")),
            (_, 0) => None,
            (_, steps) => Some(crate::text::count(steps, "more step")),
        }
    }
}

impl Side {
    fn lane_for(&self, graph: &Graph, detour: &[usize]) -> i32 {
        1 + detour
            .iter()
            .map(|&edge| self.outermost_lanes[graph.states[graph.edges[edge].from].depth])
            .max()
            .unwrap_or(0)
    }
}
