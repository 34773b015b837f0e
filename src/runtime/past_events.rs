//! Reading past events through the hub: from memory where possible, and otherwise from the journal.

use std::sync::Arc;

use super::Hub;
use crate::engine::Event;
use crate::journal::{Query, Toward};

/// Reads the events that are no longer in memory. It may block.
pub type PageReader = Arc<dyn Fn(&Query) -> Result<Vec<Arc<Event>>, String> + Send + Sync>;

impl Hub {
    /// The events after `seq` and up to `last` that are still in memory.
    pub fn recent(&self, seq: u64, last: u64) -> Vec<Arc<Event>> {
        let shared = self.lock();
        let start = shared.recent.partition_point(|event| event.seq <= seq);
        shared
            .recent
            .range(start..)
            .take_while(|event| event.seq <= last)
            .cloned()
            .collect()
    }

    /// The page, if all of it is in memory.
    pub fn page_at_hand(&self, query: &Query) -> Option<Vec<Arc<Event>>> {
        let (page, rest) = self.split_page(query);
        rest.is_none().then_some(page)
    }

    /// The nearest events that match, oldest first. It may read from a disk or a network.
    pub fn page(&self, query: &Query) -> Result<Vec<Arc<Event>>, String> {
        let (page, rest) = self.split_page(query);
        let Some((page_reader, rest)) = rest else {
            return Ok(page);
        };
        let mut stored = page_reader(&rest)?;
        let last_seq = self.lock().snapshot.last_seq;
        stored.retain(|event| event.seq <= last_seq);
        match query.toward {
            Toward::Older => stored.extend(page),
            Toward::Newer => {
                let after = stored.last().map_or(0, |event| event.seq);
                let room = query.limit.saturating_sub(stored.len());
                stored.extend(
                    page.into_iter()
                        .filter(|event| event.seq > after)
                        .take(room),
                );
            }
        }
        Ok(stored)
    }

    /// Like [`page`](Self::page), but does not block the async runtime.
    pub async fn fetch(self: &Arc<Self>, query: Query) -> Result<Vec<Arc<Event>>, String> {
        if query.is_unfiltered()
            && let Some(page) = self.page_at_hand(&query)
        {
            return Ok(page);
        }
        let hub = Arc::clone(self);
        tokio::task::spawn_blocking(move || hub.page(&query))
            .await
            .map_err(|error| error.to_string())?
    }

    /// The part of a page that is in memory, and the query for the rest, if there is any.
    fn split_page(&self, query: &Query) -> (Vec<Arc<Event>>, Option<(PageReader, Query)>) {
        let shared = self.lock();
        let (near, is_contiguous) = shared.events_near(query);
        let first = shared.first_seq_in_memory();
        let page_reader = shared.page_reader.clone();
        // Filtering is slow, so it runs without the lock.
        drop(shared);

        let mut page: Vec<_> = near
            .into_iter()
            .filter(|event| query.matches(event))
            .take(query.limit)
            .collect();
        let rest = match query.toward {
            Toward::Older => {
                page.reverse();
                let rest = Query {
                    seq: first.min(query.seq),
                    limit: query.limit - page.len(),
                    ..query.clone()
                };
                (rest.limit > 0 && rest.seq > 1).then_some(rest)
            }
            Toward::Newer => (!is_contiguous).then(|| query.clone()),
        };
        (page, page_reader.zip(rest))
    }
}
