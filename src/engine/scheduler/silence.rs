//! The last phase of a round: replacing responders who do not answer.

use std::collections::BTreeSet;

use super::agenda::Agenda;
use super::resources::Resources;
use super::{Directive, Directives};
use crate::engine::{Call, View};
use crate::world::{Incident, SubjectId};

#[derive(Debug)]
pub struct SilentResponders {
    /// The most urgent first.
    remaining: std::iter::Peekable<std::vec::IntoIter<Silent>>,
    /// Whether the first of `remaining` has been recorded as unanswered.
    first_is_marked: bool,
    /// Those who have lost their seats in this phase.
    replaced: BTreeSet<(Incident, SubjectId)>,
}

#[derive(Clone, Copy, Debug)]
struct Silent {
    incident: Incident,
    subject: SubjectId,
    /// Whether the time to answer has only just run out.
    is_new: bool,
}

impl SilentResponders {
    pub fn find(view: View<'_>, agenda: &Agenda) -> Self {
        let mut silent = Vec::new();
        if let Some(limit) = view.world.settings.ack_within {
            for (incident, response) in agenda.watched_responses(view) {
                for seat in &response.crew {
                    let awaits_answer = matches!(seat.call, Call::Called | Call::Unanswered);
                    if awaits_answer && seat.called + limit <= view.now() {
                        let is_new = seat.call == Call::Called;
                        silent.push(Silent {
                            incident,
                            subject: seat.subject,
                            is_new,
                        });
                    }
                }
            }
        }
        silent.sort_by_key(|silent| view.state.urgency(silent.incident));
        Self {
            remaining: silent.into_iter().peekable(),
            first_is_marked: false,
            replaced: BTreeSet::new(),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.remaining.len() == 0
    }

    /// Records the next silence, or if that is done, looks for a replacement. They are two calls
    /// because the record changes the ranking.
    pub fn advance(&mut self, view: View<'_>, resources: &Resources, directives: &mut Directives) {
        let Some(&Silent {
            incident,
            subject,
            is_new,
        }) = self.remaining.peek()
        else {
            return;
        };
        if is_new && !self.first_is_marked {
            self.first_is_marked = true;
            directives.push_back(Directive::MarkUnanswered { subject, incident });
            return;
        }
        self.first_is_marked = false;
        self.remaining.next();

        // Someone who ignored an earlier call is tried again only when a newer call runs out.
        // Otherwise the members of a silent crew would change places at every input.
        let ignored_a_call = view
            .state
            .active(incident)
            .map_or(&[][..], |active| &active.silent);
        let may_replace = |&other: &SubjectId| {
            let may_try_again = is_new && !self.replaced.contains(&(incident, other));
            resources.seats.of(other).is_none()
                && (!ignored_a_call.contains(&other) || may_try_again)
        };
        let Some(replacement) = resources
            .candidates(view)
            .qualified(incident)
            .find(may_replace)
        else {
            return;
        };
        let entity = incident.entity;
        let reason = format!("{} did not answer", view.world.subjects.id(subject));
        directives.push_back(Directive::Unseat {
            subject,
            entity,
            reason,
        });
        directives.push_back(Directive::Seat {
            subject: replacement,
            entity,
            walk: None,
        });
        self.replaced.insert((incident, subject));
    }
}
