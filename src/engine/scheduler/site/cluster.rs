//! Gathering the incidents that compete with one incident, and the people whom they could use.
//!
//! A cluster grows from that incident to its best candidates and its objects, from those to the
//! responses that hold them and the incidents that could use them, and so on. Where nothing competes
//! it stays one incident. In a flood it stops at a fixed size, and the rest is decided in further clusters.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use smallvec::SmallVec;

use super::contenders::Contenders;
use super::shortlist::{Shortlist, Size};
use super::survey::{Survey, silent_members};
use crate::dispatch::Set;
use crate::engine::scheduler::queues::Turn;
use crate::engine::scheduler::reach::Reach;
use crate::limits;
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SubjectId, distance};

/// Only routes gain from looking further ahead than this.
const MAX_INCIDENTS_WITHOUT_WALKS: usize = limits::CLUSTER_INCIDENTS / 2;
const MAX_PEOPLE: usize = 96;
/// Of one group, and of the responses that hold what the cluster could use.
const MAX_OF_ONE_GROUP: usize = 24;
const MAX_HOLDERS: usize = 12;
/// How many responses that hold one object are taken in.
const MAX_HOLDERS_OF_OBJECT: usize = 6;
/// How many candidates are looked at for all incidents but the first.
const MAX_CANDIDATES_SEEN: usize = 1_500;

#[derive(Debug, Default)]
pub struct Cluster {
    /// The incident that it grew from comes first.
    pub members: Vec<Member>,
    pub groups: SmallVec<[EntityId; 4]>,
    pub people: SmallVec<[SubjectId; 8]>,
    /// Whether incidents that compete were left out.
    pub is_cut: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub turn: Turn,
    /// Whether its best candidates may be missing from the cluster's people.
    pub is_partial: bool,
}

/// The order in which contenders are taken in: by level, those that can be in time first, and then
/// by deadline, or by distance if people walk.
type Claim = (i32, bool, i64, Incident);

struct Gathering<'a> {
    survey: Survey<'a>,
    contenders: &'a Contenders,
    reach: &'a Reach,
    cluster: Cluster,
    /// The free people whom some member counts on.
    claimed: SmallVec<[SubjectId; 8]>,
    objects: SmallVec<[ObjectId; 4]>,
    most_incidents: usize,
    holders: usize,
    candidates_left: usize,
    /// The emergencies whose every candidate has been seen, and is the same everywhere.
    exhausted: BTreeSet<EmergencyId>,
    /// The emergencies whose contenders are all in `claims`.
    listed: BTreeSet<EmergencyId>,
    claims: BinaryHeap<Reverse<Claim>>,
    is_anyone_short: bool,
}

impl Cluster {
    pub fn around(survey: Survey<'_>, contenders: &Contenders, reach: &Reach, first: Turn) -> Self {
        let mut gathering = Gathering {
            survey,
            contenders,
            reach,
            cluster: Self::default(),
            claimed: SmallVec::new(),
            objects: SmallVec::new(),
            most_incidents: MAX_INCIDENTS_WITHOUT_WALKS,
            holders: 0,
            candidates_left: MAX_CANDIDATES_SEEN,
            exhausted: BTreeSet::new(),
            listed: BTreeSet::new(),
            claims: BinaryHeap::new(),
            is_anyone_short: false,
        };
        gathering.grow(first);
        gathering.add_spare_people();
        gathering.cluster
    }
}

impl Gathering<'_> {
    fn is_full(&self) -> bool {
        self.cluster.members.len() >= self.most_incidents || self.cluster.people.len() >= MAX_PEOPLE
    }

    fn grow(&mut self, first: Turn) {
        self.add_group(first.incident, true);
        let may_compete = self.contenders.has_others_than(first.incident.entity);
        let mut members_done = 0;
        let mut people_done = 0;
        let mut objects_done = 0;
        let mut found = Vec::new();
        loop {
            while members_done < self.cluster.members.len() {
                self.add_what_it_needs(members_done, &mut found);
                members_done += 1;
            }
            if !may_compete {
                return;
            }
            for &subject in &self.cluster.people[people_done..] {
                self.contenders.for_subject(
                    self.survey,
                    self.reach,
                    subject,
                    &mut self.listed,
                    &mut found,
                );
            }
            people_done = self.cluster.people.len();
            for &object in &self.objects[objects_done..] {
                self.contenders
                    .for_object(self.survey, self.reach, object, &mut found);
            }
            objects_done = self.objects.len();
            self.add_claims(&mut found);
            let mut claims =
                std::iter::from_fn(|| self.claims.pop()).map(|Reverse((.., incident))| incident);
            let Some(next) =
                claims.find(|incident| !self.cluster.groups.contains(&incident.entity))
            else {
                return;
            };
            if self.is_full() {
                self.cluster.is_cut = true;
                return;
            }
            self.add_group(next, false);
        }
    }

    fn add_claims(&mut self, found: &mut Vec<Turn>) {
        if found.is_empty() {
            return;
        }
        let survey = self.survey;
        let view = survey.view;
        let is_free_walker = |subject: &&SubjectId| {
            survey.seat_of(**subject).is_none() && view.context().speed(**subject).is_some()
        };
        let walker_at = self
            .cluster
            .people
            .iter()
            .find(is_free_walker)
            .and_then(|&subject| survey.whereabouts(subject));
        let claim = |turn: Turn| {
            let task_sets = view.world.emergencies[turn.incident.emergency]
                .task_sets
                .iter();
            let quickest = task_sets
                .map(|task_set| task_set.time)
                .min()
                .unwrap_or(Millis::NEVER);
            let is_late = turn.is_renewed || view.now() + quickest > turn.moment;
            let metres = walker_at.map(|at| {
                distance(Some(at), view.world.entities[turn.incident.entity].at).unwrap_or_default()
            });
            Reverse((
                turn.level,
                is_late,
                metres.map_or(turn.moment.0, |metres| metres as i64),
                turn.incident,
            ))
        };
        self.claims.extend(found.drain(..).map(claim));
    }

    /// Adds the incident with the others of its group. Only what the first incident needs may go
    /// past the usual size.
    fn add_group(&mut self, incident: Incident, is_for_first: bool) {
        let survey = self.survey;
        let entity = incident.entity;
        let Some(group) = survey
            .view
            .group(entity)
            .filter(|_| !self.cluster.groups.contains(&entity))
        else {
            return;
        };
        let room = Set::CAPACITY - self.cluster.members.len();
        if room < 2 || (self.is_full() && !is_for_first) {
            self.cluster.is_cut = true;
            return;
        }
        let mut incidents: SmallVec<[_; 4]> = group.active.iter().collect();
        if incidents.len() > 1 {
            let route = group.plan.as_ref().map_or(&[][..], |plan| &plan.route);
            incidents.sort_by_cached_key(|active| {
                let is_lead = group
                    .response
                    .as_ref()
                    .is_some_and(|response| response.emergency == active.emergency);
                let place = route
                    .iter()
                    .position(|step| step.emergency == active.emergency);
                (
                    active.emergency != incident.emergency,
                    !is_lead,
                    place.unwrap_or(usize::MAX),
                )
            });
        }
        let most = if self.is_full() {
            2
        } else {
            MAX_OF_ONE_GROUP.min(room)
        };
        self.cluster.is_cut |= incidents.len() > most;
        self.cluster.groups.push(entity);
        let members = incidents.iter().take(most).map(|active| Member {
            turn: survey.turn(entity, active),
            is_partial: false,
        });
        self.cluster.members.extend(members);
        // What the first incident needs is added before other crews, which could use up the room.
        if self.cluster.groups.len() == 1 {
            self.add_crew(entity);
        }
    }

    fn add_crew(&mut self, entity: EntityId) {
        let Some(response) = self.survey.view.state.response(entity) else {
            return;
        };
        let crew = silent_members(response).chain(response.crew.iter().map(|seat| seat.subject));
        for subject in crew {
            self.add_person(subject);
        }
    }

    /// Returns false if there is no room.
    fn add_person(&mut self, subject: SubjectId) -> bool {
        let people = &mut self.cluster.people;
        if !people.contains(&subject) && people.len() < Set::CAPACITY {
            people.push(subject);
            if self.survey.view.context().speed(subject).is_some() {
                self.most_incidents = limits::CLUSTER_INCIDENTS;
            }
        }
        people.contains(&subject)
    }

    /// Adds the response of a group that holds something of use. Returns false if it is left out.
    fn add_holder(&mut self, entity: EntityId, is_for_first: bool) -> bool {
        let response = self.survey.view.state.response(entity);
        if let Some(response) = response.filter(|_| {
            !self.cluster.groups.contains(&entity) && (is_for_first || self.holders < MAX_HOLDERS)
        }) {
            self.holders += 1;
            self.add_group(response.incident(entity), is_for_first);
        }
        self.cluster.groups.contains(&entity)
    }

    fn add_what_it_needs(&mut self, index: usize, found: &mut Vec<Turn>) {
        let survey = self.survey;
        let turn = self.cluster.members[index].turn;
        let incident = turn.incident;
        let is_first = index == 0;
        if survey.response_to(incident).is_some() {
            self.add_crew(incident.entity);
        }
        self.add_candidates(index, Size::Needed);
        for object in survey.limited_objects(incident) {
            if self.objects.contains(&object) {
                continue;
            }
            self.objects.push(object);
            let holders = survey.resources.forecast.units().holders(object);
            let units = survey.view.world.objects[object].units.unwrap_or(u32::MAX) as usize;
            if holders.len() + limits::CLUSTER_INCIDENTS <= units {
                continue;
            }
            let by_use = holders.iter().map(|holder| {
                (
                    survey.kept_members(holder.entity).is_some(),
                    Reverse(survey.response_level(holder.entity)),
                    holder.planned_end,
                    holder.entity,
                )
            });
            let is_contested =
                holders.len() >= units || self.contenders.has_others_than(incident.entity);
            let most = if is_contested {
                MAX_HOLDERS_OF_OBJECT
            } else {
                0
            };
            for (place, (.., entity)) in itertools::Itertools::k_smallest(by_use, most).enumerate()
            {
                self.add_holder(entity, is_first && place == 0);
            }
        }
        for prerequisite in survey
            .prerequisites(incident)
            .filter(|&other| survey.view.state.active(other).is_some())
        {
            self.add_group(prerequisite, false);
        }
        for (_, entity) in survey
            .urgencies
            .groups_waiting_for(incident)
            .take(limits::CLUSTER_INCIDENTS)
        {
            found.extend(self.contenders.of_group(entity));
        }
    }

    fn add_candidates(&mut self, index: usize, size: Size) {
        let turn = self.cluster.members[index].turn;
        let is_first = index == 0 && size == Size::Needed;
        let is_shared = self
            .survey
            .candidates()
            .are_the_same_everywhere(turn.incident);
        if is_shared && self.exhausted.contains(&turn.incident.emergency) {
            return;
        }
        let most_seen = if is_first {
            usize::MAX
        } else {
            self.candidates_left
        };
        let list = Shortlist::of(self.survey, turn, size, &self.claimed, most_seen);
        self.candidates_left =
            self.candidates_left
                .saturating_sub(if is_first { 0 } else { list.seen });
        let mut has_all = !list.is_cut;
        for &subject in &list.free {
            has_all &= self.add_person(subject);
        }
        self.claimed.extend(list.free);
        for (place, &(subject, entity)) in list.busy.iter().enumerate() {
            let is_needed = is_first && place < list.needed;
            if self.add_holder(entity, is_needed) {
                self.add_person(subject);
            }
        }
        self.is_anyone_short |= list.is_short;
        if is_shared && list.has_every_free && has_all {
            self.exhausted.insert(turn.incident.emergency);
        }
        self.cluster.members[index].is_partial |= !has_all && size == Size::Needed && !is_first;
    }

    /// If some incident is short of people, another might do with someone else and leave it its own.
    fn add_spare_people(&mut self) {
        if self.is_anyone_short && self.cluster.members.len() > 1 {
            for index in 0..self.cluster.members.len() {
                if self.cluster.people.len() < MAX_PEOPLE {
                    self.add_candidates(index, Size::Spare);
                }
            }
        }
    }
}
