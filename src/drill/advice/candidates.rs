//! Which remedies are worth trying, going by what went wrong without them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;

use crate::drill::{Scenario, Tally};
use crate::engine::Command;
use crate::limits;
use crate::text::Name;
use crate::world::{
    Condition, Dispatch, EmergencyId, Id, Incident, Remedy, SubjectId, World, distance,
};

pub struct Candidates {
    pub remedies: Vec<Remedy>,
    /// How many more there are, past the limit for their kind.
    pub left_out: usize,
}

/// The longest waits first.
fn by_wait(waits: &BTreeMap<Name, (u64, u128)>) -> impl Iterator<Item = &Name> {
    waits
        .iter()
        .sorted_by_key(|(_, (_, total))| Reverse(*total))
        .map(|(name, _)| name)
}

/// For each role that may respond to the incident, a copy of its nearest holder whose traits qualify.
fn people_for(incident: Incident, world: &World) -> Vec<Remedy> {
    let responders = &world.emergencies[incident.emergency].responders;
    let nearest = |subjects: &mut dyn Iterator<Item = SubjectId>, condition: Option<&Condition>| {
        let metres = |subject: &SubjectId| {
            distance(
                world.subjects[*subject].at,
                world.entities[incident.entity].at,
            )
            .unwrap_or(f64::MAX)
        };
        subjects
            .filter(|&subject| {
                condition
                    .is_none_or(|condition| condition.could_hold(&world.subjects[subject].traits))
            })
            .min_by(|a, b| metres(a).total_cmp(&metres(b)))
    };
    let mapped = responders.levels.iter().flatten().map(|&role| {
        let like = nearest(
            &mut world.holders[role.index()].iter().copied(),
            responders.when.as_ref(),
        );
        Remedy::Subject {
            role: Some(role),
            like,
        }
    });
    let other = responders
        .otherwise
        .as_ref()
        .and_then(|condition| nearest(&mut world.subjects.keys(), Some(condition)));
    let other = other.map(|like| Remedy::Subject {
        role: world.subjects[like].roles.first().copied(),
        like: Some(like),
    });
    // Someone who has only the role meets no condition.
    let could_help = |remedy: &Remedy| {
        responders.when.is_none() || !matches!(remedy, Remedy::Subject { like: None, .. })
    };
    mapped.filter(could_help).chain(other).collect()
}

/// Those that expire most often come first. One that never expires may still hold others up.
fn emergencies(world: &World, scenario: &Scenario, tally: &Tally) -> Vec<EmergencyId> {
    let expired = tally
        .expired
        .iter()
        .sorted_by_key(|(_, runs)| Reverse(**runs))
        .filter_map(|(name, _)| world.incident(name).ok());
    let raised =
        scenario
            .cues
            .iter()
            .flat_map(|cue| &cue.commands)
            .flat_map(|command| match command {
                Command::Raise(incident) => std::slice::from_ref(incident),
                Command::Reading(signal, _) => &world.signals[*signal].detects,
                _ => &[],
            });
    expired
        .chain(raised.copied())
        .map(|incident| incident.emergency)
        .unique()
        .collect()
}

/// Whether the other dispatch can be tried fairly. `Groups` leaves walking out, which flatters it.
pub fn can_compare_dispatch(world: &World) -> bool {
    world.settings.dispatch == Dispatch::Groups || !world.has_travel()
}

impl Candidates {
    pub fn of(world: &World, scenario: &Scenario, tally: &Tally) -> Self {
        let people = by_wait(&tally.responder_waits)
            .filter_map(|name| world.incident(name).ok())
            .unique_by(|incident| incident.emergency)
            .flat_map(|incident| people_for(incident, world))
            .unique_by(|remedy| match remedy {
                Remedy::Subject { role, .. } => *role,
                _ => None,
            });
        let units = by_wait(&tally.object_waits)
            .filter_map(|name| world.objects.find(name))
            .map(Remedy::Unit);
        let failed = tally
            .failures
            .iter()
            .sorted_by_key(|(_, (runs, _))| Reverse(*runs));
        let spares = failed
            .filter_map(|((entity, _), _)| world.entities.find(entity))
            .unique()
            .filter(|&entity| world.entities[entity].fault_tolerant)
            .map(Remedy::Spare);
        let kinds = [
            people.collect_vec(),
            units.collect(),
            spares.collect(),
            emergencies(world, scenario, tally)
                .into_iter()
                .map(Remedy::Quicker)
                .collect(),
            Vec::from_iter(
                can_compare_dispatch(world)
                    .then(|| Remedy::Dispatch(world.settings.dispatch.other())),
            ),
        ];
        Self {
            left_out: kinds
                .iter()
                .map(|kind| kind.len().saturating_sub(limits::REMEDIES_OF_A_KIND))
                .sum(),
            remedies: kinds
                .into_iter()
                .flat_map(|kind| kind.into_iter().take(limits::REMEDIES_OF_A_KIND))
                .collect(),
        }
    }
}
