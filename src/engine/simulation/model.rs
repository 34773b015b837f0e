//! The site as someone who reads only the events would have it. Each event must be possible at the
//! point where it stands. Nothing here calls the engine.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use itertools::Itertools;

use super::crews::Crews;
use super::orders::{Orders, is_part_of_use};
use super::site::{Entry, Site, Subject};
use super::{Checked, ensure};
use crate::engine::{Event, EventKind, Outcome, SystemState};
use crate::text::Millis;

/// An emergency and its entity.
pub type Incident = (usize, usize);

pub struct Model<'s> {
    pub site: &'s Site,
    pub now: i64,
    pub answers_at_once: bool,
    pub crews: Crews,
    pub orders: Orders,
    /// The size of each crew before this instant.
    pub crew_sizes_before: HashMap<Incident, usize>,
    /// The emergencies whose times are no longer those of the world.
    pub learned: BTreeSet<usize>,
    /// Whether `resume` was carried out in this instant.
    is_resuming: bool,
    /// Whether an incident with renewals left became unresolved in this instant.
    pub is_one_left_unrenewed: bool,
    pub system: SystemState,
    /// With their active roles.
    pub subjects: Vec<Subject>,
    pub away: BTreeSet<usize>,
    pub offline: BTreeSet<usize>,
    pub gas: Option<i64>,
    pub active: BTreeMap<Incident, Active>,
    pub unresolved: BTreeSet<Incident>,
    /// Each with its task set.
    pub responses: BTreeMap<Incident, usize>,
    pub grants: BTreeMap<usize, Incident>,
    /// Each entity's P-value and path, as last announced.
    pub plans: BTreeMap<usize, (f64, Vec<Incident>)>,
    /// The entities in which something has expired that fault tolerance has yet to answer.
    pub expired: BTreeSet<usize>,
    /// The incidents that have expired in this instant, on entities that had not failed.
    pub just_expired: Vec<Incident>,
    /// The entities that have failed in this instant.
    pub just_failed: Vec<usize>,
    pub proposals: BTreeSet<usize>,
    /// An entity with no substitute, until it is lost or has caused a disaster.
    given_up: Option<usize>,
    /// `None` for an entity that is lost.
    pub fates: BTreeMap<usize, Option<Loan>>,
}

pub struct Active {
    raised: i64,
    floor: f64,
    extension: i64,
    /// The deadline as last announced.
    pub until: i64,
    pub declined: BTreeSet<usize>,
    pub renewal: u32,
}

impl Active {
    pub fn extend(&mut self, by: i64) {
        self.extension += by;
        self.floor += by as f64;
    }
}

pub struct Loan {
    /// Whether any of its entries comes from a sealed object.
    pub is_sealed: bool,
    pub to: usize,
    pub roles: Vec<usize>,
    pub acl: Vec<Entry>,
}

pub fn number(id: &str) -> usize {
    id[1..].parse().unwrap()
}

pub fn incident(name: &str) -> Incident {
    name.split('@').map(number).collect_tuple().unwrap()
}

impl<'s> Model<'s> {
    pub fn new(site: &'s Site, answers_at_once: bool) -> Self {
        Self {
            site,
            now: 0,
            answers_at_once,
            crews: Crews::new(site),
            orders: Orders::default(),
            crew_sizes_before: HashMap::new(),
            learned: BTreeSet::new(),
            is_resuming: false,
            is_one_left_unrenewed: false,
            system: SystemState::Normal,
            subjects: site.subjects.clone(),
            away: BTreeSet::new(),
            offline: BTreeSet::new(),
            gas: None,
            active: BTreeMap::new(),
            unresolved: BTreeSet::new(),
            responses: BTreeMap::new(),
            grants: BTreeMap::new(),
            plans: BTreeMap::new(),
            expired: BTreeSet::new(),
            just_expired: Vec::new(),
            just_failed: Vec::new(),
            proposals: BTreeSet::new(),
            given_up: None,
            fates: BTreeMap::new(),
        }
    }

    pub fn observe(&mut self, now: Millis, events: &[Event]) -> Checked {
        self.now = now.0;
        self.is_resuming = false;
        self.is_one_left_unrenewed = false;
        self.crews.begin_instant();
        self.crew_sizes_before = self.grants.values().copied().counts();
        self.just_expired.clear();
        self.just_failed.clear();
        // An expiry that led to no proposal was of an incident in doubt.
        self.expired
            .retain(|entity| self.proposals.contains(entity));
        for event in events {
            if let Some(line) = event.command() {
                self.follow_command(&line);
            }
            self.follow_orders(event)
                .and_then(|()| self.follow_crews(event))
                .and_then(|()| self.follow(event))
                .map_err(|fault| format!("{fault} at `{event}`"))?;
        }
        Ok(())
    }

    /// The effects of a command that no event spells out.
    fn follow_command(&mut self, line: &str) {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["reset"] => {
                self.expired.clear();
                self.just_expired.clear();
            }
            ["resume"] => {
                self.is_resuming = true;
                let entities = self.unresolved.iter().map(|incident| incident.1);
                self.expired
                    .extend(entities.filter(|entity| !self.fates.contains_key(entity)));
            }
            ["away", who] => self.away.extend([number(who)]),
            ["back", who] => {
                self.away.remove(&number(who));
                for active in self.active.values_mut() {
                    active.declined.remove(&number(who));
                }
                self.crews
                    .on_back(number(who), self.grants.get(&number(who)).copied());
            }
            ["decline", who] => {
                let active = self
                    .incident_of(number(who))
                    .and_then(|incident| self.active.get_mut(&incident));
                if let Some(active) = active {
                    active.declined.insert(number(who));
                }
            }
            ["move", who, x, _] => self.subjects[number(who)].at = x.parse().ok(),
            ["set", who, _, years] => self.subjects[number(who)].years = years.parse().ok(),
            ["activate", who, role] => self.subjects[number(who)].roles.push(number(role)),
            ["deactivate", who, role] => self.subjects[number(who)]
                .roles
                .retain(|&held| held != number(role)),
            ["offline", object] => self.offline.extend([number(object)]),
            ["online", object] => self.offline.retain(|&other| other != number(object)),
            ["reading", "gas", value] => self.gas = value.parse().ok(),
            _ => {}
        }
    }

    fn follow(&mut self, event: &Event) -> Checked {
        match &event.kind {
            EventKind::State { to } => self.enter(*to)?,
            EventKind::Raised {
                incident: name,
                until,
                renewal: Some(renewal),
            } => self.renew(incident(name), until.0, *renewal)?,
            EventKind::Raised {
                incident: name,
                until,
                ..
            } => self.raise(incident(name), until.0)?,
            EventKind::Cleared { incident: name } => {
                ensure!(
                    self.unresolved.remove(&incident(name)),
                    "events: it was not unresolved"
                );
            }
            EventKind::Deadline {
                incident: name,
                until,
            } => {
                let active = self
                    .active
                    .get_mut(&incident(name))
                    .ok_or("events: it is not active")?;
                ensure!(
                    std::mem::replace(&mut active.until, until.0) != until.0,
                    "events: it has not moved"
                );
            }
            EventKind::Planned {
                entity,
                p_value,
                path,
                ..
            } => {
                self.plans.insert(
                    number(entity),
                    (*p_value, path.iter().map(|name| incident(name)).collect()),
                );
            }
            EventKind::Started {
                incident: name,
                task_set,
                ..
            } => {
                let busy = self.response(incident(name).1).is_some();
                ensure!(!busy, "correctness: the group has a response already");
                self.responses.insert(incident(name), number(task_set));
            }
            EventKind::Granted {
                incident: name,
                subject,
                until,
                ..
            } => {
                self.grant(number(subject), incident(name), until.0)?;
                let may_have_it =
                    is_part_of_use(event) || self.may_be_called(number(subject), incident(name));
                ensure!(may_have_it, "security: the subject does not qualify");
            }
            EventKind::Rescinded {
                incident: name,
                subject,
                ..
            } => {
                ensure!(
                    self.grants.remove(&number(subject)) == Some(incident(name)),
                    "events: no such grant"
                );
            }
            EventKind::Failed { incident: name }
            | EventKind::Interrupted { incident: name, .. } => {
                ensure!(
                    self.responses.remove(&incident(name)).is_some(),
                    "events: no such response"
                );
            }
            EventKind::Closed {
                incident: name,
                outcome,
            } => self.close(incident(name), *outcome)?,
            EventKind::Proposed {
                entity, candidates, ..
            } => {
                self.fail(
                    number(entity),
                    candidates.iter().map(|id| number(id)).collect(),
                )?;
            }
            EventKind::NoSubstitute { entity, .. } => {
                self.fail(number(entity), Vec::new())?;
                self.given_up = Some(number(entity));
            }
            EventKind::Substituted { entity, substitute } => {
                self.substitute(number(entity), number(substitute))?
            }
            EventKind::Withdrawn { entity } | EventKind::Rejected { entity } => {
                ensure!(
                    self.proposals.remove(&number(entity)),
                    "events: no such proposal"
                );
                self.expired.remove(&number(entity));
            }
            EventKind::Lost { entity } => {
                self.proposals.remove(&number(entity));
                self.expired.remove(&number(entity));
                self.given_up = None;
                self.fates.insert(number(entity), None);
            }
            EventKind::Restored { entity } => {
                ensure!(
                    self.fates.remove(&number(entity)).is_some(),
                    "events: nothing to restore"
                );
            }
            EventKind::Decided {
                subject,
                op,
                object,
                allowed,
                ..
            } => {
                ensure!(
                    *allowed == self.allows(number(subject), op, number(object)),
                    "security: wrong answer"
                );
            }
            EventKind::Learned { incident: name, .. } => self.learned.extend([incident(name).0]),
            EventKind::System { what, .. } if what == "unsettled" => {
                return Err("the loop did not settle".into());
            }
            _ => {}
        }
        Ok(())
    }

    fn enter(&mut self, to: SystemState) -> Checked {
        use SystemState::*;
        let may_follow = match self.system {
            Normal => to == Emergency,
            Emergency => matches!(to, Normal | FaultTolerant),
            FaultTolerant => to != FaultTolerant,
            Disaster => matches!(to, Normal | Emergency),
        };
        ensure!(may_follow, "events: it cannot follow {}", self.system);
        ensure!(
            matches!(to, Emergency | FaultTolerant) || self.grants.is_empty(),
            "security: a grant is left"
        );
        if to == Disaster {
            // The entity that nothing could stand in for has no proposal.
            if let Some(cause) = self.given_up.take() {
                self.proposals.remove(&cause);
            }
        }
        self.system = to;
        Ok(())
    }

    fn raise(&mut self, new: Incident, until: i64) -> Checked {
        let is_open = self.active.contains_key(&new) || self.unresolved.contains(&new);
        ensure!(
            !is_open && !self.is_disaster(),
            "events: it cannot be raised"
        );
        let older = self
            .group(new.1)
            .filter(|other| self.active[other].raised < self.now);
        let before: Vec<_> = older
            .map(|other| (other, self.deadline(other), self.share_of_ed(other)))
            .collect();
        self.active.insert(
            new,
            Active {
                raised: self.now,
                floor: 0.0,
                extension: 0,
                until,
                declined: BTreeSet::new(),
                renewal: 0,
            },
        );
        for (other, deadline, share) in before {
            let now = self.now as f64;
            let kept = if share > 0.0 {
                self.share_of_ed(other) / share
            } else {
                1.0
            };
            self.active
                .entry(other)
                .and_modify(|active| active.floor = now + (deadline - now) * kept);
        }
        Ok(())
    }

    fn close(&mut self, incident: Incident, outcome: Outcome) -> Checked {
        let active = self
            .active
            .remove(&incident)
            .ok_or("events: it is not active")?;
        self.responses.remove(&incident);
        if outcome == Outcome::Expired {
            self.expire(incident, active.until)?;
            self.unresolved.insert(incident);
            self.is_one_left_unrenewed |= active.renewal < self.site.renewals;
        }
        Ok(())
    }

    fn expire(&mut self, incident: Incident, until: i64) -> Checked {
        ensure!(
            until <= self.now && !self.is_disaster(),
            "events: it cannot expire"
        );
        if !self.fates.contains_key(&incident.1) {
            self.expired.insert(incident.1);
            self.just_expired.push(incident);
        }
        Ok(())
    }

    fn renew(&mut self, incident: Incident, until: i64, renewal: u32) -> Checked {
        let active = self
            .active
            .get_mut(&incident)
            .ok_or("events: it is not active")?;
        active.renewal += 1;
        ensure!(
            renewal == active.renewal && renewal <= self.site.renewals,
            "liveness: it is renewed too often"
        );
        let deadline = std::mem::replace(&mut active.until, until);
        active.raised = if self.is_resuming { self.now } else { deadline };
        active.floor = 0.0;
        active.extension = 0;
        self.expire(incident, deadline)
    }

    pub fn has_expired(&self, incident: Incident) -> bool {
        self.unresolved.contains(&incident)
            || self
                .active
                .get(&incident)
                .is_some_and(|active| active.renewal > 0)
    }

    fn grant(&mut self, subject: usize, incident: Incident, until: i64) -> Checked {
        let in_emergency = matches!(
            self.system,
            SystemState::Emergency | SystemState::FaultTolerant
        );
        ensure!(
            in_emergency,
            "security: a grant in the {} state",
            self.system
        );
        ensure!(
            self.responses.contains_key(&incident),
            "correctness: a grant without a response"
        );
        ensure!(
            self.grants.insert(subject, incident).is_none(),
            "correctness: a second grant"
        );
        ensure!(
            until == self.active[&incident].until,
            "liveness: the limit is not the deadline"
        );
        Ok(())
    }

    pub fn is_normal(&self) -> bool {
        self.system == SystemState::Normal
    }

    pub fn is_disaster(&self) -> bool {
        self.system == SystemState::Disaster
    }

    pub fn group(&self, entity: usize) -> impl Iterator<Item = Incident> {
        self.active
            .keys()
            .copied()
            .filter(move |incident| incident.1 == entity)
    }

    pub fn response(&self, entity: usize) -> Option<Incident> {
        self.responses
            .keys()
            .copied()
            .find(|incident| incident.1 == entity)
    }

    pub fn share_of_ed(&self, (emergency, entity): Incident) -> f64 {
        let influences = self.site.emergencies[emergency].influenced_by.iter();
        let present = influences.filter(|(other, _)| self.active.contains_key(&(*other, entity)));
        let sigma = 1.0 - present.map(|(_, sigma)| 1.0 - sigma).product::<f64>();
        (1.0 - self.site.beta * sigma).max(0.0)
    }

    /// Unrounded.
    pub fn deadline(&self, incident: Incident) -> f64 {
        let active = &self.active[&incident];
        let ed = self.site.emergencies[incident.0].ed;
        ((active.raised + active.extension) as f64 + ed as f64 * self.share_of_ed(incident))
            .max(active.floor)
    }
}
