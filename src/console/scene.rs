//! The latest snapshot, and what panes derive from it. Whatever grows with the site is worked out
//! once for each change, so that a frame costs only what it shows.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use crate::engine::{Alarm, Event, EventKind, Forecast, Group, GroupForecast};
use crate::journal::Chronicle;
use crate::plan::Path;
use crate::runtime::{Hub, Snapshot, Source};
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, World};

const LIVES_KEPT: usize = 200;
const TREND_READINGS: usize = 60;

pub struct Scene {
    pub snapshot: Snapshot,
    /// The groups that have something to show, the most urgent first.
    pub order: Vec<EntityId>,
    pub proposals: Vec<EntityId>,
    pub incidents: usize,
    pub p_value: f64,
    pub alarms: Vec<Alarm>,
    pub unseen: BTreeSet<Incident>,
    pub chronicle: Chronicle,
    pub trends: HashMap<Name, VecDeque<f64>>,
    /// The latest note of the scenario.
    pub story: Option<Arc<Event>>,
    /// The group that the graph shows.
    pub selected: Option<EntityId>,
    /// The last event that has been taken in.
    pub seq: u64,
    forecast: OnceCell<Forecast>,
    prospects: RefCell<HashMap<EntityId, Rc<Prospect>>>,
}

/// A group's plan with its times, as of now.
pub struct Prospect {
    pub group_forecast: GroupForecast,
    pub path: Path,
}

fn urgency(group: &Group) -> Option<(u8, i32, Millis)> {
    let first = group
        .active
        .iter()
        .map(|active| (active.tier.level, active.deadline))
        .min();
    match first {
        Some((level, deadline)) => Some((u8::from(group.proposal.is_none()), level, deadline)),
        None if group.proposal.is_some() => Some((0, i32::MAX, Millis::NEVER)),
        None => {
            (!group.unresolved.is_empty() || group.fate.is_some()).then_some((2, 0, Millis::NEVER))
        }
    }
}

impl Scene {
    pub fn new(snapshot: Snapshot) -> Self {
        let mut scene = Self {
            snapshot,
            order: Vec::new(),
            proposals: Vec::new(),
            incidents: 0,
            p_value: 1.0,
            alarms: Vec::new(),
            unseen: BTreeSet::new(),
            chronicle: Chronicle::keeping(LIVES_KEPT),
            trends: HashMap::default(),
            story: None,
            selected: None,
            seq: 0,
            forecast: OnceCell::new(),
            prospects: RefCell::default(),
        };
        scene.survey();
        scene
    }

    /// Catches up with the hub, and returns the events that are new.
    pub fn refresh(&mut self, hub: &Hub) -> Vec<Arc<Event>> {
        let old = std::mem::replace(&mut self.snapshot, hub.snapshot());
        if old.generation != self.snapshot.generation {
            *self = Self::new(self.snapshot.clone());
        }
        let events = hub.recent(self.seq, self.snapshot.last_seq);
        events.iter().for_each(|event| self.take_in(event));
        self.seq = self.snapshot.last_seq;
        let (has_changed, has_ticked) = (
            old.version != self.snapshot.version,
            old.now.0 / 1000 != self.snapshot.now.0 / 1000,
        );
        if has_changed || has_ticked {
            self.forecast.take();
            self.prospects.get_mut().clear();
        }
        if has_changed {
            self.survey();
        } else if has_ticked && self.world().signals.count() > 0 {
            self.alarms = self.snapshot.state.alarms(self.world(), self.now());
        }
        events
    }

    fn take_in(&mut self, event: &Arc<Event>) {
        self.chronicle.add(event);
        match &event.kind {
            EventKind::Raised { incident, .. } => {
                self.unseen.extend(self.snapshot.world.incident(incident))
            }
            EventKind::Noted { .. } if event.actor == "scenario" => {
                self.story = Some(Arc::clone(event))
            }
            EventKind::Reading { signal, value } => {
                let trend = self.trends.entry(signal.clone()).or_default();
                trend.extend(value.as_number());
                trend.drain(..trend.len().saturating_sub(TREND_READINGS));
            }
            _ => {}
        }
    }

    fn survey(&mut self) {
        let Snapshot {
            world, state, now, ..
        } = &self.snapshot;
        let mut ranked: Vec<_> = state
            .groups
            .iter()
            .filter_map(|(&entity, group)| Some((urgency(group)?, entity)))
            .collect();
        ranked.sort_unstable();
        self.order = ranked.into_iter().map(|(_, entity)| entity).collect();
        let mut proposals: Vec<_> = state
            .proposals()
            .map(|(entity, proposal)| (proposal.opened, entity))
            .collect();
        proposals.sort_unstable();
        self.proposals = proposals
            .into_iter()
            .map(|(_, entity)| entity)
            .filter(|_| !state.is_disaster())
            .collect();
        (self.incidents, self.p_value, self.alarms) = (
            state.incidents().count(),
            state.p_value(),
            state.alarms(world, *now),
        );
        self.unseen
            .retain(|&incident| state.active(incident).is_some());
    }

    pub fn world(&self) -> &World {
        &self.snapshot.world
    }

    /// Whether the connection to a remote engine is lost.
    pub fn is_stale(&self) -> bool {
        matches!(
            self.snapshot.status.source,
            Source::Attached { lost: Some(_), .. }
        )
    }

    pub fn now(&self) -> Millis {
        self.snapshot.now
    }

    pub fn group(&self, entity: EntityId) -> Option<&Group> {
        self.snapshot.state.groups.get(&entity)
    }

    /// The engine's own plan, followed by the engine's own code.
    pub fn prospect(&self, entity: EntityId) -> Option<Rc<Prospect>> {
        let (
            Snapshot {
                world, state, now, ..
            },
            plan,
        ) = (&self.snapshot, self.group(entity)?.plan.as_ref()?);
        let work_out = || {
            let group_forecast = self
                .forecast
                .get_or_init(|| {
                    Forecast::of(
                        world,
                        state,
                        if state.is_disaster() {
                            state.head.now
                        } else {
                            *now
                        },
                    )
                })
                .of_group(world, state, entity, true);
            Rc::new(Prospect {
                path: group_forecast.problem.follow(&plan.route),
                group_forecast,
            })
        };
        Some(Rc::clone(
            self.prospects
                .borrow_mut()
                .entry(entity)
                .or_insert_with(work_out),
        ))
    }
}
