//! A script while it is played: which injects are due, which have been played, and how they are rated.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::cue::Fact;
use super::{Cue, CueCondition, Expectations, Scenario};
use crate::engine::{Command, Engine, Event, EventKind, Input, InputKind, Outcome, Rating};
use crate::text::{Millis, Name, quoted};
use crate::world::World;

const ACTOR: &str = "scenario";
/// The `what` of the event for an inject that has no story to record.
pub const INJECT_PLAYED: &str = "inject_played";

/// What has become of a cue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slot {
    Due(Millis),
    ByHand,
    Fired(Millis),
    Skipped,
}

/// By the cue's index: the rating, and its comment.
pub type Ratings = BTreeMap<usize, (Rating, String)>;

pub struct ScriptRun {
    scenario: Arc<Scenario>,
    slots: Arc<Vec<Slot>>,
    due: BTreeSet<(Millis, usize)>,
    ratings: Arc<Ratings>,
    /// How far the facilitator has moved all remaining cues.
    shifted: Millis,
    /// Kept only if some cue has a condition.
    history: Option<History>,
}

#[derive(Default)]
struct History {
    expectations: Expectations,
    /// The incidents that have expired since they were last raised.
    expired: BTreeSet<Name>,
}

/// An event that says what became of a cue.
pub fn cue_event(cue: &Cue, what: &str, predicate: &str) -> EventKind {
    EventKind::System {
        what: what.into(),
        text: format!("inject {} {predicate}", cue.number),
        inject: Some(cue.number.clone()),
    }
}

fn record(kind: EventKind) -> Input {
    Input::new(ACTOR, InputKind::Record(Box::new(kind)))
}

impl ScriptRun {
    /// Without a facilitator, a list that has no times is played a minute apart.
    pub fn new(scenario: Arc<Scenario>, has_facilitator: bool) -> Self {
        let slot = |cue: &Cue| {
            if cue.is_by_hand || (scenario.by_hand && has_facilitator) {
                Slot::ByHand
            } else {
                Slot::Due(cue.at)
            }
        };
        let slots: Vec<Slot> = scenario.cues.iter().map(slot).collect();
        let due = slots
            .iter()
            .enumerate()
            .filter_map(|(index, slot)| match slot {
                Slot::Due(at) => Some((*at, index)),
                _ => None,
            });
        Self {
            due: due.collect(),
            slots: Arc::new(slots),
            ratings: Arc::default(),
            shifted: Millis::ZERO,
            history: scenario
                .cues
                .iter()
                .any(|cue| cue.condition.is_some())
                .then(History::default),
            scenario,
        }
    }

    pub fn scenario(&self) -> &Arc<Scenario> {
        &self.scenario
    }

    pub fn slots(&self) -> &Arc<Vec<Slot>> {
        &self.slots
    }

    pub fn ratings(&self) -> &Arc<Ratings> {
        &self.ratings
    }

    pub fn next_due(&self) -> Option<Millis> {
        self.due.first().map(|(at, _)| *at)
    }

    /// The scenario's `until`, which moves with its cues.
    pub fn end(&self) -> Option<Millis> {
        self.scenario.until.map(|until| until + self.shifted)
    }

    pub fn reschedule(&mut self, index: usize, slot: Slot) {
        let Some(place) = Arc::make_mut(&mut self.slots).get_mut(index) else {
            return;
        };
        if let Slot::Due(at) = std::mem::replace(place, slot) {
            self.due.remove(&(at, index));
        }
        if let Slot::Due(at) = slot {
            self.due.insert((at, index));
        }
    }

    /// Moves every cue that is still due.
    pub fn shift(&mut self, by: Millis) {
        let due = std::mem::take(&mut self.due);
        let slots = Arc::make_mut(&mut self.slots);
        for (at, index) in due {
            slots[index] = Slot::Due(at + by);
            self.due.insert((at + by, index));
        }
        self.shifted = self.shifted + by;
    }

    /// Plays a cue, whatever its condition says.
    pub fn fire(&mut self, index: usize, now: Millis, world: &World) -> Vec<Input> {
        self.reschedule(index, Slot::Fired(now));
        let cue = &self.scenario.cues[index];
        let inject = self.scenario.is_list().then(|| cue.number.clone());
        let filled = |cell: &String| Some(cell.clone()).filter(|cell| !cell.is_empty());
        let input = |command: &Command| match command {
            Command::Note(text) => record(EventKind::Noted {
                text: text.clone(),
                private: false,
                inject: inject.clone(),
                from: filled(&cue.from),
                to: filled(&cue.to),
            }),
            Command::Expect(command, within) => record(EventKind::Expected {
                command: command.text(world),
                within: *within,
                inject: inject.clone(),
            }),
            command => Input::command(ACTOR, command.clone()),
        };
        let needs_mark = inject.is_some() && cue.stories().next().is_none();
        let mark = needs_mark.then(|| record(cue_event(cue, INJECT_PLAYED, "is played")));
        cue.commands.iter().map(input).chain(mark).collect()
    }

    /// Adds the inputs of the cues that are due. A condition is judged only once the engine has
    /// carried out all that comes before it, so such a cue may be left for another step at `now`.
    pub fn add_due(&mut self, now: Millis, engine: &Engine, inputs: &mut Vec<Input>) {
        let world = engine.world();
        while let Some(&(_, index)) = self.due.first().filter(|(at, _)| *at <= now) {
            let is_engine_settled = || {
                inputs.is_empty()
                    && engine.now() == now
                    && engine.next_wake().is_none_or(|wake| wake > now)
            };
            match self.scenario.cues[index].condition {
                Some(_) if !is_engine_settled() => return,
                Some(condition) if !self.holds(condition, engine) => {
                    self.reschedule(index, Slot::Skipped);
                    let cues = &self.scenario.cues;
                    let predicate =
                        format!("is skipped, because {}", condition.failure(world, cues));
                    inputs.push(record(cue_event(&cues[index], "script", &predicate)));
                }
                _ => inputs.extend(self.fire(index, now, world)),
            }
        }
    }

    fn holds(&self, condition: CueCondition, engine: &Engine) -> bool {
        let Some(history) = &self.history else {
            return false;
        };
        let is_fact = match condition.fact {
            Fact::Active(incident) => engine.state().active(incident).is_some(),
            Fact::Expired(incident) => history
                .expired
                .contains(&engine.world().incident_name(incident)),
            Fact::Missed(index) if self.scenario.cues[index].time_limits().next().is_none() => self
                .ratings
                .get(&index)
                .is_some_and(|(rating, _)| rating.needs_improvement()),
            Fact::Missed(index) => history.expectations.all().iter().any(|expectation| {
                expectation.inject.as_ref() == Some(&self.scenario.cues[index].number)
                    && expectation.is_missed_at(engine.now())
            }),
        };
        is_fact != condition.is_negated
    }

    /// The engine knows no injects, so a `rate` command is carried out here and becomes its event.
    pub fn carry_out_ratings(&mut self, inputs: &mut [Input], world: &World) {
        for input in inputs {
            let InputKind::Command(command @ Command::Rate(written, rating, comment)) = &input.kind
            else {
                continue;
            };
            let inject = Cue::plain_number(written);
            let event = match self
                .scenario
                .cues
                .iter()
                .position(|cue| cue.number == inject)
            {
                Some(index) => {
                    Arc::make_mut(&mut self.ratings).insert(index, (*rating, comment.clone()));
                    EventKind::Rated {
                        inject,
                        rating: *rating,
                        comment: comment.clone(),
                    }
                }
                None => EventKind::Refused {
                    command: command.text(world),
                    reason: format!("there is no inject {}", quoted(written)),
                    forbidden: false,
                },
            };
            input.kind = InputKind::Record(Box::new(event));
        }
    }

    pub fn on_events(&mut self, events: &[Event], world: &World) {
        let Some(history) = &mut self.history else {
            return;
        };
        for event in events {
            history.expectations.on_event(event, world);
            match &event.kind {
                EventKind::Closed {
                    incident,
                    outcome: Outcome::Expired,
                } => history.expired.insert(incident.clone()),
                EventKind::Raised {
                    incident,
                    renewal: None,
                    ..
                } => history.expired.remove(incident),
                _ => continue,
            };
        }
    }
}
