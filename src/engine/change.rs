//! What the engine's parts are told, so that their indexes stay true to the state.

use crate::world::{EmergencyId, EntityId, Incident, ObjectId, Position, RoleId, SubjectId};

/// One change that the store has made to the state. The state already shows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    IncidentRaised(Incident),
    /// It passed its deadline, and is unresolved or renewed.
    IncidentExpired(Incident),
    /// It was eliminated or cancelled, or is no longer unresolved.
    IncidentClosed(Incident),
    /// One of the sources that hold the incident has come, gone or changed its report.
    HoldChanged(Incident),
    /// The incident may now be over, or is certain again.
    DoubtChanged(Incident),
    /// An outside alert has begun or ceased to report the incident, which need not be open.
    AlertsChanged(Incident),
    /// A signal that decides who qualifies as a responder has a new value.
    StaffingSignalChanged,
    /// The group's tiers and deadlines were worked out again.
    TiersUpdated(EntityId),
    /// An assignment to one of the group's incidents has begun or ended, or another order has changed.
    OrdersChanged(EntityId),
    PlanChanged(EntityId),
    /// One of the group's deadlines, acknowledgement limits or automatic approvals has come.
    TimerDue(EntityId),
    ResponseStarted(EntityId),
    ResponseEnded(EntityId),
    /// Its planned end has moved.
    ResponseRescheduled(EntityId),
    Seated(SubjectId, EntityId),
    Unseated(SubjectId, EntityId),
    /// A member of the response has answered, or has let the call run out.
    CallChanged(EntityId),
    /// The subject's `last_whereabouts` have changed, by a walk or by a `move`.
    WhereaboutsChanged {
        subject: SubjectId,
        from: Option<Position>,
        to: Position,
    },
    SubjectMoved {
        subject: SubjectId,
        from: Option<Position>,
        to: Position,
    },
    /// The subject left or came back, or its traits or active roles changed.
    SubjectChanged(SubjectId),
    /// A substitute borrowed the role, or gave it back.
    RoleHoldersChanged(RoleId),
    /// The object went out of service, or came back.
    ServiceChanged(ObjectId),
    /// The engine learned a new `p` or `t` for one of the emergency's task sets.
    FiguresLearned(EmergencyId),
    /// A proposal to substitute the entity was opened, changed or closed.
    ProposalChanged(EntityId),
    /// The entity may have become, or ceased to be, fit to serve as a substitute: its proposal was
    /// withdrawn, it was restored, it began or ceased to stand in for another, or its object or
    /// subject left or came back.
    SoundnessChanged(EntityId),
}
