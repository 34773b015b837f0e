//! The planning phase of a round: each watched group's plan, and the step that it would start.

use smallvec::SmallVec;

use super::agenda::Agenda;
use super::crew_search::{Need, Staffing};
use super::prognosis::{Excuse, late_emergencies, next_review};
use super::releases::is_single;
use super::resources::Resources;
use super::shortage::Shortage;
use super::{Directive, Directives};
use crate::engine::{Group, View, Wait};
use crate::plan::{GroupProblem, Path, Plan, Step};
use crate::text::Millis;
use crate::world::EntityId;

/// The step that a group would start, if it could be staffed.
#[derive(Debug)]
pub struct NextStep {
    pub step: Step,
    /// The plan that the step begins, if it would replace a response under way.
    pub fresh_plan: Option<Plan>,
}

impl NextStep {
    /// Its people and units, or what it has to wait for.
    pub fn find_staffing(
        &self,
        view: View<'_>,
        resources: &Resources,
        shortage: &mut Shortage,
    ) -> Result<Staffing, Wait> {
        let Step {
            incident, task_set, ..
        } = self.step;
        match view.blocking_environment(incident.entity) {
            Some(blocker) => Err(Wait::Environment(blocker)),
            None => resources
                .crew_search(view)
                .find(Need::Start { incident, task_set }, shortage),
        }
    }
}

pub fn plan_watched_groups(
    view: View<'_>,
    resources: &mut Resources,
    agenda: &mut Agenda,
    directives: &mut Directives,
) -> Vec<NextStep> {
    let mut next_steps = Vec::new();
    for_each_watched(
        view,
        resources,
        agenda,
        directives,
        |planned, resources, agenda, directives| {
            next_steps.extend(planned.next_step(view, resources, agenda, directives));
        },
    );
    next_steps
}

/// For a scheduler that chooses the steps to start by other means.
pub fn update_watched_plans(
    view: View<'_>,
    resources: &mut Resources,
    agenda: &mut Agenda,
    directives: &mut Directives,
) {
    for_each_watched(
        view,
        resources,
        agenda,
        directives,
        |planned, _, _, directives| {
            planned.set_fresh_plan(None, directives);
        },
    );
}

/// Plans the environment groups, and then the other groups that are watched or that this affects.
fn for_each_watched<'a>(
    view: View<'a>,
    resources: &mut Resources,
    agenda: &mut Agenda,
    directives: &mut Directives,
    mut then: impl FnMut(PlannedGroup<'a>, &Resources, &mut Agenda, &mut Directives),
) {
    resources.forecast.begin_round(view.now());
    agenda.watch_affected_by_objects(view, &resources.forecast);
    for is_environment in [true, false] {
        let watched = agenda.watched_groups(view).map(|(entity, _)| entity);
        let entities: SmallVec<[EntityId; 8]> = watched
            .filter(|&entity| view.world.entities[entity].environment == is_environment)
            .collect();
        for entity in entities {
            let Some(planned) = PlannedGroup::new(view, resources, entity, directives) else {
                agenda.set_review(entity, None);
                continue;
            };
            resources
                .forecast
                .on_planned(view.world, entity, &planned.path);
            agenda.set_review(entity, planned.next_review());
            then(planned, resources, agenda, directives);
        }
        if is_environment {
            agenda.watch_affected_by_environment(view, &resources.forecast);
        }
    }
}

/// Plans one group in the middle of a round.
pub fn plan_group(
    view: View<'_>,
    resources: &Resources,
    agenda: &mut Agenda,
    entity: EntityId,
    directives: &mut Directives,
) -> Option<NextStep> {
    let planned = PlannedGroup::new(view, resources, entity, directives)?;
    agenda.set_review(entity, planned.next_review());
    planned.next_step(view, resources, agenda, directives)
}

struct PlannedGroup<'a> {
    entity: EntityId,
    group: &'a Group,
    problem: GroupProblem,
    path: Path,
    /// When time alone could end the group's excuse, if it has one.
    excuse_review: Option<Millis>,
    /// See [`is_single`].
    is_single: bool,
}

impl<'a> PlannedGroup<'a> {
    /// Plans the group behind its response under way. `None` if it has no active incident.
    fn new(
        view: View<'a>,
        resources: &Resources,
        entity: EntityId,
        directives: &mut Directives,
    ) -> Option<Self> {
        let group = view
            .group(entity)
            .filter(|group| !group.active.is_empty())?;
        let problem = resources.forecast.to_plan(view, entity, true);
        let (plan, path) = problem.plan(group.plan.as_ref());
        let late = late_emergencies(&problem, &path);
        if group.late != late {
            directives.push_back(Directive::SetLate(entity, late));
        }
        let excuse = plan
            .has_failed()
            .then(|| Excuse::find(view, &resources.forecast, entity))
            .flatten();
        if group.is_excused != excuse.is_some() {
            directives.push_back(Directive::SetExcused(entity, excuse.is_some()));
        }
        if group.plan.as_ref() != Some(&plan) {
            directives.push_back(Directive::SetPlan(entity, plan));
        }
        Some(Self {
            entity,
            group,
            problem,
            path,
            excuse_review: excuse.and_then(|excuse| excuse.review),
            is_single: is_single(view, resources.rules, entity, group),
        })
    }

    fn next_review(&self) -> Option<Millis> {
        if self.is_single {
            let step = self.path.steps.first().filter(|step| !step.is_late())?;
            return Some(step.deadline - (step.end - step.start) + Millis(1));
        }
        next_review(&self.problem, &self.path)
            .into_iter()
            .chain(self.excuse_review)
            .min()
    }

    /// The plan's first step, or a step that the response under way should give way to.
    fn next_step(
        self,
        view: View<'_>,
        resources: &Resources,
        agenda: &mut Agenda,
        directives: &mut Directives,
    ) -> Option<NextStep> {
        let Some(lead) = self.problem.lead else {
            self.set_fresh_plan(None, directives);
            if self.path.steps.is_empty() {
                directives.push_back(Directive::SetWait(self.entity, None));
            }
            let step = self.path.steps.into_iter().next()?;
            return Some(NextStep {
                step,
                fresh_plan: None,
            });
        };
        let lead_tier = self.problem.items[lead.item].tier;
        let with_step = self
            .problem
            .items
            .iter()
            .filter(|item| !item.ways.is_empty());
        let first_tier = with_step.map(|item| item.tier).fold(lead_tier, Ord::min);
        // A renewed response goes on for as long as it makes nothing late.
        let may_go_on = self.path.steps_are_in_time() && !first_tier.outranks(lead_tier);
        if !resources.rules.may_give_way() || may_go_on || self.group.has_assigned_response() {
            self.set_fresh_plan(None, directives);
            self.hold_nothing_back(directives);
            return None;
        }
        let fresh = resources.forecast.to_plan(view, self.entity, false);
        let (fresh_plan, fresh_path) = fresh.plan(self.group.fresh_plan.as_ref());
        self.set_fresh_plan(Some(&fresh_plan), directives);
        // When the fresh plan changes, the new one may begin with a step that can start.
        let reviews = [self.next_review(), next_review(&fresh, &fresh_path)];
        agenda.set_review(self.entity, reviews.into_iter().flatten().min());
        let is_better = first_tier < lead_tier || fresh_path.steps_are_in_time();
        let Some(step) = fresh_path.steps.into_iter().next().filter(|_| is_better) else {
            self.hold_nothing_back(directives);
            return None;
        };
        Some(NextStep {
            step,
            fresh_plan: Some(fresh_plan),
        })
    }

    fn hold_nothing_back(&self, directives: &mut Directives) {
        if self.group.held_back.is_some() {
            directives.push_back(Directive::SetHeldBack(self.entity, None));
        }
    }

    fn set_fresh_plan(&self, plan: Option<&Plan>, directives: &mut Directives) {
        if self.group.fresh_plan.as_ref() != plan {
            directives.push_back(Directive::SetFreshPlan(self.entity, plan.cloned()));
        }
    }
}
