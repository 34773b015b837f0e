//! The first two phases of a round: stopping responses that may not go on, and refilling crews.

use super::agenda::Agenda;
use super::crew_search::Need;
use super::resources::Resources;
use super::shortage::Shortage;
use super::{Directive, Directives};
use crate::engine::{Response, View};
use crate::world::Incident;

pub fn interrupt_blocked(view: View<'_>, agenda: &Agenda, directives: &mut Directives) {
    for (incident, response) in agenda.watched_responses(view) {
        if let Some(reason) = why_blocked(view, incident, response) {
            directives.push_back(Directive::Interrupt {
                entity: incident.entity,
                reason,
            });
        }
    }
}

fn why_blocked(view: View<'_>, incident: Incident, response: &Response) -> Option<String> {
    if let Some(reason) = view.why_it_must_wait(incident) {
        return Some(reason);
    }
    let object = view.offline_object(incident, response.task_set)?;
    Some(format!(
        "{} is out of service",
        view.world.objects.id(object)
    ))
}

/// The incidents whose responses have an empty seat, the most urgent first.
pub fn short_crews(view: View<'_>, agenda: &Agenda) -> Vec<Incident> {
    let mut short: Vec<Incident> = agenda
        .watched_responses(view)
        .filter(|(incident, response)| response.crew.len() < view.responders(*incident).count)
        .map(|(incident, _)| incident)
        .collect();
    short.sort_by_key(|&incident| view.state.urgency(incident));
    short
}

/// Fills the response's empty seats, or interrupts it if they cannot be filled.
pub fn refill(
    view: View<'_>,
    resources: &Resources,
    incident: Incident,
    directives: &mut Directives,
) {
    // A more urgent response may have taken this one over meanwhile.
    if view.state.response(incident.entity).is_none() {
        return;
    }
    match resources
        .crew_search(view)
        .find(Need::Refill(incident), &mut Shortage::default())
    {
        Ok(staffing) => {
            staffing.add_interruptions(view, directives);
            staffing.add_moves(view, &resources.seats, directives);
        }
        Err(_) => directives.push_back(Directive::Interrupt {
            entity: incident.entity,
            reason: "it lost a responder who cannot be replaced".to_owned(),
        }),
    }
}
