//! Delivering notifications over one link. Each is tried until it gets through, is refused for good,
//! or no longer matters. The state records which are still to go, so a restart loses none.

mod notification;
mod outbox;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

pub use notification::{Notification, NotificationKind};

use crate::engine::{AlarmKind, DeliveryProgress, Event, Link};
use crate::journal::{Mode, Query, Toward};
use crate::limits;
use crate::runtime::{Follower, Hub};
use crate::text::{Name, count};
use outbox::Outbox;

const MAX_IN_FLIGHT: usize = 64;
/// While anything waits, the outbox is looked at this often. It is also the least time between two
/// retries.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// With more notifications pending than this, progress is recorded only once a second.
const FEW_PENDING: usize = 32;
/// Progress is also recorded after this many events, so that a restart reads few of them again.
const MAX_UNRECORDED_EVENTS: u64 = 10_000;

/// One way to deliver notifications.
pub trait Carrier {
    const LINK: Link;
    /// How long the next notification waits for the one before it. So a receiver that answers
    /// promptly gets them in order, and one that hangs on a recipient holds up the rest only briefly.
    const MAX_WAIT_FOR_ORDER: Duration;

    /// Nothing is tried while this is false.
    fn is_up(&self) -> bool {
        true
    }

    /// See [`DeliveryProgress::target`].
    fn target(&self) -> u32 {
        0
    }

    async fn send(&self, notification: &Notification) -> Result<(), Failure>;
}

pub struct Failure {
    pub reason: String,
    pub retry: Retry,
}

pub enum Retry {
    Never,
    Soon,
    /// The receiver has asked for this pause.
    After(Duration),
}

/// For a link that this run does not have. What an earlier run left of it is ended, on the record.
pub fn report_unused(hub: &Hub, link: Link) {
    let pending = recorded_progress(hub, link).map_or(0, |progress| progress.pending.len());
    if pending > 0 {
        let text = format!(
            "this run has no {}, so {} for it will not be delivered",
            link.name(),
            count(pending, "notification")
        );
        hub.record_system_event("not_delivered", text);
    }
    hub.report_fault(link, None);
    hub.report_delivery(link, None);
}

fn recorded_progress(hub: &Hub, link: Link) -> Option<DeliveryProgress> {
    hub.snapshot().state.links.get(&link)?.delivery.clone()
}

/// Runs until it is dropped.
pub async fn deliver<C: Carrier>(hub: &Arc<Hub>, carrier: &C) {
    let mut delivery = Delivery::resume(hub, carrier).await;
    let mut in_flight = FuturesUnordered::new();
    loop {
        while let Some(notification) = delivery.next_to_send(carrier, in_flight.len()) {
            in_flight.push(async move {
                let result = carrier.send(&notification).await;
                (notification, result)
            });
        }
        delivery.end_alarm_if_recovered();
        let is_recorded = delivery.record_progress();
        let has_work = !delivery.outbox.is_empty() || !delivery.refused.is_empty() || !is_recorded;
        tokio::select! {
            events = delivery.follower.next() => delivery.add(&events),
            Some((notification, result)) = in_flight.next() => delivery.on_result(notification, result),
            () = tokio::time::sleep(POLL_INTERVAL), if has_work => {}
        }
    }
}

struct Delivery<'h> {
    hub: &'h Arc<Hub>,
    link: Link,
    mode: Mode,
    follower: Follower,
    /// The `seq` of the last event before this process began.
    inherited_seq: u64,
    outbox: Outbox,
    last_started: Option<Instant>,
    /// The progress that the engine was last told of, and when.
    recorded: (DeliveryProgress, Option<Instant>),
    /// Whether the outbox has gained or lost a notification since then.
    has_changed: bool,
    alarm: Health,
    /// For each recipient, the latest call or page that was refused for good, while it matters.
    refused: BTreeMap<Name, Arc<Notification>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Sound,
    Failing,
    /// Something has got through since the last failure. Another recipient may still be cut off.
    Recovering,
}

impl<'h> Delivery<'h> {
    async fn resume<C: Carrier>(hub: &'h Arc<Hub>, carrier: &C) -> Self {
        let inherited_seq = Follower::from_start(hub).seq();
        let target = carrier.target();
        let earlier = recorded_progress(hub, C::LINK).unwrap_or(DeliveryProgress {
            read_to: inherited_seq,
            pending: Vec::new(),
            target,
        });
        // A fault of another address or template says nothing about this one.
        let is_failing =
            earlier.target == target && hub.snapshot().state.link_fault(C::LINK).is_some();
        let mut delivery = Self {
            hub,
            link: C::LINK,
            mode: hub.status().mode,
            follower: Follower::after(hub, Some(earlier.read_to.min(inherited_seq)))
                .ignoring_journal_faults(),
            inherited_seq,
            outbox: Outbox::default(),
            last_started: None,
            recorded: (
                DeliveryProgress {
                    target,
                    ..DeliveryProgress::default()
                },
                None,
            ),
            has_changed: true,
            alarm: Health::Sound,
            refused: BTreeMap::new(),
        };
        if delivery.reports_failures() {
            if is_failing {
                delivery.alarm = Health::Failing;
            } else {
                hub.report_fault(C::LINK, None);
            }
        }
        delivery.read_back(&earlier.pending).await;
        delivery
    }

    /// The broker's connection has an alarm of its own.
    fn reports_failures(&self) -> bool {
        self.link == Link::Webhook
    }

    async fn read_back(&mut self, mut pending: &[u64]) {
        while let Some(&first) = pending.first() {
            let query = Query {
                toward: Toward::Newer,
                seq: first.saturating_sub(1),
                limit: limits::PAGE_EVENTS,
                ..Query::default()
            };
            let mut events = self.hub.fetch(query).await.unwrap_or_else(|error| {
                self.hub.record_system_event(
                    "not_delivered",
                    format!("the notification of event {first} cannot be read back: {error}"),
                );
                Vec::new()
            });
            let last = events.last().map_or(first, |event| event.seq.max(first));
            events.retain(|event| pending.binary_search(&event.seq).is_ok());
            self.add(&events);
            pending = &pending[pending.partition_point(|&seq| seq <= last).max(1)..];
        }
    }

    fn add(&mut self, events: &[Arc<Event>]) {
        let mode = self.mode;
        for notification in events
            .iter()
            .filter_map(|event| Notification::of(event, mode))
        {
            if self.link == Link::Webhook && notification.alarm == Some(AlarmKind::NotifyFailing) {
                continue;
            }
            self.has_changed = true;
            let queued_at = (notification.seq > self.inherited_seq).then(Instant::now);
            if let Some(dropped) = self.outbox.add(notification, queued_at) {
                let reason = format!("{} newer ones wait behind it", limits::QUEUED_NOTIFICATIONS);
                self.record_undelivered(&dropped, &reason);
                self.raise_alarm(&dropped, &reason);
            }
        }
    }

    fn next_to_send<C: Carrier>(
        &mut self,
        carrier: &C,
        in_flight: usize,
    ) -> Option<Arc<Notification>> {
        let now = Instant::now();
        let since_last = self
            .last_started
            .map_or(Duration::MAX, |started| now - started);
        let is_busy =
            in_flight >= MAX_IN_FLIGHT || (in_flight > 0 && since_last < C::MAX_WAIT_FOR_ORDER);
        if is_busy || !carrier.is_up() || !self.hub.may_act() {
            return None;
        }
        let hub = self.hub;
        let may_go = |notification: &Notification| {
            notification.kind == NotificationKind::Page || hub.may_act_on(notification.seq)
        };
        loop {
            let turn = self.outbox.next_turn(now, may_go)?;
            if !turn.is_fresh && !turn.notification.still_matters(&hub.snapshot()) {
                self.outbox.remove(&turn.notification);
                self.has_changed = true;
                self.record_undelivered(&turn.notification, "it no longer matters");
                continue;
            }
            if turn.is_retry && since_last < POLL_INTERVAL {
                return None;
            }
            self.outbox.on_sending(&turn.notification, now);
            self.last_started = Some(now);
            return Some(turn.notification);
        }
    }

    fn on_result(&mut self, notification: Arc<Notification>, result: Result<(), Failure>) {
        let is_serious = self
            .outbox
            .on_result(&notification, &result, Instant::now());
        let Err(Failure { reason, retry }) = result else {
            self.has_changed = true;
            self.refused.remove(&notification.subject);
            if self.alarm == Health::Failing {
                self.alarm = Health::Recovering;
            }
            return;
        };
        if is_serious {
            self.raise_alarm(&notification, &reason);
        }
        if matches!(retry, Retry::Never) {
            self.has_changed = true;
            self.record_undelivered(&notification, &reason);
            if notification.kind != NotificationKind::Notice {
                self.refused
                    .insert(notification.subject.clone(), notification);
            }
        }
    }

    fn raise_alarm(&mut self, notification: &Notification, reason: &str) {
        if !self.reports_failures() {
            return;
        }
        if self.alarm == Health::Sound {
            let fault = format!("for {}, {reason}", notification.subject);
            tracing::warn!("the webhook is failing: {fault}");
            self.hub.report_fault(self.link, Some(fault));
        }
        self.alarm = Health::Failing;
    }

    /// The alarm ends once something has got through, and nobody is left without a call or a page
    /// that still matters.
    fn end_alarm_if_recovered(&mut self) {
        if !self.refused.is_empty() {
            let snapshot = self.hub.snapshot();
            self.refused
                .retain(|_, notification| notification.still_matters(&snapshot));
        }
        if self.alarm == Health::Recovering
            && self.refused.is_empty()
            && !self.outbox.has_lasting_failure()
        {
            self.alarm = Health::Sound;
            self.hub.report_fault(self.link, None);
        }
    }

    fn record_undelivered(&self, notification: &Notification, reason: &str) {
        let text = format!(
            "the {} did not take the notification of {} (event {}): {reason}",
            self.link.name(),
            notification.subject,
            notification.seq
        );
        tracing::warn!("{text}");
        self.hub.record_system_event("not_delivered", text);
    }

    /// Returns false if there is progress that must wait to be recorded. A drill is never resumed,
    /// so it records none.
    fn record_progress(&mut self) -> bool {
        let (recorded, recorded_at) = &self.recorded;
        let read_to = self.follower.seq();
        if self.mode == Mode::Drill
            || (!self.has_changed && read_to < recorded.read_to + MAX_UNRECORDED_EVENTS)
        {
            return true;
        }
        if recorded.pending.len() > FEW_PENDING
            && recorded_at.is_some_and(|at| at.elapsed() < Duration::from_secs(1))
        {
            return false;
        }
        let progress = DeliveryProgress {
            read_to,
            pending: self.outbox.pending(),
            target: recorded.target,
        };
        self.hub.report_delivery(self.link, Some(progress.clone()));
        self.recorded = (progress, Some(Instant::now()));
        self.has_changed = false;
        true
    }
}
