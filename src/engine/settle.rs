//! The heart of an instant: interrupt, plan, tolerate faults and start, until nothing changes; only
//! then announce.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use itertools::Itertools;

use super::lines::Turn;
use super::shortage::Shortage;
use super::staffing::{Need, Trial};
use super::{Engine, EventKind, Forecast, Policy, SystemState, Wait};
use crate::limits;
use crate::plan::{GroupProblem, Path, Plan, Rule, Step};
use crate::text::Millis;
use crate::world::{EntityId, Incident};

/// A larger group is too dear to search at every tick; it keeps its order while that is in time.
const REORDERED_GROUP: usize = 12;

/// A group that has a step to start.
struct Starter {
    entity: EntityId,
    step: Step,
    /// The plan that the step begins, if it would replace a response under way.
    fresh: Option<Plan>,
}

impl Engine {
    pub(super) fn settle(&mut self) {
        let mut forecast = std::mem::take(&mut self.forecast);
        let settled = (0..limits::SETTLING_ROUNDS)
            .any(|_| self.state.is_disaster() || !self.round(&mut forecast));
        self.watch_the_stirred();
        if self.state.is_disaster() {
            forecast.refresh(&self.world, self.now(), self.watched());
        }
        self.forecast = forecast;
        if !settled {
            self.emit(EventKind::system(
                "unsettled",
                "the groups did not settle within the limit; planning goes on at the next tick",
            ));
        }
        if self.state.is_disaster() {
            (self.state.head.review, self.agenda.reviews) = Default::default();
            return;
        }
        self.announce_plans();
        let proposed = self
            .watched_or_proposed()
            .any(|(_, group)| group.proposal.is_some());
        let active = self.state.incidents().next().is_some();
        self.enter(if proposed {
            SystemState::FaultTolerant
        } else if active {
            SystemState::Emergency
        } else {
            SystemState::Normal
        });
        self.announce_responses();
        let reviews = [
            self.agenda.reviews.first(),
            self.next_shift_change(),
            (!settled).then(|| self.now()),
        ];
        self.state.head.review = reviews
            .into_iter()
            .flatten()
            .min()
            .map(|moment| moment.max(self.now() + Millis(1)));
        if settled {
            self.let_groups_rest();
        }
    }

    /// One round; says whether it changed anything that another round could act on.
    fn round(&mut self, forecast: &mut Forecast) -> bool {
        self.watch_the_stirred();
        let mut changed = self.interrupt_the_blocked() | self.mend_crews();
        self.watch_the_stirred();
        forecast.refresh(&self.world, self.now(), self.watched());
        let mut groups: Vec<(EntityId, bool)> = self
            .watched()
            .map(|(entity, group)| (entity, group.active.is_empty()))
            .collect();
        groups.sort_by_key(|&(entity, _)| !self.world.entities[entity].environment);

        let mut starters = Vec::new();
        for (entity, is_empty) in groups {
            if is_empty {
                self.agenda.reviews.set(entity, None);
                continue;
            }
            let (problem, path) = self.replan(forecast, entity);
            forecast.note_plan(&self.world, entity, &path);
            self.agenda
                .reviews
                .set(entity, next_review(&problem, &path));
            starters.extend(self.starter(forecast, entity, &problem, path));
        }

        // Giving way is an interruption, and so comes before fault tolerance: it may save its own
        // group, or one that waits for that group or for its units.
        let gives_way = starters.iter().any(|starter| {
            starter.fresh.is_some()
                && self
                    .attempt(forecast, starter, &mut Shortage::default())
                    .is_ok()
        });
        changed |= !gives_way && self.tolerate_faults();
        // The silent are relieved last, by whoever no step needs.
        self.state.is_disaster()
            || self.start_steps(forecast, starters)
            || changed
            || self.replace_the_silent()
    }

    fn replan(&mut self, forecast: &Forecast, entity: EntityId) -> (GroupProblem, Path) {
        let problem = forecast
            .of_group(&self.world, &self.state, entity, true)
            .problem;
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

    pub(super) fn announce_plans(&mut self) {
        while let Some((&entity, _)) = self.instant.announced.first_key_value() {
            self.announce_plan(entity);
        }
    }

    pub(super) fn announce_plan(&mut self, entity: EntityId) {
        let Some((earlier, plan)) = self
            .instant
            .announced
            .remove(&entity)
            .zip(self.plan_of(entity))
        else {
            return;
        };
        if !earlier.is_some_and(|earlier| earlier.reads_the_same(plan)) {
            let path = plan
                .route
                .iter()
                .map(|pick| {
                    self.name(Incident {
                        emergency: pick.emergency,
                        entity,
                    })
                })
                .collect();
            self.emit(EventKind::Planned {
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
        problem: &GroupProblem,
        path: Path,
    ) -> Option<Starter> {
        let Some(lead) = problem.lead else {
            self.keep_fresh_plan(entity, None);
            if path.steps.is_empty() {
                self.set_wait(entity, None);
            }
            return path.steps.into_iter().next().map(|step| Starter {
                entity,
                step,
                fresh: None,
            });
        };
        let lead_tier = problem.items[lead.item].tier;
        let outranked = problem
            .items
            .iter()
            .any(|item| item.tier < lead_tier && !item.ways.is_empty());
        if self.options.policy == Policy::FirstCome || (path.in_time && !outranked) {
            self.keep_fresh_plan(entity, None);
            return None;
        }
        let afresh = forecast
            .of_group(&self.world, &self.state, entity, false)
            .problem;
        let group = self.state.groups.get(&entity)?;
        let (plan, fresh_path) = afresh.plan(group.fresh_plan.as_ref());
        self.keep_fresh_plan(entity, Some(plan.clone()));
        // The next best fresh plan may begin with a step that can start.
        let reviews = [
            next_review(problem, &path),
            next_review(&afresh, &fresh_path),
        ];
        self.agenda
            .reviews
            .set(entity, reviews.into_iter().flatten().min());
        let step = fresh_path
            .steps
            .into_iter()
            .next()
            .filter(|_| outranked || fresh_path.in_time)?;
        Some(Starter {
            entity,
            step,
            fresh: Some(plan),
        })
    }

    fn keep_fresh_plan(&mut self, entity: EntityId, plan: Option<Plan>) {
        if self
            .state
            .groups
            .get(&entity)
            .is_some_and(|group| group.fresh_plan != plan)
        {
            self.state.groups.edit(entity).fresh_plan = plan;
        }
    }

    fn set_wait(&mut self, entity: EntityId, wait: Option<Wait>) {
        if self
            .state
            .groups
            .get(&entity)
            .is_some_and(|group| group.wait != wait)
        {
            self.state.groups.edit(entity).wait = wait;
        }
    }

    fn attempt(
        &self,
        forecast: &Forecast,
        starter: &Starter,
        shortage: &mut Shortage,
    ) -> Result<Trial, Wait> {
        if let Some(incident) = self.environment_in_the_way(starter.entity) {
            return Err(Wait::Environment(incident));
        }
        self.try_to_staff(
            Need::Start {
                incident: starter.step.incident,
                task_set: starter.step.task_set,
                forecast,
            },
            shortage,
        )
    }

    pub(super) fn turn(&self, incident: Incident) -> Turn {
        let (level, moment) = match self.state.active(incident) {
            Some(active) if self.options.policy == Policy::FirstCome => (0, active.raised),
            Some(active) => (active.tier.level, active.deadline),
            None => (i32::MAX, Millis::NEVER),
        };
        Turn {
            level,
            moment,
            incident,
        }
    }

    /// Tries the steps of the watched groups and of those that wait in line, the most urgent first.
    fn start_steps(&mut self, forecast: &mut Forecast, starters: Vec<Starter>) -> bool {
        let turns = starters
            .iter()
            .map(|starter| self.turn(starter.step.incident));
        let mut queue: BinaryHeap<_> = turns
            .chain(self.agenda.lines.heads(None))
            .map(Reverse)
            .collect();
        // Each with the number of times that units had changed hands when it was planned.
        let mut starters: HashMap<EntityId, (Starter, usize)> = starters
            .into_iter()
            .map(|starter| (starter.entity, (starter, 0)))
            .collect();
        let (mut shortage, mut started, mut unit_changes) = (Shortage::default(), false, 0);
        while let Some(Reverse(turn)) = queue.pop() {
            let entity = turn.incident.entity;
            let starter = match starters.remove(&entity) {
                Some((starter, planned_at)) if planned_at == unit_changes => Some(starter),
                // Units that changed hands since it was planned may have changed its best order.
                Some(_) => self.starter_now(forecast, entity),
                None if self.agenda.lines.holds(entity)
                    && !self.is_unstaffable(turn.incident.emergency, turn.level, &mut shortage) =>
                {
                    queue.extend(self.agenda.lines.behind(turn).map(Reverse));
                    // Where all draw on the same people, one failed attempt answers for the whole line.
                    if !self.draws_on_everyone_alike(turn.incident)
                        && self.is_hemmed_in(turn.incident, &shortage)
                    {
                        continue;
                    }
                    self.agenda.watch(entity);
                    self.starter_now(forecast, entity)
                }
                None => None,
            };
            let Some(starter) = starter else { continue };
            let (incident, task_set) = (starter.step.incident, starter.step.task_set);
            if self.turn(incident) > turn {
                queue.push(Reverse(self.turn(incident)));
                starters.insert(entity, (starter, unit_changes));
                continue;
            }
            // A step that has become more urgent may take over what those before it could not.
            if self.turn(incident).level < turn.level {
                shortage = Shortage::default();
            }
            match self.attempt(forecast, &starter, &mut shortage) {
                Ok(trial) => {
                    // An interruption may free people for whom the search had given up.
                    if starter.fresh.is_some() || !trial.victims.is_empty() {
                        (shortage, unit_changes) = (Shortage::default(), unit_changes + 1);
                        queue.extend(self.agenda.lines.heads(Some(turn)).map(Reverse));
                    }
                    unit_changes +=
                        usize::from(!self.world.limited_objects(incident, task_set).is_empty());
                    self.start_with_plan(forecast, starter, &trial);
                    shortage.counted.clear();
                    started = true;
                }
                Err(wait) if starter.fresh.is_none() => self.set_wait(entity, Some(wait)),
                Err(_) => {}
            }
        }
        started
    }

    fn starter_now(&mut self, forecast: &Forecast, entity: EntityId) -> Option<Starter> {
        let (problem, path) = self.replan(forecast, entity);
        self.starter(forecast, entity, &problem, path)
    }

    /// Starts a step, and keeps the plan that it begins from being searched again.
    fn start_with_plan(&mut self, forecast: &mut Forecast, starter: Starter, trial: &Trial) {
        let Starter {
            entity,
            step,
            fresh,
        } = starter;
        self.start(forecast, &step, trial);
        // Units freed by taking over change the question, which is then searched anew.
        let plan = fresh
            .or_else(|| self.plan_of(entity).cloned())
            .filter(|_| trial.victims.is_empty());
        let Some(plan) = plan else { return };
        let problem = forecast
            .of_group(&self.world, &self.state, entity, true)
            .problem;
        self.set_plan(entity, problem.adopt(&plan));
        // The next round asks a late group whether starting over would do better: this is the answer.
        self.keep_fresh_plan(entity, Some(plan).filter(|plan| plan.rule != Rule::Optimal));
    }
}

/// The first moment at which a plan could change with nothing happening but time passing.
fn next_review(problem: &GroupProblem, path: &Path) -> Option<Millis> {
    let is_to_come = |(index, _): &(usize, _)| problem.lead.is_none_or(|lead| lead.item != *index);
    let ways = problem
        .items
        .iter()
        .enumerate()
        .filter(is_to_come)
        .flat_map(|(_, item)| &item.ways);
    let releases = || ways.clone().map(|way| way.release.max(problem.now));
    let free_from = problem
        .lead
        .map_or(problem.now, |lead| lead.end.max(problem.now));

    // A path slips once its response is overdue, or at any time if it waits for another group's.
    let slips_from = if releases().any(|release| release > problem.now) {
        problem.now
    } else {
        free_from
    };
    let turns_late = path.in_time.then(|| slips_from + path.slack());
    // As a wait for a unit runs down, another order may become the quickest.
    let waits_differ = !releases().map(|release| release.max(free_from)).all_equal();
    let reorders = (waits_differ && problem.items.len() <= REORDERED_GROUP).then_some(free_from);
    turns_late
        .into_iter()
        .chain(reorders)
        .min()
        .map(|moment| moment + Millis(1))
}
