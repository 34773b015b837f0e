//! Runs an engine: its task, its clock, its journal's writer, and the [`Hub`] through which
//! consoles and connections read its state and send it commands.

mod clock;
mod decisions;
mod drill_runner;
mod follower;
mod hub;
mod inbox;
mod journal_writer;
mod lease;
mod link_reports;
mod live;
mod outlets;
mod outlooks;
mod past_events;
mod recorder;
mod reload;
mod replay;
mod shared_state;
mod signals;
mod snapshot;
mod staleness;
mod startup;
mod upkeep;

use std::sync::Arc;

pub use clock::Pace;
#[cfg(feature = "unstable-internals")]
pub use clock::SKIPPED_MILLIS;
pub use decisions::{DecisionCounts, RecordedDecision};
pub use follower::Follower;
pub use hub::Hub;
pub use inbox::{CommandLines, Control, Order, OrderResult, QueuedReading, Rejection};
pub use lease::Lease;
pub use outlooks::OutlookReading;
pub use past_events::PageReader;
pub use recorder::Recorder;
pub use reload::{ReadSiteFiles, SiteFiles, change_of_world};
pub use signals::{SignalRequest, Signals};
pub use snapshot::{Script, Snapshot, Source, Status};
pub use startup::{Leadership, LiveOptions};

use crate::text::Problem;

/// A live run, a drill, a replay or an attachment: its hub, and the task that updates the hub.
pub struct Running {
    pub hub: Arc<Hub>,
    task: tokio::task::JoinHandle<Result<(), Problem>>,
}

/// Marks the hub as stopped when its task ends, even by a panic.
struct StopGuard(Arc<Hub>);

impl Drop for StopGuard {
    fn drop(&mut self) {
        self.0.inbox.close();
        self.0.inbox.drop_pending_orders();
        self.0.set_status(|status| status.stopped = true);
    }
}

impl Drop for Running {
    /// Ends the task. Without this, the runtime's shutdown after a panic would wait for it for
    /// ever.
    fn drop(&mut self) {
        self.hub.inbox.close();
    }
}

impl Running {
    /// `work` may block, and must return once the hub's inbox is closed.
    pub fn spawn(
        hub: Arc<Hub>,
        work: impl FnOnce(&Arc<Hub>) -> Result<(), Problem> + Send + 'static,
    ) -> Self {
        let guard = StopGuard(Arc::clone(&hub));
        let task = tokio::task::spawn_blocking(move || {
            let result = work(&guard.0);
            drop(guard);
            result
        });
        Self { hub, task }
    }

    /// Carries out the queued orders, and waits until their records are on disk.
    pub async fn stop(mut self) -> Result<(), Problem> {
        self.hub.inbox.close();
        (&mut self.task)
            .await
            .map_err(|error| Problem::in_file("the engine", error.to_string()))?
    }
}
