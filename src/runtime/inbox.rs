//! The engine's input queues. Orders and readings have separate queues, so that a flood of readings
//! never starves a command. Reports on the links have a third, which is never full.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::link_reports::LinkReports;
use crate::engine::{Command, Event, Input};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::{SignalId, World};

/// Readings are taken this many at a time, between orders.
const READINGS_PER_BATCH: usize = 256;

#[derive(Clone, Debug)]
pub enum Order {
    Inputs(Vec<Input>),
    /// An actor, and lines of the command language that are carried out in one step.
    Commands(Name, Vec<String>),
    Control(Name, Control),
}

/// What a facilitator, or the viewer of a replay, does to time and to the script.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    Pause(bool),
    Speed(f64),
    Step,
    StepBack,
    GoTo(Millis),
    /// To just before the event with this time and `seq`.
    GoBefore(Millis, u64),
    /// By this much, forward or back.
    Seek(Millis),
    Fire(usize),
    Skip(usize),
    Delay(usize, Millis),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Rejection {
    #[error("{0}")]
    Cannot(String),
    /// It may succeed later.
    #[error("{0}")]
    Unavailable(String),
}

pub type OrderResult = Result<Vec<Arc<Event>>, Rejection>;

#[derive(Default)]
pub struct Work {
    pub order: Option<(Order, oneshot::Sender<OrderResult>)>,
    pub readings: Vec<Input>,
    pub link_reports: Vec<Input>,
}

#[derive(Default)]
pub struct Inbox {
    queues: Mutex<Queues>,
    filled: Condvar,
}

#[derive(Default)]
struct Queues {
    orders: VecDeque<(Order, oneshot::Sender<OrderResult>)>,
    readings: VecDeque<Input>,
    /// The latest reading of each signal that found the queue full.
    overflow: BTreeMap<SignalId, Input>,
    links: LinkReports,
    closed: bool,
}

impl Order {
    pub(super) fn into_inputs(self, world: &World) -> Result<Vec<Input>, Rejection> {
        match self {
            Self::Inputs(inputs) => Ok(inputs),
            Self::Commands(actor, lines) => {
                let parse = |line: &String| {
                    Command::parse(line, world).map(|command| Input::command(&actor, command))
                };
                lines
                    .iter()
                    .map(parse)
                    .collect::<Result<_, _>>()
                    .map_err(|error| Rejection::Cannot(error.0))
            }
            Self::Control(..) => Err(Rejection::Cannot(
                "a live run follows the real clock".into(),
            )),
        }
    }
}

impl Inbox {
    fn queues(&self) -> MutexGuard<'_, Queues> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn post(&self, order: Order) -> oneshot::Receiver<OrderResult> {
        let (reply, answer) = oneshot::channel();
        let mut queues = self.queues();
        if queues.orders.len() >= limits::QUEUED_COMMANDS {
            let _ = reply.send(Err(Rejection::Unavailable(format!(
                "{} commands are waiting already",
                limits::QUEUED_COMMANDS
            ))));
        } else if !queues.closed {
            queues.orders.push_back((order, reply));
            self.filled.notify_one();
        }
        answer
    }

    /// Hands the reading back if there is no room for it.
    pub fn post_reading(&self, signal: SignalId, reading: Input) -> Result<(), Input> {
        let mut queues = self.queues();
        if queues.readings.len() >= limits::QUEUED_READINGS {
            return Err(reading);
        }
        queues.overflow.remove(&signal);
        queues.readings.push_back(reading);
        self.filled.notify_one();
        Ok(())
    }

    /// For a reading that has found no room. It is kept until there is, unless a later reading of
    /// the same signal comes first. So a signal's last word is never lost.
    pub fn keep_as_latest(&self, signal: SignalId, reading: Input) {
        self.queues().overflow.insert(signal, reading);
        self.filled.notify_one();
    }

    /// For a rare input that must come between the readings before it and those after it.
    pub fn post_among_readings(&self, input: Input) {
        self.queues().readings.push_back(input);
        self.filled.notify_one();
    }

    pub(super) fn report_on_links(&self, report: impl FnOnce(&mut LinkReports)) {
        let mut queues = self.queues();
        report(&mut queues.links);
        if !queues.links.is_empty() {
            self.filled.notify_one();
        }
    }

    /// Waits up to `timeout` for work, and returns empty `Work` if none came. Returns `None` when
    /// the inbox is closed and empty.
    pub fn take(&self, timeout: Duration, with_readings: bool) -> Option<Work> {
        let is_idle = |queues: &mut Queues| {
            let has_readings = !queues.readings.is_empty() || !queues.overflow.is_empty();
            queues.orders.is_empty() && queues.links.is_empty() && !(has_readings && with_readings)
        };
        let waited = self
            .filled
            .wait_timeout_while(self.queues(), timeout, |queues| {
                is_idle(queues) && !queues.closed
            });
        let mut queues = waited.unwrap_or_else(PoisonError::into_inner).0;
        if queues.closed && is_idle(&mut queues) {
            return None;
        }
        let count = if with_readings {
            if queues.readings.len() <= limits::QUEUED_READINGS {
                let overflow = std::mem::take(&mut queues.overflow);
                queues.readings.extend(overflow.into_values());
            }
            queues.readings.len().min(READINGS_PER_BATCH)
        } else {
            0
        };
        Some(Work {
            order: queues.orders.pop_front(),
            readings: queues.readings.drain(..count).collect(),
            link_reports: queues.links.take(),
        })
    }

    pub(super) fn close(&self) {
        self.queues().closed = true;
        self.filled.notify_all();
    }

    /// Drops the queued orders. Their senders then learn that the engine has stopped.
    pub(super) fn drop_pending_orders(&self) {
        self.queues().orders.clear();
    }
}
