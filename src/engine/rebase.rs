//! Taking up a changed world file at a restart: the state is carried over by ids, not by places.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    Active, Engine, EngineOptions, EventKind, Fate, Group, Response, Seat, State, StepOutput,
};
use crate::access::{Grant, LentEntry};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Id, Incident, Names, SubjectId, World};

struct Worlds<'w> {
    old: &'w World,
    new: &'w World,
}

fn carry<I: Id>(old: &Names<I>, new: &Names<I>, id: I) -> Option<I> {
    new.find(old.id(id))
}

impl Engine {
    /// An engine on the new world, and the instant in which it took it up, whose patch is a whole
    /// snapshot. Fails with what an open incident or a substitution needs that the new world has dropped.
    pub(crate) fn rebased(
        old: &World,
        state: &State,
        new: Arc<World>,
        now: Millis,
    ) -> Result<(Self, StepOutput), String> {
        let worlds = Worlds { old, new: &new };
        let carried = worlds
            .state(state)
            .map_err(|dropped| format!("the changed world drops {dropped}"))?;
        let changed = state.responses().filter_map(|(incident, response)| {
            let moved = worlds.incident(incident)?;
            let task_set = carried.response(moved.entity)?.task_set;
            let keeps_its_roles = |seat: &Seat| {
                let now = carry(&old.subjects, &new.subjects, seat.subject)
                    .map_or(&[][..], |subject| &new.subjects[subject].roles);
                old.subjects[seat.subject].roles.iter().all(|&role| {
                    carry(&old.roles, &new.roles, role).is_some_and(|role| now.contains(&role))
                })
            };
            let same_crew = response.crew.len()
                <= new.emergencies[moved.emergency].responders.count
                && response.crew.iter().all(keeps_its_roles);
            let units = |world: &World, incident, task_set| {
                world
                    .limited_objects(incident, task_set)
                    .iter()
                    .map(|&object| world.objects[object].units)
                    .collect::<Vec<_>>()
            };
            let same_units =
                units(old, incident, response.task_set) == units(&new, moved, task_set);
            let same = same_crew
                && same_units
                && old.action_names(incident, response.task_set)
                    == new.action_names(moved, task_set);
            (!same).then_some(moved.entity)
        });
        let changed: Vec<EntityId> = changed.collect();

        let mut engine = Self::resume(Arc::clone(&new), carried, 0, EngineOptions::default());
        engine.state.head.now = now.max(engine.now());
        engine.instant.actor = super::ENGINE.into();
        engine.emit(EventKind::system(
            "world_changed",
            "the world file has changed, and the new one is in force",
        ));
        changed.into_iter().for_each(|entity| {
            engine.interrupt(
                entity,
                "its task set or a responder has changed in the world file",
            )
        });
        for entity in engine
            .state
            .groups
            .iter()
            .map(|(entity, _)| *entity)
            .collect::<Vec<_>>()
        {
            engine.touch(entity);
        }
        let events = engine.step(now, Vec::new()).events;
        let instant = StepOutput {
            events,
            patch: Some(engine.state.to_full_patch()),
        };
        Ok((engine, instant))
    }
}

impl Worlds<'_> {
    fn entity(&self, entity: EntityId) -> Result<EntityId, String> {
        let dropped = || {
            format!(
                "the entity {}, which has an open incident or is part of a substitution or loss",
                self.old.entities.id(entity)
            )
        };
        carry(&self.old.entities, &self.new.entities, entity).ok_or_else(dropped)
    }

    fn subject(&self, subject: SubjectId) -> Option<SubjectId> {
        carry(&self.old.subjects, &self.new.subjects, subject)
    }

    fn incident(&self, incident: Incident) -> Option<Incident> {
        self.new.incident(&self.old.incident_name(incident)).ok()
    }

    fn open(&self, emergency: EmergencyId, entity: EntityId) -> Result<EmergencyId, String> {
        let incident = Incident { emergency, entity };
        self.incident(incident)
            .map(|moved| moved.emergency)
            .ok_or_else(|| format!("{}, which is still open", self.old.incident_name(incident)))
    }

    fn task_set(&self, emergency: EmergencyId, task_set: usize) -> Option<(EmergencyId, usize)> {
        let (id, moved) = (
            &self.old.emergencies[emergency].task_sets[task_set].id,
            carry(&self.old.emergencies, &self.new.emergencies, emergency)?,
        );
        Some((
            moved,
            self.new.emergencies[moved]
                .task_sets
                .iter()
                .position(|candidate| candidate.id == id)?,
        ))
    }

    fn response(&self, entity: EntityId, response: &Response) -> Result<Response, String> {
        let incident = response.incident(entity);
        let needed = |what: &str, id: &str| {
            format!(
                "the {what} {id}, which the response to {} needs",
                self.old.incident_name(incident)
            )
        };
        let task_set = self.task_set(response.emergency, response.task_set);
        let (emergency, task_set) = task_set.ok_or_else(|| {
            needed(
                "task set",
                &self.old.task_set(incident, response.task_set).id,
            )
        })?;
        let seat = |seat: &Seat| {
            let subject = self
                .subject(seat.subject)
                .ok_or_else(|| needed("subject", self.old.subjects.id(seat.subject)))?;
            Ok(Seat {
                subject,
                ..seat.clone()
            })
        };
        Ok(Response {
            emergency,
            task_set,
            crew: response
                .crew
                .iter()
                .map(seat)
                .collect::<Result<_, String>>()?,
            ..*response
        })
    }

    fn group(&self, entity: EntityId, group: &Group) -> Result<Group, String> {
        let subjects = |ids: &[SubjectId]| ids.iter().filter_map(|&id| self.subject(id)).collect();
        let active = |active: &Active| {
            Ok(Active {
                emergency: self.open(active.emergency, entity)?,
                declined: subjects(&active.declined),
                silent: subjects(&active.silent),
                ..*active
            })
        };
        let mut active: Vec<Active> = group
            .active
            .iter()
            .map(active)
            .collect::<Result<_, String>>()?;
        active.sort_by_key(|active| active.emergency);
        Ok(Group {
            active,
            unresolved: group
                .unresolved
                .iter()
                .map(|&emergency| self.open(emergency, entity))
                .collect::<Result<_, _>>()?,
            response: group
                .response
                .as_ref()
                .map(|response| self.response(entity, response))
                .transpose()?,
            proposal: group.proposal.clone().map(|proposal| super::Proposal {
                candidates: Vec::new(),
                ..proposal
            }),
            fate: match group.fate {
                Some(Fate::Substituted(by)) => Some(Fate::Substituted(self.entity(by)?)),
                other => other,
            },
            stands_in_for: group
                .stands_in_for
                .map(|other| self.entity(other))
                .transpose()?,
            ..Group::default()
        })
    }

    /// What is lent follows the new ACLs, so that an entry that was taken out is gone here too.
    fn lend(
        &self,
        old: &State,
        new: &mut State,
        entity: EntityId,
        substitute: EntityId,
    ) -> Result<(), String> {
        let [own, spare] = [entity, substitute].map(|id| self.old.entities.id(id));
        let Some(to) = self.new.objects.find(spare) else {
            return Ok(());
        };
        // An entity that failed while it stood in for another passed that one's entries on as well.
        let held = self
            .old
            .objects
            .find(spare)
            .and_then(|object| old.access.lent.get(&object));
        let passed_on = held
            .into_iter()
            .flatten()
            .filter(|lent| lent.entity == entity);
        let sources = [own]
            .into_iter()
            .chain(passed_on.map(|lent| self.old.objects.id(lent.object)));
        let entity = self.entity(entity)?;
        for object in sources.unique().filter_map(|id| self.new.objects.find(id)) {
            let entries = 0..self.new.objects[object].acl.len();
            new.access
                .lent
                .edit(to)
                .extend(entries.map(|index| LentEntry {
                    entity,
                    object,
                    index,
                }));
        }
        Ok(())
    }

    fn state(&self, old: &State) -> Result<State, String> {
        let mut new = State {
            head: old.head,
            ..State::default()
        };
        for (&entity, group) in old.groups.iter() {
            if let Some(Fate::Substituted(substitute)) = group.fate {
                self.lend(old, &mut new, entity, substitute)?;
            }
            let group = self.group(entity, group)?;
            *new.groups.edit(self.entity(entity)?) = group;
        }
        let role = |role| carry(&self.old.roles, &self.new.roles, role);
        for (subject, state) in old
            .access
            .subjects
            .iter()
            .filter_map(|(&id, state)| Some((self.subject(id)?, state)))
        {
            let (moved, allowed) = (
                new.access.subjects.edit(subject),
                &self.new.subjects[subject].roles,
            );
            moved.clone_from(state);
            moved.active = state.active.as_ref().map(|roles| {
                roles
                    .iter()
                    .filter_map(|&id| role(id))
                    .filter(|id| allowed.contains(id))
                    .collect()
            });
            moved.borrowed = state
                .borrowed
                .iter()
                .filter_map(|&(from, id)| Some((self.entity(from).ok()?, role(id)?)))
                .collect();
            moved.grant = state.grant.and_then(|grant| {
                Some(Grant {
                    incident: self.incident(grant.incident)?,
                    task_set: self.task_set(grant.incident.emergency, grant.task_set)?.1,
                    ..grant
                })
            });
        }
        for (signal, reading) in old.access.readings.iter().filter_map(|(&id, reading)| {
            Some((carry(&self.old.signals, &self.new.signals, id)?, reading))
        }) {
            new.access.readings.edit(signal).clone_from(reading);
        }
        for object in old
            .offline
            .iter()
            .filter_map(|(&id, _)| carry(&self.old.objects, &self.new.objects, id))
        {
            *new.offline.edit(object) = true;
        }
        for (incident, detector) in old
            .detectors
            .iter()
            .filter_map(|(&incident, detector)| Some((self.incident(incident)?, *detector)))
        {
            let rule = self.new.emergencies[incident.emergency].detect.as_ref();
            let signal = rule.and_then(|rule| {
                rule.signal.get(
                    &self.new.emergencies[incident.emergency].on,
                    incident.entity,
                )
            });
            let reading = signal.and_then(|signal| new.access.readings.get(&signal)?.as_ref());
            if rule
                .zip(reading)
                .is_some_and(|(rule, reading)| rule.when.judge(&reading.value) == Some(true))
            {
                *new.detectors.edit(incident) = detector;
            }
        }
        for (key, episode) in old.episodes.iter() {
            let holds = episode
                .holds
                .iter()
                .filter_map(|&incident| self.incident(incident))
                .collect();
            *new.episodes.edit(key.clone()) = super::state::Episode {
                holds,
                ..episode.clone()
            };
        }
        for (key, experience) in
            old.learned
                .iter()
                .filter_map(|(&(emergency, index), experience)| {
                    Some((self.task_set(emergency, index)?, experience))
                })
        {
            *new.learned.edit(key) = *experience;
        }
        Ok(new)
    }
}
