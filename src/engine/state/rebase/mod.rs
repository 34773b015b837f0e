//! Carrying a state over to a changed world. The state names things by their positions in the
//! world file, so each is looked up again by its id.
//!
//! Each struct is destructured without `..`, so that a new field does not compile until it is carried.

mod alarms;
mod groups;
mod sources;
mod subjects;

use itertools::Itertools;

use super::{AlarmKey, Experience, Fate, Head, Response, Seat, State};
use crate::access::{Access, LentEntry, Permit};
use crate::world::{
    Dispatch, EmergencyId, EntityId, Id, Incident, Names, RoleId, SubjectId, World,
};

pub struct Rebased {
    /// It has no plans: the engine makes them again.
    pub state: State,
    /// The responses whose task set or crew the new world has changed. They must be interrupted.
    pub outdated_responses: Vec<EntityId>,
    /// The standing alarms about what the new world has dropped, as the old world names them.
    pub dropped_alarms: Vec<AlarmKey>,
    /// The permits whose subject or object the new world has dropped, as the old world names them.
    pub dropped_permits: Vec<(SubjectId, Permit)>,
    /// The suspended subjects whom the new world has dropped, as the old world names them.
    pub dropped_suspensions: Vec<SubjectId>,
}

/// Fails if the new world has dropped something that an open incident or a substitution needs.
pub fn rebase(old: &World, state: &State, new: &World) -> Result<Rebased, String> {
    let worlds = Worlds { old, new };
    let carried = worlds
        .state(state)
        .map_err(|dropped| format!("the changed world drops {dropped}"))?;
    let outdated = state.responses().filter_map(|(incident, response)| {
        let moved = worlds.incident(incident)?;
        let task_set = carried.response(moved.entity)?.task_set;
        let is_unchanged = worlds.has_same_crew(response, moved)
            && worlds.has_same_task_set((incident, response.task_set), (moved, task_set));
        (!is_unchanged).then_some(moved.entity)
    });
    Ok(Rebased {
        outdated_responses: outdated.collect(),
        dropped_alarms: worlds.dropped_alarms(state),
        dropped_permits: worlds.dropped_permits(state),
        dropped_suspensions: worlds.dropped_suspensions(state),
        state: carried,
    })
}

/// Each method takes something of the old world, and gives the same thing in the new one. An error
/// names what is missing.
struct Worlds<'w> {
    old: &'w World,
    new: &'w World,
}

fn carry<I: Id>(old: &Names<I>, new: &Names<I>, id: I) -> Option<I> {
    new.find(old.id(id))
}

impl Worlds<'_> {
    fn state(&self, old: &State) -> Result<State, String> {
        let State {
            head,
            access,
            groups,
            offline,
            learned,
            // `carry_sources` takes these, and the readings.
            detectors: _,
            episodes: _,
            signals: _,
            // `carry_alarms` takes these.
            links: _,
            alarms: _,
            paged: _,
            // The next search makes new ones.
            intents: _,
            handovers,
        } = old;
        // `lent` is built anew from the substitutions, by `lend`.
        let Access {
            subjects,
            lent: _,
            readings: _,
        } = access;
        let Head {
            now,
            epoch,
            system,
            review,
            disaster_cause,
            keeps_alarms,
        } = *head;
        let mut new = State {
            head: Head {
                now,
                epoch,
                system,
                review,
                disaster_cause: disaster_cause
                    .map(|entity| self.entity(entity))
                    .transpose()?,
                keeps_alarms,
            },
            handovers: handovers.clone(),
            ..State::default()
        };
        for (&entity, group) in groups.iter() {
            if let Some(Fate::Substituted(substitute)) = group.fate {
                self.lend(old, &mut new, entity, substitute)?;
            }
            let group = self.group(entity, group)?;
            *new.groups.edit(self.entity(entity)?) = group;
        }
        for (&subject, state) in subjects.iter() {
            if let Some(moved) = self.subject(subject) {
                *new.access.subjects.edit(moved) = self.subject_state([subject, moved], state);
            }
        }
        for (&object, &is_offline) in offline.iter() {
            if let Some(object) = carry(&self.old.objects, &self.new.objects, object) {
                *new.offline.edit(object) = is_offline;
            }
        }
        self.carry_sources(old, &mut new);
        self.carry_alarms(old, &mut new);
        for (&(emergency, task_set), experience) in learned.iter() {
            let Experience {
                successes,
                exposure,
                seconds,
            } = *experience;
            if let Some(key) = self.task_set(emergency, task_set) {
                *new.learned.edit(key) = Experience {
                    successes,
                    exposure,
                    seconds,
                };
            }
        }
        Ok(new)
    }

    fn dropped_permits(&self, old: &State) -> Vec<(SubjectId, Permit)> {
        let held = old.access.subjects.iter().flat_map(|(&subject, state)| {
            let permits = state.permits.iter();
            permits.map(move |permit| (subject, permit.clone()))
        });
        held.filter(|(subject, permit)| {
            self.subject(*subject).is_none()
                || carry(&self.old.objects, &self.new.objects, permit.object).is_none()
        })
        .collect()
    }

    fn dropped_suspensions(&self, old: &State) -> Vec<SubjectId> {
        let subjects = old.access.subjects.iter();
        subjects
            .filter(|(subject, state)| state.suspended && self.subject(**subject).is_none())
            .map(|(subject, _)| *subject)
            .collect()
    }

    fn entity(&self, entity: EntityId) -> Result<EntityId, String> {
        carry(&self.old.entities, &self.new.entities, entity).ok_or_else(|| {
            format!(
                "the entity {}, which has an open incident or is part of a substitution or loss",
                self.old.entities.id(entity)
            )
        })
    }

    fn subject(&self, subject: SubjectId) -> Option<SubjectId> {
        carry(&self.old.subjects, &self.new.subjects, subject)
    }

    /// Those of the subjects who are still there.
    fn subjects(&self, subjects: &[SubjectId]) -> Vec<SubjectId> {
        subjects
            .iter()
            .filter_map(|&subject| self.subject(subject))
            .collect()
    }

    fn tracks_walks(&self) -> bool {
        self.new.settings.dispatch == Dispatch::Site
    }

    fn role(&self, role: RoleId) -> Option<RoleId> {
        carry(&self.old.roles, &self.new.roles, role)
    }

    fn incident(&self, incident: Incident) -> Option<Incident> {
        self.new.incident(&self.old.incident_name(incident)).ok()
    }

    fn open_emergency(
        &self,
        emergency: EmergencyId,
        entity: EntityId,
    ) -> Result<EmergencyId, String> {
        let incident = Incident { emergency, entity };
        match self.incident(incident) {
            Some(moved) => Ok(moved.emergency),
            None => Err(format!(
                "{}, which is still open",
                self.old.incident_name(incident)
            )),
        }
    }

    fn task_set(&self, emergency: EmergencyId, task_set: usize) -> Option<(EmergencyId, usize)> {
        let id = &self.old.emergencies[emergency].task_sets[task_set].id;
        let moved = carry(&self.old.emergencies, &self.new.emergencies, emergency)?;
        let mut task_sets = self.new.emergencies[moved].task_sets.iter();
        Some((moved, task_sets.position(|candidate| candidate.id == id)?))
    }

    /// Lends the substitute the new world's ACL entries, so that an entry that was taken out of the
    /// file is gone here too.
    fn lend(
        &self,
        old: &State,
        new: &mut State,
        entity: EntityId,
        substitute: EntityId,
    ) -> Result<(), String> {
        let substitute_id = self.old.entities.id(substitute);
        let Some(to) = self.new.objects.find(substitute_id) else {
            return Ok(());
        };
        // If the entity failed while it stood in for another, it passed on that one's entries too.
        let held = self
            .old
            .objects
            .find(substitute_id)
            .and_then(|object| old.access.lent.get(&object));
        let passed_on = held
            .into_iter()
            .flatten()
            .filter(|lent| lent.entity == entity)
            .map(
                |&LentEntry {
                     entity: _,
                     object,
                     index: _,
                 }| self.old.objects.id(object),
            );
        let sources = [self.old.entities.id(entity)].into_iter().chain(passed_on);
        let entity = self.entity(entity)?;
        for object in sources.unique().filter_map(|id| self.new.objects.find(id)) {
            let indexes = 0..self.new.objects[object].acl.len();
            new.access
                .lent
                .edit(to)
                .extend(indexes.map(|index| LentEntry {
                    entity,
                    object,
                    index,
                }));
        }
        Ok(())
    }

    /// Whether every responder keeps all their roles, and the crew is not too large for `moved`.
    fn has_same_crew(&self, response: &Response, moved: Incident) -> bool {
        let keeps_roles = |seat: &Seat| {
            let subject = self.subject(seat.subject);
            let new_roles = subject.map_or(&[][..], |subject| &self.new.subjects[subject].roles);
            let mut old_roles = self.old.subjects[seat.subject].roles.iter();
            old_roles.all(|&role| {
                self.role(role)
                    .is_some_and(|role| new_roles.contains(&role))
            })
        };
        response.crew.len() <= self.new.emergencies[moved.emergency].responders.count
            && response.crew.iter().all(keeps_roles)
    }

    /// Whether the task set has the same actions, and its objects have the same numbers of units.
    fn has_same_task_set(&self, old: (Incident, usize), new: (Incident, usize)) -> bool {
        let describe = |world: &World, (incident, task_set)| {
            let objects = world.limited_objects(incident, task_set);
            let units = objects
                .iter()
                .map(|&object| world.objects[object].units)
                .collect_vec();
            (world.action_names(incident, task_set), units)
        };
        describe(self.old, old) == describe(self.new, new)
    }
}
