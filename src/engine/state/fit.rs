//! Whether a stored state can belong to a world. Anyone can sign a journal of their own, so every
//! id that is read is checked before it is used as an index.
//!
//! Each struct is destructured without `..`, so that a new field does not compile until it is checked.

use super::{
    About, Active, AlarmRecord, Detector, Episode, Experience, Fate, Group, Handover, Head, Intent,
    LinkState, Orders, Patch, Proposal, Response, Seat, SignalState, Wait,
};
use crate::access::{Grant, LentEntry, Reading, SubjectState};
use crate::plan::{Plan, RouteStep};
use crate::text::Millis;
use crate::tracked::Changes;
use crate::world::{EmergencyId, EntityId, Id, Incident, Names, SubjectId, World};

impl World {
    pub(crate) fn fits(&self, patch: &Patch) -> bool {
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
        let Head {
            now: _,
            epoch: _,
            system: _,
            review: _,
            disaster_cause,
            keeps_alarms: _,
        } = head;
        let checks = [
            disaster_cause.is_none_or(|entity| has(&self.entities, entity)),
            all(
                signals,
                |&signal| has(&self.signals, signal),
                |_, state| signal_fits(self, state),
            ),
            all(
                intents,
                |&incident| can_raise(self, incident),
                // A task set that the emergency lacks is ignored.
                |_, intent| {
                    intent.is_none_or(
                        |Intent {
                             start: _,
                             task_set: _,
                             subject,
                         }| has_subjects(self, subject.as_slice()),
                    )
                },
            ),
            // These name nothing of the world by its position.
            all(links, |_| true, |_, _: &LinkState| true),
            all(handovers, |_| true, |_, _: &Handover| true),
            all(paged, |_| true, |_, _: &Option<Millis>| true),
            all(
                alarms,
                |key| about_fits(self, key.about),
                |_, _: &AlarmRecord| true,
            ),
            all(
                groups,
                |&entity| has(&self.entities, entity),
                |&entity, group| group_fits(self, entity, group),
            ),
            all(
                subjects,
                |&subject| has(&self.subjects, subject),
                |_, state| subject_fits(self, state),
            ),
            all(
                lent,
                |&object| has(&self.objects, object),
                |_, entries| entries.iter().all(|entry| lent_entry_fits(self, entry)),
            ),
            all(
                readings,
                |&signal| has(&self.signals, signal),
                |_, reading| {
                    reading.as_ref().is_none_or(
                        |Reading {
                             value: _,
                             at: _,
                             is_unusable: _,
                         }| true,
                    )
                },
            ),
            all(
                offline,
                |&object| has(&self.objects, object),
                |_, _: &bool| true,
            ),
            all(
                detectors,
                |&incident| can_raise(self, incident),
                |_, detector| detector.is_none_or(|Detector { since: _, fired: _ }| true),
            ),
            all(episodes, |_| true, |_, episode| episode_fits(self, episode)),
            all(
                learned,
                |&(emergency, task_set)| has_task_set(self, emergency, task_set),
                |_,
                 Experience {
                     successes: _,
                     exposure: _,
                     seconds: _,
                 }| true,
            ),
        ];
        checks.into_iter().all(|fits| fits)
    }
}

fn all<K, V>(
    changes: &Changes<K, V>,
    key_fits: impl Fn(&K) -> bool,
    value_fits: impl Fn(&K, &V) -> bool,
) -> bool {
    changes.iter().all(|(key, value)| {
        key_fits(key) && value.as_ref().is_none_or(|value| value_fits(key, value))
    })
}

fn has<I: Id>(names: &Names<I>, id: I) -> bool {
    id.index() < names.count()
}

fn has_subjects(world: &World, subjects: &[SubjectId]) -> bool {
    subjects
        .iter()
        .all(|&subject| has(&world.subjects, subject))
}

fn can_raise(world: &World, Incident { emergency, entity }: Incident) -> bool {
    has(&world.emergencies, emergency)
        && world.emergencies[emergency]
            .on
            .binary_search(&entity)
            .is_ok()
}

fn has_task_set(world: &World, emergency: EmergencyId, task_set: usize) -> bool {
    has(&world.emergencies, emergency) && task_set < world.emergencies[emergency].task_sets.len()
}

fn subject_fits(world: &World, state: &SubjectState) -> bool {
    let SubjectState {
        active,
        borrowed,
        grant,
        at: _,
        walked_to: _,
        traits: _,
        away: _,
        suspended: _,
        permits,
        denied: _,
    } = state;
    let grant_fits = |Grant {
                          incident,
                          task_set,
                          until: _,
                          is_override: _,
                      }| {
        can_raise(world, incident) && has_task_set(world, incident.emergency, task_set)
    };
    active.iter().flatten().all(|&role| has(&world.roles, role))
        && borrowed
            .iter()
            .all(|&(entity, role)| has(&world.entities, entity) && has(&world.roles, role))
        && grant.is_none_or(grant_fits)
        && permits
            .iter()
            .all(|permit| has(&world.objects, permit.object))
}

fn lent_entry_fits(world: &World, entry: &LentEntry) -> bool {
    // An index past the end of the ACL allows nothing.
    let LentEntry {
        entity,
        object,
        index: _,
    } = *entry;
    has(&world.entities, entity) && has(&world.objects, object)
}

fn episode_fits(world: &World, episode: &Episode) -> bool {
    let Episode {
        heard: _,
        holds,
        expires: _,
        dropped,
        series: _,
        pending,
    } = episode;
    let blocks = pending.iter().flat_map(|warning| &warning.blocks);
    let to_come = blocks.flat_map(|block| block.raises.iter().chain(&block.ends));
    let dropped = dropped.iter().map(|dropped| &dropped.incident);
    holds
        .iter()
        .chain(dropped)
        .chain(to_come)
        .all(|&incident| can_raise(world, incident))
}

fn signal_fits(world: &World, state: &SignalState) -> bool {
    let SignalState {
        shelf: _,
        entries,
        chatters_until: _,
        retained: _,
        may_be_old: _,
        suspect: _,
    } = state;
    entries
        .iter()
        .all(|&(emergency, _)| has(&world.emergencies, emergency))
}

fn about_fits(world: &World, about: About) -> bool {
    match about {
        About::Incident(incident) => can_raise(world, incident),
        About::Entity(entity) => has(&world.entities, entity),
        About::Signal(signal) => has(&world.signals, signal),
        About::Subject(subject) => has(&world.subjects, subject),
        About::Link(_) => true,
    }
}

fn group_fits(world: &World, entity: EntityId, group: &Group) -> bool {
    let Group {
        active,
        unresolved,
        holds,
        plan,
        late,
        is_excused: _,
        fresh_plan,
        response,
        wait,
        held_back,
        proposal,
        fate,
        stands_in_for,
    } = group;
    let has_entity = |other: EntityId| has(&world.entities, other);
    let proposal_fits =
        |Proposal {
             opened: _,
             candidates,
             expired: _,
         }: &Proposal| { candidates.iter().copied().all(has_entity) };
    let fate_fits = |fate| match fate {
        Fate::Substituted(substitute) => has_entity(substitute),
        Fate::Lost => true,
    };
    active.is_sorted_by(|a, b| a.emergency < b.emergency)
        && active
            .iter()
            .all(|active| active_fits(world, entity, active))
        && unresolved
            .iter()
            .chain(late)
            .chain(holds.iter().map(|hold| &hold.emergency))
            .chain(held_back.iter().map(|(emergency, _)| emergency))
            .all(|&emergency| can_raise(world, Incident { emergency, entity }))
        && plan
            .iter()
            .chain(fresh_plan)
            .all(|plan| plan_fits(world, plan))
        && response
            .as_ref()
            .is_none_or(|response| response_fits(world, response))
        && wait.is_none_or(|wait| wait_fits(world, wait))
        && held_back.is_none_or(|(_, wait)| wait_fits(world, wait))
        && proposal.as_ref().is_none_or(proposal_fits)
        && fate.is_none_or(fate_fits)
        && stands_in_for.is_none_or(has_entity)
}

fn active_fits(world: &World, entity: EntityId, active: &Active) -> bool {
    let Active {
        emergency,
        kept_ed: _,
        raised: _,
        floor: _,
        deadline: _,
        tier: _,
        attempts: _,
        reported_unstaffed: _,
        declined,
        silent,
        waiting_since: _,
        seen: _,
        renewal: _,
        replaced,
        gave_way_to,
        orders,
    } = active;
    let Orders {
        assigned,
        task_set,
        released,
        extension: _,
        extended_in_all: _,
    } = orders;
    can_raise(
        world,
        Incident {
            emergency: *emergency,
            entity,
        },
    ) && has_subjects(world, declined)
        && has_subjects(world, silent)
        && has_subjects(world, replaced)
        && has_subjects(world, released)
        && assigned
            .iter()
            .all(|assignment| has(&world.subjects, assignment.subject))
        && task_set.is_none_or(|task_set| has_task_set(world, *emergency, task_set))
        && gave_way_to
            .iter()
            .all(|&(incident, _)| can_raise(world, incident))
}

fn plan_fits(world: &World, plan: &Plan) -> bool {
    let Plan {
        route,
        p_value: _,
        rule: _,
        exact: _,
        saves_the_rest: _,
        cache_key: _,
    } = plan;
    route.iter().all(|step| {
        let RouteStep {
            emergency,
            task_set,
        } = *step;
        has_task_set(world, emergency, task_set)
    })
}

fn response_fits(world: &World, response: &Response) -> bool {
    let Response {
        emergency,
        task_set,
        started: _,
        planned_end: _,
        p: _,
        sigma: _,
        crew,
        announced: _,
        delay: _,
        work_from: _,
        is_rescheduled: _,
        expected_end: _,
        reasons: _,
    } = response;
    let seat_fits = |seat: &Seat| {
        let Seat {
            subject,
            called: _,
            call: _,
            why: _,
            passed_over: _,
            walk: _,
        } = seat;
        has(&world.subjects, *subject)
    };
    has_task_set(world, *emergency, *task_set) && crew.iter().all(seat_fits)
}

fn wait_fits(world: &World, wait: Wait) -> bool {
    match wait {
        Wait::Environment(incident) | Wait::Blocked(incident) => can_raise(world, incident),
        Wait::Object(object) => has(&world.objects, object),
        Wait::Responders | Wait::OutOfService => true,
    }
}
