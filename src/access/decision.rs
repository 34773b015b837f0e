//! Access decisions. Deciding cannot fail and allocates nothing; the reason is put into words only
//! when someone asks for it.

use std::fmt;

use itertools::Itertools;

use super::{Context, Grant, LentEntry};
use crate::text::{printable, shortened};
use crate::world::{AclEntry, ObjectId, OpId, RoleId, SubjectId};

/// The answer to one access request. Its `Display` is the reason: the entry that allowed it, or
/// what was missing.
#[derive(Clone, Copy)]
#[must_use]
pub struct Decision<'a> {
    context: Context<'a>,
    /// The subject, op and object as they were asked.
    request: [&'a str; 3],
    ground: Ground<'a>,
}

#[derive(Clone, Copy)]
enum Ground<'a> {
    Entry(&'a AclEntry, Option<LentEntry>),
    Grant(SubjectId, Grant),
    /// Answered from the packed table; the entry is looked for only if the reason is wanted.
    Packed(bool, SubjectId, OpId, ObjectId),
    Disaster,
    Unknown(&'static str, usize),
    GrantEnded(Grant),
    SetAside(RoleId, Grant),
    OutsideGrant(Grant),
    ConditionFails(&'a AclEntry),
    NoEntry(SubjectId),
}

impl<'a> Context<'a> {
    #[inline]
    pub fn decide(self, request: [&'a str; 3], disaster: bool) -> Decision<'a> {
        let world = self.world;
        let ground = match (
            world.permits.requester(request[0]),
            world.ops.find(request[1]),
            world.objects.find(request[2]),
        ) {
            _ if disaster => Ground::Disaster,
            (None, ..) => Ground::Unknown("subject", 0),
            (_, _, None) => Ground::Unknown("object", 2),
            (_, None, _) => Ground::Unknown("op", 1),
            (Some(requester), Some(op), Some(object)) => {
                let subject = requester.subject;
                let as_declared = self.access.subjects.get(&subject).is_none()
                    && self.access.lent.get(&object).is_none();
                match world
                    .permits
                    .allows(requester, op, object)
                    .filter(|_| as_declared)
                {
                    Some(allowed) => Ground::Packed(allowed, subject, op, object),
                    None => self.in_full(subject, op, object),
                }
            }
        };
        Decision {
            context: self,
            request,
            ground,
        }
    }

    fn in_full(self, subject: SubjectId, op: OpId, object: ObjectId) -> Ground<'a> {
        let normally = || self.by_changed_roles(subject, op, object);
        self.grant(subject).map_or_else(normally, |grant| {
            self.by_grant(subject, grant, op, object, normally)
        })
    }

    /// Whether the subject's normal-roles allow it, whatever grant it holds.
    pub fn normally_allows(self, subject: SubjectId, op: OpId, object: ObjectId) -> bool {
        matches!(
            self.by_changed_roles(subject, op, object),
            Ground::Entry(..)
        )
    }

    fn by_changed_roles(self, subject: SubjectId, op: OpId, object: ObjectId) -> Ground<'a> {
        let own = self.own_roles(subject);
        let borrowed = self
            .access
            .subjects
            .get(&subject)
            .map_or(&[][..], |state| &state.borrowed);
        self.by_roles(
            subject,
            |role| own.contains(&role) || borrowed.iter().any(|(_, lent)| *lent == role),
            op,
            object,
        )
    }

    fn by_grant(
        self,
        subject: SubjectId,
        grant: Grant,
        op: OpId,
        object: ObjectId,
        normally: impl Fn() -> Ground<'a>,
    ) -> Ground<'a> {
        if self
            .world
            .actions(grant.incident, grant.task_set)
            .contains(&(op, object))
        {
            return if self.now < grant.until {
                Ground::Grant(subject, grant)
            } else {
                Ground::GrantEnded(grant)
            };
        }
        match normally() {
            Ground::Entry(entry, _) => Ground::SetAside(entry.role, grant),
            _ => Ground::OutsideGrant(grant),
        }
    }

    #[inline]
    fn by_roles(
        self,
        subject: SubjectId,
        has: impl Fn(RoleId) -> bool,
        op: OpId,
        object: ObjectId,
    ) -> Ground<'a> {
        let mut ground = Ground::NoEntry(subject);
        let allows = |(entry, lent): (&'a AclEntry, Option<LentEntry>)| {
            if !has(entry.role) || !entry.ops.contains(&op) {
                return false;
            }
            let place = || self.world.entities.find(self.world.objects.id(object));
            let holds = entry
                .when
                .as_ref()
                .is_none_or(|when| self.holds(subject, when, &place, &[]));
            ground = if holds {
                Ground::Entry(entry, lent)
            } else {
                Ground::ConditionFails(entry)
            };
            holds
        };
        self.entries(object).any(allows);
        ground
    }
}

impl Decision<'_> {
    /// Whether the request is allowed.
    #[inline]
    pub fn is_allowed(&self) -> bool {
        matches!(
            self.ground,
            Ground::Entry(..) | Ground::Grant(..) | Ground::Packed(true, ..)
        )
    }

    /// The subject and its grant, if that is what allowed the request.
    pub(crate) fn through_grant(&self) -> Option<(SubjectId, Grant)> {
        if let Ground::Grant(subject, grant) = self.ground {
            Some((subject, grant))
        } else {
            None
        }
    }

    pub(crate) fn request(&self) -> [&str; 3] {
        self.request
    }
}

impl fmt::Display for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let world = self.context.world;
        let [_, op, object] = self.request;
        let role_of = |grant: Grant| world.incident_name(grant.incident);
        match self.ground {
            Ground::Packed(_, subject, op, object) => fmt::Display::fmt(
                &Self {
                    ground: self.context.in_full(subject, op, object),
                    ..*self
                },
                f,
            ),
            Ground::Entry(entry, lent) => {
                write!(f, "role {} may {op} {object}", world.roles.id(entry.role))?;
                entry
                    .when
                    .iter()
                    .try_for_each(|when| write!(f, " when {when}"))?;
                lent.iter().try_for_each(|lent| {
                    write!(
                        f,
                        ", which stands in for {}",
                        world.entities.id(lent.entity)
                    )
                })
            }
            Ground::Grant(_, grant) => {
                write!(
                    f,
                    "emergency-role {} may {op} {object} for another {}",
                    role_of(grant),
                    grant.until - self.context.now
                )
            }
            Ground::Disaster => write!(
                f,
                "the system is in the disaster state, which denies every request"
            ),
            Ground::Unknown(what, part) => {
                write!(
                    f,
                    "unknown {what} `{}`",
                    printable(&shortened(self.request[part], 60))
                )
            }
            Ground::GrantEnded(grant) => {
                write!(
                    f,
                    "the time limit of emergency-role {} has come",
                    role_of(grant)
                )
            }
            Ground::SetAside(role, grant) => {
                write!(
                    f,
                    "role {} is set aside during {}",
                    world.roles.id(role),
                    role_of(grant)
                )
            }
            Ground::OutsideGrant(grant) => {
                write!(
                    f,
                    "emergency-role {} does not include {op} {object}",
                    role_of(grant)
                )
            }
            Ground::ConditionFails(entry) => {
                write!(
                    f,
                    "role {} may {op} {object} only when ",
                    world.roles.id(entry.role)
                )?;
                entry.when.iter().try_for_each(|when| write!(f, "{when}"))
            }
            Ground::NoEntry(subject) => match self.context.normal_roles(subject).as_slice() {
                [] => write!(f, "{} has no active role", world.subjects.id(subject)),
                roles => {
                    let roles = roles
                        .iter()
                        .take(8)
                        .map(|&role| world.roles.id(role))
                        .format(" or ");
                    write!(f, "no ACL entry lets role {roles} {op} {object}")
                }
            },
        }
    }
}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {self}",
            if self.is_allowed() { "allow" } else { "deny" }
        )
    }
}
