//! Access decisions. Deciding cannot fail and allocates nothing; the reason is put into words only
//! when someone asks for it.

use std::fmt;

use itertools::Itertools;

use super::{Context, Grant, LentEntry, Permit};
use crate::text::{printable, shortened};
use crate::world::{AclEntry, ObjectId, OpId, OwnRoles, RoleId, SubjectId};

/// The answer to one access request. Its `Display` is the reason: the entry that allowed it, or
/// what was missing.
#[derive(Clone, Copy)]
#[must_use]
pub struct Decision<'a> {
    context: Context<'a>,
    /// The subject, op and object as they were asked.
    request: [&'a str; 3],
    reason: Reason<'a>,
}

#[derive(Clone, Copy)]
enum Reason<'a> {
    Entry(&'a AclEntry, Option<LentEntry>),
    Grant(SubjectId, Grant),
    /// Answered from the packed table; the entry is looked for only if the reason is wanted.
    Packed(bool, SubjectId, OpId, ObjectId),
    Permit(&'a Permit),
    Disaster,
    Suspended,
    /// An override would have allowed it.
    Sealed,
    Unknown(&'static str, usize),
    GrantEnded(Grant),
    SetAside(RoleId, Grant),
    OutsideGrant(Grant),
    ConditionFails(&'a AclEntry),
    NoEntry(SubjectId),
}

impl Reason<'_> {
    #[inline]
    fn allows(self) -> bool {
        matches!(
            self,
            Self::Entry(..) | Self::Grant(..) | Self::Permit(_) | Self::Packed(true, ..)
        )
    }
}

impl<'a> Context<'a> {
    #[inline]
    pub fn decide(self, request: [&'a str; 3], disaster: bool) -> Decision<'a> {
        let world = self.world;
        let reason = match (
            world.packed_acls.requester(request[0]),
            world.ops.find(request[1]),
            world.objects.find(request[2]),
        ) {
            _ if disaster => Reason::Disaster,
            (None, ..) => Reason::Unknown("subject", 0),
            (_, _, None) => Reason::Unknown("object", 2),
            (Some(requester), None, Some(object)) => {
                let unknown = || Reason::Unknown("op", 1);
                self.with_orders(requester.subject, request[1], object, unknown)
            }
            (Some(requester), Some(op), Some(object)) => {
                let subject = requester.subject;
                let as_declared = self.access.subjects.get(&subject).is_none()
                    && self.access.lent.get(&object).is_none();
                match world
                    .packed_acls
                    .allows(requester, op, object)
                    .filter(|_| as_declared)
                {
                    Some(allowed) => Reason::Packed(allowed, subject, op, object),
                    None => self.decide_unpacked(subject, op, object),
                }
            }
        };
        Decision {
            context: self,
            request,
            reason,
        }
    }

    fn decide_unpacked(self, subject: SubjectId, op: OpId, object: ObjectId) -> Reason<'a> {
        let normally = || self.by_normal_roles(subject, op, object);
        self.with_orders(subject, self.world.ops.id(op), object, || {
            self.grant(subject).map_or_else(normally, |grant| {
                self.by_grant(subject, grant, op, object, normally)
            })
        })
    }

    /// A suspension denies everything. A permit is used only for what would be denied without it.
    fn with_orders(
        self,
        subject: SubjectId,
        op: &str,
        object: ObjectId,
        without_orders: impl FnOnce() -> Reason<'a>,
    ) -> Reason<'a> {
        if self.is_suspended(subject) {
            return Reason::Suspended;
        }
        let reason = without_orders();
        if reason.allows() {
            return reason;
        }
        let mut permits = self.permits(subject);
        match permits.find(|permit| permit.object == object && permit.op == op) {
            Some(_) if self.is_sealed(object) => Reason::Sealed,
            Some(permit) => Reason::Permit(permit),
            None => reason,
        }
    }

    /// Whether the subject's normal-roles allow it, whatever grant it holds.
    pub fn normally_allows(self, subject: SubjectId, op: OpId, object: ObjectId) -> bool {
        matches!(self.by_normal_roles(subject, op, object), Reason::Entry(..))
    }

    fn by_normal_roles(self, subject: SubjectId, op: OpId, object: ObjectId) -> Reason<'a> {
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
        normally: impl Fn() -> Reason<'a>,
    ) -> Reason<'a> {
        let is_granted = self
            .world
            .actions(grant.incident, grant.task_set)
            .contains(&(op, object));
        let is_sealed = is_granted && grant.is_override && self.is_sealed(object);
        if is_granted && !is_sealed && self.now < grant.until {
            return Reason::Grant(subject, grant);
        }
        let are_roles_kept = self.world.settings.own_roles == OwnRoles::Kept;
        match normally() {
            by_own_role @ Reason::Entry(..) if are_roles_kept => by_own_role,
            _ if is_sealed => Reason::Sealed,
            _ if is_granted => Reason::GrantEnded(grant),
            failed @ Reason::ConditionFails(_) if are_roles_kept => failed,
            Reason::Entry(entry, _) => Reason::SetAside(entry.role, grant),
            _ => Reason::OutsideGrant(grant),
        }
    }

    #[inline]
    fn by_roles(
        self,
        subject: SubjectId,
        has: impl Fn(RoleId) -> bool,
        op: OpId,
        object: ObjectId,
    ) -> Reason<'a> {
        let mut reason = Reason::NoEntry(subject);
        for (entry, lent) in self.entries(object) {
            if !has(entry.role) || !entry.ops.contains(&op) {
                continue;
            }
            let place = || self.world.entities.find(self.world.objects.id(object));
            let holds = entry
                .when
                .as_ref()
                .is_none_or(|when| self.holds(subject, when, &place, &[]));
            if holds {
                return Reason::Entry(entry, lent);
            }
            reason = Reason::ConditionFails(entry);
        }
        reason
    }
}

impl Decision<'_> {
    /// Whether the request is allowed.
    #[inline]
    pub fn is_allowed(&self) -> bool {
        self.reason.allows()
    }

    /// Whether a permit allowed the request, or the grant of someone who does not qualify.
    pub(crate) fn rests_on_override(&self) -> bool {
        match self.reason {
            Reason::Permit(_) => true,
            Reason::Grant(_, grant) => grant.is_override,
            _ => false,
        }
    }

    /// The subject and its grant, if that is what allowed the request.
    pub(crate) fn through_grant(&self) -> Option<(SubjectId, Grant)> {
        if let Reason::Grant(subject, grant) = self.reason {
            Some((subject, grant))
        } else {
            None
        }
    }

    /// The grant that would have allowed the request, had its time not run out.
    pub(crate) fn ended_grant(&self) -> Option<Grant> {
        match self.reason {
            Reason::GrantEnded(grant) => Some(grant),
            _ => None,
        }
    }

    pub(crate) fn request(&self) -> [&str; 3] {
        self.request
    }
}

impl fmt::Display for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let world = self.context.world;
        let [subject, op, object] = self.request;
        let role_of = |grant: Grant| world.incident_name(grant.incident);
        match self.reason {
            Reason::Packed(_, subject, op, object) => fmt::Display::fmt(
                &Self {
                    reason: self.context.decide_unpacked(subject, op, object),
                    ..*self
                },
                f,
            ),
            Reason::Entry(entry, lent) => {
                write!(f, "role {} may {op} {object}", world.roles.id(entry.role))?;
                if let Some(when) = &entry.when {
                    write!(f, " when {when}")?;
                }
                if let Some(lent) = lent {
                    let entity = world.entities.id(lent.entity);
                    write!(f, ", which stands in for {entity}")?;
                }
                Ok(())
            }
            Reason::Grant(_, grant) => {
                write!(
                    f,
                    "emergency-role {} may {op} {object} for another {}",
                    role_of(grant),
                    grant.until - self.context.now
                )
            }
            Reason::Permit(permit) => write!(
                f,
                "{} has permitted {} {object} for another {}",
                permit.given_by,
                printable(op),
                permit.until - self.context.now
            ),
            Reason::Suspended => write!(f, "{subject} is suspended"),
            Reason::Sealed => write!(f, "{object} is sealed, so no override opens it"),
            Reason::Disaster => write!(
                f,
                "the system is in the disaster state, which denies every request"
            ),
            Reason::Unknown(what, part) => {
                write!(
                    f,
                    "unknown {what} `{}`",
                    printable(&shortened(self.request[part], 60))
                )
            }
            Reason::GrantEnded(grant) => {
                write!(
                    f,
                    "the time limit of emergency-role {} has come",
                    role_of(grant)
                )
            }
            Reason::SetAside(role, grant) => {
                write!(
                    f,
                    "role {} is set aside during {}",
                    world.roles.id(role),
                    role_of(grant)
                )
            }
            Reason::OutsideGrant(grant) => {
                write!(
                    f,
                    "emergency-role {} does not include {op} {object}",
                    role_of(grant)
                )
            }
            Reason::ConditionFails(entry) => {
                write!(
                    f,
                    "role {} may {op} {object} only when ",
                    world.roles.id(entry.role)
                )?;
                if let Some(when) = &entry.when {
                    write!(f, "{when}")?;
                }
                Ok(())
            }
            Reason::NoEntry(subject) => match self.context.normal_roles(subject).as_slice() {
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
