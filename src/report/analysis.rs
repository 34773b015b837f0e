//! The sections of the after-action report's second chapter.

use std::collections::BTreeMap;

use super::document::{Block, Cell, Document, flagged};
use super::graph_svg::GroupGraph;
use super::review::Review;
use crate::engine::{Experience, Forecast, Outcome, actions_in_words, probability};
use crate::journal::Ending;
use crate::text::{Millis, Name};

/// How many observations the file's figures count as, where the world does not learn by itself.
const DEFAULT_WEIGHT: f64 = 10.0;
const GRAPH_COLUMNS: usize = 6;
const NO_VALUE: &str = "–";

impl Review {
    pub(super) fn expectations_section(&self, document: &mut Document) {
        let rows = self.expectations.iter().map(|expectation| {
            let done = expectation
                .done
                .as_ref()
                .map_or(NO_VALUE.into(), |(at, actor)| {
                    format!("{} by {actor}", at.clock())
                });
            let result = flagged(expectation.result(), !expectation.is_met());
            vec![
                expectation.command.as_str().into(),
                expectation.from.clock().into(),
                expectation.due.clock().into(),
                done.into(),
                result,
                "☐\u{a0}P\u{a0}☐\u{a0}S\u{a0}☐\u{a0}M\u{a0}☐\u{a0}U".into(),
            ]
        });
        let guide = "The rating is the evaluator's: performed without challenges (P), with some (S), with major ones (M), or unable to be performed (U).";
        document.table(
            "Expected actions",
            [guide, "The run set no expectations."],
            &["Expected", "From", "By", "Done", "Result", "Rating"],
            rows,
        );
    }

    pub(super) fn incidents_section(&self, document: &mut Document) {
        let rows = self.histories().map(|history| {
            let since = |moment: Option<Millis>| {
                Cell::from(
                    moment.map_or(NO_VALUE.into(), |moment| (moment - history.raised).clock()),
                )
            };
            let eliminated = history
                .closed
                .filter(|(_, outcome)| *outcome == Outcome::Eliminated)
                .map(|(at, _)| at);
            let outcome = match (history.expired, history.closed) {
                (None, None) => flagged("active", true),
                (None, Some((_, outcome))) => outcome.to_string().into(),
                (Some(_), None) => flagged("expired, and still active", true),
                (Some(_), Some((_, Outcome::Expired))) => flagged("expired", true),
                (Some(_), Some((_, outcome))) => {
                    flagged(format!("expired, and later {outcome}"), true)
                }
            };
            let margin = eliminated
                .filter(|_| history.expired.is_none())
                .map_or(NO_VALUE.into(), |at| (history.deadline - at).clock());
            vec![
                self.title(&history.incident).into(),
                history.raised.clock().into(),
                since(history.granted),
                since(history.answered),
                since(eliminated),
                margin.into(),
                history.attempts.len().to_string().into(),
                outcome,
            ]
        });
        let guide = "Times to grant, answer and eliminate count from when the incident was raised; the margin is what was left to its deadline. A responder answers with ack, or by using the grant; simulated ones have no time to answer.";
        document.table(
            "Incidents",
            [guide, "No incident was raised."],
            &[
                "Incident",
                "Raised",
                "To grant",
                "To answer",
                "To eliminate",
                "Margin",
                "Attempts",
                "Outcome",
            ],
            rows,
        );
    }

    pub(super) fn grants_section(&self, document: &mut Document) {
        let words = |actions: Vec<(Name, Name)>| {
            if actions.is_empty() {
                NO_VALUE.into()
            } else {
                actions_in_words(&actions)
            }
        };
        let rows = self.grants.iter().map(|grant| {
            let held = format!(
                "{}–{}",
                grant.from.clock(),
                grant.to.map_or("still held".into(), Millis::clock)
            );
            let denied = flagged(
                words(grant.denied.keys().take(20).cloned().collect()),
                !grant.denied.is_empty(),
            );
            vec![
                grant.subject.as_str().into(),
                grant.incident.as_str().into(),
                held.into(),
                words(grant.used_actions()).into(),
                words(grant.unused_actions()).into(),
                denied,
            ]
        });
        let guide = "Every emergency-role that was granted. An action counts as used if a request for it was decided during the grant.";
        document.table(
            "Review of emergency access",
            [guide, "Nothing was granted."],
            &[
                "Holder",
                "For",
                "Held",
                "Used",
                "Never used",
                "Denied meanwhile",
            ],
            rows,
        );
    }

    pub(super) fn plans_section(&self, document: &mut Document) {
        document
            .blocks
            .push(Block::Section("Order of response (PD-AGM)"));
        document.paragraph(match self.chronicle.lives.len().saturating_sub(self.peaks.len()) {
            _ if self.peaks.is_empty() => "No group was planned.".into(),
            0 => "Each group when it had the most incidents. A box is a state: the incidents left, and its P-value. An arrow is a step, with its probability and its time.".into(),
            more => format!("The largest groups when they had the most incidents; {more} more are left out. A box is a state, with its P-value, and an arrow is a step."),
        });
        for (name, peak) in &self.peaks {
            let world = &peak.world;
            let state = &peak.state;
            let now = peak.state.head.now;
            let Some(plan) = state
                .groups
                .get(&peak.entity)
                .and_then(|group| group.plan.as_ref())
            else {
                continue;
            };
            let problem = Forecast::of(world, state, now)
                .of_group(world, state, peak.entity, true)
                .problem;
            document.blocks.push(Block::Figure(
                GroupGraph::new(world, peak.entity, &problem, plan).picture(GRAPH_COLUMNS),
                format!("Group {name} at {}.", now.clock()),
            ));
        }
    }

    pub(super) fn observations_section(&self, document: &mut Document) {
        let settings = &self.world.settings;
        let mut observed = BTreeMap::<_, (Experience, usize)>::new();
        for (history, attempt) in self.histories().flat_map(|history| {
            history
                .attempts
                .iter()
                .map(move |attempt| (history, attempt))
        }) {
            if let Some((end, ending @ (Ending::Succeeded | Ending::Failed))) = attempt.end {
                let (experience, ended) = observed
                    .entry((history.emergency(), attempt.task_set.as_str()))
                    .or_default();
                experience.observe(
                    attempt.sigma,
                    settings.alpha,
                    (ending == Ending::Succeeded)
                        .then(|| (end - attempt.start - attempt.delay).max(Millis::ZERO)),
                );
                *ended += 1;
            }
        }
        let weight = settings.learning_weight.unwrap_or(DEFAULT_WEIGHT);
        let rows =
            observed
                .into_iter()
                .filter_map(|((emergency, task_set), (experience, ended))| {
                    let assumed = self.world.emergencies[self.world.emergencies.find(emergency)?]
                        .task_sets
                        .iter()
                        .find(|assumed| assumed.id == task_set)?;
                    let (p, time) = experience.figures(assumed, weight);
                    let mean = if experience.successes > 0.0 {
                        Millis(1000)
                            .scaled(experience.seconds / experience.successes)
                            .countdown()
                    } else {
                        NO_VALUE.into()
                    };
                    let cells = [
                        format!("{emergency}: {task_set}"),
                        probability(assumed.p),
                        format!("{} of {ended}", experience.successes),
                        probability(p),
                        assumed.time.countdown(),
                        mean,
                        time.countdown(),
                    ];
                    Some(cells.map(Cell::from).to_vec())
                });
        let guide = format!(
            "Observed times have walking and the influence of other incidents taken out. A suggestion counts the world file's own figure as {weight} observations."
        );
        let header = &[
            "Task set",
            "Assumed p",
            "Succeeded",
            "Suggested p",
            "Assumed t",
            "Observed t",
            "Suggested t",
        ];
        document.table(
            "Observed against assumed",
            [&guide, "No response was reported as done or failed."],
            header,
            rows,
        );
    }
}
