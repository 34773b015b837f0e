//! What the record shows to have gone wrong, each with a question for the evaluator.

use itertools::Itertools;

use super::review::Review;
use crate::engine::{EventKind, SystemState, actions_in_words};
use crate::journal::Ending;
use crate::text::count;

impl Review {
    /// Each finding with its question, the most serious first.
    pub(super) fn findings(&self) -> Vec<(String, &'static str)> {
        let mut findings = Vec::new();
        if self.verification.is_err() {
            findings.push((
                "The journal does not verify.".into(),
                "Who can write to its folder? Is there a copy?",
            ));
        }
        findings.extend(
            self.notable_events
                .iter()
                .filter_map(|event| match &event.kind {
                    EventKind::State {
                        to: SystemState::Disaster,
                    } => Some((
                        format!(
                            "The site entered the disaster state at {}.",
                            event.t.clock()
                        ),
                        "Would a spare, or on_disaster: Contain, have kept it working?",
                    )),
                    EventKind::Lost { entity } => Some((
                        format!(
                            "{entity} could not be helped in time at {}, and had no substitute.",
                            event.t.clock()
                        ),
                        "Does its function group need a spare?",
                    )),
                    EventKind::System { what, text } if what == "records_lost" => Some((
                        format!("{text}."),
                        "Does the journal's disk have room, and is it watched?",
                    )),
                    _ => None,
                }),
        );
        for history in self.histories() {
            let failures = history
                .attempts
                .iter()
                .filter(|attempt| {
                    attempt
                        .end
                        .is_some_and(|(_, ending)| ending == Ending::Failed)
                })
                .count();
            match history.expired {
                Some(at) => findings.push((
                    format!(
                        "{} expired at {}, after {}.",
                        self.title(&history.incident),
                        at.clock(),
                        count(
                            history
                                .attempts
                                .iter()
                                .filter(|attempt| attempt.start < at)
                                .count(),
                            "attempt"
                        )
                    ),
                    "Is a quicker task set needed, or more staff or equipment?",
                )),
                _ if failures > 0 => findings.push((
                    format!(
                        "{} had {}.",
                        self.title(&history.incident),
                        count(failures, "failed response")
                    ),
                    "Is training needed, or is the assumed probability too high?",
                )),
                _ => {}
            }
        }
        findings.extend(
            self.expectations
                .iter()
                .filter(|expectation| !expectation.is_met())
                .map(|expectation| {
                    let what = expectation
                        .done
                        .as_ref()
                        .map_or("was not done".into(), |(at, _)| {
                            format!("came {} late", (*at - expectation.due).countdown())
                        });
                    (
                        format!(
                            "“{}”, expected by {}, {what}.",
                            expectation.command,
                            expectation.due.clock()
                        ),
                        "Did the players know that it was theirs to do?",
                    )
                }),
        );
        findings.extend(
            self.notable_events
                .iter()
                .filter_map(|event| match &event.kind {
                    EventKind::Unstaffed { incident } => Some((
                        format!("{} had to wait for a responder.", self.title(incident)),
                        "Should more people qualify, or be on duty?",
                    )),
                    EventKind::Unanswered { incident, subject } => Some((
                        format!("{subject} did not answer the call to {incident}."),
                        "Do calls reach people where they work?",
                    )),
                    _ => None,
                }),
        );
        for grant in &self.grants {
            if !grant.denied.is_empty() {
                let denied =
                    actions_in_words(&grant.denied.keys().take(5).cloned().collect::<Vec<_>>());
                findings.push((
                    format!(
                        "During {}, {} was denied: {denied}.",
                        grant.incident, grant.subject
                    ),
                    "Does the task set lack this, or was the request out of place?",
                ));
            }
        }
        // Unused actions are reported only if some action was used. Otherwise nothing shows which
        // of them are needed.
        for (incident, grants) in self
            .grants
            .iter()
            .into_group_map_by(|grant| &grant.incident)
            .into_iter()
            .sorted_by_key(|(incident, _)| *incident)
        {
            let used: Vec<_> = grants
                .iter()
                .flat_map(|grant| grant.used_actions())
                .unique()
                .collect();
            let unused: Vec<_> = grants
                .iter()
                .flat_map(|grant| grant.unused_actions())
                .unique()
                .filter(|action| !used.contains(action))
                .collect();
            if !used.is_empty() && !unused.is_empty() {
                findings.push((
                    format!(
                        "Granted for {incident}, and never used: {}.",
                        actions_in_words(&unused)
                    ),
                    "Could the task set do without it?",
                ));
            }
        }
        findings.into_iter().unique().collect()
    }
}
