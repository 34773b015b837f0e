//! Why this order, and why a P-value of 0.

use itertools::Itertools;

use super::access::responder_rule;
use super::dispatch;
use super::explanation::{Explanation, with_terms_explained};
use crate::captions::{state_name, state_p_value};
use crate::engine::{Fate, Forecast, Group, GroupForecast, Outlook, Wait, probability, some_of};
use crate::plan::graph::Graph;
use crate::plan::{Choice, Path, Plan, Rule, Step};
use crate::runtime::Snapshot;
use crate::text::Millis;
use crate::world::{EntityId, Incident, World};

const STEPS_SHOWN: usize = 40;

fn minutes(time: Millis) -> String {
    format!("{:.1} min", time.as_secs_f64() / 60.0)
}

fn step_line(snapshot: &Snapshot, step: &Step) -> String {
    let world = &snapshot.world;
    let name = world.incident_name(step.incident);
    let length = step.end - step.start;
    let figures = if step.sigma > 0.0 {
        format!(
            "σ {:.2}, so p' {} and t' {length}",
            step.sigma,
            probability(step.p)
        )
    } else {
        format!("p {}, t {length}", probability(step.p))
    };
    let status = match (step.is_late(), step.under_way) {
        (true, _) => format!(
            ", LATE for {} by {}",
            world.incident_name(step.due.1),
            step.end - step.due.0
        ),
        (_, true) => ", under way".into(),
        _ => String::new(),
    };
    format!(
        "{name} {}: {figures}; ends {}, due {}{status}",
        world.task_set(step.incident, step.task_set).id,
        snapshot.moments().write(step.end),
        snapshot.moments().write(step.deadline)
    )
}

pub fn group_title(world: &World, entity: EntityId) -> String {
    format!("Why: {}", world.entity_title(entity))
}

/// This can be slow, because each alternative to a step takes a search of its own.
pub fn group(
    snapshot: &Snapshot,
    outlook: Option<&Outlook>,
    entity: EntityId,
    selected: Option<Incident>,
) -> String {
    let Snapshot {
        world, state, now, ..
    } = snapshot;
    let Some(group) = state.groups.get(&entity) else {
        return "Nothing is active here any more.".into();
    };
    let mut sections = Vec::new();
    sections.extend(dispatch::orders(snapshot, entity, group));
    sections.extend(dispatch::choice(snapshot, entity, group));
    if let Some(plan) = &group.plan {
        let group_forecast = Forecast::of(world, state, *now).of_group(world, state, entity, true);
        let path = group_forecast.problem.follow(&plan.route);
        if plan.rule != Rule::Optimal {
            sections.push(why_p_value_is_zero(snapshot, &group_forecast, plan, &path));
        }
        sections.extend(why_waiting(snapshot, group, &path));
        if let Some(response) = &group.response
            && *now > response.planned_end
        {
            let end = snapshot.moments().write(response.planned_end);
            sections.push(format!("# Overdue\n  The response was planned to end at {end}. Until it is reported done, it is expected to end now."));
        }
        sections.push(chosen_order(snapshot, plan, &path));
        for index in steps_to_explain(group, &path, selected) {
            sections.extend(why_this_step(
                snapshot,
                group,
                &group_forecast,
                plan,
                &path,
                index,
            ));
        }
        if let Some(response) = &group.response {
            let name = world.incident_name(response.incident(entity));
            let crew = response
                .crew
                .iter()
                .take(5)
                .map(|seat| format!("  {}: {}", world.subjects.id(seat.subject), seat.why))
                .join("\n");
            sections.push(format!("# Who responds to {name}\n{crew}"));
        }
    }
    sections.extend(outlook.and_then(|outlook| dispatch::chances(world, entity, group, outlook)));
    sections.extend(group.unresolved.iter().map(|&emergency| {
        format!(
            "{} has expired, and stays unresolved until it is reported done, cancelled or raised again.",
            world.incident_name(Incident { emergency, entity })
        )
    }));
    sections.extend(group.fate.map(|fate| {
        match fate {
            Fate::Substituted(by) => format!(
                "{} stands in for this entity until it is restored, so an expiry here causes no disaster.",
                world.entities.id(by)
            ),
            Fate::Lost => {
                "It could not be helped in time, and there is no substitute. Restoring it ends the alarm."
                    .into()
            }
        }
    }));
    with_terms_explained(&sections.join("\n\n"))
}

fn why_p_value_is_zero(
    snapshot: &Snapshot,
    group_forecast: &GroupForecast,
    plan: &Plan,
    path: &Path,
) -> String {
    let world = &snapshot.world;
    let blocked = group_forecast
        .problem
        .items
        .iter()
        .zip(&group_forecast.blocks)
        .filter_map(|(item, block)| {
            Some(format!(
                "  {} has no step: {}.",
                world.incident_name(item.incident),
                block.as_ref()?.words(world)
            ))
        });
    let late = path.steps.iter().find(|step| step.is_late()).map(|step| {
        let name = world.incident_name(step.incident);
let due = world.incident_name(step.due.1);
        let claim = if plan.exact {
            "No order meets every deadline"
        } else {
            "No order was found that meets every deadline"
        };
        format!(
            "  {claim}. On the fallback path {name} ends at {}, and {due} is due at {}: missed by {}.",
            snapshot.moments().write(step.end),
            snapshot.moments().write(step.due.0),
            step.end - step.due.0
        )
    });
    format!(
        "# Why the P-value is 0\n{}",
        blocked.take(STEPS_SHOWN).chain(late).join("\n")
    )
}

fn why_waiting(snapshot: &Snapshot, group: &Group, path: &Path) -> Option<String> {
    let world = &snapshot.world;
    let wait = group.wait.filter(|_| group.response.is_none())?;
    let first = path.steps.first()?;
    let detail = match wait {
        Wait::Responders => format!(
            "{} Too few of them are free. The P-value assumes that they are found.",
            responder_rule(world, first.incident)
        ),
        Wait::Environment(_) => {
            format!(
                "That is in its environment (EDT), and is planned to be over by {}.",
                snapshot.moments().write(first.start)
            )
        }
        _ => format!(
            "Responses that are at least as urgent hold every unit until {}.",
            snapshot.moments().write(first.start)
        ),
    };
    Some(format!(
        "# Why it has not started\n  It {}. {detail}",
        wait.words(world)
    ))
}

fn chosen_order(snapshot: &Snapshot, plan: &Plan, path: &Path) -> String {
    let steps = path
        .steps
        .iter()
        .take(STEPS_SHOWN)
        .enumerate()
        .map(|(index, one)| format!("  {}. {}", index + 1, step_line(snapshot, one)));
    let more = (path.steps.len() > STEPS_SHOWN)
        .then(|| format!("  and {} more", path.steps.len() - STEPS_SHOWN));
    let product = path.in_time.then(|| match path.steps.len() {
        2..=8 => format!(
            "  P-value = {} = {}",
            path.steps
                .iter()
                .map(|step| probability(step.p))
                .join(" × "),
            probability(path.p_value)
        ),
        _ => format!("  P-value = {}", probability(path.p_value)),
    });
    format!(
        "# The order: {}\n{}",
        plan.rule.words(),
        steps.chain(more).chain(product).join("\n")
    )
}

/// The indexes of the steps to explain. One is the next step. The other is a step that shares its
/// tier with the step after it: the selected one if it does, or else the first that does.
fn steps_to_explain(group: &Group, path: &Path, selected: Option<Incident>) -> Vec<usize> {
    let tier = |index: usize| {
        path.steps
            .get(index)
            .and_then(|step| group.find(step.incident.emergency))
            .map(|active| active.tier)
    };
    let coming = (0..path.steps.len()).filter(|&index| !path.steps[index].under_way);
    let tied = coming
        .clone()
        .filter(|&index| tier(index) == tier(index + 1));
    let asked = tied
        .clone()
        .find(|&index| Some(path.steps[index].incident) == selected);
    coming
        .take(1)
        .chain(asked.or_else(|| tied.clone().next()))
        .dedup()
        .collect()
}

fn why_this_step(
    snapshot: &Snapshot,
    group: &Group,
    group_forecast: &GroupForecast,
    plan: &Plan,
    path: &Path,
    index: usize,
) -> Option<String> {
    let world = &snapshot.world;
    let before = &path.steps[..index];
    let next = &path.steps[index];
    let rest = group_forecast.problem.after_steps(before);
    let choices = if plan.exact {
        rest.choices()
    } else {
        Vec::new()
    };
    let highest = choices
        .iter()
        .map(|choice| choice.p_value)
        .fold(0.0, f64::max);
    let line = |choice: &Choice| {
        let outcome = choice.end.map_or("misses a deadline".into(), |end| {
            format!(
                "takes {}, ends {}",
                minutes(end - next.start),
                snapshot.moments().write(end)
            )
        });
        format!(
            "  {} first: P-value {}, {outcome}{}",
            world.incident_name(choice.incident),
            probability(choice.p_value),
            if choice.incident == next.incident {
                "  ← chosen"
            } else {
                ""
            }
        )
    };
    let best = choices
        .iter()
        .filter(|choice| choice.p_value > 0.0 && choice.p_value >= highest * (1.0 - 1e-9))
        .count();
    let mut lines: Vec<String> = choices
        .iter()
        .filter(|_| choices.len() > 1)
        .map(line)
        .collect();
    if best > 1 {
        lines.push(
            "  Between equal P-values the earliest end wins, and then the order of the world file."
                .into(),
        );
    }
    if choices.is_empty() {
        lines.push(
            "  The group is too large to try every order; this is the best one found.".into(),
        );
    }
    let tier = |step: &Step| {
        group
            .find(step.incident.emergency)
            .map(|active| active.tier)
    };
    let later: Vec<_> = path.steps[index..]
        .iter()
        .filter(|step| tier(step) > tier(next))
        .map(|step| world.incident_name(step.incident))
        .collect();
    if !later.is_empty() {
        let name = world.incident_name(next.incident);
        let rules = &world.emergencies[next.incident.emergency];
        let is_prerequisite = tier(next).is_some_and(|tier| tier.depth < 0);
        let reason = if is_prerequisite {
            format!("{name} is a prerequisite (TDT)")
        } else {
            format!(
                "{name} has priority {}, and a smaller number is more urgent",
                rules.priority
            )
        };
        lines.push(format!(
            "  In a later tier: {}. {reason}.",
            some_of(later.iter(), 8)
        ));
    }
    (!lines.is_empty()).then(|| {
        format!(
            "# Why {} {}\n{}",
            world.incident_name(next.incident),
            before.last().map_or("comes first".into(), |last| format!(
                "follows {}",
                world.incident_name(last.incident)
            )),
            lines.join("\n")
        )
    })
}

pub fn state(snapshot: &Snapshot, graph: &Graph, index: usize) -> Explanation {
    let world = &snapshot.world;
    let state = &graph.states[index];
    let reached = if state.chosen {
        "The chosen path reaches it at"
    } else {
        "It is off the chosen path, and can be reached no earlier than"
    };
    let mut steps = graph
        .edges
        .iter()
        .filter(|edge| edge.from == index)
        .map(|edge| {
            let to = &graph.states[edge.to];
            format!(
                "  {}\n    leads to {}, with P-value {}",
                step_line(snapshot, &edge.step),
                state_name(world, graph, to, 40),
                state_p_value(to)
            )
        })
        .join("\n");
    if steps.is_empty() {
        steps = "  None.".into();
    }
    let text = format!(
        "State {}. {reached} {}.\nFrom then, the best path to the normal state has P-value {}.\n\n# Steps out of it\n{steps}",
        state_name(world, graph, state, 60),
        snapshot.moments().write(state.at),
        state_p_value(state),
    );
    Explanation::new("This state", with_terms_explained(&text))
}
