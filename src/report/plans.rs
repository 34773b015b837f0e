//! The output of `feac plan`.

use serde_json::{Value, json};

use super::FirstMoment;
use super::graph_svg::{GroupGraph, stacked};
use crate::engine::{GroupForecast, plan_alone, probability};
use crate::plan::{Choice, Path, Plan};
use crate::text::cells::aligned;
use crate::text::{Millis, printable};
use crate::world::{EntityId, Incident, World};

pub struct Plans<'w> {
    world: &'w World,
    groups: Vec<(EntityId, GroupForecast, Plan, Path)>,
    first_moment: Option<FirstMoment>,
}

fn choices(group_forecast: &GroupForecast, plan: &Plan) -> Vec<Choice> {
    if plan.exact {
        group_forecast.problem.choices()
    } else {
        Vec::new()
    }
}

fn clock_and_minutes(time: Millis) -> String {
    format!("{} ({:.1} min)", time.clock(), time.as_secs_f64() / 60.0)
}

impl<'w> Plans<'w> {
    pub fn new(world: &'w World, incidents: &[Incident]) -> Self {
        Self {
            world,
            groups: plan_alone(world, incidents),
            first_moment: None,
        }
    }

    pub fn add_outlook(&mut self, first_moment: FirstMoment) {
        self.first_moment = Some(first_moment);
    }

    fn p_value(&self) -> f64 {
        self.groups
            .iter()
            .map(|(_, _, plan, _)| plan.p_value)
            .product()
    }

    /// The incidents that have no step, each with the reason.
    fn blocked(&self, group_forecast: &GroupForecast) -> impl Iterator<Item = (Incident, String)> {
        let items = group_forecast
            .problem
            .items
            .iter()
            .zip(&group_forecast.blocks);
        items.filter_map(|(item, block)| Some((item.incident, block.as_ref()?.words(self.world))))
    }

    pub fn json(&self) -> Value {
        let world = self.world;
        let groups = self.groups.iter().map(|(entity, group_forecast, plan, path)| {
            let steps = path.steps.iter().map(|step| json!({
                "incident": world.incident_name(step.incident), "task_set": world.task_set(step.incident, step.task_set).id,
                "p": step.p, "start": step.start, "end": step.end, "deadline": step.deadline, "late": step.is_late(),
            }));
            let choices = choices(group_forecast, plan).into_iter().map(|choice| json!({ "incident": world.incident_name(choice.incident), "p_value": choice.p_value, "end": choice.end }));
            let blocked = self.blocked(group_forecast).map(|(incident, reason)| json!({ "incident": world.incident_name(incident), "reason": reason }));
            json!({
                "entity": world.entities.id(*entity), "p_value": plan.p_value, "rule": plan.rule, "exact": plan.exact, "start": path.start, "end": path.end,
                "path": Value::from_iter(steps), "choices": Value::from_iter(choices), "without_step": Value::from_iter(blocked),
            })
        });
        let mut json = json!({ "p_value": self.p_value(), "groups": Value::from_iter(groups) });
        if let Some(first_moment) = &self.first_moment {
            json["outlook"] = json!(first_moment.outlook);
        }
        json
    }

    pub fn text(&self) -> String {
        let world = self.world;
        let mut text = self
            .first_moment
            .as_ref()
            .map(|first_moment| first_moment.text() + "\n")
            .unwrap_or_default();
        text += &format!("Site P-value {:.4}\n", self.p_value());
        for (entity, group_forecast, plan, path) in &self.groups {
            let proof = if plan.exact {
                ""
            } else {
                " (the best found, not proven)"
            };
            let name = printable(world.entities.id(*entity));
            let rule = plan.rule.words();
            text += &format!(
                "\n{name}: P-value {:.4}{proof}, {rule}, from {} to {}\n",
                plan.p_value,
                path.start.clock(),
                path.end.clock()
            );
            let mut rows = vec![
                ["incident", "task set", "p'", "start", "end", "deadline"]
                    .map(String::from)
                    .to_vec(),
            ];
            rows.extend(path.steps.iter().map(|step| {
                let late = step.is_late().then(|| {
                    format!(
                        "late for {} by {}",
                        world.incident_name(step.due.1),
                        step.end - step.due.0
                    )
                });
                let names = [
                    world.incident_name(step.incident).into(),
                    world.task_set(step.incident, step.task_set).id.to_string(),
                    probability(step.p),
                ];
                names
                    .into_iter()
                    .chain([step.start, step.end, step.deadline].map(Millis::clock))
                    .chain(late)
                    .collect()
            }));
            text += &aligned(&rows, "  ");
            text.extend(self.blocked(group_forecast).map(|(incident, reason)| {
                format!(
                    "  {} has no step: {reason}\n",
                    world.incident_name(incident)
                )
            }));
            let alternative_row = |choice: &Choice| {
                let end = choice.end.map_or("misses a deadline".into(), |end| {
                    format!("ends at {}", clock_and_minutes(end))
                });
                vec![
                    format!("with {} first:", world.incident_name(choice.incident)),
                    format!("P-value {:.4},", choice.p_value),
                    end,
                ]
            };
            let alternatives: Vec<Vec<String>> = choices(group_forecast, plan)
                .iter()
                .map(alternative_row)
                .collect();
            if alternatives.len() > 1 {
                text += &aligned(&alternatives, "  ");
            }
        }
        text
    }

    fn graphs(&self) -> Vec<GroupGraph<'w>> {
        self.groups
            .iter()
            .map(|(entity, group_forecast, plan, _)| {
                GroupGraph::new(
                    self.world,
                    *entity,
                    &group_forecast.problem,
                    plan,
                    &Millis::clock,
                )
            })
            .collect()
    }

    pub fn dot(&self) -> String {
        super::dot::digraph(&self.graphs())
    }

    pub fn svg(&self) -> String {
        stacked(&self.graphs()).into_string() + "\n"
    }
}
