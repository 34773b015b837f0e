//! The state as other programs read it: plain values that name things by their ids.

use itertools::Itertools;

use super::state::Orders;
use super::{Call, Forecast, State, View, some_of};
use crate::access::SubjectState;
use crate::plan::{Rule, Step};
use crate::text::{Millis, Name, count};
use crate::world::{Incident, World};

/// A subject's emergency-role: permissions that it holds while it responds to an incident.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ActiveGrant {
    /// Who holds it.
    pub subject: String,
    /// The incident, in the long form `E3@P1`.
    pub incident: String,
    /// The task set that is being carried out.
    pub task_set: String,
    /// What it allows, as pairs of an operation and an object.
    pub actions: Vec<(String, String)>,
    /// It allows nothing at or after this moment, which is the incident's deadline.
    pub until: Millis,
    /// Whether the subject has answered the call, or used the grant on the record.
    pub answered: bool,
}

/// The order in which one entity's incidents will be handled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GroupPlan {
    /// The entity.
    pub entity: String,
    /// The chance that every step succeeds at the first try. It is 0 if any would be late.
    pub p_value: f64,
    /// How the order was chosen.
    pub rule: Rule,
    /// False if the group is too large to prove that no order is better.
    pub exact: bool,
    /// The response under way, if there is one, and then the steps to come.
    pub steps: Vec<PlannedStep>,
}

/// One incident, handled with one task set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannedStep {
    /// The incident, in the long form `E3@P1`.
    pub incident: String,
    /// The task set.
    pub task_set: String,
    /// Its chance of success, given the incidents that are then still active.
    pub p: f64,
    /// When it started, or is planned to.
    pub start: Millis,
    /// When it is planned to end.
    pub end: Millis,
    /// The incident's deadline, given the incidents that are then still active.
    pub deadline: Millis,
    /// Whether it has started.
    pub under_way: bool,
}

/// A substitution that waits for approval.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OpenProposal {
    /// The entity whose group has failed.
    pub entity: String,
    /// The entities that could stand in, nearest first.
    pub candidates: Vec<String>,
    /// When it was proposed.
    pub opened: Millis,
}

pub fn proposals(view: View<'_>) -> Vec<OpenProposal> {
    let id = |entity| view.world.entities.id(entity).to_owned();
    view.state
        .proposals()
        .map(|(entity, proposal)| OpenProposal {
            entity: id(entity),
            candidates: proposal.candidates.iter().copied().map(id).collect(),
            opened: proposal.opened,
        })
        .collect()
}

pub fn unresolved_incidents(view: View<'_>) -> Vec<String> {
    view.state
        .unresolved()
        .map(|incident| view.name(incident).into())
        .collect()
}

pub fn grants(view: View<'_>) -> Vec<ActiveGrant> {
    let world = view.world;
    let mut grants = Vec::new();
    for (incident, response) in view.state.responses() {
        for seat in &response.crew {
            let Some(grant) = view.context().grant(seat.subject) else {
                continue;
            };
            let actions = view.context().granted_actions(grant).into_iter();
            grants.push(ActiveGrant {
                subject: world.subjects.id(seat.subject).to_owned(),
                incident: view.name(incident).into(),
                task_set: world.task_set(incident, grant.task_set).id.to_string(),
                actions: actions
                    .map(|(op, object)| (op.into(), object.into()))
                    .collect(),
                until: grant.until,
                answered: seat.call == Call::Answered,
            });
        }
    }
    grants
}

pub fn plans(view: View<'_>) -> Vec<GroupPlan> {
    let View { world, state } = view;
    let forecast = Forecast::of(world, state, view.now());
    let mut plans = Vec::new();
    for (&entity, group) in state.groups.iter() {
        let Some(plan) = &group.plan else { continue };
        let path = forecast
            .of_group(world, state, entity, true)
            .problem
            .follow(&plan.route);
        plans.push(GroupPlan {
            entity: world.entities.id(entity).to_owned(),
            p_value: plan.p_value,
            rule: plan.rule,
            exact: plan.exact,
            steps: path
                .steps
                .iter()
                .map(|step| planned_step(world, step))
                .collect(),
        });
    }
    plans
}

fn planned_step(world: &World, step: &Step) -> PlannedStep {
    PlannedStep {
        incident: world.incident_name(step.incident).into(),
        task_set: world.task_set(step.incident, step.task_set).id.to_string(),
        p: step.p,
        start: step.start,
        end: step.end,
        deadline: step.deadline,
        under_way: step.under_way,
    }
}

/// What the next shift takes over, in a few words.
pub fn what_is_open(world: &World, state: &State) -> String {
    let most_urgent_first = |incidents: &mut dyn Iterator<Item = Incident>| {
        incidents
            .sorted_by_key(|incident| world.emergencies[incident.emergency].priority)
            .map(|incident| world.incident_name(incident))
            .collect()
    };
    let active = |is_listed: fn(&Orders) -> bool| {
        let listed = state
            .incidents()
            .filter(|(_, active)| is_listed(&active.orders));
        most_urgent_first(&mut listed.map(|(incident, _)| incident))
    };
    let subjects = |is_listed: fn(&SubjectState) -> bool| {
        let listed = state
            .access
            .subjects
            .iter()
            .filter(|(_, state)| is_listed(state));
        listed
            .map(|(subject, _)| world.subjects.name(*subject))
            .collect()
    };
    let offline = state.offline.iter().filter(|(_, is_offline)| **is_offline);
    let lists: [(&str, Vec<Name>); 10] = [
        (
            "past the deadline",
            most_urgent_first(&mut state.unresolved()),
        ),
        ("active", active(|_| true)),
        ("under orders", active(Orders::bind_the_engine)),
        (
            "extended",
            active(|orders| orders.extended_in_all > Millis::ZERO),
        ),
        (
            "awaiting a substitute",
            state
                .proposals()
                .map(|(entity, _)| world.entities.name(entity))
                .collect(),
        ),
        ("with a permit", subjects(|state| !state.permits.is_empty())),
        ("suspended", subjects(|state| state.suspended)),
        ("away", subjects(|state| state.away)),
        (
            "out of service",
            offline
                .map(|(object, _)| world.objects.name(*object))
                .collect(),
        ),
        (
            "shelved",
            state
                .shelves()
                .map(|(signal, _)| world.signals.name(signal))
                .collect(),
        ),
    ];
    let standing = state
        .alarms
        .iter()
        .filter(|(_, record)| record.stands())
        .count();
    let mut parts = Vec::from_iter(state.is_disaster().then(|| "a disaster".to_owned()));
    parts.extend((standing > 0).then(|| count(standing, "alarm")));
    for (what, names) in lists.iter().filter(|(_, names)| !names.is_empty()) {
        parts.push(format!("{what}: {}", some_of(names.iter(), 3)));
    }
    if parts.is_empty() {
        "nothing".into()
    } else {
        parts.join("; ")
    }
}
