//! Why a group's most urgent incident has no response, for the alarms and the console.

use super::demand::{Demands, Lack};
use super::survey::Survey;
use super::wants::Wants;
use crate::engine::scheduler::{Directive, Directives};
use crate::engine::{Group, Wait};
use crate::world::{EmergencyId, EntityId, Incident};

/// Call it when no demand is left. It also files the incident under what is shown.
pub fn update(
    survey: Survey<'_>,
    demands: &mut Demands<'_>,
    wants: &mut Wants,
    entity: EntityId,
    directives: &mut Directives,
) {
    let Some(group) = survey.view.group(entity) else {
        return;
    };
    let mut wait_of = |emergency: EmergencyId| {
        let incident = Incident { emergency, entity };
        let turn = wants
            .of_group(entity)
            .find(|turn| turn.incident == incident)?;
        let lacks = demands
            .of(turn)
            .err()
            .unwrap_or_else(|| smallvec::smallvec![Lack::Crew(emergency)]);
        let wait = lacks.first()?.wait();
        wants.file(incident, lacks);
        Some(wait)
    };
    let mut steps = group
        .plan
        .iter()
        .flat_map(|plan| &plan.route)
        .map(|step| step.emergency);
    let (wait, held_back) = match (&group.response, survey.view.blocking_environment(entity)) {
        (None, Some(blocker)) => (steps.next().map(|_| Wait::Environment(blocker)), None),
        (None, None) => (steps.next().and_then(&mut wait_of), None),
        (Some(_), _) => (
            None,
            more_urgent(survey, entity, group)
                .find_map(|emergency| Some((emergency, wait_of(emergency)?))),
        ),
    };
    if group.wait != wait {
        directives.push_back(Directive::SetWait(entity, wait));
    }
    if group.held_back != held_back {
        directives.push_back(Directive::SetHeldBack(entity, held_back));
    }
}

/// The incidents that are more urgent than the group's response, the most urgent first.
fn more_urgent(
    survey: Survey<'_>,
    entity: EntityId,
    group: &Group,
) -> impl Iterator<Item = EmergencyId> {
    let level = survey.response_level(entity);
    let incidents = group.active.iter().map(|active| {
        (
            survey.tier(entity, active),
            active.deadline,
            active.emergency,
        )
    });
    itertools::sorted(incidents.filter(|(tier, ..)| Some(tier.level) < level))
        .map(|(.., emergency)| emergency)
}
