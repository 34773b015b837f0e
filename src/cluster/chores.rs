//! What every member does beside leading or following: it passes token requests on, prunes what has been
//! archived, and pages when nobody leads.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::Target;
use super::database::{Database, DatabaseError};
use crate::connect::Webhook;
use crate::journal::{ArchiveRecord, TokenRequest, is_member, present_key};
use crate::runtime::{Hub, Lease};
use crate::text::Millis;
use crate::world::World;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// So that a running standby has fetched what is about to go.
const PRUNE_DELAY: Millis = Millis::from_secs(2);
const PAGE_AFTER: Millis = Millis::from_secs(15);
const PAGE_AGAIN_AFTER: Millis = Millis::from_secs(300);
const PAGE_RETRY_DELAY: Millis = Millis::from_secs(5);

/// What a member knows at the moment.
#[derive(Clone)]
pub struct Knowledge {
    /// While it leads.
    pub hub: Option<Arc<Hub>>,
    /// The uptime at which it last saw a leader, or else at which it started.
    pub saw_leader_at: Millis,
    /// Why it does not lead.
    pub reason: String,
    /// The journal's identity. Empty while it has none.
    pub run: String,
}

pub struct SharedKnowledge(Mutex<Knowledge>);

impl SharedKnowledge {
    pub fn new() -> Self {
        Self(Mutex::new(Knowledge {
            hub: None,
            saw_leader_at: Lease::now(),
            reason: "it has not reached the database yet".into(),
            run: String::new(),
        }))
    }

    pub fn get(&self) -> Knowledge {
        self.update(|knowledge| knowledge.clone())
    }

    pub fn update<T>(&self, change: impl FnOnce(&mut Knowledge) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

pub struct Pager {
    pub webhook: Option<Arc<Webhook>>,
    pub world: Arc<World>,
    pub knowledge: Arc<SharedKnowledge>,
}

impl Pager {
    /// Returns false if it should be tried again.
    pub async fn page(&self, what: &str) -> bool {
        let message = format!("ALARM: {}: {what}", self.world.name());
        tracing::error!("{message}");
        let Some(webhook) = &self.webhook else {
            return true;
        };
        let result = webhook
            .page_control_room(message, &self.world, &self.knowledge.get().run)
            .await;
        result
            .map_err(|reason| tracing::error!("the webhook did not take that page: {reason}"))
            .is_ok()
    }

    pub async fn page_while_nobody_leads(self: Arc<Self>) {
        // The `saw_leader_at` that has been paged about, and when the next page about it is due.
        let mut paged = None::<(Millis, Millis)>;
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let Knowledge {
                hub,
                saw_leader_at,
                reason,
                ..
            } = self.knowledge.get();
            let due = paged
                .filter(|(about, _)| *about == saw_leader_at)
                .map_or(saw_leader_at + PAGE_AFTER, |(_, due)| due);
            if hub.is_some() || Lease::now() < due {
                continue;
            }
            let seconds = (Lease::now() - saw_leader_at).0 / 1000;
            let what = format!(
                "a member of the cluster has seen no leader for {seconds} s, so there may be no decisions and no calls. It says that {reason}. Until a member leads, doors use their own rules, and people must be called another way."
            );
            let wait = if self.page(&what).await {
                PAGE_AGAIN_AFTER
            } else {
                PAGE_RETRY_DELAY
            };
            paged = Some((saw_leader_at, Lease::now() + wait));
        }
    }
}

/// A failure is left for the next round. The standby's loop and the renewals report the database's state.
pub async fn pass_on_token_requests(dir: &Path, target: &Target, knowledge: &SharedKnowledge) {
    let mut database = Database::new(target);
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        for (path, request) in TokenRequest::waiting_in(dir) {
            if database.add_request(&request).await.is_ok() {
                let _ = std::fs::remove_file(path);
            }
        }
        if let Some(hub) = knowledge.get().hub {
            let _ = carry_out_requests(&mut database, dir, &hub).await;
        }
    }
}

/// A request is removed only after its change is committed. Carrying one out twice changes nothing.
async fn carry_out_requests(
    database: &mut Database,
    dir: &Path,
    hub: &Hub,
) -> Result<(), DatabaseError> {
    for (id, request) in database.requests().await? {
        let key = present_key(dir).map_err(|problem| problem.message)?;
        match TokenRequest::read(&request, &key) {
            Some(change) => hub.wait_until_written(hub.record_token_changes(vec![change]).ok_or("the journal has no room")?).await?,
            None => hub.record_system_event("token_refused", "a request to change a token was not signed with the journal's key, and was dropped"),
        }
        database.remove_request(id).await?;
    }
    Ok(())
}

pub async fn prune_what_is_archived(dir: &Path, target: &Target) {
    let mut pruned = 0;
    loop {
        let archived = ArchiveRecord::read(dir)
            .ok()
            .flatten()
            .filter(|archived| archived.records() > pruned && is_member(dir));
        tokio::time::sleep(if archived.is_some() {
            PRUNE_DELAY.to_std()
        } else {
            5 * POLL_INTERVAL
        })
        .await;
        let Some(archived) = archived else {
            continue;
        };
        let mut database = Database::new(target);
        while let Ok(is_done) = database.prune(&archived).await {
            if is_done {
                pruned = archived.records();
                break;
            }
        }
    }
}
