//! The engine's input queues. Orders and readings have separate queues, so that a flood of readings
//! never starves a command. Reports on the links have a third, which is never full.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::Hub;
use super::link_reports::LinkReports;
use crate::engine::{Authority, Command, Event, EventKind, Input, InputKind};
use crate::limits;
use crate::text::{Millis, Name, Problems};
use crate::world::World;

/// Readings are taken this many at a time, between orders.
const READINGS_PER_BATCH: usize = 256;

#[derive(Clone, Debug)]
pub enum Order {
    /// With the world whose ids they use.
    Inputs(Arc<World>, Vec<Input>),
    Commands(CommandLines),
    Control(Name, Control),
    /// Read the site's files again. The hub does that, and queues `TakeUp` in its place.
    Reload(Name),
    TakeUp(Name, Result<Arc<World>, Problems>),
}

/// Lines of the command language that are carried out in one step.
#[derive(Clone, Debug)]
pub struct CommandLines {
    pub actor: Name,
    pub authority: Authority,
    /// The world in which the sender's rights were checked, if they were.
    pub checked_in: Option<Arc<World>>,
    pub lines: Vec<String>,
    /// The last event that the sender had seen. Without it, no command is stale.
    pub as_of: Option<u64>,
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
    /// Moves all remaining injects by this much, later or earlier.
    Shift(Millis),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Rejection {
    #[error("{0}")]
    Cannot(String),
    /// It may succeed later.
    #[error("{0}")]
    Unavailable(String),
    /// A reload has come between. The order must be made again, for the new world.
    #[error("the world has just been reloaded; send it again")]
    WorldChanged,
    /// What keeps the site's files from being taken up.
    #[error("{0}")]
    BadFiles(Problems),
}

pub type OrderResult = Result<Vec<Arc<Event>>, Rejection>;

/// An input from the broker, with the world whose ids it uses.
pub struct QueuedReading {
    pub world: Arc<World>,
    pub input: Input,
}

/// The readings for the world in force. One for a signal that a reload has removed is left out.
pub fn inputs_for(world: &Arc<World>, readings: Vec<QueuedReading>) -> Vec<Input> {
    let input = |reading: QueuedReading| {
        if Arc::ptr_eq(&reading.world, world) {
            Some(reading.input)
        } else {
            reading.input.carried(&reading.world, world)
        }
    };
    readings.into_iter().filter_map(input).collect()
}

#[derive(Default)]
pub struct Work {
    pub order: Option<(Order, oneshot::Sender<OrderResult>)>,
    pub readings: Vec<QueuedReading>,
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
    readings: VecDeque<QueuedReading>,
    /// The latest reading of each signal that found the queue full.
    overflow: BTreeMap<Name, QueuedReading>,
    links: LinkReports,
    closed: bool,
}

impl Order {
    /// With every right, and never stale.
    pub fn lines(actor: &str, lines: Vec<String>) -> Self {
        Self::Commands(CommandLines {
            actor: actor.into(),
            authority: Authority::FULL,
            checked_in: None,
            lines,
            as_of: None,
        })
    }

    /// A stale command becomes its refusal. Only the engine's loop calls this, just before it
    /// carries the inputs out, so nothing can change in between.
    pub(super) fn into_inputs(self, hub: &Hub) -> Result<Vec<Input>, Rejection> {
        let world = hub.world();
        match self {
            Self::Inputs(own, inputs) if Arc::ptr_eq(&own, &world) => Ok(inputs),
            Self::Inputs(own, inputs) => inputs
                .into_iter()
                .map(|input| input.carried(&own, &world).ok_or(Rejection::WorldChanged))
                .collect(),
            Self::Commands(CommandLines {
                checked_in: Some(own),
                ..
            }) if !Arc::ptr_eq(&own, &world) => Err(Rejection::WorldChanged),
            Self::Reload(_) | Self::TakeUp(..) => Err(Rejection::Cannot(
                "only a live run reads its files again".into(),
            )),
            Self::Commands(sent) => {
                let input = |line: &String| {
                    let command =
                        Command::parse(line, &world).map_err(|error| Rejection::Cannot(error.0))?;
                    let kind = match sent.as_of.and_then(|as_of| hub.why_stale(&command, as_of)) {
                        Some(reason) => InputKind::Record(Box::new(EventKind::Refused {
                            command: command.text(&world),
                            reason,
                            forbidden: false,
                        })),
                        None => InputKind::Command(command),
                    };
                    Ok(Input {
                        authority: sent.authority,
                        ..Input::new(&sent.actor, kind)
                    })
                };
                sent.lines.iter().map(input).collect()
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
    pub fn post_reading(&self, signal: &str, reading: QueuedReading) -> Result<(), QueuedReading> {
        let mut queues = self.queues();
        if queues.readings.len() >= limits::QUEUED_READINGS {
            return Err(reading);
        }
        queues.overflow.remove(signal);
        queues.readings.push_back(reading);
        self.filled.notify_one();
        Ok(())
    }

    /// For a reading that has found no room. It is kept until there is, unless a later reading of
    /// the same signal comes first. So a signal's last word is never lost.
    pub fn keep_as_latest(&self, signal: &str, reading: QueuedReading) {
        self.queues().overflow.insert(signal.into(), reading);
        self.filled.notify_one();
    }

    /// For a rare input that must come between the readings before it and those after it.
    pub fn post_among_readings(&self, input: QueuedReading) {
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
