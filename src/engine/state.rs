//! Everything that changes at run time. The journal stores it as patches, so its fields are part
//! of the journal's format.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::access::{Access, Context, Decision, LentEntry, Reading, SubjectState};
use crate::plan::{Plan, Tier};
use crate::text::{Millis, Name};
use crate::tracked::{Changes, Tracked};
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SignalId, SubjectId, World};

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
    /// Every request is denied until `reset`.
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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Head {
    pub now: Millis,
    /// The calendar time at which `now` was 0.
    pub epoch: DateTime<Utc>,
    pub system: SystemState,
    /// The first moment at which time alone can change a plan or find a responder.
    pub review: Option<Millis>,
}

/// One entity's incidents (the paper's emergency-group), and what has become of the entity.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Group {
    /// In the order of declaration.
    pub active: Vec<Active>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unresolved: Vec<EmergencyId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<Plan>,
    /// What would be planned if the response under way were dropped, while that might be better.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fresh_plan: Option<Plan>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response: Option<Response>,
    /// Why the plan's first step has not started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proposal: Option<Proposal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fate: Option<Fate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stands_in_for: Option<EntityId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Active {
    pub emergency: EmergencyId,
    pub raised: Millis,
    pub floor: Millis,
    pub deadline: Millis,
    pub tier: Tier,
    /// How many responses have started.
    pub attempts: u32,
    pub reported_unstaffed: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub declined: Vec<SubjectId>,
    /// Those who did not answer in time, and so rank last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub silent: Vec<SubjectId>,
}

/// A step that is under way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Response {
    pub emergency: EmergencyId,
    pub task_set: usize,
    pub started: Millis,
    pub planned_end: Millis,
    pub p: f64,
    pub sigma: f64,
    pub crew: Vec<Seat>,
    /// False only within the instant in which it starts.
    pub announced: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seat {
    pub subject: SubjectId,
    pub called: Millis,
    pub call: Call,
    /// Why it was chosen, and who was not.
    pub why: String,
    pub passed_over: Vec<(Name, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    /// Matched within this instant, and not yet told.
    Chosen,
    Called,
    Unanswered,
    Answered,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Wait {
    Environment(Incident),
    Object(ObjectId),
    Responders,
    /// It waits for, or is after, an incident that is unresolved or has no step.
    Blocked(Incident),
    OutOfService,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    pub opened: Millis,
    /// Nearest first.
    pub candidates: Vec<EntityId>,
    pub expired: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Substituted(EntityId),
    Lost,
}

/// A detection rule whose `when` holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detector {
    pub since: Millis,
    pub fired: bool,
}

/// One outside alert, from its first message on. An ended one is kept so that repeats do nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Episode {
    /// When it was first or last heard of; `None` only in the default.
    pub heard: Option<Millis>,
    /// Empty once it has ended.
    pub holds: Vec<Incident>,
    pub expires: Option<Millis>,
    pub superseded_by: Option<Name>,
}

/// The sums from which a task set's `p` and `t` are learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Experience {
    pub successes: f64,
    /// `Σ (1 − σ)` over all that ended.
    pub exposure: f64,
    /// The successes' times in seconds, with their influence taken out.
    pub seconds: f64,
}

/// What an instant changed; applied to an empty state, a snapshot.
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
        }
    };
}

impl Patch {
    /// Whether it does more to a state with this head than move its clock.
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
                ..Head::default()
            },
            ..Self::default()
        }
    }

    pub(super) fn take_patch(&mut self) -> Patch {
        patch_of!(self, take_changes)
    }

    pub fn to_full_patch(&self) -> Patch {
        patch_of!(self, as_changes)
    }

    pub fn from_full_patch(snapshot: &Patch) -> Self {
        let mut state = Self::default();
        state.apply(snapshot);
        state
    }

    pub fn apply(&mut self, patch: &Patch) {
        self.head = patch.head;
        self.groups.apply(&patch.groups);
        self.access.subjects.apply(&patch.subjects);
        self.access.lent.apply(&patch.lent);
        self.access.readings.apply(&patch.readings);
        self.offline.apply(&patch.offline);
        self.detectors.apply(&patch.detectors);
        self.episodes.apply(&patch.episodes);
        self.learned.apply(&patch.learned);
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

    pub fn is_offline(&self, object: ObjectId) -> bool {
        self.offline.get(&object) == Some(&true)
    }

    pub fn response(&self, entity: EntityId) -> Option<&Response> {
        self.groups.get(&entity)?.response.as_ref()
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

    pub fn proposals(&self) -> impl Iterator<Item = (EntityId, &Proposal)> {
        self.groups
            .iter()
            .filter_map(|(&entity, group)| Some((entity, group.proposal.as_ref()?)))
    }

    /// The site's P-value: the product over its groups.
    pub fn p_value(&self) -> f64 {
        self.groups
            .iter()
            .filter_map(|(_, group)| group.plan.as_ref())
            .map(|plan| plan.p_value)
            .product()
    }
}

impl Group {
    pub fn position(&self, emergency: EmergencyId) -> Option<usize> {
        self.active
            .binary_search_by_key(&emergency, |active| active.emergency)
            .ok()
    }

    pub fn find(&self, emergency: EmergencyId) -> Option<&Active> {
        self.active.get(self.position(emergency)?)
    }

    pub fn find_mut(&mut self, emergency: EmergencyId) -> Option<&mut Active> {
        self.position(emergency)
            .and_then(|index| self.active.get_mut(index))
    }

    /// The crew of the response under way.
    pub fn seats(&self) -> impl Iterator<Item = &Seat> {
        self.response.iter().flat_map(|response| &response.crew)
    }

    /// The incident of the response under way.
    pub fn lead(&self) -> Option<&Active> {
        self.find(self.response.as_ref()?.emergency)
    }
}

impl Active {
    pub fn incident(&self, entity: EntityId) -> Incident {
        Incident {
            emergency: self.emergency,
            entity,
        }
    }
}

impl Response {
    pub fn incident(&self, entity: EntityId) -> Incident {
        Incident {
            emergency: self.emergency,
            entity,
        }
    }
}
