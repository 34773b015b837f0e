//! The scheduler of `dispatch: Site`. It finds the most urgent incident for which the rules demand
//! something, gathers what competes with it, and has the [search](crate::dispatch) decide for all of
//! those together. That repeats until no demand is left. Then it looks, in the same way, at the
//! incidents for which this instant's news may make it pay to disturb a response.
//!
//! | File | Its job |
//! |---|---|
//! | `urgencies`, `survey` | How urgent each incident is, and what can be had |
//! | `demand`, `wants` | For which incidents the rules demand something now |
//! | `contenders`, `news` | Which incidents could gain from what others hold |
//! | `cluster`, `shortlist` | What is decided together |
//! | `posing`, `orders` | The question to the search, and what its answer makes happen |
//! | `waits` | Why an incident has no response |

mod cluster;
mod contenders;
mod demand;
mod news;
mod orders;
mod posing;
mod shortlist;
mod survey;
mod urgencies;
mod waits;
mod wants;

use std::sync::Arc;

use smallvec::SmallVec;

use super::agenda::Agenda;
use super::assignments::Assignments;
use super::candidates::Eligibility;
use super::explanation::{Explanation, explain};
use super::planning::update_watched_plans;
use super::pools::Basis;
use super::queues::Turn;
use super::reach::Reach;
use super::resources::Resources;
use super::rules::ByUrgency;
use super::shifts::Shifts;
use super::{Directive, Directives, Note, Phase, Scheduler, repairs};
use crate::dispatch::{self, Effort, Memory};
use crate::engine::timers::Timers;
use crate::engine::{Call, Change, EngineOptions, Group, View};
use crate::limits;
use crate::text::Millis;
use crate::world::{Dispatch, EntityId, Incident, SubjectId};
use cluster::Cluster;
use contenders::Contenders;
use demand::{Demand, Demands};
use news::News;
use orders::Orders;
use survey::Survey;
use urgencies::Urgencies;
use wants::Wants;

/// What gathering one incident or person into a problem costs, in the search's units of work.
const WORK_PER_MEMBER: u64 = 10;

#[derive(Debug)]
pub struct SiteScheduler {
    resources: Resources,
    urgencies: Urgencies,
    agenda: Agenda,
    shifts: Shifts,
    reach: Reach,
    wants: Wants,
    contenders: Contenders,
    news: News,
    /// When each response will have run past the end that the dispatch counts on.
    overruns: Timers<EntityId>,
    /// The groups whose wants and contenders are out of date.
    outdated: Vec<EntityId>,
    /// The groups whose reason to wait may be out of date.
    unexplained: Vec<EntityId>,
    /// The subjects who have yet to be offered to the wants.
    to_offer: Vec<SubjectId>,
    instant: InstantState,
    is_starting: bool,
    directives: Directives,
    effort: Effort,
    memory: Option<Memory>,
}

/// What holds only until the end of the instant.
#[derive(Debug, Default)]
struct InstantState {
    has_begun: bool,
    work: u64,
    /// Those who had answered for an entity, and stay on for another step there.
    already_there: Vec<(SubjectId, EntityId)>,
    /// The incidents whose demand a search could not meet, because a limit left out what they need.
    unmet: Vec<Incident>,
}

impl SiteScheduler {
    pub fn new(view: View<'_>, eligibility: Eligibility, options: &EngineOptions) -> Self {
        let mut scheduler = Self {
            resources: Resources::new(view, &ByUrgency, eligibility, Basis::Inferred),
            urgencies: Urgencies::new(view),
            agenda: Agenda::new(view),
            shifts: Shifts::new(view),
            reach: Reach::default(),
            wants: Wants::default(),
            contenders: Contenders::default(),
            news: News::default(),
            overruns: Timers::default(),
            outdated: view
                .state
                .groups
                .iter()
                .map(|(entity, _)| *entity)
                .collect(),
            unexplained: Vec::new(),
            to_offer: Vec::new(),
            instant: InstantState::default(),
            is_starting: false,
            directives: Directives::new(),
            effort: options.effort,
            memory: options.memory.clone(),
        };
        scheduler.update_indexes(view);
        scheduler
    }

    fn update_indexes(&mut self, view: View<'_>) {
        let survey = Survey {
            view,
            resources: &self.resources,
            urgencies: &self.urgencies,
        };
        self.outdated.sort_unstable();
        self.outdated.dedup();
        for entity in self.outdated.drain(..) {
            self.wants.update(survey, entity);
            self.contenders.update(survey, entity);
            let end = view
                .state
                .response(entity)
                .map(|response| response.expected_end.unwrap_or(response.planned_end));
            self.overruns.set(entity, end.map(|end| end + Millis(1)));
            self.unexplained.push(entity);
        }
        for subject in self.to_offer.drain(..) {
            self.wants.offer_subject(survey, &self.reach, subject);
        }
    }

    /// The group's response may have become less urgent, so what it holds may now be taken.
    fn on_urgency_changed(&mut self, view: View<'_>, entity: EntityId) {
        self.outdated.push(entity);
        self.to_offer.extend(
            view.group(entity)
                .into_iter()
                .flat_map(Group::seats)
                .map(|seat| seat.subject),
        );
        if let Some(response) = view.state.response(entity) {
            for object in view
                .world
                .limited_objects(response.incident(entity), response.task_set)
            {
                self.wants.offer_object(object);
            }
        }
    }

    fn on_group_news(&mut self, entity: EntityId) {
        self.outdated.push(entity);
        self.news.about_group(entity);
    }

    /// Records the calls that have run out, and the responses that have run over.
    fn note_what_is_overdue(&mut self, view: View<'_>) {
        let now = view.now();
        for (incident, response) in self.agenda.watched_responses(view) {
            let has_run_out = |called: Millis| {
                view.world
                    .settings
                    .ack_within
                    .is_some_and(|limit| called + limit <= now)
            };
            let silent = response
                .crew
                .iter()
                .filter(|seat| seat.call == Call::Called && has_run_out(seat.called));
            for seat in silent {
                self.directives.push_back(Directive::MarkUnanswered {
                    subject: seat.subject,
                    incident,
                });
                self.news.about_group(incident.entity);
            }
        }
        let overrun: SmallVec<[EntityId; 2]> = self.overruns.due(now).collect();
        for entity in overrun {
            if let Some(response) = view.state.response(entity) {
                self.directives
                    .push_back(Directive::Remember(Note::ExpectedEnd(
                        entity,
                        response.likely_end(now),
                    )));
                self.on_group_news(entity);
                self.news.about_delay(entity);
            }
        }
    }

    /// Searches one cluster. Returns false if there is none left to search.
    fn search_next(&mut self, view: View<'_>) -> bool {
        self.update_indexes(view);
        let survey = Survey {
            view,
            resources: &self.resources,
            urgencies: &self.urgencies,
        };
        let unmet = &self.instant.unmet;
        let demand = self.wants.has_news().then(|| {
            self.wants
                .most_urgent_demand(survey, |incident| unmet.contains(&incident))
        });
        if let Some((demand, turn)) = demand.flatten() {
            let late_level = if demand == Demand::Pressing {
                turn.level.saturating_sub(1)
            } else {
                turn.level
            };
            // The search may find that an incident cannot be in time after all. It then gets people as a late one.
            let is_met = self.search_around(view, turn, late_level)
                || self.search_around(view, turn, turn.level);
            debug_assert!(
                is_met,
                "the search meets the demand of {}",
                view.name(turn.incident)
            );
            self.instant
                .unmet
                .extend((!is_met).then_some(turn.incident));
            return true;
        }
        if self.instant.work >= limits::SEARCH_WORK {
            self.news.drop_the_rest();
        }
        let turn = self.news.next(survey, &self.contenders, &self.reach);
        turn.map(|turn| self.search_around(view, turn, i32::MIN))
            .is_some()
    }

    /// Returns whether that changes who does what.
    fn search_around(&mut self, view: View<'_>, turn: Turn, late_level: i32) -> bool {
        let survey = Survey {
            view,
            resources: &self.resources,
            urgencies: &self.urgencies,
        };
        let cluster = Cluster::around(survey, &self.contenders, &self.reach, turn);
        self.news.on_searched(&cluster.groups, &cluster.people);
        let posed = posing::pose(survey, &cluster, late_level);
        let effort = if self.instant.work < limits::SEARCH_WORK {
            self.effort
        } else {
            Effort::Least
        };
        let decision = match &self.memory {
            Some(memory) => memory.decide(&posed.problem, effort),
            None => Arc::new(dispatch::decide(&posed.problem, effort)),
        };
        self.instant.work +=
            decision.work + WORK_PER_MEMBER * (posed.incidents.len() + posed.people.len()) as u64;
        let already_there = Orders {
            survey,
            posed: &posed,
            decision: &decision,
        }
        .add_to(&mut self.directives);
        self.instant.already_there.extend(already_there);
        self.directives.iter().any(Directive::needs_another_round)
    }

    fn explain_waits(&mut self, view: View<'_>) {
        let survey = Survey {
            view,
            resources: &self.resources,
            urgencies: &self.urgencies,
        };
        let mut demands = Demands::new(survey);
        self.unexplained.extend(self.wants.take_refiled());
        self.unexplained.sort_unstable();
        self.unexplained.dedup();
        for entity in self.unexplained.drain(..) {
            waits::update(
                survey,
                &mut demands,
                &mut self.wants,
                entity,
                &mut self.directives,
            );
        }
        self.wants.take_refiled();
    }
}

impl Scheduler for SiteScheduler {
    fn on_change(&mut self, view: View<'_>, change: Change) {
        self.agenda.on_change(view, change);
        for object in self.resources.on_change(view, change) {
            self.agenda.on_units_changed(object);
            self.wants.offer_object(object);
            if matches!(change, Change::ResponseEnded(_)) {
                self.news.about_object(object);
            }
        }
        match change {
            Change::IncidentRaised(incident)
            | Change::IncidentExpired(incident)
            | Change::IncidentClosed(incident) => {
                self.shifts.on_raised_or_closed(view, incident);
                self.on_group_news(incident.entity);
                for (_, entity) in self.urgencies.groups_waiting_for(incident) {
                    self.outdated.push(entity);
                    self.news.about_group(entity);
                }
            }
            Change::TiersUpdated(entity) => {
                for affected in self
                    .urgencies
                    .update(view, entity)
                    .into_iter()
                    .chain([entity])
                {
                    self.on_urgency_changed(view, affected);
                    self.news.about_group(affected);
                }
            }
            Change::OrdersChanged(entity) => {
                self.on_urgency_changed(view, entity);
                self.news.about_group(entity);
            }
            Change::ResponseEnded(entity) => self.on_group_news(entity),
            Change::ResponseRescheduled(entity) => {
                self.on_group_news(entity);
                self.news.about_delay(entity);
            }
            Change::ResponseStarted(entity)
            | Change::Seated(_, entity)
            | Change::CallChanged(entity) => self.outdated.push(entity),
            Change::Unseated(subject, entity) => {
                self.on_group_news(entity);
                self.to_offer.push(subject);
                self.news.about_subject(subject);
            }
            Change::SubjectChanged(subject) | Change::SubjectMoved { subject, .. } => {
                self.to_offer.push(subject);
                self.news.about_subject(subject);
            }
            Change::ServiceChanged(object) => {
                let users = view
                    .state
                    .incidents()
                    .filter(|(incident, _)| view.world.may_use(*incident, object));
                for (incident, _) in users {
                    self.on_group_news(incident.entity);
                }
            }
            Change::PlanChanged(entity) => self.unexplained.push(entity),
            Change::StaffingSignalChanged | Change::RoleHoldersChanged(_) => {
                self.wants.offer_everything()
            }
            _ => {}
        }
    }

    fn begin(&mut self, view: View<'_>, phase: Phase) {
        match phase {
            Phase::InterruptBlocked => {
                self.agenda.watch_changed_and_due(view);
                repairs::interrupt_blocked(view, &self.agenda, &mut self.directives);
            }
            Phase::RefillCrews => {
                // Without emergency-roles, who can respond also follows the ACLs and their conditions.
                let is_first_round = !std::mem::replace(&mut self.instant.has_begun, true);
                if self.shifts.take_change(view)
                    || (is_first_round && !self.resources.follows_world_rules())
                {
                    self.wants.offer_everything();
                }
                self.update_indexes(view);
                self.note_what_is_overdue(view);
            }
            Phase::Plan => {
                self.agenda.watch_changed_and_due(view);
                update_watched_plans(
                    view,
                    &mut self.resources,
                    &mut self.agenda,
                    &mut self.directives,
                );
            }
            Phase::Start => self.is_starting = true,
            Phase::ReplaceSilent => {}
        }
    }

    fn next_directive(&mut self, view: View<'_>) -> Option<Directive> {
        while self.is_starting && self.directives.is_empty() {
            if !self.search_next(view) {
                self.explain_waits(view);
                self.is_starting = false;
            }
        }
        self.directives.pop_front()
    }

    /// A group is judged by its P-value only behind the response that the dispatch has chosen.
    fn must_start_first(&self, _: View<'_>) -> bool {
        let may_disturb = !self.news.is_empty() && !self.contenders.is_empty();
        self.wants.has_news() || !self.outdated.is_empty() || may_disturb
    }

    fn assignments<'a>(&'a self, view: View<'a>) -> Assignments<'a> {
        Assignments {
            view,
            resources: &self.resources,
            dispatcher: &self.urgencies,
        }
    }

    fn explain_choice(&self, view: View<'_>, incident: Incident, chosen: SubjectId) -> Explanation {
        explain(
            self.resources.candidates(view),
            &self.resources.seats,
            incident,
            chosen,
            Dispatch::Site,
        )
    }

    fn is_already_there(&self, subject: SubjectId, entity: EntityId) -> bool {
        self.instant.already_there.contains(&(subject, entity))
    }

    fn end_instant(&mut self, view: View<'_>, settled: bool) -> Option<Millis> {
        self.update_indexes(view);
        self.news.end_instant();
        self.instant = InstantState::default();
        self.agenda.watch_changed_and_due(view);
        if view.state.is_disaster() {
            self.agenda.clear_reviews();
            return None;
        }
        let shift_change = if self.wants.is_empty() {
            None
        } else {
            self.shifts.await_next(view)
        };
        if settled {
            self.agenda.let_plans_rest(view, &self.resources);
        }
        [
            self.agenda.next_review(view.now()),
            shift_change,
            self.overruns.first(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn debug_check(&self, view: View<'_>) {
        self.resources.debug_check(view);
        debug_assert_eq!(self.urgencies, Urgencies::new(view));
        if self.outdated.is_empty() {
            let survey = Survey {
                view,
                resources: &self.resources,
                urgencies: &self.urgencies,
            };
            let mut contenders = Contenders::default();
            for (&entity, _) in view.state.groups.iter() {
                contenders.update(survey, entity);
            }
            debug_assert_eq!(self.contenders, contenders);
        }
    }
}
