//! Everything that changes at run time. The journal stores it as patches, so its fields are part
//! of the journal's format.

mod alarm;
mod fit;
mod group;
mod learning;
mod link;
mod orders;
mod rebase;
mod response;
mod source;
mod upgrade;

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

pub use alarm::{About, AlarmKey, AlarmRecord, Escalation};
pub use group::{Active, Fate, Group, Proposal, Urgency, Wait};
pub use learning::Experience;
pub use link::{DeliveryProgress, Link, LinkState};
pub use orders::{Assignment, Handover, Orders};
pub use rebase::{Rebased, rebase};
pub use response::{Call, Intent, Reasons, Response, Seat, Walk};
pub use source::{
    Detector, DetectorHold, Doubt, Dropped, Episode, Hold, Series, Shelf, SignalState, Warning,
    WarningBlock,
};

use crate::access::{Access, Context, Decision, LentEntry, Reading, SubjectState};
use crate::text::{Millis, Name};
use crate::tracked::{Changes, Tracked};
use crate::world::{
    EmergencyId, EntityId, Incident, ObjectId, Position, SignalId, SubjectId, World,
};

/// The state of the whole system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SystemState {
    /// No incident is active.
    #[default]
    Normal,
    /// An incident is active.
    Emergency,
    /// A substitution is proposed.
    FaultTolerant,
    /// Every request is denied until `resume` or `reset`.
    Disaster,
}

impl fmt::Display for SystemState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Normal => "normal",
            Self::Emergency => "emergency",
            Self::FaultTolerant => "fault-tolerant",
            Self::Disaster => "disaster",
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct State {
    pub head: Head,
    pub access: Access,
    pub groups: Tracked<EntityId, Group>,
    pub offline: Tracked<ObjectId, bool>,
    pub detectors: Tracked<Incident, Option<Detector>>,
    pub episodes: Tracked<Name, Episode>,
    pub learned: Tracked<(EmergencyId, usize), Experience>,
    pub signals: Tracked<SignalId, SignalState>,
    pub links: Tracked<Link, LinkState>,
    pub alarms: Tracked<AlarmKey, AlarmRecord>,
    /// When each recipient was last paged.
    pub paged: Tracked<Name, Option<Millis>>,
    pub intents: Tracked<Incident, Option<Intent>>,
    /// Numbered in the order in which they were written.
    pub handovers: Tracked<usize, Handover>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The values that belong to the whole system. Every patch carries them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Head {
    pub now: Millis,
    /// The calendar time at which `now` was 0.
    pub epoch: DateTime<Utc>,
    pub system: SystemState,
    /// The first moment at which time alone can change a plan or find a responder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub review: Option<Millis>,
    /// In a disaster, the entity that had no substitute.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disaster_cause: Option<EntityId>,
    /// False in a state of format 1.
    #[serde(default)]
    pub keeps_alarms: bool,
}

/// What one instant changed. A *full* patch holds everything, and is the journal's snapshot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    pub head: Head,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Changes<EntityId, Group>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub subjects: Changes<SubjectId, SubjectState>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lent: Changes<ObjectId, Vec<LentEntry>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readings: Changes<SignalId, Option<Reading>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub offline: Changes<ObjectId, bool>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub detectors: Changes<Incident, Option<Detector>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub episodes: Changes<Name, Episode>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub learned: Changes<(EmergencyId, usize), Experience>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals: Changes<SignalId, SignalState>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub links: Changes<Link, LinkState>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alarms: Changes<AlarmKey, AlarmRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub paged: Changes<Name, Option<Millis>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub intents: Changes<Incident, Option<Intent>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub handovers: Changes<usize, Handover>,
}

macro_rules! patch_of {
    ($state:expr, $method:ident) => {
        Patch {
            head: $state.head,
            groups: $state.groups.$method(),
            subjects: $state.access.subjects.$method(),
            lent: $state.access.lent.$method(),
            readings: $state.access.readings.$method(),
            offline: $state.offline.$method(),
            detectors: $state.detectors.$method(),
            episodes: $state.episodes.$method(),
            learned: $state.learned.$method(),
            signals: $state.signals.$method(),
            links: $state.links.$method(),
            alarms: $state.alarms.$method(),
            paged: $state.paged.$method(),
            intents: $state.intents.$method(),
            handovers: $state.handovers.$method(),
        }
    };
}

impl Patch {
    /// What is left for the journal without these signals' readings. `None` if that changes only the
    /// clock of a state whose head was `before`.
    pub fn without_readings(mut self, signals: &[SignalId], before: Head) -> Option<Self> {
        if signals.is_empty() {
            return Some(self);
        }
        self.readings
            .retain(|(signal, _)| signals.binary_search(signal).is_err());
        self.changes(before).then_some(self)
    }

    /// Whether it changes more than the clock of a state whose head was `before`.
    pub fn changes(&self, before: Head) -> bool {
        *self
            != Self {
                head: Head {
                    now: self.head.now,
                    ..before
                },
                ..Self::default()
            }
    }
}

impl State {
    pub fn starting_at(epoch: DateTime<Utc>) -> Self {
        Self {
            head: Head {
                epoch,
                keeps_alarms: true,
                ..Head::default()
            },
            ..Self::default()
        }
    }

    /// What has changed since the last call.
    pub(super) fn take_patch(&mut self) -> Patch {
        patch_of!(self, take_changes)
    }

    /// The patch that builds this state from an empty one.
    pub fn to_full_patch(&self) -> Patch {
        patch_of!(self, as_changes)
    }

    pub fn from_full_patch(snapshot: &Patch) -> Self {
        let mut state = Self::default();
        state.apply(snapshot);
        state
    }

    pub fn apply(&mut self, patch: &Patch) {
        let Patch {
            head,
            groups,
            subjects,
            lent,
            readings,
            offline,
            detectors,
            episodes,
            learned,
            signals,
            links,
            alarms,
            paged,
            intents,
            handovers,
        } = patch;
        self.head = *head;
        self.groups.apply(groups);
        self.access.subjects.apply(subjects);
        self.access.lent.apply(lent);
        self.access.readings.apply(readings);
        self.offline.apply(offline);
        self.detectors.apply(detectors);
        self.episodes.apply(episodes);
        self.learned.apply(learned);
        self.signals.apply(signals);
        self.links.apply(links);
        self.alarms.apply(alarms);
        self.paged.apply(paged);
        self.intents.apply(intents);
        self.handovers.apply(handovers);
    }

    #[inline]
    pub fn context<'a>(&'a self, world: &'a World, now: Millis) -> Context<'a> {
        Context {
            world,
            access: &self.access,
            now: now.max(self.head.now),
            epoch: self.head.epoch,
        }
    }

    #[inline]
    pub fn decide<'a>(
        &'a self,
        world: &'a World,
        now: Millis,
        request: [&'a str; 3],
    ) -> Decision<'a> {
        self.context(world, now).decide(request, self.is_disaster())
    }

    pub fn is_disaster(&self) -> bool {
        self.head.system == SystemState::Disaster
    }

    pub fn active(&self, incident: Incident) -> Option<&Active> {
        self.groups.get(&incident.entity)?.find(incident.emergency)
    }

    pub fn is_unresolved(&self, incident: Incident) -> bool {
        self.groups
            .get(&incident.entity)
            .is_some_and(|group| group.unresolved.contains(&incident.emergency))
    }

    /// Whether it is active or unresolved.
    pub fn is_open(&self, incident: Incident) -> bool {
        self.active(incident).is_some() || self.is_unresolved(incident)
    }

    /// `None` unless it is active.
    pub fn urgency(&self, incident: Incident) -> Option<Urgency> {
        Some(self.active(incident)?.urgency(incident.entity))
    }

    pub fn is_offline(&self, object: ObjectId) -> bool {
        self.offline.get(&object) == Some(&true)
    }

    pub fn response(&self, entity: EntityId) -> Option<&Response> {
        self.groups.get(&entity)?.response.as_ref()
    }

    /// The response to this very incident.
    pub fn response_to(&self, incident: Incident) -> Option<&Response> {
        self.response(incident.entity)
            .filter(|response| response.emergency == incident.emergency)
    }

    /// The incident that an operator has assigned the subject to. It looks at every incident.
    pub fn assigned_to(&self, subject: SubjectId) -> Option<Incident> {
        self.incidents()
            .find(|(_, active)| active.orders.assignment_of(subject).is_some())
            .map(|(incident, _)| incident)
    }

    /// Where the subject is thought to be at `now`: on the way to a response, or where they last were.
    pub fn whereabouts(
        &self,
        world: &World,
        subject: SubjectId,
        seat_at: Option<EntityId>,
        now: Millis,
    ) -> Option<Position> {
        let on_the_way = seat_at.and_then(|entity| {
            self.response(entity)?
                .seat_of(subject)?
                .position(world.entities[entity].at, now)
        });
        on_the_way.or_else(|| self.context(world, now).last_whereabouts(subject))
    }

    /// The responses under way, each with its incident.
    pub fn responses(&self) -> impl Iterator<Item = (Incident, &Response)> {
        self.groups.iter().filter_map(|(&entity, group)| {
            group
                .response
                .as_ref()
                .map(|response| (response.incident(entity), response))
        })
    }

    pub fn incidents(&self) -> impl Iterator<Item = (Incident, &Active)> {
        self.groups.iter().flat_map(|(&entity, group)| {
            group
                .active
                .iter()
                .map(move |active| (active.incident(entity), active))
        })
    }

    /// The incidents that are active or unresolved, group by group.
    pub fn open_incidents(&self) -> impl Iterator<Item = Incident> {
        self.groups.iter().flat_map(|(&entity, group)| {
            let active = group.active.iter().map(|active| active.emergency);
            let emergencies = active.chain(group.unresolved.iter().copied());
            emergencies.map(move |emergency| Incident { emergency, entity })
        })
    }

    /// The incidents that have expired, and that nobody has closed.
    pub fn unresolved(&self) -> impl Iterator<Item = Incident> {
        self.groups.iter().flat_map(|(&entity, group)| {
            let emergencies = group.unresolved.iter();
            emergencies.map(move |&emergency| Incident { emergency, entity })
        })
    }

    pub fn proposals(&self) -> impl Iterator<Item = (EntityId, &Proposal)> {
        self.groups
            .iter()
            .filter_map(|(&entity, group)| Some((entity, group.proposal.as_ref()?)))
    }

    /// The site's P-value: the product over its groups. An unresolved or renewed incident has missed
    /// its deadline, which makes it 0.
    pub fn p_value(&self) -> f64 {
        let of_group = |group: &Group| {
            if group.expired().next().is_none() {
                group.plan.as_ref().map_or(1.0, |plan| plan.p_value)
            } else {
                0.0
            }
        };
        self.groups
            .iter()
            .map(|(_, group)| of_group(group))
            .product()
    }

    /// `None` unless it is open.
    pub fn hold(&self, incident: Incident) -> Option<&Hold> {
        self.groups.get(&incident.entity)?.hold(incident.emergency)
    }

    /// Whether it is open, and may be over.
    pub fn is_in_doubt(&self, incident: Incident) -> bool {
        self.hold(incident).is_some_and(|hold| hold.doubt.is_some())
    }

    pub fn detector(&self, incident: Incident) -> Option<Detector> {
        *self.detectors.get(&incident)?
    }

    /// Whether its detection rule has raised it, and `when` has held ever since.
    pub fn has_fired(&self, incident: Incident) -> bool {
        self.detector(incident)
            .is_some_and(|detector| detector.fired)
    }

    pub fn shelf(&self, signal: SignalId) -> Option<&Shelf> {
        self.signals.get(&signal)?.shelf.as_ref()
    }

    pub fn shelves(&self) -> impl Iterator<Item = (SignalId, &Shelf)> {
        self.signals
            .iter()
            .filter_map(|(&signal, state)| Some((signal, state.shelf.as_ref()?)))
    }

    pub fn chatters_until(&self, signal: SignalId) -> Option<Millis> {
        self.signals.get(&signal)?.chatters_until
    }

    /// The ids of those who are suspended.
    pub fn suspended(&self, world: &World) -> Vec<Name> {
        let subjects = self
            .access
            .subjects
            .iter()
            .filter(|(_, state)| state.suspended);
        subjects
            .map(|(&subject, _)| world.subjects.name(subject))
            .collect()
    }

    pub fn link_fault(&self, link: Link) -> Option<&str> {
        self.links.get(&link)?.fault.as_deref()
    }
}
