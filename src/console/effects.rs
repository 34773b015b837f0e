//! The queue of I/O that the event loop is to do: orders to the hub, background jobs and changes
//! to the terminal.

use std::pin::Pin;
use std::sync::Arc;

use super::job::{Job, JobResult};
use crate::engine::Command;
use crate::runtime::{Control, Hub, Order, OrderResult, Snapshot};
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
}

impl EffectQueue {
    pub fn new(hub: Arc<Hub>, operator: Name) -> Self {
        Self {
            hub,
            operator,
            queued: Vec::new(),
            is_preview_running: false,
        }
    }

    pub fn push(&mut self, effect: Effect) {
        self.queued.push(effect);
    }

    pub fn take_all(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.queued)
    }

    pub fn send_command(&mut self, command: &Command, snapshot: &Snapshot) {
        let raised = match command {
            Command::Raise(incident) => Some(*incident),
            _ => None,
        };
        let generation = snapshot.generation;
        let order = Order::Commands(self.operator.clone(), vec![command.text(&snapshot.world)]);
        self.send(order, SentOrder::Command { raised, generation });
    }

    pub fn send_control(&mut self, control: Control) {
        let order = Order::Control(self.operator.clone(), control);
        self.send(order, SentOrder::Control(control));
    }

    pub fn send_tour_commands(&mut self, lines: &[&str], group: Option<&'static str>) {
        let lines = lines.iter().map(|&line| line.to_owned()).collect();
        self.send(
            Order::Commands("tour".into(), lines),
            SentOrder::Tour { group },
        );
    }

    fn send(&mut self, order: Order, sent: SentOrder) {
        let answer = self.hub.order(order);
        let completion = async move { Completion::Order(sent, answer.await) };
        self.push(Effect::Await(Box::pin(completion)));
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
