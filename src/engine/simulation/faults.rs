//! Deliberate faults, to prove that the simulation's checks can fail. The engine has no code for
//! them: each is applied from outside, to its world, its scheduler, its clock or its state.

use itertools::Itertools;

use super::site::Site;
use crate::engine::scheduler::{self, Assignments, Directive, Explanation, Phase, Scheduler};
use crate::engine::state::Hold;
use crate::engine::{Authority, Change, Engine, Event, EventKind, Input, State, View, Wait};
use crate::plan::Rule;
use crate::text::Millis;
use crate::world::{Dispatch, Incident, SubjectId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// An incident is still active at the moment of its deadline.
    ExpireLate,
    /// The responders of a failed response keep their grants.
    KeepGrantAfterFailure,
    /// A grant's time limit does not follow its incident's deadline.
    ForgetToMoveLimits,
    /// Any number of responses can use a limited object.
    IgnoreUnits,
    /// A step waits, though a busy responder could be moved to it.
    NeverReselect,
    /// A substitution is proposed for a group that has not failed.
    ProposeWithoutCause,
    /// A substitute keeps its borrowed roles after `restore`.
    KeepBorrowedRoles,
    /// An incident that lacks people has no alarm while its group is busy with something else.
    HideHeldBackSteps,
    /// No alarm is paged.
    NeverPage,
    /// A `raise` command holds nothing.
    ForgetPersonsHold,
    /// A detector holds nothing.
    ForgetSensorsHold,
    /// An outside alert holds nothing.
    ForgetAlertsHold,
    /// An incident is renewed more often than its world says.
    RenewForever,
    /// A responder's own roles are set aside in a world that keeps them.
    SetRolesAside,
    /// Each group is dispatched by itself in a world with `dispatch: Site`.
    DispatchByGroup,
    /// A crew goes on with fewer than `at_least`.
    IgnoreCrewMinimum,
    /// Walking takes no time.
    IgnoreWalks,
    /// Every sender has every right.
    IgnoreRights,
    /// Overrides work in a world with `overrides: Off`.
    AlwaysAllowOverrides,
    /// No object is sealed.
    OpenSealedObjects,
    /// Each restart gives the permits another second.
    LengthenPermitsAtRestart,
    /// The engine may move those who are assigned.
    ForgetAssignments,
}

impl Fault {
    /// The text of the world that the faulty engine runs on.
    pub fn world(self, site: &Site) -> String {
        let mut site = site.clone();
        match self {
            Self::IgnoreUnits => site
                .objects
                .iter_mut()
                .for_each(|object| object.units = None),
            Self::IgnoreCrewMinimum => site
                .emergencies
                .iter_mut()
                .for_each(|emergency| emergency.at_least = None),
            Self::RenewForever => site.renewals = 100,
            Self::SetRolesAside => site.keeps_own_roles = false,
            Self::DispatchByGroup => site.is_site_wide = false,
            Self::IgnoreWalks => site.speed = None,
            Self::AlwaysAllowOverrides => site.allows_overrides = true,
            Self::OpenSealedObjects => site
                .objects
                .iter_mut()
                .for_each(|object| object.sealed = false),
            _ => {}
        }
        site.ron()
    }

    pub fn install(self, engine: &mut Engine) {
        let inner = scheduler::new(engine.store.view(), &engine.options);
        engine.scheduler = Box::new(FaultyScheduler {
            fault: self,
            inner,
            held_back: Vec::new(),
        });
    }

    /// Runs one instant as an engine with this fault would.
    pub fn step(self, engine: &mut Engine, now: Millis, mut inputs: Vec<Input>) -> Vec<Event> {
        for input in inputs.iter_mut().filter(|_| self == Self::IgnoreRights) {
            input.authority = Authority::FULL;
        }
        let before = engine.state().clone();
        let is_deadline = before.incidents().any(|(_, active)| active.deadline == now);
        let is_late = self == Self::ExpireLate && is_deadline && inputs.is_empty();
        let first_seq = engine.store.last_seq() + 1;
        let mut events = engine
            .step(if is_late { now - Millis(1) } else { now }, inputs)
            .events;

        let mut state = engine.state().clone();
        match self {
            Self::KeepGrantAfterFailure => keep_grants(engine, &before, &mut state, &mut events),
            Self::ForgetToMoveLimits => keep_limits(&before, &mut state),
            Self::NeverPage => events
                .retain(|event| !matches!(event.kind, EventKind::Notified { alarm: Some(_), .. })),
            Self::ForgetPersonsHold => change_holds(&mut state, |hold| hold.by_person = false),
            Self::ForgetSensorsHold => change_holds(&mut state, |hold| hold.by_detector = None),
            Self::LengthenPermitsAtRestart => lengthen_permits(&mut state),
            Self::ForgetAssignments => forget_assignments(&mut state),
            Self::ForgetAlertsHold => state.episodes = Default::default(),
            Self::KeepBorrowedRoles => keep_borrowed_roles(&before, &mut state),
            _ => {}
        }
        for (event, seq) in events.iter_mut().zip(first_seq..) {
            event.seq = seq;
            event.t = now;
        }
        state.take_patch();
        let last_seq = first_seq - 1 + events.len() as u64;
        *engine = Engine::with_state(
            engine.world().clone(),
            state,
            last_seq,
            engine.options.clone(),
        );
        self.install(engine);
        events
    }
}

fn keep_grants(engine: &Engine, before: &State, state: &mut State, events: &mut Vec<Event>) {
    let is_for_failure = |event: &mut Event| matches!(&event.kind, EventKind::Rescinded { reason, .. } if reason == "the response failed");
    for event in events.extract_if(.., is_for_failure) {
        let subject = engine
            .world()
            .subjects
            .find(event.subject().unwrap())
            .unwrap();
        let grant = before.access.subjects.get(&subject).unwrap().grant;
        state.access.subjects.edit(subject).grant = grant;
    }
}

fn change_holds(state: &mut State, change: impl Fn(&mut Hold)) {
    for entity in state.groups.iter().map(|(entity, _)| *entity).collect_vec() {
        state.groups.edit(entity).holds.iter_mut().for_each(&change);
    }
}

fn lengthen_permits(state: &mut State) {
    let subjects = &mut state.access.subjects;
    for subject in subjects.iter().map(|(subject, _)| *subject).collect_vec() {
        for permit in &mut subjects.edit(subject).permits {
            permit.until = permit.until + Millis(1000);
        }
    }
}

fn forget_assignments(state: &mut State) {
    for entity in state.groups.iter().map(|(entity, _)| *entity).collect_vec() {
        for active in &mut state.groups.edit(entity).active {
            active.orders.assigned.clear();
        }
    }
}

fn keep_limits(before: &State, state: &mut State) {
    for (&subject, earlier) in before.access.subjects.iter() {
        if let (Some(earlier), Some(grant)) = (
            earlier.grant,
            &mut state.access.subjects.edit(subject).grant,
        ) && earlier.incident == grant.incident
        {
            grant.until = earlier.until;
        }
    }
}

fn keep_borrowed_roles(before: &State, state: &mut State) {
    for (&subject, earlier) in before.access.subjects.iter() {
        let borrowed = &mut state.access.subjects.edit(subject).borrowed;
        *borrowed = borrowed
            .iter()
            .chain(&earlier.borrowed)
            .copied()
            .unique()
            .collect();
    }
}

/// The real scheduler, with some of its directives altered.
#[derive(Debug)]
struct FaultyScheduler {
    fault: Fault,
    inner: Box<dyn Scheduler>,
    /// Directives that have been looked at and not yet handed on, the next one last.
    held_back: Vec<Directive>,
}

impl FaultyScheduler {
    /// Turns a start into a wait if it takes a responder out of another response.
    fn start_without_reselection(
        &mut self,
        view: View<'_>,
        start: Directive,
        incident: Incident,
    ) -> Directive {
        let mut moves = Vec::new();
        let mut seats_left = view.responders(incident).count;
        // A start is followed by its moves, and the last of them fills one of its own seats.
        while seats_left > 0 {
            let next = self.inner.next_directive(view).unwrap();
            if matches!(next, Directive::Seat { entity, .. } if entity == incident.entity) {
                seats_left -= 1;
            }
            moves.push(next);
        }
        if moves
            .iter()
            .any(|next| matches!(next, Directive::Unseat { .. }))
        {
            return Directive::SetWait(incident.entity, Some(Wait::Responders));
        }
        self.held_back = moves.into_iter().rev().collect();
        start
    }
}

impl Scheduler for FaultyScheduler {
    fn next_directive(&mut self, view: View<'_>) -> Option<Directive> {
        if let Some(directive) = self.held_back.pop() {
            return Some(directive);
        }
        let mut directive = self.inner.next_directive(view)?;
        match (self.fault, &mut directive) {
            (Fault::NeverReselect, Directive::Start(step))
                if view.world.settings.dispatch == Dispatch::Groups =>
            {
                let incident = step.incident;
                return Some(self.start_without_reselection(view, directive, incident));
            }
            (Fault::HideHeldBackSteps, Directive::SetHeldBack(_, held_back)) => *held_back = None,
            // A plan that follows a fallback counts as failed, whatever its P-value.
            (Fault::ProposeWithoutCause, Directive::SetPlan(_, plan)) if plan.route.len() > 2 => {
                plan.rule = Rule::TimeFirst;
            }
            _ => {}
        }
        Some(directive)
    }

    fn on_change(&mut self, view: View<'_>, change: Change) {
        self.inner.on_change(view, change);
    }

    fn begin(&mut self, view: View<'_>, phase: Phase) {
        self.inner.begin(view, phase);
    }

    fn must_start_first(&self, view: View<'_>) -> bool {
        self.inner.must_start_first(view)
    }

    fn assignments<'a>(&'a self, view: View<'a>) -> Assignments<'a> {
        self.inner.assignments(view)
    }

    fn explain_choice(&self, view: View<'_>, incident: Incident, chosen: SubjectId) -> Explanation {
        self.inner.explain_choice(view, incident, chosen)
    }

    fn end_instant(&mut self, view: View<'_>, settled: bool) -> Option<Millis> {
        self.inner.end_instant(view, settled)
    }

    /// The faults are for the simulation's model to find.
    fn debug_check(&self, _: View<'_>) {}
}
