//! The least expected number of expiries at priority 1 that any dispatch could have on a small site.
//!
//! It tries everything, and shares no code with `feac`. Whenever a response ends, each free person may
//! start any task set of any incident, or wait. It may leave people idle, which `feac` may not. It
//! never interrupts a response, which `feac` may. Less urgent incidents are left out, since they
//! can only take people away.

use foldhash::HashMap;

use itertools::Itertools;

use crate::sites::Site;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Work {
    incident: usize,
    task_set: usize,
    end: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    now: usize,
    /// A bit for each incident that has not been eliminated.
    open: u32,
    /// What each person is doing.
    work: [Option<Work>; 3],
}

struct Solver<'s> {
    site: &'s Site,
    known: HashMap<State, f64>,
}

pub fn least_expiries(site: &Site) -> f64 {
    let urgent = site
        .incidents
        .iter()
        .enumerate()
        .filter(|(_, incident)| incident.priority == 1);
    let start = State {
        now: 0,
        open: urgent.map(|(index, _)| 1 << index).sum(),
        work: [None; 3],
    };
    Solver {
        site,
        known: HashMap::default(),
    }
    .best_from(start)
}

impl Solver<'_> {
    fn best_from(&mut self, mut state: State) -> f64 {
        let Site {
            people, incidents, ..
        } = self.site;
        // What can no longer be saved has expired, and people with the same roles can change places.
        let mut expired = 0.0;
        for (index, incident) in incidents.iter().enumerate() {
            let is_under_way = state
                .work
                .iter()
                .flatten()
                .any(|work| work.incident == index);
            let fits = incident
                .task_sets
                .iter()
                .any(|task_set| state.now + task_set.time <= incident.ed);
            if state.open & 1 << index != 0 && !is_under_way && !fits {
                state.open &= !(1 << index);
                expired += 1.0;
            }
        }
        for (a, b) in (0..people.len()).tuple_combinations() {
            if people[a] == people[b] && state.work[a] > state.work[b] {
                state.work.swap(a, b);
            }
        }
        if let Some(expiries) = self.known.get(&state) {
            return expired + expiries;
        }
        let expiries = self.choose(state, 0);
        self.known.insert(state, expiries);
        expired + expiries
    }

    /// The best choice for this person and those after them.
    fn choose(&mut self, state: State, person: usize) -> f64 {
        if person == self.site.people.len() {
            return match state.work.iter().flatten().map(|work| work.end).min() {
                Some(now) => self.finish(State { now, ..state }),
                None => state.open.count_ones().into(),
            };
        }
        let site = self.site;
        let mut best = self.choose(state, person + 1);
        let under_way = || state.work.iter().flatten();
        let is_tool_taken = under_way().any(|work| {
            site.incidents[work.incident].task_sets[work.task_set]
                .tool
                .is_some()
        });
        for (index, incident) in site.incidents.iter().enumerate() {
            let may_take_it = state.work[person].is_none()
                && state.open & 1 << index != 0
                && under_way().all(|work| work.incident != index)
                && incident
                    .roles
                    .iter()
                    .any(|role| site.people[person].contains(role));
            for (task_set, figures) in incident.task_sets.iter().enumerate() {
                let end = state.now + figures.time;
                if may_take_it && end <= incident.ed && !(is_tool_taken && figures.tool.is_some()) {
                    let mut next = state;
                    next.work[person] = Some(Work {
                        incident: index,
                        task_set,
                        end,
                    });
                    best = best.min(self.choose(next, person + 1));
                }
            }
        }
        best
    }

    /// The mean over the outcomes of the responses that end now.
    fn finish(&mut self, mut state: State) -> f64 {
        let now = state.now;
        let Some(work) = state
            .work
            .iter_mut()
            .find_map(|work| work.take_if(|work| work.end == now))
        else {
            return self.best_from(state);
        };
        let p = self.site.incidents[work.incident].task_sets[work.task_set].p;
        let if_it_fails = self.finish(state);
        state.open &= !(1 << work.incident);
        p * self.finish(state) + (1.0 - p) * if_it_fails
    }
}
