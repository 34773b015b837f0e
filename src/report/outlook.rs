//! The outlook over the course of a run, for the report's chart.

use std::sync::Arc;

use rayon::prelude::*;

use crate::engine::{Event, EventKind, Outcome, Patch, Sampler, State};
use crate::text::Millis;
use crate::world::World;

/// Working out an outlook takes a while, so a long run gets one at no more than this many moments.
const MOST_WORKED_OUT: usize = 160;
const WORK_FOR_EACH: u64 = 600_000;

#[derive(Default)]
pub(super) struct OutlookLog {
    changes: Vec<(Millis, Level)>,
    /// The states that are kept, each with its place in `changes`.
    samples: Vec<(usize, Arc<World>, State)>,
    /// One of this many states is kept, where that is a power of two.
    thinning: u32,
    open_count: usize,
    last_expiry: Option<Millis>,
}

#[derive(Clone, Copy, PartialEq)]
enum Level {
    NothingOpen,
    /// Something has expired, and is still open.
    Zero,
    ToBeWorkedOut,
}

/// From this moment on, the chance that all open incidents end in time. `None` while none is open.
pub(super) type OutlookStep = (Millis, Option<f64>);

impl OutlookLog {
    pub fn on_event(&mut self, event: &Event) {
        if matches!(
            event.kind,
            EventKind::Closed {
                outcome: Outcome::Expired,
                ..
            }
        ) {
            self.last_expiry = Some(event.t);
        }
    }

    /// `state` shows the patch.
    pub fn on_patch(&mut self, patch: &Patch, state: &State, world: &Arc<World>) {
        if patch.groups.is_empty() && patch.subjects.is_empty() && patch.offline.is_empty() {
            return;
        }
        let now = patch.head.now;
        let has_expired = self.last_expiry == Some(now)
            || state
                .groups
                .iter()
                .any(|(_, group)| group.expired().next().is_some());
        let level = if state.open_incidents().next().is_none() {
            Level::NothingOpen
        } else if has_expired || state.is_disaster() {
            Level::Zero
        } else {
            Level::ToBeWorkedOut
        };
        if level == Level::ToBeWorkedOut {
            self.keep_some(state, world);
        } else if self.changes.last().is_some_and(|(_, last)| *last == level) {
            return;
        }
        self.changes.push((now, level));
    }

    fn keep_some(&mut self, state: &State, world: &Arc<World>) {
        if self.open_count.is_multiple_of(1 << self.thinning) {
            self.samples
                .push((self.changes.len(), Arc::clone(world), state.clone()));
        }
        self.open_count += 1;
        if self.samples.len() > MOST_WORKED_OUT {
            self.samples = std::mem::take(&mut self.samples)
                .into_iter()
                .step_by(2)
                .collect();
            self.thinning += 1;
        }
    }

    pub fn is_thinned(&self) -> bool {
        self.thinning > 0
    }

    /// Where no state was kept, the step before goes on.
    pub fn steps(&self) -> Vec<OutlookStep> {
        let work_out = |(place, world, state): &(usize, Arc<World>, State)| {
            (
                *place,
                Sampler::new(world, state, state.head.now)
                    .refine_for(WORK_FOR_EACH)
                    .all_in_time(),
            )
        };
        let chances: foldhash::HashMap<usize, f64> =
            self.samples.par_iter().map(work_out).collect();
        let step = |(place, &(at, level)): (usize, &(Millis, Level))| match level {
            Level::NothingOpen => Some((at, None)),
            Level::Zero => Some((at, Some(0.0))),
            Level::ToBeWorkedOut => Some((at, Some(*chances.get(&place)?))),
        };
        self.changes.iter().enumerate().filter_map(step).collect()
    }
}
