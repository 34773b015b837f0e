//! For how long a member of a cluster may still act as its leader.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::Hub;
use super::clock::ClockReading;
use crate::text::Millis;

/// A lease that runs out wakes nobody, so whoever waits for a commit looks this often.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const ENDED: i64 = i64::MIN;

/// It is timed by the machine's uptime, which counts a suspend. Once it has run out, it stays so.
pub struct Lease {
    until: AtomicI64,
}

impl Lease {
    pub fn now() -> Millis {
        ClockReading::now().uptime
    }

    pub fn until(moment: Millis) -> Self {
        Self {
            until: AtomicI64::new(moment.0),
        }
    }

    pub fn holds(&self) -> bool {
        let holds = Self::now().0 < self.until.load(SeqCst);
        if !holds {
            self.end();
        }
        holds
    }

    pub fn extend_to(&self, moment: Millis) {
        let _ = self.until.fetch_update(SeqCst, SeqCst, |until| {
            (Self::now().0 < until).then_some(until.max(moment.0))
        });
    }

    pub fn end(&self) {
        self.until.store(ENDED, SeqCst);
    }
}

impl Hub {
    pub fn is_in_cluster(&self) -> bool {
        self.lease.get().is_some()
    }

    /// False once a member of a cluster has lost the lead. It then answers nobody and calls nobody.
    pub fn may_act(&self) -> bool {
        self.lease.get().is_none_or(|lease| lease.holds())
    }

    /// The `seq` of the last event that others may be shown. In a cluster, a later one could still be lost.
    pub fn last_certain_seq(&self) -> u64 {
        if self.is_in_cluster() {
            self.written.borrow().seq
        } else {
            u64::MAX
        }
    }

    pub(super) async fn wait_until_committed(&self, seq: u64, lease: &Lease) -> Result<(), String> {
        let mut written = self.written.subscribe();
        while written.borrow_and_update().seq < seq {
            if !lease.holds() {
                return Err("this member lost the lead before the database confirmed it, so the next leader may or may not have it".into());
            }
            let _ = tokio::time::timeout(CHECK_INTERVAL, written.changed()).await;
        }
        Ok(())
    }
}
