//! Decides who does what: which responses start, which are interrupted, and who gets each seat.
//!
//! A [`Scheduler`] changes nothing itself. It reads the world and the state, is told of each
//! [`Change`], and returns [`Directive`]s, which the engine carries out.
//!
//! | File | Its job |
//! |---|---|
//! | `by_group` | The scheduler of `dispatch: Groups`, which plans each group by itself |
//! | `site` | The scheduler of `dispatch: Site` |
//! | `assignments` | Seats those whom an operator has assigned, for both |
//! | `rules` | How `by_group` ranks incidents: by urgency, or first come, first served |
//! | `agenda`, `releases`, `shifts` | Which groups need to be looked at, and when |
//! | `queues`, `openings`, `reach` | Which waiting groups could use someone or something that is freed |
//! | `resources`, with `pools`, `seats`, `units` | Indexes: people by role and place, who is busy, what is in use |
//! | `forecast` | Turns a group into a problem for the planner |
//! | `prognosis` | Which incidents a plan leaves late, and whether only doubt makes it fail |
//! | `candidates`, `explanation` | Who qualifies for an incident, and why one was chosen |
//! | `crew_search`, `shortage` | Finds a crew for `by_group`, or proves quickly that there is none |
//! | `repairs`, `planning`, `starting`, `silence` | The phases of a round |

mod agenda;
mod assignments;
mod by_group;
mod candidates;
mod crew_search;
mod explanation;
mod forecast;
mod openings;
mod planning;
mod pools;
mod prognosis;
mod queues;
mod reach;
mod releases;
mod repairs;
mod resources;
mod rules;
mod seats;
mod shifts;
mod shortage;
mod silence;
mod site;
mod starting;
mod units;

use std::fmt::Debug;

pub use assignments::Assignments;
pub use explanation::Explanation;
pub use forecast::{Forecast, GroupForecast, plan_alone};

use super::{Change, EngineOptions, Intent, Reasons, View, Wait, Walk};
use crate::plan::{Plan, Step};
use crate::text::Millis;
use crate::world::{Dispatch, EmergencyId, EntityId, Incident, SubjectId};
use by_group::GroupScheduler;
use candidates::Eligibility;
use rules::{ByUrgency, FirstComeFirstServed};
use site::SiteScheduler;

/// FEAC, or one of the simpler schemes that `feac simulate --compare` compares it with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    #[default]
    Feac,
    /// Emergency-roles, but incidents are handled in the order in which they were raised.
    FirstCome,
    /// The same plans, but only those whose normal-roles allow the actions can respond.
    NoEmergencyRoles,
}

/// A scheduler that takes up the given state.
pub fn new(view: View<'_>, options: &EngineOptions) -> Box<dyn Scheduler> {
    let eligibility = match options.policy {
        Policy::NoEmergencyRoles => Eligibility::OnlyWithNormalAccess,
        Policy::Feac | Policy::FirstCome => Eligibility::ByWorldRules,
    };
    match (options.policy, view.world.settings.dispatch) {
        (Policy::FirstCome, _) => Box::new(GroupScheduler::new(
            view,
            &FirstComeFirstServed,
            eligibility,
        )),
        (_, Dispatch::Groups) => Box::new(GroupScheduler::new(view, &ByUrgency, eligibility)),
        (_, Dispatch::Site) => Box::new(SiteScheduler::new(view, eligibility, options)),
    }
}

/// The engine calls a scheduler in this order:
///
/// 1. In each round, for each [`Phase`] in turn: [`begin`](Self::begin), and then
///    [`next_directive`](Self::next_directive) until it returns `None`. Each directive is carried
///    out before the next one is asked for.
/// 2. After the last round of an instant: [`end_instant`](Self::end_instant).
///
/// [`on_change`](Self::on_change) is called after every change, whoever caused it.
pub trait Scheduler: Debug + Send + Sync {
    fn on_change(&mut self, view: View<'_>, change: Change);

    fn begin(&mut self, view: View<'_>, phase: Phase);

    fn next_directive(&mut self, view: View<'_>) -> Option<Directive>;

    /// After [`Phase::Plan`]: whether [`Phase::Start`] may still save a group, as when a response is
    /// about to give way to a better step. There is then another round.
    fn must_start_first(&self, view: View<'_>) -> bool;

    /// In each round, after [`Phase::InterruptBlocked`], the engine seats those who are assigned.
    fn assignments<'a>(&'a self, view: View<'a>) -> Assignments<'a>;

    /// Why a subject has its seat, and who was passed over.
    fn explain_choice(&self, view: View<'_>, incident: Incident, chosen: SubjectId) -> Explanation;

    /// Whether the subject had answered for this entity, and stays on for another step there.
    fn is_already_there(&self, _subject: SubjectId, _entity: EntityId) -> bool {
        false
    }

    /// Returns the first moment at which time alone could change a plan or find a responder.
    /// `settled` is false if the rounds were stopped at their limit.
    fn end_instant(&mut self, view: View<'_>, settled: bool) -> Option<Millis>;

    /// Compares its indexes with the state. Only debug builds call it.
    fn debug_check(&self, view: View<'_>);
}

/// The parts of a round, in the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Stop the responses that may not go on.
    InterruptBlocked,
    /// Replace responders who were lost.
    RefillCrews,
    /// Bring the plans up to date.
    Plan,
    /// Start the steps that can start.
    Start,
    /// Replace responders who do not answer. It runs only if the round has changed nothing else,
    /// so that it uses only people whom no step needs.
    ReplaceSilent,
}

/// Something that the scheduler wants done.
#[derive(Clone, Debug, PartialEq)]
pub enum Directive {
    /// End the group's response. Its incident stays active.
    Interrupt {
        entity: EntityId,
        reason: String,
    },
    /// The same, for a response that another of its group replaces. Those who are `staying` will be in that one.
    ChangeStep {
        entity: EntityId,
        reason: String,
        staying: Vec<SubjectId>,
    },
    /// The response has had only silent members so far, so all of `work` is still to do.
    StartOver {
        entity: EntityId,
        work: Millis,
    },
    Remember(Note),
    /// Start a response with empty seats. `Seat` directives follow.
    Start(Step),
    /// Give a subject a seat in a group's response.
    Seat {
        subject: SubjectId,
        entity: EntityId,
        walk: Option<Walk>,
    },
    /// Take a subject out of a group's response.
    Unseat {
        subject: SubjectId,
        entity: EntityId,
        reason: String,
    },
    /// End the assignment of someone who has no seat.
    CallOff {
        subject: SubjectId,
        incident: Incident,
        reason: String,
    },
    /// Record that a responder has not answered in time.
    MarkUnanswered {
        subject: SubjectId,
        incident: Incident,
    },
    SetPlan(EntityId, Plan),
    /// See [`Group::fresh_plan`](super::Group::fresh_plan).
    SetFreshPlan(EntityId, Option<Plan>),
    SetWait(EntityId, Option<Wait>),
    /// See [`Group::held_back`](super::Group::held_back).
    SetHeldBack(EntityId, Option<(EmergencyId, Wait)>),
    /// See [`Group::late`](super::Group::late).
    SetLate(EntityId, Vec<EmergencyId>),
    /// See [`Group::is_excused`](super::Group::is_excused).
    SetExcused(EntityId, bool),
}

/// What `dispatch: Site` keeps in the state, so that a restarted engine decides the same.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    Reasons(EntityId, Box<Reasons>),
    /// See [`Response::expected_end`](super::Response::expected_end).
    ExpectedEnd(EntityId, Millis),
    /// A silent responder has been replaced.
    Replaced(Incident, SubjectId),
    /// The incident's response was disturbed for an equally urgent one.
    GaveWay {
        incident: Incident,
        to: Incident,
    },
    Intent(Incident, Intent),
}

impl Directive {
    /// Whether it changes who does what, so that another round may find more to do.
    pub fn needs_another_round(&self) -> bool {
        match self {
            Self::Interrupt { .. }
            | Self::ChangeStep { .. }
            | Self::StartOver { .. }
            | Self::Start(_)
            | Self::Seat { .. }
            | Self::CallOff { .. }
            | Self::Unseat { .. } => true,
            Self::MarkUnanswered { .. }
            | Self::Remember(_)
            | Self::SetPlan(..)
            | Self::SetFreshPlan(..)
            | Self::SetWait(..)
            | Self::SetHeldBack(..)
            | Self::SetLate(..)
            | Self::SetExcused(..) => false,
        }
    }
}

/// Directives that are decided and not yet handed to the engine, in order.
type Directives = std::collections::VecDeque<Directive>;
