//! One pass over a journal that gathers what an after-action report needs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use itertools::Itertools;

use super::alarms::AlarmLog;
use super::injects::Injects;
use super::outlook::OutlookLog;
use super::overrides::Overrides;
use crate::drill::{Expectations, StoredScript};
use crate::engine::{Event, EventKind, Patch, State, SystemState};
use crate::journal::{
    Archive, Chronicle, Header, IncidentHistory, Proof, Record, RunInfo, Setting, world_mismatch,
};
use crate::runtime::DecisionCounts;
use crate::text::{Millis, Name, Problem};
use crate::world::{EntityId, World};

/// How many groups' graphs a report draws: the largest.
pub const MAX_GRAPHS: usize = 12;
/// The commands that overrule the engine.
const ORDERS: [&str; 9] = [
    "assign",
    "use",
    "release",
    "auto",
    "suspend",
    "reinstate",
    "extend",
    "permit",
    "revoke",
];

pub struct Review {
    pub(super) run: RunInfo,
    pub(super) world: Arc<World>,
    pub verification: Result<Proof, Problem>,
    pub(super) began: DateTime<Utc>,
    pub(super) length: Millis,
    pub(super) state: State,
    pub(super) chronicle: Chronicle,
    /// Each moment at which the calendar was set, and what time 0 is by it.
    pub(super) epochs: Vec<(Millis, DateTime<Utc>)>,
    pub(super) outlook: OutlookLog,
    pub(super) alarms: AlarmLog,
    pub(super) injects: Injects,
    pub(super) peaks: BTreeMap<Name, GroupPeak>,
    pub(super) grants: Vec<GrantUse>,
    pub(super) overrides: Overrides,
    pub(super) expectations: Expectations,
    /// Notes, system events, unstaffed or unanswered calls, and the events of fault tolerance.
    pub(super) notable_events: Vec<Arc<Event>>,
    pub(super) decisions: DecisionCounts,
    setting: Setting,
    /// For each subject that holds a grant, its index in `grants`.
    open_grants: HashMap<Name, usize>,
}

/// A group at the first moment at which it had the most incidents.
pub(super) struct GroupPeak {
    pub entity: EntityId,
    pub incidents: usize,
    pub world: Arc<World>,
    pub state: Arc<State>,
}

pub(super) struct GrantUse {
    pub subject: Name,
    pub incident: Name,
    pub from: Millis,
    pub to: Option<Millis>,
    /// Each action, and how often it was used.
    pub actions: Vec<((Name, Name), usize)>,
    pub denied: BTreeMap<(Name, Name), usize>,
}

impl GrantUse {
    pub fn used_actions(&self) -> Vec<(Name, Name)> {
        self.actions_where(|uses| uses > 0)
    }

    pub fn unused_actions(&self) -> Vec<(Name, Name)> {
        self.actions_where(|uses| uses == 0)
    }

    fn actions_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<(Name, Name)> {
        self.actions
            .iter()
            .filter(|(_, uses)| is_wanted(*uses))
            .map(|(action, _)| action.clone())
            .collect()
    }
}

impl Review {
    /// If the journal does not verify, only the records before the first bad one are read.
    pub fn of(dir: &Path, archives: &[PathBuf]) -> Result<Self, Problem> {
        let (archive, verification) = Archive::open_verified(dir, archives)?;
        let mismatch = || world_mismatch(dir, "a recorded state");
        let Some(Record::Header(first)) = archive.file(0)?.into_iter().next() else {
            return Err(mismatch());
        };
        // A script that was changed or is missing fails the verification, which the report then says.
        let script = first
            .setting
            .script(dir)
            .ok()
            .flatten()
            .and_then(|file| serde_json::from_str(&file.text).ok());
        let mut review = Self::begin(
            &first,
            archive.world_of(&first.setting)?,
            script.unwrap_or_default(),
            verification,
        );
        for file in 0..archive.files() {
            for record in archive.file(file)? {
                review.length = review.length.max(record.t().unwrap_or_default());
                let patch = match record {
                    Record::Event(event) => {
                        review.add(&event);
                        continue;
                    }
                    Record::Header(header) => {
                        if !header.setting.has_same_world(&review.setting) {
                            review.world = Arc::new(archive.world_of(&header.setting)?);
                        }
                        review.setting = header.setting;
                        review.state = State::default();
                        header.state
                    }
                    Record::Patch(patch) => *patch,
                    Record::Token(_) | Record::Checkpoint => continue,
                };
                if !review.world.fits(&patch) {
                    return Err(mismatch());
                }
                review.apply(&patch);
            }
        }
        Ok(review)
    }

    pub(super) fn histories(&self) -> impl Iterator<Item = &IncidentHistory> + Clone {
        self.chronicle
            .lives
            .values()
            .flatten()
            .sorted_by_key(|history| history.raised)
    }

    fn begin(
        header: &Header,
        world: World,
        script: StoredScript,
        verification: Result<Proof, Problem>,
    ) -> Self {
        Self {
            run: header.setting.run.clone(),
            world: Arc::new(world),
            verification,
            began: header.state.head.epoch,
            length: Millis::ZERO,
            state: State::default(),
            chronicle: Chronicle::keeping(usize::MAX),
            epochs: Vec::new(),
            outlook: OutlookLog::default(),
            alarms: AlarmLog::default(),
            injects: Injects::of(script),
            peaks: BTreeMap::new(),
            grants: Vec::new(),
            overrides: Overrides::default(),
            expectations: Expectations::default(),
            notable_events: Vec::new(),
            decisions: DecisionCounts::default(),
            setting: header.setting.clone(),
            open_grants: HashMap::default(),
        }
    }

    fn apply(&mut self, patch: &Patch) {
        self.state.apply(patch);
        self.alarms.on_patch(patch, &self.world);
        self.outlook.on_patch(patch, &self.state, &self.world);
        if self
            .epochs
            .last()
            .is_none_or(|(_, epoch)| *epoch != patch.head.epoch)
        {
            self.epochs.push((patch.head.now, patch.head.epoch));
        }
        if patch.groups.is_empty() {
            return;
        }
        let mut shared = None;
        for (entity, group) in patch.groups.iter().filter_map(|(entity, group)| {
            Some((
                *entity,
                group
                    .as_ref()
                    .filter(|group| group.plan.is_some() && group.active.len() > 1)?,
            ))
        }) {
            let name = self.world.entities.name(entity);
            let incidents = group.active.len();
            let smallest = self
                .peaks
                .iter()
                .min_by_key(|(_, peak)| peak.incidents)
                .filter(|_| self.peaks.len() >= MAX_GRAPHS);
            let replaced = self
                .peaks
                .get_key_value(&name)
                .or(smallest)
                .map(|(name, peak)| (name.clone(), peak.incidents));
            if replaced
                .as_ref()
                .is_none_or(|(_, its_incidents)| incidents > *its_incidents)
            {
                if let Some((replaced, _)) = replaced {
                    self.peaks.remove(&replaced);
                }
                let state = Arc::clone(shared.get_or_insert_with(|| Arc::new(self.state.clone())));
                self.peaks.insert(
                    name,
                    GroupPeak {
                        entity,
                        incidents,
                        world: Arc::clone(&self.world),
                        state,
                    },
                );
            }
        }
    }

    fn add(&mut self, event: &Arc<Event>) {
        self.chronicle.add(event);
        self.expectations.on_event(event, &self.world);
        self.alarms.on_event(event);
        self.outlook.on_event(event);
        let is_about_inject = self.injects.add(event);
        self.overrides.add(event);
        self.note_order(event);
        match &event.kind {
            EventKind::Granted {
                incident,
                subject,
                actions,
                ..
            } => {
                self.open_grants.insert(subject.clone(), self.grants.len());
                let actions = actions.iter().map(|action| (action.clone(), 0)).collect();
                self.grants.push(GrantUse {
                    subject: subject.clone(),
                    incident: incident.clone(),
                    from: event.t,
                    to: None,
                    actions,
                    denied: BTreeMap::new(),
                });
            }
            EventKind::Rescinded { subject, .. } => {
                if let Some(index) = self.open_grants.remove(subject) {
                    self.grants[index].to = Some(event.t);
                }
            }
            EventKind::Decided {
                subject,
                op,
                object,
                allowed,
                ..
            } => {
                self.decisions.add(*allowed);
                let Some(&index) = self.open_grants.get(subject) else {
                    return;
                };
                let action = (op.clone(), object.clone());
                if *allowed {
                    for (granted, uses) in &mut self.grants[index].actions {
                        if *granted == action {
                            *uses += 1;
                        }
                    }
                } else {
                    *self.grants[index].denied.entry(action).or_default() += 1;
                }
            }
            _ if is_about_inject => {}
            EventKind::Noted { .. }
            | EventKind::Rated { .. }
            | EventKind::Handover { .. }
            | EventKind::System { .. }
            | EventKind::Unstaffed { .. }
            | EventKind::Unanswered { .. }
            | EventKind::Proposed { .. }
            | EventKind::Substituted { .. }
            | EventKind::Withdrawn { .. }
            | EventKind::Rejected { .. }
            | EventKind::NoSubstitute { .. }
            | EventKind::Lost { .. }
            | EventKind::Restored { .. }
            | EventKind::State {
                to: SystemState::Disaster,
            } => self.notable_events.push(Arc::clone(event)),
            _ => {}
        }
    }

    /// An order's first event may be any of its effects, so the order gets a line of its own.
    fn note_order(&mut self, event: &Event) {
        let is_order = |command: &String| {
            command
                .split(' ')
                .next()
                .is_some_and(|verb| ORDERS.contains(&verb))
        };
        let given = match &event.kind {
            EventKind::Commanded { command } => Some(command),
            _ => event.input.as_ref(),
        };
        if let Some(command) = given.filter(|command| is_order(command)) {
            let kind = EventKind::Commanded {
                command: command.clone(),
            };
            self.notable_events.push(Arc::new(Event {
                kind,
                ..event.clone()
            }));
        }
    }
}
