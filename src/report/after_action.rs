//! The after-action report, in the order of the HSEEP template: overview, analysis, improvement plan.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::charts;
use super::document::{Block, Cell, Document, flagged};
use super::graph_svg::GroupGraph;
use super::review::Review;
use crate::engine::{
    EventKind, Experience, Forecast, Outcome, SystemState, actions_in_words, probability,
};
use crate::journal::{Ending, IncidentHistory, Mode};
use crate::text::{Millis, Name, count};

/// How many observations the file's figures count as, where the world does not learn by itself.
const DEFAULT_WEIGHT: f64 = 10.0;
const GRAPH_COLUMNS: usize = 6;
const NO_VALUE: &str = "–";

pub fn after_action(review: &Review) -> Document {
    let kind = if review.run.mode == Mode::Live {
        "Live run"
    } else {
        "Drill"
    };
    let subtitle = [
        Some(review.world.name()),
        Some(kind),
        review.run.scenario.as_deref(),
    ]
    .into_iter()
    .flatten()
    .join(" · ");
    let mut document = Document {
        title: "After-action report".into(),
        subtitle,
        blocks: vec![Block::Chapter("1. Overview")],
    };
    review.overview(&mut document);
    document.blocks.push(Block::Chapter("2. Analysis"));
    review.expectations(&mut document);
    review.incidents(&mut document);
    review.grants(&mut document);
    review.plans(&mut document);
    review.figures(&mut document);
    let notable_events = review.notable_events.iter().map(|event| {
        vec![
            event.t.clock().into(),
            event.actor.as_str().into(),
            event.verb().into(),
            event.sentence().into(),
        ]
    });
    let guide = "Notes, calls that found nobody, and the turns of fault tolerance.";
    document.table(
        "Course of events",
        [guide, "There were no notes, and no group failed."],
        &["Time", "By", "Event", "What"],
        notable_events,
    );
    document.blocks.push(Block::Chapter("3. Improvement plan"));
    let findings = review.findings().into_iter().map(|(finding, question)| {
        vec![
            finding.into(),
            question.into(),
            Cell::default(),
            Cell::default(),
            Cell::default(),
        ]
    });
    let guide = "Each row comes from the record. The last three columns are for the evaluator.";
    document.table(
        "Areas for improvement",
        [guide, "The record shows nothing that went wrong."],
        &[
            "Finding",
            "To consider",
            "Corrective action",
            "Responsible",
            "Due date",
        ],
        findings,
    );
    document
        .blocks
        .push(Block::Chapter("Appendix: verification of the journal"));
    match &review.verification {
        Ok(proof) => {
            for line in proof.to_string().lines() {
                document.paragraph(line);
            }
        }
        Err(problem) => document.paragraph(flagged(
            format!(
                "Verification FAILED: {}. This report rests only on the records before that one.",
                problem.message
            ),
            true,
        )),
    }
    document
}

impl Review {
    pub(super) fn histories(&self) -> impl Iterator<Item = &IncidentHistory> + Clone {
        self.chronicle
            .lives
            .values()
            .flatten()
            .sorted_by_key(|history| history.raised)
    }

    /// `Cardiac arrest (E3@P1)`.
    pub(super) fn title(&self, incident: &str) -> String {
        let name = self
            .world
            .incident(incident)
            .ok()
            .and_then(|found| self.world.emergencies[found.emergency].name.as_deref());
        name.map_or(incident.to_owned(), |name| format!("{name} ({incident})"))
    }

    fn overview(&self, document: &mut Document) {
        let closed = |outcome| {
            self.histories()
                .filter(|history| history.closed.is_some_and(|(_, closed)| closed == outcome))
                .count()
        };
        let raised = self.histories().count();
        let expired = closed(Outcome::Expired);
        let cancelled = closed(Outcome::Cancelled);
        let met = self
            .expectations
            .iter()
            .filter(|expectation| expectation.is_met())
            .count();
        let disasters = self
            .notable_events
            .iter()
            .filter(|event| {
                event.kind
                    == EventKind::State {
                        to: SystemState::Disaster,
                    }
            })
            .count();
        let mut tiles = vec![
            (
                format!("{} of {}", closed(Outcome::Eliminated), raised - cancelled).into(),
                "incidents eliminated in time",
            ),
            (flagged(expired.to_string(), expired > 0), "expired"),
            (
                self.grants.len().to_string().into(),
                if self.grants.len() == 1 {
                    "emergency-role granted"
                } else {
                    "emergency-roles granted"
                },
            ),
            (
                flagged(disasters.to_string(), disasters > 0),
                if disasters == 1 {
                    "disaster"
                } else {
                    "disasters"
                },
            ),
        ];
        if !self.expectations.is_empty() {
            let total = self.expectations.len();
            tiles.push((
                flagged(format!("{met} of {total}"), met < total),
                "expectations met",
            ));
        }
        document.blocks.push(Block::Tiles(tiles));

        let began = self
            .began
            .with_timezone(&self.world.settings.timezone)
            .format("%-d %B %Y, %H:%M:%S %Z")
            .to_string();
        let system = self.state.head.system;
        let alarms = self.state.alarms(&self.world, self.length);
        let standing = crate::engine::some_of(
            alarms
                .iter()
                .map(|alarm| format!("{} ({})", alarm.about, alarm.kind.words())),
            5,
        );
        let ending = if alarms.is_empty() {
            format!("The {system} state")
        } else {
            format!("The {system} state, with standing alarms: {standing}")
        };
        let mut facts: Vec<(_, Cell)> = vec![
            (
                "Began",
                if self.run.mode == Mode::Live {
                    began
                } else {
                    format!("{began}, by the drill's clock")
                }
                .into(),
            ),
            (
                "Lasted",
                Millis(self.length.0 / 1000 * 1000).to_string().into(),
            ),
            (
                "Ended in",
                flagged(ending, system != SystemState::Normal || !alarms.is_empty()),
            ),
            (
                "Incidents",
                format!(
                    "{raised} raised, {cancelled} of them cancelled, {} still active",
                    self.state.incidents().count()
                )
                .into(),
            ),
            (
                "Access requests",
                format!(
                    "{} allowed, {} denied",
                    self.decisions.allowed, self.decisions.denied
                )
                .into(),
            ),
        ];
        if let Some(parent) = &self.run.parent {
            let origin = format!("Of {}, from {} on", parent.journal, parent.at.clock());
            facts.push(("Another try", origin.into()));
        }
        facts.push((
            "Journal",
            match &self.verification {
                Ok(proof) => format!(
                    "Verified: {}; see the appendix",
                    count(proof.records as usize, "record")
                )
                .into(),
                Err(_) => flagged("Verification FAILED; see the appendix", true),
            },
        ));
        document.blocks.push(Block::Facts(facts));
        if raised > 0 {
            let (timeline, caption) = charts::timeline(self);
            document.blocks.extend([
                Block::Section("Timeline"),
                Block::Figure(timeline, caption),
                Block::Section("The site's P-value"),
            ]);
            let caption = "The planned chance that every active incident is eliminated in time at the first try. It is 1 while nothing is active.";
            document
                .blocks
                .push(Block::Figure(charts::p_value(self), caption.into()));
        }
    }

    fn expectations(&self, document: &mut Document) {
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

    fn incidents(&self, document: &mut Document) {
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
            let outcome = history
                .closed
                .map_or(flagged("active", true), |(_, outcome)| {
                    flagged(outcome.to_string(), outcome == Outcome::Expired)
                });
            let margin = eliminated.map_or(NO_VALUE.into(), |at| (history.deadline - at).clock());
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

    fn grants(&self, document: &mut Document) {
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

    fn plans(&self, document: &mut Document) {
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

    fn figures(&self, document: &mut Document) {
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
                    (ending == Ending::Succeeded).then(|| end - attempt.start),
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
            "Observed times have the influence of other incidents taken out. A suggestion counts the world file's own figure as {weight} observations."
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
