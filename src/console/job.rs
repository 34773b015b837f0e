//! Work that is too slow to do between two frames, and so runs on another thread.

use std::sync::Arc;

use super::why::{self, Preview};
use crate::engine::{Command, Event};
use crate::journal::Query;
use crate::runtime::{Hub, Snapshot};
use crate::world::{EntityId, Incident};

#[derive(Clone)]
pub enum Job {
    ReadJournal(Query),
    Preview(Command),
    ExplainGroup {
        entity: EntityId,
        selected: Option<Incident>,
    },
}

/// Every pane and the open dialog are given each result, and take what they asked for.
pub enum JobResult {
    JournalPage {
        query: Query,
        /// The journal's last event when the job was started.
        last_seq: u64,
        page: Result<Vec<Arc<Event>>, String>,
    },
    Preview(Preview),
    GroupExplanation {
        title: String,
        text: String,
    },
}

impl Job {
    /// `snapshot` is the one that was shown when the job was started.
    pub fn run(self, hub: &Arc<Hub>, snapshot: &Snapshot) -> JobResult {
        match self {
            Self::ReadJournal(query) => JobResult::JournalPage {
                page: hub.page(&query),
                query,
                last_seq: snapshot.last_seq,
            },
            Self::Preview(command) => JobResult::Preview(Preview::of(snapshot, command)),
            Self::ExplainGroup { entity, selected } => JobResult::GroupExplanation {
                title: why::group_title(&snapshot.world, entity),
                text: why::group(snapshot, hub.outlook().outlook.as_deref(), entity, selected),
            },
        }
    }
}
