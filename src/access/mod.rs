//! Who may do what, now: role tables, ACLs, context and decisions (the paper's ACPM, RMU and DCMU).
//! Only what differs from the world file is stored.

mod context;
mod decision;
use serde::{Deserialize, Serialize};

pub use context::{Context, calendar_time};
pub use decision::Decision;

use crate::text::{Millis, Name};
use crate::tracked::Tracked;
use crate::world::{
    EntityId, Incident, ObjectId, Position, RoleId, Roles, SignalId, SubjectId, Value,
};

#[derive(Clone, Debug, Default)]
pub struct Access {
    pub subjects: Tracked<SubjectId, SubjectState>,
    /// The ACL entries that substitutes have been lent.
    pub lent: Tracked<ObjectId, Vec<LentEntry>>,
    pub readings: Tracked<SignalId, Option<Reading>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SubjectState {
    /// Its active normal-roles (ASRT). While it holds a grant they are set aside (ORT), unless
    /// the world has `own_roles: Kept`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active: Option<Roles>,
    /// Roles that it has as the substitute of an entity.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub borrowed: Vec<(EntityId, RoleId)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant: Option<Grant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Position>,
    /// Where walks have brought it since `at` was reported. No condition reads this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub walked_to: Option<Position>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traits: Vec<(Name, Value)>,
    pub away: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub suspended: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub permits: Vec<Permit>,
    /// The op and the object that it was denied during its grant, until someone has seen that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub denied: Option<Box<[Name; 2]>>,
}

/// An emergency-role in a subject's hands. Its ACL entries are the task set's actions, so they
/// exist exactly as long as the grant does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub incident: Incident,
    pub task_set: usize,
    pub until: Millis,
    /// Its holder was assigned without qualifying, so it opens no sealed object.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_override: bool,
}

/// An operator's leave for one action. The op is a word, since the world file may never name it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Permit {
    pub op: Name,
    pub object: ObjectId,
    /// It allows nothing at or after this moment.
    pub until: Millis,
    pub given_by: Name,
    pub reason: String,
}

/// An entry of the world's ACL of `object`, lent while `entity` is substituted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LentEntry {
    pub entity: EntityId,
    pub object: ObjectId,
    pub index: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub value: Value,
    pub at: Millis,
    /// The sensor said that it has no value, or sent one that its rules cannot test.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unusable: bool,
}

#[cfg(test)]
mod tests {
    #[test]
    fn access_and_the_world_are_send_and_sync() {
        fn assert_send_sync<T: Send + Sync>() {}
        assert_send_sync::<super::Access>();
        assert_send_sync::<crate::world::World>();
    }
}
