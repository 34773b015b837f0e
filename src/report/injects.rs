//! A drill's injects, with what was expected of the players and how they were rated.

use foldhash::HashMap;
use itertools::Itertools;

use super::document::{Block, Cell, Document, NO_VALUE, flagged};
use super::naming::{actor, duration};
use super::review::Review;
use crate::drill::{Expectation, INJECT_PLAYED, StoredCue, StoredScript};
use crate::engine::{Command, Event, EventKind, Rating};
use crate::text::{Millis, Name, count};

pub(super) const HEADER: &[&str] = &[
    "No.",
    "Time",
    "From",
    "To",
    "What happened",
    "Expected action",
    "Rating",
    "Comment",
];

pub(super) struct Injects {
    pub all: Vec<Inject>,
    places: HashMap<Name, usize>,
    is_list: bool,
    left_out: usize,
}

#[derive(Default)]
pub(super) struct Inject {
    pub cue: StoredCue,
    played: Option<Millis>,
    /// Why it was skipped, or to when it was put off.
    remark: Option<String>,
    pub rating: Option<(Rating, String)>,
}

impl Injects {
    pub fn of(script: StoredScript) -> Self {
        Self {
            places: script
                .injects
                .iter()
                .enumerate()
                .map(|(place, cue)| (cue.number.clone(), place))
                .collect(),
            all: script
                .injects
                .into_iter()
                .map(|cue| Inject {
                    cue,
                    ..Inject::default()
                })
                .collect(),
            is_list: script.is_list,
            left_out: script.left_out,
        }
    }

    /// Returns whether the event is about an inject.
    pub fn add(&mut self, event: &Event) -> bool {
        let (EventKind::Noted {
            inject: Some(number),
            ..
        }
        | EventKind::System {
            inject: Some(number),
            ..
        }
        | EventKind::Rated { inject: number, .. }) = &event.kind
        else {
            return false;
        };
        let Some(&place) = self.places.get(number) else {
            return false;
        };
        let inject = &mut self.all[place];
        match &event.kind {
            EventKind::Rated {
                rating, comment, ..
            } => inject.rating = Some((*rating, comment.clone())),
            EventKind::System { what, text, .. } if what != INJECT_PLAYED => {
                inject.remark = text.split_once(" is ").map(|(_, what)| what.to_owned());
                return self.is_list;
            }
            // Further notes of the same inject are not in its row.
            _ => return inject.played.replace(event.t).is_none(),
        }
        true
    }

    pub fn rated(&self) -> impl Iterator<Item = (&StoredCue, Rating, &str)> {
        self.all.iter().filter_map(|inject| {
            inject
                .rating
                .as_ref()
                .map(|(rating, comment)| (&inject.cue, *rating, comment.as_str()))
        })
    }

    /// How many were played, have an Expected Action, and lack a rating.
    pub fn unrated(&self) -> usize {
        self.all
            .iter()
            .filter(|inject| inject.awaits_rating())
            .count()
    }
}

impl Inject {
    fn awaits_rating(&self) -> bool {
        self.rating.is_none() && self.played.is_some() && !self.cue.expected.is_empty()
    }
}

impl Review {
    fn inject_row(&self, inject: &Inject) -> Vec<Cell> {
        let Inject {
            cue,
            played,
            remark,
            rating,
        } = inject;
        let planned = cue.planned.filter(|_| !self.injects.is_list);
        let time = played
            .or(planned)
            .map_or("not played".into(), |at| self.clock(at));
        let filled = |text: &str| Cell::from(if text.is_empty() { NO_VALUE } else { text });
        let mut story = filled(&cue.text);
        if let Some(remark) = remark
            .as_ref()
            .filter(|remark| played.is_none() || remark.starts_with("fired"))
        {
            story = story.with_detail(format!("It was {remark}."));
        }
        let (rating, comment) = match rating {
            Some((rating, comment)) => (
                flagged(rating.letter(), rating.needs_improvement()).with_detail(rating.words()),
                filled(comment),
            ),
            None if inject.awaits_rating() => {
                (Cell::from("☐P\u{a0}☐S ☐M\u{a0}☐U"), Cell::default())
            }
            None => (NO_VALUE.into(), NO_VALUE.into()),
        };
        vec![
            cue.number.as_str().into(),
            time.into(),
            filled(&cue.from),
            filled(&cue.to),
            story,
            filled(&cue.expected),
            rating,
            comment,
        ]
    }

    pub(super) fn injects_section(&self, document: &mut Document) {
        let listed = self
            .injects
            .all
            .iter()
            .filter(|inject| self.injects.is_list || inject.rating.is_some())
            .collect_vec();
        if listed.is_empty() {
            return;
        }
        document.blocks.push(Block::Section(
            "What the players were told, and how they did",
        ));
        document.paragraph("Each row is an inject: one event of the drill's script. The evaluator rates the expected action as done well (P), done with some difficulty (S), done with major difficulty (M), or not done (U).");
        let by_objective = listed
            .iter()
            .into_group_map_by(|inject| inject.cue.objective.as_str());
        let objectives = listed
            .iter()
            .map(|inject| inject.cue.objective.as_str())
            .unique()
            .sorted_by_key(|objective| objective.is_empty());
        for objective in objectives {
            if !objective.is_empty() {
                document
                    .blocks
                    .push(Block::Heading(format!("Objective: {objective}")));
            } else if by_objective.len() > 1 {
                document
                    .blocks
                    .push(Block::Heading("Under no objective".into()));
            }
            document.rows(
                HEADER,
                by_objective[objective]
                    .iter()
                    .map(|inject| self.inject_row(inject)),
            );
        }
        if self.injects.left_out > 0 {
            document.paragraph(format!(
                "The script has {} more, which are left out.",
                count(self.injects.left_out, "inject")
            ));
        }
    }

    /// The command in words, where it is a common one.
    pub(super) fn expected_words(&self, expectation: &Expectation) -> String {
        let world = &self.world;
        match Command::parse(&expectation.command, world) {
            Ok(Command::Done(incident)) => format!("Deal with {}", world.incident_title(incident)),
            Ok(Command::Raise(incident)) => format!("Report {}", world.incident_title(incident)),
            Ok(Command::Cancel(incident)) => format!(
                "Call off {} as a false alarm",
                world.incident_title(incident)
            ),
            Ok(Command::Ack(subject)) => {
                format!("{} answers the call", world.subject_title(subject))
            }
            Ok(Command::Away(subject)) => format!("Mark {} as away", world.subject_title(subject)),
            _ => expectation.command.clone(),
        }
    }

    pub(super) fn expectations_section(&self, document: &mut Document) {
        if self.expectations.all().is_empty() {
            return;
        }
        let rows = self.expectations.all().iter().map(|expectation| {
            let done = expectation
                .done
                .as_ref()
                .map_or(NO_VALUE.into(), |(at, by)| {
                    Cell::from(self.clock(*at)).with_detail(format!("by {}", actor(by)))
                });
            let result = match &expectation.done {
                _ if expectation.is_met() => "met".into(),
                Some((at, _)) => flagged("late", true)
                    .with_detail(format!("by {}", duration(*at - expectation.due))),
                None if expectation.is_missed_at(self.length) => flagged("missed", true),
                None => flagged("missed", true).with_detail("the record ends before it was due"),
            };
            vec![
                Cell::from(self.expected_words(expectation)).with_detail(&expectation.command),
                self.clock(expectation.from).into(),
                self.clock(expectation.due).into(),
                done,
                result,
            ]
        });
        let guide =
            "The script set a time limit for each of these, and the record shows when it was done.";
        document.table(
            "Actions with a time limit",
            [guide, ""],
            &["Expected", "From", "Due", "Done", "Result"],
            rows,
        );
    }
}
