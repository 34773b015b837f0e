//! The world's roles and ACLs once more, packed so that the commonest decision waits for memory only
//! once: that of a subject with one active role, on an object whose entries have no conditions.

use super::ids::NameMap;
use super::{Id, Object, ObjectId, OpId, RoleId, SubjectId, World};

const NO_SOLE_ROLE: u32 = u32::MAX;

#[derive(Debug, Default)]
pub struct PackedAcls {
    requesters: NameMap<Requester>,
    /// For each object without conditions, the pairs of role and op that its ACL allows.
    allowed: Vec<Option<Box<[u64]>>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Requester {
    pub subject: SubjectId,
    sole_role: u32,
}

fn pair(role: u32, op: OpId) -> u64 {
    u64::from(role) << 32 | op.index() as u64
}

impl PackedAcls {
    pub fn new(world: &World) -> Self {
        let number = |role: RoleId| role.index() as u32;
        let mut requesters = NameMap::default();
        for (subject, row) in world.subjects.iter() {
            let sole_role = if let [role] = row.active[..] {
                number(role)
            } else {
                NO_SOLE_ROLE
            };
            requesters.insert(world.subjects.id(subject), Requester { subject, sole_role });
        }
        let allowed = |(_, object): (_, &Object)| {
            let pairs = object
                .acl
                .iter()
                .flat_map(|entry| entry.ops.iter().map(|&op| pair(number(entry.role), op)));
            object
                .acl
                .iter()
                .all(|entry| entry.when.is_none())
                .then(|| pairs.collect())
        };
        Self {
            requesters,
            allowed: world.objects.iter().map(allowed).collect(),
        }
    }

    #[inline]
    pub fn requester(&self, id: &str) -> Option<Requester> {
        self.requesters.get(id)
    }

    /// What the world file alone says; `None` where it takes more than this table to tell.
    #[inline]
    pub fn allows(&self, requester: Requester, op: OpId, object: ObjectId) -> Option<bool> {
        let pairs = self.allowed[object.index()]
            .as_ref()
            .filter(|_| requester.sole_role != NO_SOLE_ROLE)?;
        let wanted = pair(requester.sole_role, op);
        // No early exit: a branch on the answer is mispredicted half of the time.
        Some(
            pairs
                .iter()
                .fold(false, |found, &pair| found | (pair == wanted)),
        )
    }
}
