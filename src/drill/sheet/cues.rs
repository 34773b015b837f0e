//! From a list's rows to its injects.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::columns::Meaning;
use super::times::Timetable;
use super::{Chosen, EventsList};
use crate::drill::{Cue, CueCondition};
use crate::engine::Command;
use crate::limits;
use crate::text::table::{Row, header_key};
use crate::text::{Name, Severity, quoted};
use crate::world::World;

/// The longest cell that is taken for an inject's number.
const NUMBER_BYTES: usize = 24;

impl<'t> EventsList<'t> {
    /// The column in which the list numbers its injects, if it has one.
    pub(super) fn number_column(&self, rows: &[&'t Row]) -> Option<usize> {
        let is_number = |cell: &str| {
            cell.len() <= NUMBER_BYTES
                && cell.contains(|c: char| c.is_ascii_digit())
                && !cell.contains(char::is_whitespace)
        };
        let holds_numbers = |column: &usize| {
            let mut cells = rows
                .iter()
                .map(|row| row.cell(*column))
                .filter(|cell| !cell.is_empty())
                .peekable();
            cells.peek().is_some() && cells.all(is_number)
        };
        let is_headed_inject = |column: &usize| {
            self.columns.meaning_of(*column).is_none()
                && ["inject", "event"].contains(&header_key(self.columns.name(*column)).as_str())
        };
        let others = (0..self.columns.width())
            .filter(is_headed_inject)
            .filter(|_| !self.columns.is_mapped(Meaning::Number));
        self.columns
            .all(Meaning::Number)
            .chain(others)
            .find(holds_numbers)
    }

    /// Each inject's number: the list's own, or else its place among the injects. A row that lacks a
    /// number of its own in a numbered list is called after its row.
    fn numbers(&mut self, rows: &[&'t Row], column: Option<usize>) -> Vec<Name> {
        let Some(column) = column else {
            return (1..=rows.len())
                .map(|number| number.to_string().into())
                .collect();
        };
        let mut taken = HashSet::default();
        let mut number = |row: &&Row| {
            let own = Cue::plain_number(row.cell(column));
            let after_row = Name::from(format!("row{}", row.number));
            if own.is_empty() {
                return after_row;
            } else if taken.insert(own.clone()) {
                return own;
            }
            let message = format!(
                "the number {} is given twice, so this inject is called {after_row}",
                quoted(&own)
            );
            self.report(Severity::Warning, row, column, message);
            after_row
        };
        rows.iter().map(&mut number).collect()
    }

    /// In the order of their times.
    pub(super) fn cues(
        &mut self,
        rows: &[&'t Row],
        timetable: &Timetable,
        chosen: Chosen,
        world: &World,
    ) -> Vec<Cue> {
        let numbers = self.numbers(rows, chosen.number);
        let mut cues = Vec::new();
        for (index, (&row, number)) in rows.iter().zip(numbers).enumerate() {
            let cue = Cue {
                at: timetable.times[index],
                is_by_hand: timetable.is_by_hand[index],
                number,
                ..self.cue(row, chosen, world)
            };
            cues.push((row, cue));
        }
        cues.sort_by_key(|(_, cue)| cue.at);
        let (rows, mut cues): (Vec<&Row>, Vec<Cue>) = cues.into_iter().unzip();
        let places: HashMap<Name, usize> = cues
            .iter()
            .enumerate()
            .map(|(index, cue)| (cue.number.clone(), index))
            .collect();
        let condition_columns = self.columns.all(Meaning::Condition).collect_vec();
        for (index, row) in rows.into_iter().enumerate() {
            for &column in condition_columns
                .iter()
                .filter(|&&column| !row.cell(column).is_empty())
            {
                if self.problems.has_shown_enough(Severity::Error) {
                    break;
                }
                match CueCondition::parse(row.cell(column), world, &cues, &places) {
                    Ok(_) if cues[index].condition.is_some() => self.report(
                        Severity::Error,
                        row,
                        column,
                        "an inject has only one condition",
                    ),
                    Ok(condition) => {
                        if let Some(doubt) = condition.why_too_early(&cues, index) {
                            self.report(Severity::Warning, row, column, doubt);
                        }
                        cues[index].condition = Some(condition);
                    }
                    Err(message) => self.report(Severity::Error, row, column, message),
                }
            }
        }
        cues
    }

    fn text_of(&self, row: &Row, meaning: Meaning, separator: &str) -> String {
        let cells = self.columns.all(meaning).map(|column| row.cell(column));
        cells
            .filter(|cell| !cell.is_empty())
            .dedup()
            .join(separator)
    }

    fn cue(&mut self, row: &Row, chosen: Chosen, world: &World) -> Cue {
        let story = self.text_of(row, Meaning::Story, ": ");
        let [from, to, objective] = [Meaning::From, Meaning::To, Meaning::Objective]
            .map(|meaning| self.text_of(row, meaning, ", "));
        let expected = self.text_of(row, Meaning::Expected, "\n");
        for (text, meaning, what) in [
            (&story, Meaning::Story, "the story"),
            (&from, Meaning::From, "the sender"),
            (&to, Meaning::To, "the list of recipients"),
        ] {
            let column = self.columns.all(meaning).next();
            if let Some(column) = column.filter(|_| text.len() > limits::TEXT_BYTES) {
                self.report(
                    Severity::Error,
                    row,
                    column,
                    format!(
                        "{what} is longer than the limit of {} bytes",
                        limits::TEXT_BYTES
                    ),
                );
            }
        }
        let mut commands = Vec::from_iter((!story.is_empty()).then_some(Command::Note(story)));
        for column in self.columns.all(Meaning::Command).collect_vec() {
            let lines = row
                .cell(column)
                .lines()
                .filter(|line| !line.trim().is_empty());
            commands.extend(lines.filter_map(|line| self.command(row, column, line, world)));
        }
        let is_detail = |column: &usize| {
            !row.cell(*column).is_empty()
                && matches!(
                    self.use_of(*column, chosen),
                    None | Some(Meaning::Objective)
                )
        };
        let details = (0..row.cells.len()).filter(is_detail).map(|column| {
            (
                self.columns.name(column).to_owned(),
                row.cell(column).to_owned(),
            )
        });
        Cue {
            commands,
            from,
            to,
            expected,
            objective,
            details: details.collect(),
            ..Cue::default()
        }
    }

    fn command(&mut self, row: &Row, column: usize, line: &str, world: &World) -> Option<Command> {
        if self.problems.has_shown_enough(Severity::Error) {
            return None;
        }
        // A spreadsheet curls quotes as one types, which a note may keep.
        let is_note = line.trim_start().to_lowercase().starts_with("note");
        let line = if is_note {
            line.into()
        } else {
            line.replace(['“', '”', '„'], "\"")
        };
        let command = Command::parse(&line, world)
            .map_err(|error| self.report(Severity::Error, row, column, error.0))
            .ok()?;
        if !self.problems.has_shown_enough(Severity::Warning)
            && let Some(unknown) = command.unknown_in_request(world)
        {
            self.report(
                Severity::Warning,
                row,
                column,
                format!("the request will be denied: {unknown}"),
            );
        }
        Some(command)
    }
}
