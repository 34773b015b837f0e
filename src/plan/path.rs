//! One order of steps with its times and its P-value (the paper's equation 1).

use super::{GroupProblem, Item, RouteStep, Way};
use crate::text::Millis;
use crate::world::Incident;

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub incident: Incident,
    pub task_set: usize,
    pub sigma: f64,
    /// The paper's `p'`.
    pub p: f64,
    pub start: Millis,
    pub end: Millis,
    /// The incident's own deadline in the state that the step leaves.
    pub deadline: Millis,
    /// The earliest deadline of any incident in that state, and whose it is.
    pub due: (Millis, Incident),
    pub under_way: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub steps: Vec<Step>,
    /// Whether every incident has a step and no step is late.
    pub in_time: bool,
    pub p_value: f64,
    pub start: Millis,
    pub end: Millis,
}

impl Step {
    /// A step that starts at `now`, in a group where the incident's `1 − σ` is `one_minus_sigma`.
    pub fn starting(
        incident: Incident,
        way: Way,
        now: Millis,
        deadline: Millis,
        alpha: f64,
        one_minus_sigma: f64,
    ) -> Self {
        let start = now.max(way.release);
        Self {
            incident,
            task_set: way.task_set,
            sigma: 1.0 - one_minus_sigma,
            p: round_probability(way.p * one_minus_sigma),
            start,
            end: start + way.duration(alpha, one_minus_sigma),
            deadline,
            due: (deadline, incident),
            under_way: false,
        }
    }

    pub fn route_step(&self) -> RouteStep {
        RouteStep {
            emergency: self.incident.emergency,
            task_set: self.task_set,
        }
    }

    pub fn is_late(&self) -> bool {
        self.end > self.due.0
    }
}

impl Path {
    /// Whether no step is late. Unlike `in_time`, it allows for incidents that have no step.
    pub fn steps_are_in_time(&self) -> bool {
        !self.steps.iter().any(Step::is_late)
    }

    /// How much later everything could happen before one more deadline is missed.
    pub fn slack(&self) -> Option<Millis> {
        self.steps
            .iter()
            .flat_map(|step| [step.due.0 - step.end, step.deadline - step.end])
            .filter(|&slack| slack >= Millis::ZERO)
            .min()
    }
}

/// Drops the noise of binary arithmetic, so that 0.72 × 0.95 reads 0.684.
fn round_probability(p: f64) -> f64 {
    if p > 1e-3 {
        (p * 1e15).round() / 1e15
    } else {
        p.max(f64::MIN_POSITIVE)
    }
}

impl GroupProblem {
    /// What is left once these steps have been taken.
    pub fn after_steps(&self, steps: &[Step]) -> Self {
        let stays = |index: usize| {
            steps
                .iter()
                .all(|step| step.incident != self.items[index].incident)
        };
        self.remainder(steps.last().map_or(self.now, |step| step.end), stays)
    }

    /// Times the response under way and then `route`, leaving out picks that are not possible.
    pub fn follow(&self, route: &[RouteStep]) -> Path {
        let moves = route
            .iter()
            .filter_map(|&route_step| self.find(route_step))
            .filter(|step| !self.is_lead(step.item));
        let lead = self.lead.map(|lead| (lead.item, None));
        let order: Vec<_> = lead
            .into_iter()
            .chain(moves.map(|step| (step.item, Some(step.way))))
            .collect();
        let states = self.states_along(&order.iter().map(|(item, _)| *item).collect::<Vec<_>>());

        let mut now = self.now;
        let mut steps = Vec::with_capacity(order.len());
        for (&(index, way), (one_minus_sigma, due)) in order.iter().zip(states) {
            let item = &self.items[index];
            let step = match (way, self.lead) {
                (Some(way), _) => self.step(item, &item.ways[way], now, one_minus_sigma, due),
                (None, Some(lead)) => Step {
                    incident: item.incident,
                    task_set: lead.task_set,
                    sigma: lead.sigma,
                    p: lead.p,
                    start: lead.start,
                    end: lead.end.max(now),
                    deadline: item.clock.deadline(self.beta, one_minus_sigma),
                    due,
                    under_way: true,
                },
                (None, None) => continue,
            };
            now = step.end;
            steps.push(step);
        }
        let in_time = steps.len() == self.items.len() && !steps.iter().any(Step::is_late);
        let p_value = if in_time {
            round_probability(steps.iter().map(|step| step.p).product())
        } else {
            0.0
        };
        Path {
            in_time,
            p_value,
            start: steps.first().map_or(self.now, |step| step.start),
            end: now,
            steps,
        }
    }

    /// A step out of a state that is reached at `now`, where `one_minus_sigma` is the item's `1 − σ`.
    pub(super) fn step(
        &self,
        item: &Item,
        way: &Way,
        now: Millis,
        one_minus_sigma: f64,
        due: (Millis, Incident),
    ) -> Step {
        let deadline = item.clock.deadline(self.beta, one_minus_sigma);
        Step {
            due,
            ..Step::starting(
                item.incident,
                *way,
                now,
                deadline,
                self.alpha,
                one_minus_sigma,
            )
        }
    }

    /// For each step of `order`, its `1 − σ` and the earliest deadline of the state that it leaves.
    /// Going backwards, states only grow and deadlines only shrink, so one pass finds them all.
    fn states_along(&self, order: &[usize]) -> Vec<(f64, (Millis, Incident))> {
        let count = self.items.len();
        let influenced = self.influenced();
        let mut in_order = vec![false; count];
        for &index in order {
            in_order[index] = true;
        }
        let mut one_minus_sigma = vec![1.0; count];
        let mut present = vec![false; count];
        let mut due = (Millis(i64::MAX), 0);
        let mut join = |index: usize| {
            present[index] = true;
            for &(other, factor) in &influenced[index] {
                one_minus_sigma[other] *= factor;
            }
            for other in influenced[index]
                .iter()
                .map(|(other, _)| *other)
                .chain([index])
                .filter(|&other| present[other])
            {
                due = due.min((
                    self.items[other]
                        .clock
                        .deadline(self.beta, one_minus_sigma[other]),
                    other,
                ));
            }
            (one_minus_sigma[index], (due.0, self.items[due.1].incident))
        };
        for index in (0..count).filter(|&index| !in_order[index]) {
            join(index);
        }
        let mut states: Vec<_> = order.iter().rev().map(|&index| join(index)).collect();
        states.reverse();
        states
    }
}
