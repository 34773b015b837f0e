//! The improvement plan: what the evaluator rated poorly, and what the record shows to have gone wrong.

use itertools::Itertools;

use super::document::{Cell, Document, NO_VALUE, flagged};
use super::naming::duration;
use super::review::Review;
use crate::engine::{Event, EventKind, SystemState};
use crate::journal::{Ending, IncidentHistory};
use crate::text::count;

/// What went wrong, and a question for the evaluator.
type Finding = (String, &'static str);

/// Followed by the three cells that are filled in by hand.
fn plan_row(cells: impl IntoIterator<Item = Cell>) -> Vec<Cell> {
    cells
        .into_iter()
        .chain(std::iter::repeat_n(Cell::default(), 3))
        .collect()
}

impl Review {
    pub(super) fn rated_findings_section(&self, document: &mut Document) {
        let unrated = self.injects.unrated();
        if unrated == 0 && self.injects.rated().next().is_none() {
            return;
        }
        let poor = self
            .injects
            .rated()
            .filter(|(_, rating, _)| rating.needs_improvement());
        let rows = poor
            .sorted_by_key(|(_, rating, _)| std::cmp::Reverse(*rating))
            .map(|(cue, rating, comment)| {
                let action = if cue.expected.is_empty() {
                    &cue.text
                } else {
                    &cue.expected
                };
                let origin = [format!("Inject {}", cue.number), cue.objective.clone()]
                    .into_iter()
                    .filter(|part| !part.is_empty())
                    .join(": ");
                let comment = if comment.is_empty() {
                    NO_VALUE
                } else {
                    comment
                };
                plan_row([
                    Cell::from(action).with_detail(origin),
                    flagged(rating.letter(), true).with_detail(rating.words()),
                    comment.into(),
                ])
            });
        let guide = "Every action that was rated M or U. The last three columns are to be agreed and filled in.";
        let header = &[
            "Expected action",
            "Rating",
            "Comment",
            "Corrective action",
            "Responsible",
            "Due date",
        ];
        document.table(
            "From the evaluator's ratings",
            [guide, "No action was rated M or U."],
            header,
            rows,
        );
        if unrated > 0 {
            document.paragraph(flagged(
                format!("Not rated: {}.", count(unrated, "expected action")),
                true,
            ));
        }
    }

    pub(super) fn findings_section(&self, document: &mut Document) {
        let broken = self.verification.is_err().then(|| {
            (
                "The journal does not verify.".into(),
                "Who can write to its folder? Is there a copy?",
            )
        });
        let events = || self.notable_events.iter();
        let findings = broken
            .into_iter()
            .chain(events().filter_map(|event| self.of_failure(event)))
            .chain(
                self.histories()
                    .filter_map(|history| self.of_incident(history)),
            )
            .chain(self.of_unseen_alarms())
            .chain(self.of_expectations())
            .chain(events().filter_map(|event| self.of_call(event)))
            .chain(self.of_access());
        let rows = findings
            .unique()
            .map(|(finding, question)| plan_row([finding.into(), question.into()]));
        let guide =
            "The most serious come first. The last three columns are to be agreed and filled in.";
        let header = &[
            "Finding",
            "To consider",
            "Corrective action",
            "Responsible",
            "Due date",
        ];
        document.table(
            "From the record",
            [guide, "The record shows nothing that went wrong."],
            header,
            rows,
        );
    }

    fn of_failure(&self, event: &Event) -> Option<Finding> {
        match &event.kind {
            EventKind::State {
                to: SystemState::Disaster,
            } => Some((
                format!(
                    "The site entered the disaster state at {}, in which every request for access is denied.",
                    self.clock(event.t)
                ),
                "Would a spare, or on_disaster: Contain, have kept it working?",
            )),
            // Only what belongs to a function group can have a spare. For anything else, its expiry is the finding.
            EventKind::Lost { entity } => {
                self.world.entities[self.world.entities.find(entity)?]
                    .function_group
                    .as_ref()?;
                Some((
                    format!(
                        "{} failed at {}, and nothing could stand in for it.",
                        self.place(entity),
                        self.clock(event.t)
                    ),
                    "Is another spare needed?",
                ))
            }
            EventKind::System { what, text, .. } if what == "records_lost" => Some((
                format!("{text}."),
                "Does the journal's disk have room, and is it watched?",
            )),
            _ => None,
        }
    }

    fn of_incident(&self, history: &IncidentHistory) -> Option<Finding> {
        let title = self.title(&history.incident);
        if let Some(at) = history.expired {
            let tries = match history
                .attempts
                .iter()
                .filter(|attempt| attempt.start < at)
                .count()
            {
                0 => "before anyone was sent".into(),
                tries => format!("after {}", count(tries, "attempt")),
            };
            return Some((
                format!(
                    "{title} missed its deadline at {}, {tries}.",
                    self.clock(at)
                ),
                "Are more staff, more equipment or a quicker way needed?",
            ));
        }
        let failures = history
            .attempts
            .iter()
            .filter(|attempt| {
                attempt
                    .end
                    .is_some_and(|(_, ending)| ending == Ending::Failed)
            })
            .count();
        (failures > 0).then(|| {
            (
                format!("{title} had {}.", count(failures, "failed response")),
                "Is training needed, or do the plans expect too much?",
            )
        })
    }

    fn of_unseen_alarms(&self) -> Option<Finding> {
        let mut unseen = self
            .alarms
            .all
            .iter()
            .filter(|alarm| alarm.is_high && alarm.seen.is_none());
        let first = unseen.next()?;
        let finding = format!(
            "Nobody marked {} as seen. The first came at {}: {}, {}.",
            count(1 + unseen.count(), "high alarm"),
            self.clock(first.since),
            first.title,
            first.words()
        );
        Some((
            finding,
            "Who watches the alarms, and do the pages reach them?",
        ))
    }

    fn of_expectations(&self) -> impl Iterator<Item = Finding> {
        self.expectations
            .all()
            .iter()
            .filter(|expectation| !expectation.is_met())
            .map(|expectation| {
                let what = expectation
                    .done
                    .as_ref()
                    .map_or("was not done".into(), |(at, _)| {
                        format!("came {} late", duration(*at - expectation.due))
                    });
                (
                    format!(
                        "“{}”, expected by {}, {what}.",
                        self.expected_words(expectation),
                        self.clock(expectation.due)
                    ),
                    "Did the players know that it was theirs to do?",
                )
            })
    }

    fn of_call(&self, event: &Event) -> Option<Finding> {
        match &event.kind {
            EventKind::Unstaffed { incident } => Some((
                format!("{} had to wait for a responder.", self.title(incident)),
                "Should more people qualify, or be on duty?",
            )),
            EventKind::Unanswered { incident, subject } => Some((
                format!(
                    "{} did not answer the call to {}.",
                    self.person(subject),
                    self.title(incident)
                ),
                "Do calls reach people where they work?",
            )),
            _ => None,
        }
    }

    fn of_access(&self) -> Vec<Finding> {
        let denials = self
            .grants
            .iter()
            .filter(|grant| !grant.denied.is_empty())
            .map(|grant| {
                let denied = self.actions(&grant.denied.keys().take(5).cloned().collect_vec());
                let finding = format!(
                    "During {}, {} was denied: {denied}.",
                    self.title(&grant.incident),
                    self.person(&grant.subject)
                );
                (
                    finding,
                    "Does the response need this, or was the request out of place?",
                )
            });
        // Unused actions are reported only if some action was used. Otherwise nothing shows which
        // of them are needed.
        let by_incident = self
            .grants
            .iter()
            .into_group_map_by(|grant| &grant.incident);
        let unused = by_incident
            .into_iter()
            .sorted_by_key(|(incident, _)| *incident)
            .filter_map(|(incident, grants)| {
                let used = grants
                    .iter()
                    .flat_map(|grant| grant.used_actions())
                    .unique()
                    .collect_vec();
                let unused = grants
                    .iter()
                    .flat_map(|grant| grant.unused_actions())
                    .unique()
                    .filter(|action| !used.contains(action))
                    .collect_vec();
                let finding = format!(
                    "Granted for {}, and never used: {}.",
                    self.title(incident),
                    self.actions(&unused)
                );
                (!used.is_empty() && !unused.is_empty())
                    .then_some((finding, "Could the response do without it?"))
            });
        denials.chain(unused).collect()
    }
}
