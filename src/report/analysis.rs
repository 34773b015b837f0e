//! The after-action report's tables of incidents, access and events, and its graphs.

use super::document::{Block, Cell, Document, NO_VALUE, flagged};
use super::graph_svg::GroupGraph;
use super::naming::{actor, duration};
use super::review::{MAX_GRAPHS, Review};
use crate::engine::{Event, EventKind, Forecast, Outcome};
use crate::journal::IncidentHistory;
use crate::text::{Millis, Name};

const GRAPH_COLUMNS: usize = 6;

impl Review {
    fn outcome_cell(&self, history: &IncidentHistory) -> Cell {
        let Some(expired) = history.expired else {
            return match history.closed {
                None => flagged("still open at the end", true),
                Some((_, Outcome::Cancelled)) => "false alarm".into(),
                Some((at, _)) => Cell::from("in time")
                    .with_detail(format!("{} to spare", duration(history.deadline - at))),
            };
        };
        let later = match history.closed {
            None => "still open at the end".into(),
            Some((at, Outcome::Eliminated)) => {
                format!("dealt with {} late", duration(at - expired))
            }
            Some((_, Outcome::Cancelled)) => "later called off".into(),
            Some(_) => "expired".into(),
        };
        flagged("missed its deadline", true).with_detail(later)
    }

    pub(super) fn incidents_section(&self, document: &mut Document) {
        let rows = self.histories().map(|history| {
            let since = |moment: Option<Millis>| {
                Cell::from(
                    moment.map_or(NO_VALUE.into(), |moment| duration(moment - history.raised)),
                )
            };
            let eliminated = history
                .closed
                .filter(|(_, outcome)| *outcome == Outcome::Eliminated)
                .map(|(at, _)| at);
            vec![
                self.incident_cell(&history.incident),
                self.clock(history.raised).into(),
                self.clock(history.expired.unwrap_or(history.deadline))
                    .into(),
                since(history.granted),
                since(history.answered),
                since(eliminated),
                history.attempts.len().to_string().into(),
                self.outcome_cell(history),
            ]
        });
        let guide = "The three lengths of time count from when the incident was reported.";
        let header = &[
            "Incident",
            "Reported",
            "Deadline",
            "Called after",
            "Answered after",
            "Over after",
            "Tries",
            "Outcome",
        ];
        document.table(
            "Incidents",
            [guide, "No incident was reported."],
            header,
            rows,
        );
    }

    pub(super) fn grants_section(&self, document: &mut Document) {
        let words = |actions: Vec<(Name, Name)>| {
            if actions.is_empty() {
                NO_VALUE.into()
            } else {
                self.actions(&actions)
            }
        };
        let rows = self.grants.iter().map(|grant| {
            let until = grant
                .to
                .map_or("still held".into(), |to| format!("to {}", self.clock(to)));
            vec![
                Cell::from(self.person(&grant.subject)).with_detail(grant.subject.as_str()),
                self.title(&grant.incident).into(),
                Cell::from(self.clock(grant.from)).with_detail(until),
                words(grant.used_actions()).into(),
                words(grant.unused_actions()).into(),
                flagged(
                    words(grant.denied.keys().take(20).cloned().collect()),
                    !grant.denied.is_empty(),
                ),
            ]
        });
        let guide = "Whoever is called to an incident gets the permissions that it needs, for as long as it needs them. A permission counts as used if a door or a system asked for it in that time.";
        let header = &[
            "Who",
            "For",
            "Held",
            "Used",
            "Never used",
            "Denied meanwhile",
        ];
        document.table(
            "Review of emergency access",
            [guide, "Nobody was given emergency access."],
            header,
            rows,
        );
    }

    /// `None` for an event that only explains the next one.
    fn told(&self, event: &Event) -> Option<String> {
        Some(match &event.kind {
            EventKind::NoSubstitute { .. } => return None,
            EventKind::Lost { entity } => format!(
                "{} cannot be helped in time. The responses there and elsewhere go on.",
                self.place(entity)
            ),
            EventKind::Unstaffed { incident } => format!(
                "{} has to wait, because too few of the right people are free.",
                self.title(incident)
            ),
            EventKind::Unanswered { incident, subject } => format!(
                "{} has not answered the call to {}.",
                self.person(subject),
                self.title(incident)
            ),
            EventKind::Noted { .. } => format!("Note: {}", event.sentence()),
            EventKind::Commanded { command } => format!("Order: {command}"),
            EventKind::Proposed { .. }
            | EventKind::Withdrawn { .. }
            | EventKind::Rejected { .. }
            | EventKind::Handover { .. }
            | EventKind::Rated { .. } => {
                format!("{}: {}", capitalised(event.verb()), self.sentence(event))
            }
            _ => self.sentence(event),
        })
    }

    pub(super) fn events_section(&self, document: &mut Document) {
        let rows = self.notable_events.iter().filter_map(|event| {
            Some(vec![
                self.clock(event.t).into(),
                actor(&event.actor).into(),
                self.told(event)?.into(),
            ])
        });
        let guide = "Notes, handovers, operators' orders, calls that found nobody, and failures.";
        document.table(
            "Other events",
            [guide, "There were no notes, no orders and no failures."],
            &["Time", "By", "What"],
            rows,
        );
    }

    /// Only for the places that had several incidents at once, since a single one leaves no choice.
    pub(super) fn plans_chapter(&self, document: &mut Document) {
        let figure = |peak: &super::review::GroupPeak| {
            let now = peak.state.head.now;
            let plan = peak.state.groups.get(&peak.entity)?.plan.as_ref()?;
            let problem = Forecast::of(&peak.world, &peak.state, now)
                .of_group(&peak.world, &peak.state, peak.entity, true)
                .problem;
            let graph = GroupGraph::new(&peak.world, peak.entity, &problem, plan, &|moment| {
                self.clock(moment)
            });
            let caption = format!(
                "{} at {}.",
                peak.world.entity_title(peak.entity),
                self.clock(now)
            );
            (graph.graph.edges.len() > 1)
                .then(|| Block::Figure(graph.picture(GRAPH_COLUMNS), caption))
        };
        let figures: Vec<Block> = self.peaks.values().filter_map(figure).collect();
        if figures.is_empty() {
            return;
        }
        document.blocks.push(Block::Chapter(
            "Appendix: how the order of response was chosen",
        ));
        document.paragraph(format!(
            "Where one place or person had several incidents at once, feac chose their order. Each arrow is one response, with its chance of success and its time. Each box lists the incidents that are left, and their P-value: the chance that all of them succeed in time at the first try. At most {MAX_GRAPHS} places are drawn."
        ));
        document.blocks.extend(figures);
    }
}

fn capitalised(word: &str) -> String {
    let (first, rest) = word.split_at_checked(1).unwrap_or_default();
    first.to_uppercase() + rest
}
