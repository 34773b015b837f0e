//! What a drill's players were expected to do, and what they did. Both a running drill and its report
//! work that out from the events.

use foldhash::HashMap;

use crate::engine::{Command, Event, EventKind, join};
use crate::text::{Millis, Name};
use crate::world::World;

/// One `expect` command.
#[derive(Clone)]
pub struct Expectation {
    pub command: String,
    /// The number of the spreadsheet's inject that set it.
    pub inject: Option<Name>,
    pub from: Millis,
    pub due: Millis,
    /// When the command was given, and by whom.
    pub done: Option<(Millis, Name)>,
}

#[derive(Clone, Default)]
pub struct Expectations {
    all: Vec<Expectation>,
    /// For each expected command, the indices in `all` that still wait for it.
    pending: HashMap<String, Vec<usize>>,
}

impl Expectation {
    pub fn is_met(&self) -> bool {
        self.done.as_ref().is_some_and(|(at, _)| *at <= self.due)
    }

    pub fn is_missed_at(&self, now: Millis) -> bool {
        !self.is_met() && self.due <= now
    }
}

impl Expectations {
    pub fn all(&self) -> &[Expectation] {
        &self.all
    }

    pub fn on_event(&mut self, event: &Event, world: &World) {
        self.mark_done(event, world);
        if let EventKind::Expected {
            command,
            within,
            inject,
        } = &event.kind
        {
            self.pending
                .entry(without_reason(command, world))
                .or_default()
                .push(self.all.len());
            self.all.push(Expectation {
                command: command.clone(),
                inject: inject.clone(),
                from: event.t,
                due: event.t + *within,
                done: None,
            });
        }
    }

    /// Marks one expectation of the event's command as done: the first that is still in time, or
    /// else the first that is overdue.
    fn mark_done(&mut self, event: &Event, world: &World) {
        if self.pending.is_empty() {
            return;
        }
        let Some(command) = event.command() else {
            return;
        };
        let spellings = match &event.kind {
            EventKind::Substituted { entity, substitute } => vec![
                join(&["approve", entity]),
                join(&["approve", entity, substitute]),
            ],
            _ => vec![without_reason(&command, world)],
        };
        for spelling in spellings {
            let Some(waiting) = self
                .pending
                .get_mut(&spelling)
                .filter(|waiting| !waiting.is_empty())
            else {
                continue;
            };
            let in_time = waiting
                .iter()
                .position(|&index| event.t <= self.all[index].due);
            let index = waiting.remove(in_time.unwrap_or(0));
            self.all[index].done = Some((event.t, event.actor.clone()));
        }
    }
}

/// Players cannot be expected to give a reason in the very words of the script.
fn without_reason(line: &str, world: &World) -> String {
    match Command::parse(line, world) {
        Ok(command) if !command.reason().is_empty() => command.without_reason(world),
        _ => line.to_owned(),
    }
}
