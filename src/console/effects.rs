//! The queue of I/O that the event loop is to do: orders to the hub, background jobs and changes
//! to the terminal.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;

use super::job::{Job, JobResult};
use super::why::with_what_it_needs;
use crate::engine::{Authority, Command};
use crate::runtime::{CommandLines, Control, Hub, Order, OrderResult, Snapshot};
use crate::text::Name;
use crate::world::Incident;

pub enum Effect {
    Await(Pin<Box<dyn Future<Output = Completion> + Send>>),
    RunBlocking(Box<dyn FnOnce() -> Completion + Send>),
    Bell,
    SetMouse(bool),
    Redraw,
    Suspend,
    Quit,
}

/// The result of an `Effect::Await` or an `Effect::RunBlocking`.
pub enum Completion {
    Order(SentOrder, OrderResult),
    /// `generation` is that of the snapshot that the job ran on.
    Job {
        generation: u64,
        result: JobResult,
    },
}

/// What must be known about an order when its answer arrives.
#[derive(Clone, Copy)]
pub enum SentOrder {
    Command {
        raised: Option<Incident>,
        generation: u64,
    },
    Control(Control),
    Reload,
    /// Commands of the tour, with the id of the group to select after them.
    Tour {
        group: Option<&'static str>,
    },
}

pub struct EffectQueue {
    hub: Arc<Hub>,
    operator: Name,
    queued: Vec<Effect>,
    is_preview_running: bool,
    is_order_out: bool,
    waiting: VecDeque<(Order, SentOrder)>,
}

impl EffectQueue {
    pub fn new(hub: Arc<Hub>, operator: Name) -> Self {
        Self {
            hub,
            operator,
            queued: Vec::new(),
            is_preview_running: false,
            is_order_out: false,
            waiting: VecDeque::new(),
        }
    }

    pub fn push(&mut self, effect: Effect) {
        self.queued.push(effect);
    }

    pub fn take_all(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.queued)
    }

    /// `as_of` is the last event that the user had seen.
    pub fn send_command(&mut self, command: &Command, snapshot: &Snapshot, as_of: u64) {
        let raised = match command {
            Command::Raise(incident) => Some(*incident),
            _ => None,
        };
        let commands = with_what_it_needs(command, &snapshot.state);
        let lines = CommandLines {
            actor: self.operator.clone(),
            authority: Authority::FULL,
            checked_in: None,
            lines: commands
                .iter()
                .map(|command| command.text(&snapshot.world))
                .collect(),
            as_of: Some(as_of),
        };
        let generation = snapshot.generation;
        self.send(
            Order::Commands(lines),
            SentOrder::Command { raised, generation },
        );
    }

    pub fn send_control(&mut self, control: Control) {
        let order = Order::Control(self.operator.clone(), control);
        self.send(order, SentOrder::Control(control));
    }

    pub fn send_reload(&mut self) {
        self.send(Order::Reload(self.operator.clone()), SentOrder::Reload);
    }

    pub fn send_tour_commands(&mut self, lines: &[&str], group: Option<&'static str>) {
        let lines = lines.iter().map(|&line| line.to_owned()).collect();
        self.send(Order::lines("tour", lines), SentOrder::Tour { group });
    }

    /// One order is out at a time, so that a command that was typed ahead is not made stale by the one before it.
    fn send(&mut self, order: Order, sent: SentOrder) {
        if std::mem::replace(&mut self.is_order_out, true) {
            return self.waiting.push_back((order, sent));
        }
        let answer = self.hub.order(order);
        let completion = async move { Completion::Order(sent, answer.await) };
        self.push(Effect::Await(Box::pin(completion)));
    }

    /// Must be given the result of every order.
    pub fn on_order_done(&mut self, result: &OrderResult) {
        self.is_order_out = false;
        let last_seq = result.iter().flatten().last().map(|event| event.seq);
        for (order, _) in &mut self.waiting {
            if let Order::Commands(lines) = order
                && lines.as_of.is_some()
            {
                lines.as_of = lines.as_of.max(last_seq);
            }
        }
        if let Some((order, sent)) = self.waiting.pop_front() {
            self.send(order, sent);
        }
    }

    /// A preview copies the whole state, so only one runs at a time. A second is dropped, and the
    /// dialog asks for it again at its next refresh.
    pub fn start_job(&mut self, job: Job, snapshot: &Snapshot) {
        if matches!(job, Job::Preview(_)) {
            if self.is_preview_running {
                return;
            }
            self.is_preview_running = true;
        }
        let hub = Arc::clone(&self.hub);
        let snapshot = snapshot.clone();
        self.push(Effect::RunBlocking(Box::new(move || Completion::Job {
            generation: snapshot.generation,
            result: job.run(&hub, &snapshot),
        })));
    }

    pub fn on_job_done(&mut self, result: &JobResult) {
        if matches!(result, JobResult::Preview(_)) {
            self.is_preview_running = false;
        }
    }
}
