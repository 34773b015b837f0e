//! The commands with which an operator overrules the engine: what each needs, and what it changes.

use itertools::Itertools;

use super::authority::{Authority, Forbidden, is_in_response};
use super::command::PermitOrder;
use super::store::{Refusal, Store, incidents, orders, permits, responses};
use super::{Active, Command, Engine, EventKind, View, alarms};
use crate::access::Permit;
use crate::plan::Step;
use crate::text::{Millis, Name};
use crate::world::{Incident, OnDisaster, SubjectId};

/// Why a command was not carried out. Nothing has changed.
pub enum Objection {
    Cannot(Refusal),
    Forbidden(String),
}

impl From<Refusal> for Objection {
    fn from(reason: Refusal) -> Self {
        Self::Cannot(reason)
    }
}

impl From<Forbidden> for Objection {
    fn from(Forbidden(reason): Forbidden) -> Self {
        Self::Forbidden(reason)
    }
}

/// What an `overridden` event says besides its command and its reason.
#[derive(Default)]
struct Details {
    subject: Option<SubjectId>,
    incident: Option<Incident>,
    action: Option<(Name, Name)>,
    from: Option<Millis>,
    until: Option<Millis>,
}

fn require_no_disaster(view: View<'_>) -> Result<(), Refusal> {
    if view.state.is_disaster() {
        return Err("nobody is sent or let in during a disaster; `resume` leaves it".into());
    }
    Ok(())
}

fn require_active(view: View<'_>, incident: Incident) -> Result<&Active, Refusal> {
    require_no_disaster(view)?;
    let name = view.name(incident);
    view.state.active(incident).ok_or_else(|| {
        if view.state.is_unresolved(incident) {
            format!("{name} is past its deadline; `raise` it again first")
        } else {
            format!("{name} is not active")
        }
    })
}

fn require_override(
    view: View<'_>,
    authority: Authority,
    command: &Command,
    benefits: impl Fn(SubjectId) -> bool,
) -> Result<(), Objection> {
    authority.check_override(view, benefits)?;
    if !view.world.settings.allows_overrides {
        return Err("this world has `overrides: Off`".to_owned().into());
    }
    if !command.reason().contains(char::is_alphanumeric) {
        return Err("an override needs a reason, at the end of the command"
            .to_owned()
            .into());
    }
    Ok(())
}

/// Where an entity that cannot be saved means a disaster, one slip must not lock the whole site.
fn require_no_lockout(view: View<'_>, step: Step, incident: Incident) -> Result<(), Refusal> {
    if step.is_late() && view.world.settings.on_disaster != Some(OnDisaster::Contain) {
        return Err(format!(
            "{} cannot end before the deadline of {}, and in this world that can deny every request on the site (`on_disaster: DisableAll`)",
            view.world.task_set(incident, step.task_set).id,
            view.name(incident)
        ));
    }
    Ok(())
}

fn require_some_time(duration: Millis) -> Result<(), Refusal> {
    if duration <= Millis::ZERO {
        return Err("the duration must be more than 0s".into());
    }
    Ok(())
}

fn record_override(store: &mut Store, command: &Command, details: Details) {
    let world = store.world();
    let words = command.without_reason(world);
    store.emit(EventKind::Overridden {
        command: words.clone(),
        reason: command.reason().to_owned(),
        subject: details.subject.map(|subject| world.subjects.name(subject)),
        incident: details
            .incident
            .map(|incident| world.incident_name(incident)),
        action: details.action,
        from: details.from,
        until: details.until,
    });
    alarms::page_override(store, &words, command.reason());
}

pub fn permit(
    store: &mut Store,
    authority: Authority,
    command: &Command,
    order: &PermitOrder,
) -> Result<(), Objection> {
    let PermitOrder {
        subject,
        object,
        duration,
        ..
    } = *order;
    let view = store.view();
    require_override(view, authority, command, |other| other == subject)?;
    require_no_disaster(view)?;
    require_some_time(duration)?;
    let longest = view.world.settings.permit_up_to;
    let object_name = view.world.objects.name(object);
    if duration > longest {
        return Err(
            format!("a permit lasts at most {longest} in this world (`permit_up_to`)").into(),
        );
    } else if view.context().is_sealed(object) {
        return Err(format!("{object_name} is sealed, so no override opens it").into());
    } else if view.context().is_suspended(subject) {
        return Err(format!("{} is suspended", view.world.subjects.id(subject)).into());
    }
    let until = view.now() + duration;
    let permit = Permit {
        op: order.op.clone(),
        object,
        until,
        given_by: store.actor().clone(),
        reason: order.reason.clone(),
    };
    permits::give(store, subject, permit)?;
    let message = format!("You may {} {object_name} for {duration}.", order.op);
    let details = Details {
        subject: Some(subject),
        action: Some((order.op.clone(), object_name)),
        until: Some(until),
        ..Details::default()
    };
    record_override(store, command, details);
    store.emit(EventKind::notice(
        store.world().subjects.name(subject),
        message,
    ));
    Ok(())
}

pub fn revoke(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let reason = format!("{} revoked it", store.actor());
    match permits::end_where(store, subject, &reason, |_| true) {
        0 => Err(format!(
            "{} has no permit",
            store.world().subjects.id(subject)
        )),
        _ => Ok(()),
    }
}

pub fn release(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let who = store.world().subjects.name(subject);
    let reason = format!("{} released {who}", store.actor());
    let incident = orders::take_off(store, subject, &reason)
        .ok_or_else(|| format!("{who} is not on any incident"))?;
    orders::keep_off(store, subject, incident);
    Ok(())
}

pub fn auto(store: &mut Store, incident: Incident) -> Result<(), Refusal> {
    let view = store.view();
    if view.state.active(incident).is_none() {
        return Err(format!("{} is not active", view.name(incident)));
    }
    orders::hand_back(store, incident);
    Ok(())
}

/// Ends what rests on an override, in a world that no longer allows any. An extended deadline stays,
/// since taking it back could expire the incident at once.
pub fn end_overrides(store: &mut Store) {
    let reason = "the world no longer allows overrides";
    permits::end_everyones(store, reason);
    let incidents = store.state().incidents().map(|(incident, _)| incident);
    for incident in incidents.collect_vec() {
        orders::end_unqualified(store, incident, reason);
    }
}

impl Engine {
    pub(super) fn assign(
        &mut self,
        authority: Authority,
        command: &Command,
        subject: SubjectId,
        incident: Incident,
    ) -> Result<(), Objection> {
        let view = self.store.view();
        require_active(view, incident)?;
        let who = view.world.subjects.id(subject);
        if view.context().is_suspended(subject) {
            return Err(format!("{who} is suspended").into());
        } else if view.context().is_away(subject) {
            return Err(format!("{who} is away; say `back {who}` first").into());
        }
        let assignments = self.scheduler.assignments(view);
        assignments.require_start(incident, subject)?;
        let is_override = !assignments.qualifies(subject, incident);
        if is_override {
            let why = format!(
                "{who} does not qualify for {}, so this is an override",
                view.name(incident)
            );
            require_override(view, authority, command, |other| other == subject).map_err(
                |objection| match objection {
                    Objection::Cannot(reason) => Objection::Cannot(format!("{why}: {reason}")),
                    Objection::Forbidden(reason) => {
                        Objection::Forbidden(format!("{why}: {reason}"))
                    }
                },
            )?;
            let details = Details {
                subject: Some(subject),
                incident: Some(incident),
                ..Details::default()
            };
            record_override(&mut self.store, command, details);
        }
        orders::assign(&mut self.store, subject, incident, is_override);
        self.just_assigned.push((subject, incident));
        Ok(())
    }

    pub(super) fn use_task_set(
        &mut self,
        incident: Incident,
        task_set: usize,
    ) -> Result<(), Refusal> {
        let view = self.store.view();
        require_active(view, incident)?;
        if let Some(object) = view.offline_object(incident, task_set) {
            return Err(format!(
                "{} is out of service",
                view.world.objects.id(object)
            ));
        }
        let assignments = self.scheduler.assignments(view);
        let response = view.state.response_to(incident);
        if response.is_none_or(|response| response.task_set != task_set) {
            require_no_lockout(view, assignments.step(incident, task_set), incident)?;
        }
        if response.is_some_and(|response| response.task_set != task_set) {
            let holders = assignments.responses_to_stop(incident, task_set)?;
            let step = assignments.step(incident, task_set);
            let reason = format!(
                "it is taken over by the more urgent {}",
                view.name(incident)
            );
            for entity in holders {
                responses::interrupt(&mut self.store, entity, &reason);
            }
            responses::change_task_set(&mut self.store, &step);
        }
        orders::choose_task_set(&mut self.store, incident, Some(task_set));
        Ok(())
    }

    pub(super) fn extend(
        &mut self,
        authority: Authority,
        command: &Command,
        incident: Incident,
        by: Millis,
    ) -> Result<(), Objection> {
        let view = self.store.view();
        let is_on_it = |subject| {
            is_in_response(view, subject, incident)
                || view.state.assigned_to(subject) == Some(incident)
        };
        require_override(view, authority, command, is_on_it)?;
        let active = require_active(view, incident)?;
        require_some_time(by)?;
        let most = view.world.emergencies[incident.emergency].ed;
        let left = (most - active.orders.extended_in_all).max(Millis::ZERO);
        if by > left {
            let name = view.name(incident);
            return Err(format!(
                "the extensions of {name} add up to at most {most}, of which {left} is left"
            )
            .into());
        }
        let details = Details {
            incident: Some(incident),
            from: Some(active.deadline),
            until: Some(active.deadline + by),
            ..Details::default()
        };
        record_override(&mut self.store, command, details);
        orders::extend(&mut self.store, incident, by);
        incidents::update_tiers_and_deadlines(&mut self.store, incident.entity);
        orders::announce_extension(&mut self.store, incident);
        Ok(())
    }
}
