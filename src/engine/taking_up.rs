//! Taking a recorded state up again: in a changed world, or from a backup.

use std::sync::Arc;

use itertools::Itertools;

use super::change::Change;
use super::state::{AlarmKey, Link, Rebased, rebase};
use super::store::{Store, incidents, orders, permits, responses, subjects};
use super::{Engine, EngineOptions, EventKind, Input, Outcome, State, StepOutput, operator};
use crate::text::{Millis, Name};
use crate::world::World;

/// What has happened to a run while its engine was not running.
#[derive(Default)]
pub struct Circumstances {
    /// The world that the state belongs to, if it has been changed.
    pub old_world: Option<Arc<World>>,
    pub restore: Option<Restore>,
    /// To be carried out first.
    pub inputs: Vec<Input>,
}

/// The state is that of a backup.
pub struct Restore {
    /// How that is known.
    pub evidence: String,
    /// The ids of those who were suspended when the run was last known to be going.
    pub suspended: Vec<Name>,
}

/// Ends what the new world cannot carry on, while the old one can still name it: the seats of those
/// who have left, and the responses whose task set is gone.
fn end_what_is_dropped(store: &mut Store, new: &World) {
    let old = Arc::clone(store.world());
    let responses = store
        .state()
        .responses()
        .map(|(incident, response)| (incident, response.task_set));
    for (incident, task_set) in responses.collect_vec() {
        let id = &old.task_set(incident, task_set).id;
        let moved = new.emergencies.find(old.emergencies.id(incident.emergency));
        if moved.is_some_and(|moved| {
            new.emergencies[moved]
                .task_sets
                .iter()
                .all(|other| other.id != id)
        }) {
            responses::interrupt(
                store,
                incident.entity,
                "its task set has left the world file",
            );
        }
    }
    let seated = store
        .state()
        .responses()
        .flat_map(|(_, response)| &response.crew)
        .map(|seat| seat.subject);
    let assigned = store
        .state()
        .incidents()
        .flat_map(|(_, active)| active.orders.subjects());
    let leavers = seated
        .chain(assigned)
        .unique()
        .filter(|&subject| new.subjects.find(old.subjects.id(subject)).is_none());
    for subject in leavers.collect_vec() {
        orders::take_off(
            store,
            subject,
            &format!("{} has left the staff list", old.subjects.id(subject)),
        );
    }
}

/// The responders who would not be called now, each with their incident. Both are given by name.
fn unqualified_responders(store: &Store) -> Vec<(Name, Name)> {
    let (world, context) = (store.world(), store.view().context());
    let seats = store.state().responses().flat_map(|(incident, response)| {
        response
            .crew
            .iter()
            .map(move |seat| (seat.subject, incident))
    });
    seats
        .filter(|&(subject, incident)| context.responder_level(subject, incident).is_none())
        .map(|(subject, incident)| (world.subjects.name(subject), world.incident_name(incident)))
        .collect()
}

impl Engine {
    /// An engine that goes on from `state` at `now`, and the instant in which it did so. That
    /// instant's patch is a full one.
    ///
    /// Fails if a changed world has dropped what an open incident or a substitution needs.
    pub(crate) fn taken_up(
        world: Arc<World>,
        state: State,
        now: Millis,
        circumstances: Circumstances,
    ) -> Result<(Self, StepOutput), String> {
        let mut engine = Self::going_on(world, state, 0, now, circumstances)?;
        let output = StepOutput {
            events: engine.store.take_events(),
            patch: Some(engine.state().to_full_patch()),
            unrecorded: Vec::new(),
        };
        Ok((engine, output))
    }

    /// As [`taken_up`](Self::taken_up), but the events are left for the next call that returns events.
    pub(super) fn going_on(
        world: Arc<World>,
        state: State,
        last_seq: u64,
        now: Millis,
        circumstances: Circumstances,
    ) -> Result<Self, String> {
        let Circumstances {
            old_world,
            restore,
            inputs,
        } = circumstances;
        let mut engine = match old_world {
            Some(old) => Self::in_changed_world(old, state, world, last_seq, now)?,
            None => Self::with_state(world, state, last_seq, EngineOptions::default()),
        };
        if let Some(restore) = restore {
            engine.recover_from_backup(restore, now);
        }
        engine.run_instant(now, inputs);
        Ok(engine)
    }

    fn in_changed_world(
        old: Arc<World>,
        mut state: State,
        new: Arc<World>,
        last_seq: u64,
        now: Millis,
    ) -> Result<Self, String> {
        state.upgrade(&old);
        let mut old_store = Store::new(Arc::clone(&old), state, 0);
        old_store.move_clock_to(now);
        end_what_is_dropped(&mut old_store, &new);
        let Rebased {
            state,
            outdated_responses,
            dropped_alarms,
            dropped_permits,
            dropped_suspensions,
        } = rebase(&old, old_store.state(), &new)?;
        let mut engine = Self::with_state(new, state, last_seq, EngineOptions::default());
        let store = &mut engine.store;
        store.emit(EventKind::system(
            "world_changed",
            "the world file has changed, and the new one is in force",
        ));
        for event in old_store.take_events() {
            store.emit(event.kind);
        }
        for AlarmKey { kind, about } in dropped_alarms {
            store.emit(EventKind::AlarmEnded {
                alarm: kind,
                about: about.name(&old),
            });
        }
        for (subject, permit) in dropped_permits {
            let reason = "its subject or object has left the world file";
            store.emit(permits::ended_event(&old, subject, &permit, reason));
        }
        for subject in dropped_suspensions {
            let text = format!(
                "{} has left the world file, which ends their suspension; `suspend` them again if they come back",
                old.subjects.id(subject)
            );
            store.emit(EventKind::system("order_ended", text));
        }
        if !store.world().settings.allows_overrides {
            operator::end_overrides(store);
        }
        for entity in outdated_responses {
            responses::interrupt(
                store,
                entity,
                "its task set or a responder has changed in the world file",
            );
        }
        // Nobody is taken off in the middle of the work for a trait, so a person must decide.
        let were_unqualified = unqualified_responders(&old_store);
        for (subject, incident) in unqualified_responders(store)
            .into_iter()
            .filter(|seat| !were_unqualified.contains(seat))
        {
            let text = format!(
                "{subject} no longer qualifies for {incident}, and keeps the grant; `release {subject}` takes it back"
            );
            store.emit(EventKind::system("no_longer_qualified", text));
        }
        engine.sources.on_rules_changed(store);
        engine.look_at_everything_again();
        Ok(engine)
    }

    fn look_at_everything_again(&mut self) {
        self.deliver_changes();
        let seated = self
            .state()
            .responses()
            .flat_map(|(_, response)| &response.crew)
            .map(|seat| seat.subject);
        for subject in seated.collect_vec() {
            self.deliver(Change::SubjectChanged(subject));
        }
        for entity in self
            .state()
            .groups
            .iter()
            .map(|(entity, _)| *entity)
            .collect_vec()
        {
            self.mark_outdated(entity);
            self.deliver(Change::SoundnessChanged(entity));
        }
    }

    /// Nothing that the backup allows is trusted, since it may have been taken back since. An incident
    /// that is overdue may have been dealt with long ago, so it is left to a person and fails no group.
    fn recover_from_backup(&mut self, restore: Restore, now: Millis) {
        let reason = "the journal was restored from a backup";
        let store = &mut self.store;
        store.move_clock_to(now);
        store.emit(EventKind::system(
            "restored_from_backup",
            format!("{reason}: {}", restore.evidence),
        ));
        store.link_mut(Link::Backup).fault = Some(restore.evidence);
        permits::end_everyones(store, reason);
        let open = store
            .state()
            .incidents()
            .map(|(incident, active)| (incident, active.deadline))
            .collect_vec();
        for &(incident, _) in &open {
            responses::interrupt(store, incident.entity, reason);
            orders::call_off_all(store, incident, reason);
        }
        for id in restore.suspended {
            let subject = store.world().subjects.find(&id);
            if subject.is_some_and(|subject| subjects::set_suspended(store, subject, true).is_ok())
            {
                store.emit(EventKind::system(
                    "suspension_kept",
                    format!("{id} was suspended after the backup, and stays so"),
                ));
            }
        }
        for (incident, _) in open.into_iter().filter(|&(_, deadline)| deadline <= now) {
            incidents::close(store, incident, Outcome::Expired);
        }
        self.deliver_changes();
        self.substitution.forget_failures();
        self.is_resuming = true;
        self.look_at_everything_again();
    }
}
