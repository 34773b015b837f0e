//! The heart of an instant: interrupt, plan, tolerate faults and start, until nothing changes; only
//! then announce.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::staffing::{Need, Search};
use super::{Engine, Forecast, Kind, Policy, SystemState, Wait};
use crate::limits;
use crate::plan::{Path, Plan, Problem, Rule, Step};
use crate::text::Millis;
use crate::world::{Condition, EntityId, Incident};

/// A group that has a step to start.
struct Starter {
    entity: EntityId,
    step: Step,
    /// The plan that the step begins, if it would replace a response under way.
    fresh: Option<Plan>,
}

impl Engine {
    pub(super) fn settle(&mut self) {
        let mut review = None;
        let settled =
            (0..limits::SETTLING_ROUNDS).any(|_| self.state.is_disaster() || !self.round(&mut review));
        if !settled {
            self.emit(Kind::system(
                "unsettled",
                "the groups did not settle within the limit; planning goes on at the next tick",
            ));
            review = Some(self.now());
        }
        if self.state.is_disaster() {
            self.state.head.review = None;
            return;
        }
        while let Some((&entity, _)) = self.instant.announced.first_key_value() {
            self.announce_plan(entity);
        }
        let proposed = self.state.proposals().next().is_some();
        let active = self.state.incidents().next().is_some();
        self.enter(if proposed {
            SystemState::FaultTolerant
        } else if active {
            SystemState::Emergency
        } else {
            SystemState::Normal
        });
        self.announce_responses();
        let review = review.into_iter().chain(self.next_shift_change()).min();
        self.state.head.review = review.map(|moment| moment.max(self.now() + Millis(1)));
    }

    /// One round; says whether it changed anything that another round could act on.
    fn round(&mut self, review: &mut Option<Millis>) -> bool {
        let mut changed = self.interrupt_the_blocked() | self.mend_crews();
        let mut forecast = Forecast::of_responses(&self.world, &self.state, self.now());
        forecast.policy = self.conduct.policy;
        let mut entities: Vec<EntityId> = self
            .state
            .groups
            .iter()
            .filter(|(_, group)| !group.active.is_empty())
            .map(|(entity, _)| *entity)
            .collect();
        entities.sort_by_key(|&entity| !self.world.entities[entity].environment);

        // Nothing slips before the first response is overdue, unless some group is not responding.
        let lead_end = |entity: &EntityId| {
            self.state.response(*entity).map_or(Millis::ZERO, |response| response.planned_end)
        };
        let first_slip = entities.iter().map(lead_end).min().unwrap_or_default();
        let mut starters = Vec::new();
        *review = None;
        for entity in entities {
            let (problem, path) = self.replan(&forecast, entity);
            forecast.note_plan(&self.world, entity, &path);
            *review = review.iter().copied().chain(turns_late(&problem, &path, first_slip)).min();
            starters.extend(self.starter(&forecast, entity, &problem, path));
        }

        // A group that is about to be saved by giving way has not failed.
        let is_saved =
            |starter: &&Starter| starter.fresh.as_ref().is_some_and(|plan| plan.rule == Rule::Optimal);
        let saved = starters
            .iter()
            .filter(is_saved)
            .filter(|starter| self.attempt(&forecast, starter, &mut Search::default()).is_ok());
        let saved: Vec<EntityId> = saved.map(|starter| starter.entity).collect();
        changed |= self.tolerate_faults(&saved);
        self.state.is_disaster() || (self.start_steps(&mut forecast, starters) | changed)
    }

    fn replan(&mut self, forecast: &Forecast, entity: EntityId) -> (Problem, Path) {
        let problem = forecast.outlook(&self.world, &self.state, entity, true).problem;
        let (plan, path) = problem.plan(self.plan_of(entity));
        self.set_plan(entity, plan);
        (problem, path)
    }

    fn plan_of(&self, entity: EntityId) -> Option<&Plan> {
        self.state.groups.get(&entity)?.plan.as_ref()
    }

    fn set_plan(&mut self, entity: EntityId, plan: Plan) {
        if self.plan_of(entity) != Some(&plan) {
            let earlier = self.state.groups.edit(entity).plan.replace(plan);
            self.instant.announced.entry(entity).or_insert(earlier);
        }
    }

    pub(super) fn announce_plan(&mut self, entity: EntityId) {
        let Some((earlier, plan)) = self.instant.announced.remove(&entity).zip(self.plan_of(entity)) else {
            return;
        };
        if !earlier.is_some_and(|earlier| earlier.reads_the_same(plan)) {
            let path = plan
                .route
                .iter()
                .map(|pick| self.name(Incident { emergency: pick.emergency, entity }))
                .collect();
            self.emit(Kind::Planned {
                entity: self.world.entities.name(entity),
                p_value: plan.p_value,
                rule: plan.rule,
                exact: plan.exact,
                path,
            });
        }
    }

    /// The step that a group would start: its first, or one that its response should give way to.
    fn starter(
        &mut self,
        forecast: &Forecast,
        entity: EntityId,
        problem: &Problem,
        path: Path,
    ) -> Option<Starter> {
        let Some(lead) = problem.lead else {
            self.keep_fresh_plan(entity, None);
            if path.steps.is_empty() {
                self.set_wait(entity, None);
            }
            return path.steps.into_iter().next().map(|step| Starter { entity, step, fresh: None });
        };
        let lead_tier = problem.items[lead.item].tier;
        let outranked = problem.items.iter().any(|item| item.tier < lead_tier && !item.ways.is_empty());
        if self.conduct.policy == Policy::FirstCome || (path.in_time && !outranked) {
            self.keep_fresh_plan(entity, None);
            return None;
        }
        let afresh = forecast.outlook(&self.world, &self.state, entity, false).problem;
        let group = self.state.groups.get(&entity)?;
        let (plan, fresh_path) = afresh.plan(group.fresh_plan.as_ref());
        self.keep_fresh_plan(entity, Some(plan.clone()));
        let step = fresh_path.steps.into_iter().next().filter(|_| outranked || fresh_path.in_time)?;
        Some(Starter { entity, step, fresh: Some(plan) })
    }

    fn keep_fresh_plan(&mut self, entity: EntityId, plan: Option<Plan>) {
        if self.state.groups.get(&entity).is_some_and(|group| group.fresh_plan != plan) {
            self.state.groups.edit(entity).fresh_plan = plan;
        }
    }

    fn set_wait(&mut self, entity: EntityId, wait: Option<Wait>) {
        if self.state.groups.get(&entity).is_some_and(|group| group.wait != wait) {
            self.state.groups.edit(entity).wait = wait;
        }
    }

    fn attempt(
        &self,
        forecast: &Forecast,
        starter: &Starter,
        search: &mut Search,
    ) -> Result<super::staffing::Trial, Wait> {
        if let Some(incident) = self.environment_in_the_way(starter.entity) {
            return Err(Wait::Environment(incident));
        }
        self.try_to_staff(
            Need::Start { incident: starter.step.incident, task_set: starter.step.task_set, forecast },
            search,
        )
    }

    fn urgency(&self, starter: &Starter) -> Reverse<(i32, Millis, Incident)> {
        let incident = starter.step.incident;
        Reverse(match self.state.active(incident) {
            Some(active) if self.conduct.policy == Policy::FirstCome => (0, active.raised, incident),
            Some(active) => (active.tier.level, active.deadline, incident),
            None => (i32::MAX, Millis::NEVER, incident),
        })
    }

    fn start_steps(&mut self, forecast: &mut Forecast, starters: Vec<Starter>) -> bool {
        let mut queue: BinaryHeap<_> =
            starters.iter().enumerate().map(|(index, starter)| (self.urgency(starter), index, 0)).collect();
        let mut starters: Vec<Option<Starter>> = starters.into_iter().map(Some).collect();
        let (mut search, mut started, mut unit_changes) = (Search::default(), false, 0);
        while let Some((urgency, index, planned_at)) = queue.pop() {
            let Some(mut starter) = starters[index].take() else { continue };
            let entity = starter.entity;
            // Units that changed hands since it was planned may have changed its best order.
            if planned_at != unit_changes {
                let (problem, path) = self.replan(forecast, entity);
                let Some(again) = self.starter(forecast, entity, &problem, path) else { continue };
                if self.urgency(&again) < urgency {
                    queue.push((self.urgency(&again), index, unit_changes));
                    starters[index] = Some(again);
                    continue;
                }
                starter = again;
            }
            match self.attempt(forecast, &starter, &mut search) {
                Ok(trial) => {
                    let uses_units =
                        !self.world.limited_objects(starter.step.incident, starter.step.task_set).is_empty();
                    if starter.fresh.is_some() || !trial.victims.is_empty() {
                        (search, unit_changes) = (Search::default(), unit_changes + 1);
                    }
                    unit_changes += usize::from(uses_units);
                    self.start(forecast, &starter.step, &trial);
                    if let Some(plan) = starter.fresh.or_else(|| self.plan_of(entity).cloned()) {
                        self.set_plan(
                            entity,
                            forecast.outlook(&self.world, &self.state, entity, true).problem.adopt(&plan),
                        );
                    }
                    started = true;
                }
                Err(wait) if starter.fresh.is_none() => self.set_wait(entity, Some(wait)),
                Err(_) => {}
            }
        }
        started
    }

    /// The next minute, if someone is wanted for an incident whose responders depend on the hour.
    fn next_shift_change(&self) -> Option<Millis> {
        let mut by_the_clock = false;
        for (_, group) in self.state.groups.iter() {
            let unanswered = group
                .response
                .iter()
                .flat_map(|response| &response.crew)
                .any(|seat| seat.call == super::Call::Unanswered);
            if group.wait == Some(Wait::Responders) || group.fresh_plan.is_some() || unanswered {
                // Any response may be the one that frees a responder by changing hands.
                let rules = self
                    .state
                    .incidents()
                    .map(|(incident, _)| &self.world.emergencies[incident.emergency].responders);
                for condition in rules.flat_map(|rules| rules.when.iter().chain(&rules.otherwise)) {
                    condition.for_each_leaf(&mut |leaf| {
                        by_the_clock |= matches!(leaf, Condition::Between(..) | Condition::Signal { .. })
                    });
                }
                break;
            }
        }
        let into_minute = (self.state.head.epoch.timestamp_millis() + self.now().0).rem_euclid(60_000);
        by_the_clock.then(|| self.now() + Millis(60_000 - into_minute))
    }
}

/// The first moment at which a path could be late with nothing happening but time passing.
fn turns_late(problem: &Problem, path: &Path, first_slip: Millis) -> Option<Millis> {
    let waits = problem.items.iter().flat_map(|item| &item.ways).any(|way| way.release > problem.now);
    let slips_from =
        problem.now.max(if waits { first_slip } else { problem.lead.map_or(Millis::ZERO, |lead| lead.end) });
    path.in_time.then(|| slips_from + path.slack() + Millis(1))
}
