//! One entity's incidents, its response, and what has become of the entity.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Hold, Orders, Response, Seat, is_default};
use crate::plan::{Clock, Plan, Tier, tiers, time_factor};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SubjectId, World};

/// One entity's incidents (the paper's emergency-group), and what has become of the entity.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Group {
    /// In the order of declaration.
    pub active: Vec<Active>,
    /// The incidents that have expired, and that nobody has closed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unresolved: Vec<EmergencyId>,
    /// One for each open incident, in the order of declaration.
    #[serde(skip_serializing_if = "SmallVec::is_empty")]
    pub holds: SmallVec<[Hold; 1]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<Plan>,
    /// The incidents that will miss their deadlines by that plan, in the order of declaration.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub late: Vec<EmergencyId>,
    /// Its P-value is 0 only because of incidents that may be over, so it has not failed.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_excused: bool,
    /// What would be planned if the response under way were dropped, while that might be better.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fresh_plan: Option<Plan>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response: Option<Response>,
    /// Why the plan's first step has not started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    /// The incident that the response under way should give way to, and why its step cannot start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_back: Option<(EmergencyId, Wait)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proposal: Option<Proposal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fate: Option<Fate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stands_in_for: Option<EntityId>,
}

/// An active incident.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Active {
    pub emergency: EmergencyId,
    pub raised: Millis,
    /// Influence cannot move the deadline before this. See [`Group::add_incident`].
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
    /// Since when it has waited for an object or for its environment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiting_since: Option<Millis>,
    /// Whether someone has acknowledged it with `seen`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub seen: bool,
    /// How often it has expired and been raised again. `raised` is then the time of the latest renewal.
    #[serde(default, skip_serializing_if = "is_default")]
    pub renewal: u32,
    /// The silent responders who have been replaced. Nobody is taken from another response for them again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replaced: Vec<SubjectId>,
    /// The equally urgent incidents for which its response was disturbed, and when. A change of its
    /// own task set or crew is noted under the incident itself.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gave_way_to: Vec<(Incident, Millis)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub orders: Orders,
    /// The Ed that it had before the world gave it a longer one. It holds until a renewal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_ed: Option<Millis>,
}

/// Why a step cannot start.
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

/// A substitution that waits for approval.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    pub opened: Millis,
    /// Nearest first.
    pub candidates: Vec<EntityId>,
    /// Whether an incident has expired. The proposal is then never withdrawn by itself.
    pub expired: bool,
}

/// What has become of an entity whose group failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Substituted(EntityId),
    Lost,
}

/// What active incidents are ordered by: the smallest is the most urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Urgency {
    pub level: i32,
    pub is_renewed: bool,
    pub deadline: Millis,
    pub incident: Incident,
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
        let index = self.position(emergency)?;
        self.active.get_mut(index)
    }

    /// The crew of the response under way.
    pub fn seats(&self) -> impl Iterator<Item = &Seat> {
        self.response.iter().flat_map(|response| &response.crew)
    }

    /// The incident of the response under way.
    pub fn lead(&self) -> Option<&Active> {
        self.find(self.response.as_ref()?.emergency)
    }

    /// Whether an operator has assigned someone to the response under way. The engine then stops it
    /// for no other.
    pub fn has_assigned_response(&self) -> bool {
        self.lead()
            .is_some_and(|lead| !lead.orders.assigned.is_empty())
    }

    /// Whether people are assigned to the incident, and its response has not started.
    pub fn awaits_assigned_start(&self, active: &Active) -> bool {
        let under_way = self.response.as_ref().map(|response| response.emergency);
        !active.orders.assigned.is_empty() && under_way != Some(active.emergency)
    }

    /// The incident whose step could start if there were people for it.
    pub fn unstaffed(&self, entity: EntityId) -> Option<Incident> {
        if self.wait != Some(Wait::Responders) || self.response.is_some() {
            return None;
        }
        let emergency = self.plan.as_ref()?.route.first()?.emergency;
        Some(Incident { emergency, entity })
    }

    /// The incident that should be under way and is not, with the reason.
    pub fn next_in_line(&self) -> Option<(EmergencyId, Wait)> {
        if self.has_assigned_response() {
            let outranking = self.active.iter().filter(|active| {
                self.lead()
                    .is_some_and(|lead| active.tier.level < lead.tier.level)
            });
            let first = outranking.min_by_key(|active| (active.tier, active.deadline))?;
            return Some((first.emergency, Wait::Responders));
        }
        if self.response.is_some() {
            return self.held_back;
        }
        let wait = self.wait?;
        Some((self.plan.as_ref()?.route.first()?.emergency, wait))
    }

    /// As [`unstaffed`](Self::unstaffed), but also while the group is busy with something else.
    pub fn lacks_people(&self, entity: EntityId) -> Option<Incident> {
        let (emergency, wait) = self.next_in_line()?;
        (wait == Wait::Responders).then_some(Incident { emergency, entity })
    }

    /// The object or the environment incident that this incident waits for. An environment holds up
    /// the whole group.
    pub fn awaited_by(&self, emergency: EmergencyId) -> Option<Wait> {
        match self.next_in_line()? {
            (_, wait @ Wait::Environment(_)) => Some(wait),
            (next, wait @ Wait::Object(_)) if next == emergency => Some(wait),
            _ => None,
        }
    }

    pub fn hold(&self, emergency: EmergencyId) -> Option<&Hold> {
        let index = self
            .holds
            .binary_search_by_key(&emergency, |hold| hold.emergency);
        self.holds.get(index.ok()?)
    }

    /// The incident's hold, added if it has none.
    pub fn hold_mut(&mut self, emergency: EmergencyId) -> &mut Hold {
        let index = self
            .holds
            .partition_point(|hold| hold.emergency < emergency);
        if self
            .holds
            .get(index)
            .is_none_or(|hold| hold.emergency != emergency)
        {
            let unheld = Hold {
                emergency,
                by_person: false,
                by_detector: None,
                released: None,
                doubt: None,
            };
            self.holds.insert(index, unheld);
        }
        &mut self.holds[index]
    }

    /// Whether its P-value is proven to be 0, and not only because of incidents that may be over.
    pub fn is_hopeless(&self) -> bool {
        !self.is_excused && self.plan.as_ref().is_some_and(Plan::has_failed)
    }

    /// The emergencies whose task sets the plans still choose between. A response under way keeps
    /// the figures that it started with, unless there is a plan to start over.
    pub fn emergencies_to_plan(&self) -> impl Iterator<Item = EmergencyId> {
        let response = self.response.as_ref().filter(|_| self.fresh_plan.is_none());
        let fixed = response.map(|response| response.emergency);
        let emergencies = self.active.iter().map(|active| active.emergency);
        emergencies.filter(move |&emergency| Some(emergency) != fixed)
    }

    /// `1 − σ` of an emergency, given the group's active incidents.
    pub fn one_minus_sigma(&self, world: &World, emergency: EmergencyId) -> f64 {
        let influences = world.emergencies[emergency].influenced_by.iter();
        influences
            .filter(|(other, _)| *other != emergency && self.position(*other).is_some())
            .map(|(_, sigma)| 1.0 - sigma)
            .product()
    }

    /// Adds an incident, and returns its deadline.
    ///
    /// Its influence shrinks only the time that the older incidents have left, not their whole Ed.
    /// Otherwise reporting a headache could make an old fever expire at once.
    pub fn add_incident(&mut self, world: &World, emergency: EmergencyId, now: Millis) -> Millis {
        let beta = world.settings.beta;
        let older: Vec<(EmergencyId, f64)> = self
            .active
            .iter()
            .filter(|active| active.raised < now)
            .map(|active| {
                (
                    active.emergency,
                    self.one_minus_sigma(world, active.emergency),
                )
            })
            .collect();
        let mut added = Active {
            kept_ed: None,
            emergency,
            raised: now,
            floor: Millis::ZERO,
            deadline: Millis::ZERO,
            tier: Tier::default(),
            attempts: 0,
            reported_unstaffed: false,
            declined: Vec::new(),
            silent: Vec::new(),
            waiting_since: None,
            seen: false,
            renewal: 0,
            replaced: Vec::new(),
            gave_way_to: Vec::new(),
            orders: Orders::default(),
        };
        let deadline = added
            .clock(world)
            .deadline(beta, self.one_minus_sigma(world, emergency));
        added.deadline = deadline;
        let index = self
            .active
            .partition_point(|active| active.emergency < emergency);
        self.active.insert(index, added);
        for (emergency, one_minus_sigma_before) in older {
            let old_factor = time_factor(beta, one_minus_sigma_before);
            let new_factor = time_factor(beta, self.one_minus_sigma(world, emergency));
            let Some(active) = self.find_mut(emergency) else {
                continue;
            };
            let old_deadline = active.clock(world).deadline(beta, one_minus_sigma_before);
            let mut left = (old_deadline - now).max(Millis::ZERO);
            if old_factor > 0.0 {
                left = left.scaled(new_factor / old_factor);
            }
            active.floor = now + left;
        }
        deadline
    }

    /// Raises an active incident again as of `raised`, with its full Ed. Its influence on the others
    /// has not paused, so their deadlines stay.
    pub fn renew(
        &mut self,
        world: &World,
        emergency: EmergencyId,
        raised: Millis,
    ) -> Option<&Active> {
        let one_minus_sigma = self.one_minus_sigma(world, emergency);
        let active = self.find_mut(emergency)?;
        active.renewal += 1;
        active.kept_ed = None;
        active.raised = raised;
        active.floor = Millis::ZERO;
        active.orders.extension = Millis::ZERO;
        active.deadline = active
            .clock(world)
            .deadline(world.settings.beta, one_minus_sigma);
        active.seen = false;
        Some(active)
    }

    /// The incidents that have expired and that nobody has closed, whether they are renewed or not.
    pub fn expired(&self) -> impl Iterator<Item = EmergencyId> {
        let renewed = self.active.iter().filter(|active| active.is_renewed());
        self.unresolved
            .iter()
            .copied()
            .chain(renewed.map(|active| active.emergency))
    }

    /// For each active incident, the positions of the active ones that it is `after`.
    pub fn prerequisites(&self, world: &World) -> Vec<Vec<usize>> {
        let of = |active: &Active| {
            world.emergencies[active.emergency]
                .after
                .iter()
                .filter_map(|&before| self.position(before))
                .collect()
        };
        self.active.iter().map(of).collect()
    }

    /// Call it after incidents have come or gone. Returns the deadlines that moved.
    pub fn update_tiers_and_deadlines(&mut self, world: &World) -> Vec<(EmergencyId, Millis)> {
        let priority = |active: &Active| world.emergencies[active.emergency].priority;
        let priorities: Vec<i32> = self.active.iter().map(priority).collect();
        let after = self.prerequisites(world);
        let mut moved = Vec::new();
        for (index, tier) in tiers(&priorities, &after).into_iter().enumerate() {
            let one_minus_sigma = self.one_minus_sigma(world, self.active[index].emergency);
            let active = &mut self.active[index];
            let deadline = active
                .clock(world)
                .deadline(world.settings.beta, one_minus_sigma);
            if deadline != active.deadline {
                moved.push((active.emergency, deadline));
            }
            active.tier = Tier {
                is_renewed: active.is_renewed(),
                ..tier
            };
            active.deadline = deadline;
        }
        moved
    }
}

impl Active {
    pub fn incident(&self, entity: EntityId) -> Incident {
        Incident {
            emergency: self.emergency,
            entity,
        }
    }

    pub fn is_renewed(&self) -> bool {
        self.renewal > 0
    }

    pub fn renewals_left(&self, world: &World) -> u32 {
        world.emergencies[self.emergency]
            .renewals
            .saturating_sub(self.renewal)
    }

    pub fn urgency(&self, entity: EntityId) -> Urgency {
        Urgency {
            level: self.tier.level,
            is_renewed: self.is_renewed(),
            deadline: self.deadline,
            incident: self.incident(entity),
        }
    }

    pub fn clock(&self, world: &World) -> Clock {
        Clock {
            raised: self.raised + self.orders.extension,
            ed: self.kept_ed.unwrap_or(world.emergencies[self.emergency].ed),
            floor: self.floor,
        }
    }
}
