//! The latest snapshot, and the data derived from it. Anything whose cost grows with the site is
//! computed once for each change, not once for each frame.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::alarm_lines::{AlarmLine, Standing};
use super::duty::Duties;
use super::story::Story;
use super::triage::Triage;
use crate::engine::{About, Event, EventKind, Forecast, Group, GroupForecast, State, what_is_open};
use crate::journal::{Chronicle, Mode, Query};
use crate::plan::Path;
use crate::runtime::{Control, Hub, OutlookReading, Snapshot, Source};
use crate::text::{Millis, Name};
use crate::times::Moments;
use crate::world::{EntityId, Incident, SubjectId, World};

const PAST_INCIDENTS_KEPT: usize = 200;
const TREND_READINGS: usize = 60;
const MIN_TICK: Duration = Duration::from_millis(250);
const MAX_TICK: Duration = Duration::from_secs(1);

pub struct Model {
    hub: Arc<Hub>,
    snapshot: Snapshot,
    triage: Triage,
    duties: Duties,
    /// Grows whenever `duties` may have changed.
    duties_version: u64,
    proposals: Vec<EntityId>,
    incident_count: usize,
    p_value: f64,
    outlook: OutlookReading,
    alarm_lines: Vec<AlarmLine>,
    /// Each line's place in `alarm_lines`.
    alarm_places: HashMap<About, usize>,
    alarm_counts: AlarmCounts,
    is_all_clear: bool,
    new_count: usize,
    chronicle: Chronicle,
    trends: HashMap<Name, VecDeque<f64>>,
    story: Story,
    /// The `seq` of the last event that `record` has been given.
    recorded_seq: u64,
    what_is_open: OnceCell<String>,
    forecast: OnceCell<Forecast>,
    timed_plans: RefCell<HashMap<EntityId, Rc<TimedPlan>>>,
}

/// Numbers of alarm lines.
#[derive(Clone, Copy, Default)]
pub struct AlarmCounts {
    pub high: usize,
    /// High ones that nobody has seen, whether they stand or have ended.
    pub unseen: usize,
    pub low: usize,
    pub shelved: usize,
}

/// A group's plan, with the times that its steps have now.
pub struct TimedPlan {
    pub group_forecast: GroupForecast,
    pub path: Path,
}

impl Model {
    pub fn new(hub: Arc<Hub>) -> Self {
        let snapshot = hub.snapshot();
        let mut model = Self::from_snapshot(hub, snapshot);
        model.refresh();
        model
    }

    fn from_snapshot(hub: Arc<Hub>, snapshot: Snapshot) -> Self {
        let mut model = Self {
            hub,
            snapshot,
            triage: Triage::default(),
            duties: Duties::default(),
            duties_version: 0,
            proposals: Vec::new(),
            incident_count: 0,
            p_value: 1.0,
            outlook: OutlookReading::default(),
            alarm_lines: Vec::new(),
            alarm_places: HashMap::default(),
            alarm_counts: AlarmCounts::default(),
            is_all_clear: false,
            new_count: 0,
            chronicle: Chronicle::keeping(PAST_INCIDENTS_KEPT),
            trends: HashMap::default(),
            story: Story::default(),
            recorded_seq: 0,
            what_is_open: OnceCell::new(),
            forecast: OnceCell::new(),
            timed_plans: RefCell::default(),
        };
        model.recompute_summary();
        model
    }

    /// Takes the hub's latest snapshot, and returns the events that are new.
    pub fn refresh(&mut self) -> Vec<Arc<Event>> {
        let old = std::mem::replace(&mut self.snapshot, self.hub.snapshot());
        if old.generation != self.snapshot.generation {
            *self = Self::from_snapshot(Arc::clone(&self.hub), self.snapshot.clone());
        }
        self.outlook = self.hub.outlook();
        let events = self.events_after(self.recorded_seq);
        for event in &events {
            self.record(event);
        }
        self.recorded_seq = self.snapshot.last_seq;
        let has_changed = old.version != self.snapshot.version;
        let has_ticked = old.now.0 / 1000 != self.snapshot.now.0 / 1000;
        if has_changed || has_ticked {
            self.forecast = OnceCell::new();
            self.timed_plans.get_mut().clear();
        }
        if has_changed {
            self.recompute_summary();
        } else if !self.duties.hold_at(self.now()) {
            self.recompute_duties();
        }
        events
    }

    fn record(&mut self, event: &Arc<Event>) {
        self.chronicle.add(event);
        self.story.on_event(event);
        if let EventKind::Reading { signal, value } = &event.kind {
            let trend = self.trends.entry(signal.clone()).or_default();
            trend.extend(value.as_number());
            trend.drain(..trend.len().saturating_sub(TREND_READINGS));
        }
    }

    fn recompute_duties(&mut self) {
        self.duties = Duties::new(self.world(), self.state(), self.now());
        self.duties_version += 1;
    }

    fn recompute_summary(&mut self) {
        self.recompute_duties();
        self.what_is_open.take();
        let Snapshot { world, state, .. } = &self.snapshot;
        self.proposals.clear();
        if !state.is_disaster() {
            let proposals = state
                .proposals()
                .map(|(entity, proposal)| (proposal.opened, entity));
            self.proposals
                .extend(itertools::sorted_unstable(proposals).map(|(_, entity)| entity));
        }
        self.incident_count = state.incidents().count();
        self.p_value = state.p_value();
        self.new_count = state
            .incidents()
            .filter(|&(incident, _)| self.is_new(incident))
            .count();
        self.is_all_clear = state.is_all_clear(world);
        self.alarm_lines = AlarmLine::all(world, state);
        self.triage = Triage::new(world, state, &self.alarm_lines);
        self.alarm_places = self
            .alarm_lines
            .iter()
            .enumerate()
            .map(|(place, line)| (line.about, place))
            .collect();
        let count = |wanted: [Standing; 2]| {
            self.alarm_lines
                .iter()
                .filter(|line| wanted.contains(&line.standing))
                .count()
        };
        self.alarm_counts = AlarmCounts {
            high: count([Standing::HighUnseen, Standing::HighSeen]),
            unseen: count([Standing::HighUnseen, Standing::Ended]),
            low: count([Standing::LowUnseen, Standing::LowSeen]),
            shelved: state.shelves().count(),
        };
    }

    /// Shows a pause or a new speed before the hub confirms it, so that a second key press starts
    /// from the result of the first.
    pub fn apply_optimistically(&mut self, control: Control) {
        match control {
            Control::Pause(paused) => self.snapshot.paused = paused,
            Control::Speed(speed) => self.snapshot.speed = speed,
            _ => {}
        }
    }

    /// Whether it is active, and nobody has said `seen` of it. A recording of format 1 does not say.
    pub fn is_new(&self, incident: Incident) -> bool {
        let state = self.state();
        state.head.keeps_alarms && state.active(incident).is_some_and(|active| !active.seen)
    }

    pub fn new_count(&self) -> usize {
        self.new_count
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    pub fn world(&self) -> &World {
        &self.snapshot.world
    }

    pub fn state(&self) -> &State {
        &self.snapshot.state
    }

    pub fn now(&self) -> Millis {
        self.snapshot.now
    }

    pub fn group(&self, entity: EntityId) -> Option<&Group> {
        self.state().groups.get(&entity)
    }

    /// The groups that have something to show, the worst first.
    pub fn groups_by_urgency(&self) -> &[EntityId] {
        &self.triage.groups
    }

    /// For a handover.
    pub fn what_is_open(&self) -> &str {
        self.what_is_open
            .get_or_init(|| what_is_open(self.world(), self.state()))
    }

    pub fn triage(&self) -> &Triage {
        &self.triage
    }

    pub fn duties(&self) -> &Duties {
        &self.duties
    }

    pub fn duties_version(&self) -> u64 {
        self.duties_version
    }

    pub fn moments(&self) -> Moments {
        self.snapshot.moments()
    }

    /// The group's open incidents as Groups lists them: the unresolved, the planned in order, and the rest.
    pub fn incidents_in_order(&self, entity: EntityId) -> Vec<Incident> {
        let Some(group) = self.group(entity) else {
            return Vec::new();
        };
        let planned = group
            .plan
            .iter()
            .flat_map(|plan| &plan.route)
            .map(|step| step.emergency);
        let active = group.active.iter().map(|active| active.emergency);
        let mut emergencies: Vec<_> = group.unresolved.iter().copied().chain(planned).collect();
        if emergencies.len() < group.unresolved.len() + group.active.len() {
            emergencies =
                itertools::Itertools::unique(emergencies.into_iter().chain(active)).collect();
        }
        emergencies
            .into_iter()
            .map(|emergency| Incident { emergency, entity })
            .collect()
    }

    /// The incident that a key acts on when the whole group is selected: its first with a high alarm, or else its first.
    pub fn first_incident(&self, entity: EntityId) -> Option<Incident> {
        let incidents = self.incidents_in_order(entity);
        let is_alarmed = |incident: &&Incident| {
            self.alarm_line(About::Incident(**incident))
                .is_some_and(|line| line.standing.is_high())
        };
        incidents
            .iter()
            .find(is_alarmed)
            .or(incidents.first())
            .copied()
    }

    pub fn is_live(&self) -> bool {
        self.snapshot.status.mode == Mode::Live
    }

    /// The entities with an open proposal, the oldest first.
    pub fn proposals(&self) -> &[EntityId] {
        &self.proposals
    }

    pub fn incident_count(&self) -> usize {
        self.incident_count
    }

    pub fn outlook(&self) -> &OutlookReading {
        &self.outlook
    }

    /// Whether something is active, or has expired and is still open.
    pub fn has_anything_at_stake(&self) -> bool {
        (self.incident_count > 0 || self.p_value == 0.0) && !self.state().is_disaster()
    }

    /// The worst first.
    pub fn alarm_lines(&self) -> &[AlarmLine] {
        &self.alarm_lines
    }

    pub fn alarm_line(&self, about: About) -> Option<&AlarmLine> {
        self.alarm_lines.get(*self.alarm_places.get(&about)?)
    }

    pub fn alarm_counts(&self) -> AlarmCounts {
        self.alarm_counts
    }

    /// Whether it is known that the system is normal, and that no high alarm stands.
    pub fn is_all_clear(&self) -> bool {
        self.is_all_clear && !self.is_stale()
    }

    pub fn chronicle(&self) -> &Chronicle {
        &self.chronicle
    }

    /// A signal's latest numeric values, the oldest first.
    pub fn trend(&self, signal: &str) -> Vec<f64> {
        self.trends
            .get(signal)
            .into_iter()
            .flatten()
            .copied()
            .collect()
    }

    /// The latest note of the scenario.
    pub fn story(&self) -> Option<&str> {
        self.story.text()
    }

    /// The incident for which `subject` holds a grant.
    pub fn granted_incident(&self, subject: SubjectId) -> Option<Incident> {
        Some(self.state().access.subjects.get(&subject)?.grant?.incident)
    }

    /// Whether the script's injects wait for the facilitator to fire them.
    pub fn is_script_by_hand(&self) -> bool {
        self.snapshot
            .script
            .as_ref()
            .is_some_and(|script| script.scenario.by_hand)
    }

    /// Whether the connection to a remote engine is lost.
    pub fn is_stale(&self) -> bool {
        matches!(
            self.snapshot.status.source,
            Source::Attached { lost: Some(_), .. }
        )
    }

    pub fn is_replay(&self) -> bool {
        matches!(self.snapshot.status.source, Source::Replay { .. })
    }

    /// Whether quitting or suspending this console stops a live engine.
    pub fn hosts_live_engine(&self) -> bool {
        let status = &self.snapshot.status;
        status.mode == Mode::Live && matches!(status.source, Source::Embedded { .. })
    }

    /// The events after `seq` that the hub still has in memory, up to the snapshot's last.
    pub fn events_after(&self, seq: u64) -> Vec<Arc<Event>> {
        self.hub.recent(seq, self.snapshot.last_seq)
    }

    /// A page of the journal, or `None` if some of it would have to be read from the disk.
    pub fn page_in_memory(&self, query: &Query) -> Option<Vec<Arc<Event>>> {
        self.hub.page_at_hand(query)
    }

    /// How long until the clock or a countdown shows another second.
    pub fn until_tick(&self) -> Duration {
        if self.snapshot.paused {
            return MAX_TICK;
        }
        let millis_left = 1000 - self.now().0.rem_euclid(1000).unsigned_abs();
        Duration::from_millis(millis_left)
            .div_f64(self.snapshot.speed)
            .clamp(MIN_TICK, MAX_TICK)
    }

    /// Times the group's plan with the engine's own forecast. The result is cached until the state
    /// changes or the clock shows another second.
    pub fn timed_plan(&self, entity: EntityId) -> Option<Rc<TimedPlan>> {
        let plan = self.group(entity)?.plan.as_ref()?;
        let mut cache = self.timed_plans.borrow_mut();
        let timed_plan = cache.entry(entity).or_insert_with(|| {
            let group_forecast = self
                .forecast()
                .of_group(self.world(), self.state(), entity, true);
            let path = group_forecast.problem.follow(&plan.route);
            Rc::new(TimedPlan {
                group_forecast,
                path,
            })
        });
        Some(Rc::clone(timed_plan))
    }

    fn forecast(&self) -> &Forecast {
        let state = self.state();
        let at = if state.is_disaster() {
            state.head.now
        } else {
            self.now()
        };
        self.forecast
            .get_or_init(|| Forecast::of(self.world(), state, at))
    }
}
