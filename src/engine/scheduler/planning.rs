//! The planning phase of a round: each watched group's plan, and the step that it would start.

use itertools::Itertools;

use super::agenda::Agenda;
use super::crew_search::{Need, Staffing};
use super::prognosis::{Excuse, late_emergencies, next_review};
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
    resources.forecast.begin_round(view.now());
    let mut entities = agenda
        .watched_groups(view)
        .map(|(entity, _)| entity)
        .collect_vec();
    entities.sort_by_key(|&entity| !view.world.entities[entity].environment);
    let mut next_steps = Vec::new();
    for entity in entities {
        let Some(planned) = PlannedGroup::new(view, resources, entity, directives) else {
            agenda.set_review(entity, None);
            continue;
        };
        resources
            .forecast
            .on_planned(view.world, entity, &planned.path);
        agenda.set_review(entity, planned.next_review());
        next_steps.extend(planned.next_step(view, resources, agenda, directives));
    }
    next_steps
}

/// Plans one group in the middle of a round.
pub fn plan_group(
    view: View<'_>,
    resources: &Resources,
    agenda: &mut Agenda,
    entity: EntityId,
    directives: &mut Directives,
) -> Option<NextStep> {
    PlannedGroup::new(view, resources, entity, directives)?
        .next_step(view, resources, agenda, directives)
}

struct PlannedGroup<'a> {
    entity: EntityId,
    group: &'a Group,
    problem: GroupProblem,
    path: Path,
    /// When time alone could end the group's excuse, if it has one.
    excuse_review: Option<Millis>,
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
        })
    }

    fn next_review(&self) -> Option<Millis> {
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
        let items = &self.problem.items;
        let is_outranked = items
            .iter()
            .any(|item| item.tier < items[lead.item].tier && !item.ways.is_empty());
        if !resources.rules.may_give_way() || (self.path.steps_are_in_time() && !is_outranked) {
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
        let is_better = is_outranked || fresh_path.steps_are_in_time();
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
