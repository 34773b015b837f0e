//! What a substitute is lent.

use crate::access::{Context, LentEntry};
use crate::world::{EntityId, ObjectId, RoleId, SubjectId};

/// An entity may share its id with an object and with a subject. Its substitute is then lent that
/// object's ACL entries and that subject's active roles.
pub struct Loan {
    /// The substitute's object, and the entries that it gets.
    pub entries: Option<(ObjectId, Vec<LentEntry>)>,
    /// The substitute's subject, and the roles that it gets.
    pub roles: Option<(SubjectId, Vec<RoleId>)>,
}

impl Loan {
    pub fn new(context: Context<'_>, entity: EntityId, substitute: EntityId) -> Self {
        let world = context.world;
        let from = world.entities.id(entity);
        let to = world.entities.id(substitute);
        let entries_of = |object| {
            let entries = context.entries(object).enumerate();
            let lend = |(index, (_, lent)): (usize, (_, Option<LentEntry>))| match lent {
                // An entry that the entity had itself been lent is passed on.
                Some(lent) => LentEntry { entity, ..lent },
                None => LentEntry {
                    entity,
                    object,
                    index,
                },
            };
            entries.map(lend).collect()
        };
        let objects = world.objects.find(from).zip(world.objects.find(to));
        let subjects = world.subjects.find(from).zip(world.subjects.find(to));
        Self {
            entries: objects.map(|(from, to)| (to, entries_of(from))),
            roles: subjects.map(|(from, to)| (to, context.normal_roles(from).to_vec())),
        }
    }
}
