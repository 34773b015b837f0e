//! Access decisions for outside callers. They use the last published state, so they never wait
//! while the engine plans.

use std::sync::Arc;
use std::time::Duration;

use super::{Hub, Order, Snapshot};
use crate::engine::{Call, Event, EventKind, Input, InputKind};
use crate::text::{Millis, Name};

/// A grant that has not been renewed this long after its end allows nothing, as if it had no renewal.
const MAX_RENEWAL_WAIT: Millis = Millis::from_secs(2);
const RETRY_DELAY: Duration = Duration::from_millis(2);

/// An outside decision, as it was recorded.
pub struct RecordedDecision {
    pub event: Arc<Event>,
    /// Whether an emergency grant or a permit allowed it. Such a decision is written before it is answered.
    uses_grant: bool,
}

/// How many access requests were allowed, and how many denied.
#[derive(Clone, Copy, Debug, Default)]
pub struct DecisionCounts {
    pub allowed: u64,
    pub denied: u64,
}

impl DecisionCounts {
    pub fn add(&mut self, allowed: bool) {
        if allowed {
            self.allowed += 1;
        } else {
            self.denied += 1;
        }
    }
}

impl Hub {
    /// Counts the outside requests only.
    pub fn decision_counts(&self) -> DecisionCounts {
        self.lock().decisions
    }

    /// Decides on the last published state at the present time, and records the decision.
    ///
    /// It waits while a grant has only just run out and the engine is about to renew it. In a cluster, it
    /// also waits while too many records are uncommitted.
    pub async fn decide(&self, actor: &Name, request: [&str; 3]) -> RecordedDecision {
        loop {
            if let Some(recorded) = self.decide_unless_it_must_wait(actor, request) {
                return recorded;
            }
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }

    fn decide_unless_it_must_wait(
        &self,
        actor: &Name,
        request: [&str; 3],
    ) -> Option<RecordedDecision> {
        let (recorded, news) = self.update(|shared| {
            let has_no_room = shared
                .backlog
                .as_ref()
                .is_some_and(|backlog| backlog.never_drops && backlog.is_full());
            if has_no_room && self.may_act() {
                return None;
            }
            let now = shared.now();
            let Snapshot { world, state, .. } = &shared.snapshot;
            let decision = state.decide(world, now, request);
            let is_renewal_due = decision.ended_grant().is_some_and(|grant| {
                let active = state.active(grant.incident);
                now < grant.until + MAX_RENEWAL_WAIT
                    && active.is_some_and(|active| active.renewals_left(world) > 0)
            });
            if is_renewal_due {
                return None;
            }
            let mut kind = EventKind::of_decision(&decision, world);
            let mut grant = decision.through_grant();
            if let Some(refusal) = shared.refusal()
                && let EventKind::Decided {
                    allowed,
                    reason,
                    incident,
                    by_override,
                    ..
                } = &mut kind
            {
                *allowed = false;
                *reason = refusal;
                *incident = None;
                *by_override = false;
                grant = None;
            }
            // Using a grant counts as answering the call, so the engine must learn of the first use.
            let first_use = grant.filter(|(subject, grant)| {
                let mut crew = state
                    .response(grant.incident.entity)
                    .into_iter()
                    .flat_map(|response| &response.crew);
                crew.any(|seat| seat.subject == *subject && seat.call != Call::Answered)
            });
            let news = match first_use {
                Some((subject, grant)) => Some(InputKind::GrantUsed(subject, grant.incident)),
                None => InputKind::of_denial(&decision, world, state),
            };
            let is_allowed = matches!(kind, EventKind::Decided { allowed: true, .. });
            shared.decisions.add(is_allowed);
            let uses_grant = grant.is_some() || (is_allowed && decision.rests_on_override());
            shared.reserve(uses_grant);
            let event = shared.record(now, actor.clone(), kind);
            let news = news.map(|kind| (Arc::clone(&shared.snapshot.world), kind));
            Some((RecordedDecision { event, uses_grant }, news))
        })?;
        if let Some((world, kind)) = news {
            let input = Input::new(actor, kind);
            drop(self.inbox.post(Order::Inputs(world, vec![input])));
        }
        Some(recorded)
    }

    /// Waits until the decisions that used a grant are on disk. After an error, the caller must
    /// answer all of the decisions as denials.
    pub async fn confirm(
        &self,
        decisions: impl DoubleEndedIterator<Item = &RecordedDecision>,
    ) -> Result<(), String> {
        let last = decisions
            .rev()
            .find(|recorded| recorded.uses_grant)
            .map(|recorded| recorded.event.seq);
        let Some(seq) = last else { return Ok(()) };
        let written = self.wait_until_written(seq).await;
        if let Err(reason) = &written {
            self.record_system_event(
                "withheld",
                format!("the allow of event {seq} was answered as a denial: {reason}"),
            );
        }
        written
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use futures_util::FutureExt;

    use crate::journal::Folder;
    use crate::limits::UNWRITTEN_RECORDS;
    use crate::runtime::{Leadership, Lease, LiveOptions, Order, Running};
    use crate::text::Millis;
    use crate::world::World;

    #[tokio::test]
    async fn a_slow_database_holds_decisions_up_and_loses_no_command() {
        let dir = tempfile::tempdir().unwrap();
        let database = Arc::new(tokio::sync::RwLock::new(()));
        let stall = Arc::clone(&database).write_owned().await;
        let leadership = Leadership {
            lease: Arc::new(Lease::until(Lease::now() + Millis::from_secs(3600))),
            term: 1,
            time: None,
            has_own_tokens: true,
            committer: Box::new(move |_, _| {
                drop(database.blocking_read());
                Ok(())
            }),
        };
        let options = LiveOptions {
            leadership: Some(leadership),
            ..LiveOptions::default()
        };
        let world =
            Arc::new(World::from_ron(include_str!("../../tests/cases/ward-night.ron")).unwrap());
        let running = Running::live(world, Folder::claim(dir.path()).unwrap(), options).unwrap();
        let hub = Arc::clone(&running.hub);
        let door = "door".into();
        let at_once = (0..2 * UNWRITTEN_RECORDS)
            .map_while(|_| hub.decide(&door, ["ann", "read", "chart"]).now_or_never())
            .count();
        let command = hub.order(Order::lines("tester", vec!["note kept".into()]));
        while hub.snapshot().last_seq <= at_once as u64 {
            tokio::task::yield_now().await;
        }
        drop(stall);
        let seq = command.await.unwrap()[0].seq;
        running.stop().await.unwrap();
        assert_eq!(at_once, UNWRITTEN_RECORDS);
        // Each event has the next `seq`, and the last one says that the engine has stopped.
        assert_eq!(
            crate::journal::verify(dir.path(), None).unwrap().events,
            seq + 1
        );
    }
}
