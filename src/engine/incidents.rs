//! An incident's life: raised, its deadline moved by its neighbours, and closed or expired.

use std::collections::BTreeSet;

use super::apply::Refusal;
use super::{Active, Engine, EventKind, Group, Outcome, SystemState};
use crate::limits;
use crate::plan::{Clock, Tier, tiers, time_factor};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Incident, World};

/// `1 − σ` of an emergency among a group's active incidents.
fn one_minus_sigma(world: &World, group: &Group, emergency: EmergencyId) -> f64 {
    let influences = world.emergencies[emergency].influenced_by.iter();
    influences
        .filter(|(other, _)| *other != emergency && group.position(*other).is_some())
        .map(|(_, sigma)| 1.0 - sigma)
        .product()
}

impl Active {
    pub(super) fn clock(&self, world: &World) -> Clock {
        Clock {
            raised: self.raised,
            ed: world.emergencies[self.emergency].ed,
            floor: self.floor,
        }
    }
}

impl Group {
    /// Adds an incident. A newcomer shrinks only the time that the others have left, or reporting a
    /// headache could expire an old fever on the spot.
    pub(super) fn join(&mut self, world: &World, emergency: EmergencyId, now: Millis) -> Millis {
        let beta = world.settings.beta;
        let older = self.active.iter().filter(|active| active.raised < now);
        let before: Vec<(EmergencyId, f64)> = older
            .map(|active| {
                (
                    active.emergency,
                    one_minus_sigma(world, self, active.emergency),
                )
            })
            .collect();
        let mut newcomer = Active {
            emergency,
            raised: now,
            floor: Millis::ZERO,
            deadline: Millis::ZERO,
            tier: Tier::default(),
            attempts: 0,
            reported_unstaffed: false,
            declined: Vec::new(),
            silent: Vec::new(),
        };
        let deadline = newcomer
            .clock(world)
            .deadline(beta, one_minus_sigma(world, self, emergency));
        newcomer.deadline = deadline;
        self.active.insert(
            self.active
                .partition_point(|active| active.emergency < emergency),
            newcomer,
        );
        for (emergency, one_minus_sigma_before) in before {
            let (old, new) = (
                time_factor(beta, one_minus_sigma_before),
                time_factor(beta, one_minus_sigma(world, self, emergency)),
            );
            if let Some(active) = self.find_mut(emergency) {
                let left = (active.clock(world).deadline(beta, one_minus_sigma_before) - now)
                    .max(Millis::ZERO);
                active.floor = now
                    + if old > 0.0 {
                        left.scaled(new / old)
                    } else {
                        left
                    };
            }
        }
        deadline
    }

    /// Brings tiers and deadlines up to date, and returns the deadlines that moved.
    pub(super) fn reshape(&mut self, world: &World) -> Vec<(EmergencyId, Millis)> {
        let rules = || {
            self.active
                .iter()
                .map(|active| &world.emergencies[active.emergency])
        };
        let priorities: Vec<i32> = rules().map(|rules| rules.priority).collect();
        let after: Vec<Vec<usize>> = rules()
            .map(|rules| {
                rules
                    .after
                    .iter()
                    .filter_map(|&before| self.position(before))
                    .collect()
            })
            .collect();
        let mut moved = Vec::new();
        for (index, tier) in tiers(&priorities, &after).into_iter().enumerate() {
            let one_minus_sigma = one_minus_sigma(world, self, self.active[index].emergency);
            let active = &mut self.active[index];
            let deadline = active
                .clock(world)
                .deadline(world.settings.beta, one_minus_sigma);
            moved.extend((deadline != active.deadline).then_some((active.emergency, deadline)));
            (active.tier, active.deadline) = (tier, deadline);
        }
        moved
    }
}

impl Engine {
    pub(super) fn raise(&mut self, incident: Incident) -> Result<(), Refusal> {
        if self.state.is_disaster() {
            return Err("nothing is raised in the disaster state; `reset` leaves it".into());
        }
        if self.state.active(incident).is_some() {
            self.emit(EventKind::Duplicate {
                incident: self.name(incident),
            });
            return Ok(());
        }
        if self
            .state
            .groups
            .get(&incident.entity)
            .is_some_and(|group| group.active.len() >= limits::GROUP_INCIDENTS)
        {
            return Err(format!(
                "a group can have at most {} incidents",
                limits::GROUP_INCIDENTS
            ));
        }
        self.resolve(incident);
        let now = self.now();
        let until =
            self.state
                .groups
                .edit(incident.entity)
                .join(&self.world, incident.emergency, now);
        self.touch(incident.entity);
        if self.world.entities[incident.entity].environment {
            self.watch_where(|world, entity, _| {
                world.entities[entity].waits_for.contains(&incident)
            });
        }
        self.emit(EventKind::Raised {
            incident: self.name(incident),
            until,
        });
        if self.state.head.system == SystemState::Normal {
            self.enter(SystemState::Emergency);
        }
        Ok(())
    }

    /// Raises on behalf of a detector or an alert, whom a refusal cannot be handed to.
    pub(super) fn raise_or_record(&mut self, incident: Incident) {
        if let Err(reason) = self.raise(incident) {
            self.emit(EventKind::Refused {
                command: super::Command::Raise(incident).text(&self.world),
                reason,
            });
        }
    }

    pub(super) fn close(&mut self, incident: Incident, outcome: Outcome) -> Result<(), Refusal> {
        if self.close_if_open(incident, outcome) {
            Ok(())
        } else {
            Err(format!("{} is not active", self.name(incident)))
        }
    }

    pub(super) fn close_if_open(&mut self, incident: Incident, outcome: Outcome) -> bool {
        if self.state.active(incident).is_none() {
            return self.resolve(incident);
        }
        let response = self.end_response(incident, &format!("the incident is {outcome}"));
        let group = self.state.groups.edit(incident.entity);
        group
            .active
            .retain(|active| active.emergency != incident.emergency);
        if outcome == Outcome::Expired {
            group.unresolved.push(incident.emergency);
            if group.fate.is_none() {
                self.instant
                    .expired
                    .entry(incident.entity)
                    .or_insert(incident);
            }
        }
        self.touch(incident.entity);
        self.emit(EventKind::Closed {
            incident: self.name(incident),
            outcome,
        });
        if let Some(response) = response.filter(|_| outcome == Outcome::Eliminated) {
            self.learn(incident, &response, true);
        }
        true
    }

    pub(super) fn fail(&mut self, incident: Incident) -> Result<(), Refusal> {
        let response = self.end_response(incident, "the response failed");
        let response = response
            .ok_or_else(|| format!("no response to {} is under way", self.name(incident)))?;
        self.emit(EventKind::Failed {
            incident: self.name(incident),
        });
        self.learn(incident, &response, false);
        Ok(())
    }

    fn resolve(&mut self, incident: Incident) -> bool {
        let was_unresolved = self.state.is_unresolved(incident);
        if was_unresolved {
            self.state
                .groups
                .edit(incident.entity)
                .unresolved
                .retain(|&emergency| emergency != incident.emergency);
            self.touch(incident.entity);
            self.emit(EventKind::Cleared {
                incident: self.name(incident),
            });
        }
        was_unresolved
    }

    pub(super) fn touch(&mut self, entity: EntityId) {
        self.instant.reshaped.insert(entity);
        self.instant.soundness_moved.insert(entity);
        self.instant.stirred = true;
    }

    /// Expires what is due by `limit`, earliest first: each expiry may give its neighbours more time.
    pub(super) fn expire(&mut self, limit: Millis) {
        loop {
            self.reshape_groups();
            #[cfg(test)]
            let limit = limit
                - Millis((self.sabotage == Some(super::simulation::Sabotage::ExpireLate)).into());
            let stirred = self
                .agenda
                .wakes
                .due(limit)
                .chain(self.state.groups.changed().copied());
            let groups =
                stirred.filter_map(|entity| Some((entity, self.state.groups.get(&entity)?)));
            let overdue: BTreeSet<(Millis, EntityId, EmergencyId)> = groups
                .flat_map(|(entity, group)| {
                    group
                        .active
                        .iter()
                        .map(move |active| (active.deadline, entity, active.emergency))
                })
                .filter(|(deadline, ..)| *deadline <= limit)
                .collect();
            let Some(&(first, ..)) = overdue.first().filter(|_| !self.state.is_disaster()) else {
                return;
            };
            // Deadlines that have come by now all count at once, unless the loop was late for them.
            let due: Vec<Incident> = overdue
                .into_iter()
                .filter(|(deadline, ..)| limit >= self.now() || *deadline == first)
                .map(|(_, entity, emergency)| Incident { emergency, entity })
                .collect();
            for incident in due {
                self.close_if_open(incident, Outcome::Expired);
            }
        }
    }

    fn reshape_groups(&mut self) {
        for entity in std::mem::take(&mut self.instant.reshaped) {
            let group = self.state.groups.edit(entity);
            let moved = group.reshape(&self.world);
            if group.active.is_empty() {
                (group.plan, group.fresh_plan, group.wait) = (None, None, None);
            }
            for (emergency, until) in moved {
                let incident = Incident { emergency, entity };
                self.move_grant_limits(incident, until);
                self.emit(EventKind::Deadline {
                    incident: self.name(incident),
                    until,
                });
            }
        }
    }
}
