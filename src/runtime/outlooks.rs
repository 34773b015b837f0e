//! Keeps the outlook up to date beside the engine's loop, for as long as someone asks for it.

use std::sync::Arc;
use std::time::Duration;

use super::shared_state::SharedState;
use super::{Hub, Snapshot};
use crate::engine::{Outlook, Patch, Sampler};
use crate::text::Millis;

/// While a response runs over, time alone changes the outlook. It is then worked out again this often.
const OVERRUN_REFRESH: Millis = Millis::from_secs(5);
/// The work before a first answer is shown, and between later ones.
const WORK_BETWEEN_ANSWERS: u64 = 1_500_000;

#[derive(Default)]
pub struct Outlooks {
    /// Grows with each change of the state that the outlook depends on.
    version: u64,
    latest: Option<Latest>,
    is_being_worked_out: bool,
}

struct Latest {
    outlook: Arc<Outlook>,
    version: u64,
    /// When time alone puts it out of date.
    holds_until: Millis,
}

/// The latest outlook. Until the first is ready there is none.
#[derive(Clone, Default)]
pub struct OutlookReading {
    pub outlook: Option<Arc<Outlook>>,
    pub is_up_to_date: bool,
}

impl Outlooks {
    /// For a history that replaces this one's.
    pub fn succeeding(&self) -> Self {
        Self {
            version: self.version + 1,
            latest: None,
            is_being_worked_out: self.is_being_worked_out,
        }
    }

    /// `snapshot` does not show the patch yet.
    pub fn on_patch(&mut self, snapshot: &Snapshot, patch: &Patch) {
        let is_unchanged = patch.groups.is_empty()
            && patch.subjects.is_empty()
            && patch.offline.is_empty()
            && patch.head.system == snapshot.state.head.system
            && !patch
                .readings
                .iter()
                .any(|(signal, _)| snapshot.world.signals[*signal].affects_staffing);
        self.version += u64::from(!is_unchanged);
    }
}

fn reading(shared: &SharedState) -> OutlookReading {
    let latest = shared.outlooks.latest.as_ref();
    OutlookReading {
        outlook: latest.map(|latest| Arc::clone(&latest.outlook)),
        is_up_to_date: latest.is_some_and(|latest| {
            latest.version == shared.outlooks.version && shared.now() <= latest.holds_until
        }),
    }
}

impl Hub {
    /// Returns at once. If the outlook is out of date, a thread works out a new one, and the
    /// viewers are woken when it is ready.
    pub fn outlook(self: &Arc<Self>) -> OutlookReading {
        let mut shared = self.lock();
        let reading = reading(&shared);
        if !reading.is_up_to_date && !shared.outlooks.is_being_worked_out {
            let hub = Arc::clone(self);
            let thread = std::thread::Builder::new()
                .name("outlook".into())
                .spawn(move || hub.work_out_outlook());
            shared.outlooks.is_being_worked_out = thread.is_ok();
        }
        reading
    }

    /// As [`outlook`](Self::outlook), but it waits up to `patience` for one that is up to date.
    pub async fn fresh_outlook(self: &Arc<Self>, patience: Duration) -> OutlookReading {
        let mut changes = self.changes();
        let wait =
            async { while !self.outlook().is_up_to_date && changes.changed().await.is_ok() {} };
        let _ = tokio::time::timeout(patience, wait).await;
        self.outlook()
    }

    /// It refines its answer until that is finished, or the state has moved on.
    fn work_out_outlook(&self) {
        let (
            Snapshot {
                world,
                state,
                generation,
                ..
            },
            now,
            version,
        ) = {
            let shared = self.lock();
            (
                shared.snapshot.clone(),
                shared.now(),
                shared.outlooks.version,
            )
        };
        let first_end = state
            .responses()
            .map(|(_, response)| response.planned_end)
            .min();
        let holds_until = first_end.map_or(Millis::NEVER, |end| end.max(now) + OVERRUN_REFRESH);
        let mut sampler = Sampler::new(&world, &state, now);
        drop(state);
        loop {
            let outlook = Arc::new(sampler.refine_for(WORK_BETWEEN_ANSWERS));
            let goes_on = self.update(|shared| {
                if shared.snapshot.generation == generation {
                    shared.outlooks.latest = Some(Latest {
                        outlook,
                        version,
                        holds_until,
                    });
                }
                let goes_on = !sampler.is_finished()
                    && reading(shared).is_up_to_date
                    && !shared.snapshot.status.stopped;
                shared.outlooks.is_being_worked_out = goes_on;
                goes_on
            });
            if !goes_on {
                return;
            }
        }
    }

    /// For a test of a large site that does not look at the outlook.
    #[cfg(test)]
    pub fn stop_outlook(&self) {
        self.lock().outlooks.is_being_worked_out = true;
    }

    /// Waits until the outlook is worked out in full, so that a test sees the same screen every time.
    #[cfg(any(test, feature = "unstable-internals"))]
    pub fn finish_outlook(self: &Arc<Self>) {
        while !self.outlook().is_up_to_date || self.lock().outlooks.is_being_worked_out {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
