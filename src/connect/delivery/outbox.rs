//! The notifications that one link has yet to deliver. Each recipient has a queue of their own, so
//! that one who cannot be reached holds up nobody else.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::{Failure, Notification, Retry};
use crate::limits;
use crate::text::Name;

const FIRST_RETRY_DELAY: Duration = Duration::from_millis(250);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(10);
/// A longer `Retry-After` is cut to this.
const MAX_REQUESTED_DELAY: Duration = Duration::from_secs(3600);
/// A failure is lasting if the next try will come this long after the first one began.
const LASTING: Duration = Duration::from_secs(3);
/// A notification this new is sent even if it has already ceased to matter. A receiver that works
/// then gets every one.
const FRESH: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Outbox {
    /// No queue is empty.
    recipients: BTreeMap<Name, Recipient>,
}

#[derive(Default)]
struct Recipient {
    queue: VecDeque<Queued>,
    /// When the try that is under way began.
    sending_since: Option<Instant>,
    setback: Option<Setback>,
}

struct Queued {
    notification: Arc<Notification>,
    /// `None` if it is left over from before a restart.
    queued_at: Option<Instant>,
}

/// The failures since a recipient was last reached.
#[derive(Clone, Copy)]
struct Setback {
    began: Instant,
    delay: Duration,
    next_try: Instant,
}

/// A notification whose turn has come.
pub struct Turn {
    pub notification: Arc<Notification>,
    pub is_retry: bool,
    /// If not, it is sent only if it still matters.
    pub is_fresh: bool,
}

impl Setback {
    fn is_lasting(self) -> bool {
        self.next_try - self.began >= LASTING
    }
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.recipients.is_empty()
    }

    /// If the recipient's queue is full, its oldest is dropped and returned.
    pub fn add(
        &mut self,
        notification: Notification,
        queued_at: Option<Instant>,
    ) -> Option<Arc<Notification>> {
        let queue = &mut self
            .recipients
            .entry(notification.subject.clone())
            .or_default()
            .queue;
        queue.push_back(Queued {
            notification: Arc::new(notification),
            queued_at,
        });
        let is_full = queue.len() > limits::QUEUED_NOTIFICATIONS;
        Some(queue.pop_front_if(|_| is_full)?.notification)
    }

    /// The oldest notification that may be tried now. Retries come after all first tries.
    pub fn next_turn(&self, now: Instant, may_go: impl Fn(&Notification) -> bool) -> Option<Turn> {
        let turn = |recipient: &Recipient| {
            let must_wait = recipient.sending_since.is_some()
                || recipient
                    .setback
                    .is_some_and(|setback| setback.next_try > now);
            if must_wait {
                return None;
            }
            let queued = recipient
                .queue
                .iter()
                .find(|queued| may_go(&queued.notification))?;
            let is_retry = recipient.setback.is_some();
            Some(Turn {
                notification: Arc::clone(&queued.notification),
                is_retry,
                is_fresh: !is_retry
                    && queued
                        .queued_at
                        .is_some_and(|queued_at| now - queued_at < FRESH),
            })
        };
        self.recipients
            .values()
            .filter_map(turn)
            .min_by_key(|turn| (turn.is_retry, turn.notification.seq))
    }

    pub fn on_sending(&mut self, notification: &Notification, now: Instant) {
        if let Some(recipient) = self.recipients.get_mut(&notification.subject) {
            recipient.sending_since = Some(now);
        }
    }

    /// Returns whether it is a failure that a person should learn of.
    pub fn on_result(
        &mut self,
        notification: &Notification,
        result: &Result<(), Failure>,
        now: Instant,
    ) -> bool {
        let Some(recipient) = self.recipients.get_mut(&notification.subject) else {
            return false;
        };
        let tried_at = recipient.sending_since.take().unwrap_or(now);
        let requested = match result {
            Err(Failure {
                retry: Retry::Soon, ..
            }) => Duration::ZERO,
            Err(Failure {
                retry: Retry::After(delay),
                ..
            }) => MAX_REQUESTED_DELAY.min(*delay),
            Ok(())
            | Err(Failure {
                retry: Retry::Never,
                ..
            }) => {
                recipient.setback = None;
                self.remove(notification);
                return result.is_err();
            }
        };
        let earlier = recipient.setback;
        let delay = earlier.map_or(FIRST_RETRY_DELAY, |setback| {
            MAX_RETRY_DELAY.min(setback.delay * 2)
        });
        let setback = Setback {
            began: earlier.map_or(tried_at, |setback| setback.began),
            delay,
            next_try: now + delay.max(requested),
        };
        recipient.setback = Some(setback);
        setback.is_lasting()
    }

    pub fn remove(&mut self, notification: &Notification) {
        let Some(recipient) = self.recipients.get_mut(&notification.subject) else {
            return;
        };
        recipient
            .queue
            .retain(|queued| queued.notification.seq != notification.seq);
        if recipient.queue.is_empty() {
            self.recipients.remove(&notification.subject);
        }
    }

    pub fn has_lasting_failure(&self) -> bool {
        self.recipients
            .values()
            .any(|recipient| recipient.setback.is_some_and(Setback::is_lasting))
    }

    /// The `seq` of every notification in it, in order.
    pub fn pending(&self) -> Vec<u64> {
        let queued = self
            .recipients
            .values()
            .flat_map(|recipient| &recipient.queue);
        queued
            .map(|queued| queued.notification.seq)
            .sorted()
            .collect()
    }
}
