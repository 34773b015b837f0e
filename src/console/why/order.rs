//! Why this order, and why a P-value of 0.

use itertools::Itertools;

use crate::captions::{state_name, state_p_value};
use crate::engine::{Fate, Forecast, Group, GroupForecast, Wait, probability, some_of};
use crate::plan::graph::Graph;
use crate::plan::{Choice, Path, Plan, Rule, Step};
use crate::runtime::Snapshot;
use crate::text::Millis;
use crate::world::{EntityId, Incident, World};

const STEPS_SHOWN: usize = 40;

fn minutes(time: Millis) -> String {
    format!("{:.1} min", time.as_secs_f64() / 60.0)
}

fn step(world: &World, step: &Step) -> String {
    let (name, length) = (world.incident_name(step.incident), step.end - step.start);
    let figures = if step.sigma > 0.0 {
        format!(
            "σ {:.2}, so p' {} and t' {length}",
            step.sigma,
            probability(step.p)
        )
    } else {
        format!("p {}, t {length}", probability(step.p))
    };
    let standing = match (step.is_late(), step.under_way) {
        (true, _) => format!(
            ", LATE for {} by {}",
            world.incident_name(step.due.1),
            step.end - step.due.0
        ),
        (_, true) => ", under way".into(),
        _ => String::new(),
    };
    format!(
        "{name} {}: {figures}; ends {}, due {}{standing}",
        world.task_set(step.incident, step.task_set).id,
        step.end.clock(),
        step.deadline.clock()
    )
}

pub fn group(snapshot: &Snapshot, entity: EntityId, selected: Option<Incident>) -> String {
    let Snapshot {
        world, state, now, ..
    } = snapshot;
    let Some(group) = state.groups.get(&entity) else {
        return "Nothing is active here any more.".into();
    };
    let mut parts = Vec::new();
    if let Some(plan) = &group.plan {
        let group_forecast = Forecast::of(world, state, *now).of_group(world, state, entity, true);
        let path = group_forecast.problem.follow(&plan.route);
        parts.extend(
            (plan.rule != Rule::Optimal).then(|| hopeless(world, &group_forecast, plan, &path)),
        );
        parts.extend(waiting(world, group, &path));
        parts.extend(group.response.iter().filter(|response| *now > response.planned_end).map(|response| {
            format!("# Overdue\n  The response was planned to end at {}. Until it is reported done, it is expected to end now.", response.planned_end.clock())
        }));
        parts.push(chosen(world, plan, &path));
        parts.extend(
            decisions(group, &path, selected)
                .into_iter()
                .filter_map(|place| rivals(world, group, &group_forecast, plan, &path, place)),
        );
        parts.extend(group.response.iter().flat_map(|response| {
            let chosen = response
                .crew
                .iter()
                .take(5)
                .map(|seat| format!("  {}: the {}", world.subjects.id(seat.subject), seat.why));
            Some(format!(
                "# Who responds to {}\n{}",
                world.incident_name(response.incident(entity)),
                chosen.into_iter().join("\n")
            ))
        }));
    }
    parts.extend(group.unresolved.iter().map(|&emergency| {
        format!(
            "{} has expired, and stays unresolved until it is reported done, cancelled or raised again.",
            world.incident_name(Incident { emergency, entity })
        )
    }));
    parts.extend(group.fate.map(|fate| {
        match fate {
            Fate::Substituted(by) => format!(
                "{} stands in for this entity until it is restored, so an expiry here causes no disaster.",
                world.entities.id(by)
            ),
            Fate::Lost => {
                "This entity is lost: it failed, and nothing stands in for it. Restoring it ends the alarm."
                    .into()
            }
        }
    }));
    parts.join("\n\n")
}

fn hopeless(world: &World, group_forecast: &GroupForecast, plan: &Plan, path: &Path) -> String {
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
        let (name, due) = (world.incident_name(step.incident), world.incident_name(step.due.1));
        let claim = if plan.exact {
            "No order meets every deadline"
        } else {
            "No order was found that meets every deadline"
        };
        format!(
            "  {claim}. On the fallback path {name} ends at {}, and {due} is due at {}: missed by {}.",
            step.end.clock(),
            step.due.0.clock(),
            step.end - step.due.0
        )
    });
    format!(
        "# Why the P-value is 0\n{}",
        blocked.take(STEPS_SHOWN).chain(late).join("\n")
    )
}

fn waiting(world: &World, group: &Group, path: &Path) -> Option<String> {
    let (wait, first) = (
        group.wait.filter(|_| group.response.is_none())?,
        path.steps.first()?,
    );
    let detail = match wait {
        Wait::Responders => format!(
            "{} Too few of them are free. The P-value assumes that they are found.",
            super::access::rule(world, first.incident)
        ),
        Wait::Environment(_) => {
            format!(
                "That is in its environment (EDT), and is planned to be over by {}.",
                first.start.clock()
            )
        }
        _ => format!(
            "Responses that are at least as urgent hold every unit until {}.",
            first.start.clock()
        ),
    };
    Some(format!(
        "# Why it has not started\n  It {}. {detail}",
        wait.words(world)
    ))
}

fn chosen(world: &World, plan: &Plan, path: &Path) -> String {
    let steps = path
        .steps
        .iter()
        .take(STEPS_SHOWN)
        .enumerate()
        .map(|(index, one)| format!("  {}. {}", index + 1, step(world, one)));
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

/// The places on the path that are worth explaining: the next step, and the selected one or else
/// the first that has a rival.
fn decisions(group: &Group, path: &Path, selected: Option<Incident>) -> Vec<usize> {
    let tier = |place: usize| {
        path.steps
            .get(place)
            .and_then(|step| group.find(step.incident.emergency))
            .map(|active| active.tier)
    };
    let coming = (0..path.steps.len()).filter(|&place| !path.steps[place].under_way);
    let mut contested = coming
        .clone()
        .filter(|&place| tier(place) == tier(place + 1));
    let asked = contested
        .clone()
        .find(|&place| Some(path.steps[place].incident) == selected);
    coming
        .take(1)
        .chain(asked.or_else(|| contested.next()))
        .dedup()
        .collect()
}

fn rivals(
    world: &World,
    group: &Group,
    group_forecast: &GroupForecast,
    plan: &Plan,
    path: &Path,
    place: usize,
) -> Option<String> {
    let (before, next) = (&path.steps[..place], &path.steps[place]);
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
            format!("takes {}, ends {}", minutes(end - next.start), end.clock())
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
    lines.extend((best > 1).then(|| {
        "  Between equal P-values the earliest end wins, and then the order of the world file."
            .into()
    }));
    lines.extend(choices.is_empty().then(|| {
        "  The group is too large to try every order; this is the best one found.".into()
    }));
    let tier = |step: &Step| {
        group
            .find(step.incident.emergency)
            .map(|active| active.tier)
    };
    let later: Vec<_> = path.steps[place..]
        .iter()
        .filter(|step| tier(step) > tier(next))
        .map(|step| world.incident_name(step.incident))
        .collect();
    if !later.is_empty() {
        let (name, rules) = (
            world.incident_name(next.incident),
            &world.emergencies[next.incident.emergency],
        );
        let is_pulled_up = tier(next).is_some_and(|tier| tier.depth < 0);
        let reason = if is_pulled_up {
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

pub fn state(world: &World, graph: &Graph, index: usize) -> String {
    let state = &graph.states[index];
    let reached = if state.chosen {
        "The chosen path reaches it at"
    } else {
        "It is off the chosen path, and can be reached no earlier than"
    };
    let steps = graph
        .edges
        .iter()
        .filter(|edge| edge.from == index)
        .map(|edge| {
            let to = &graph.states[edge.to];
            format!(
                "  {}\n    leads to {}, with P-value {}",
                step(world, &edge.step),
                state_name(world, graph, to, 40),
                state_p_value(to)
            )
        });
    let steps = Some(steps.into_iter().join("\n"))
        .filter(|steps| !steps.is_empty())
        .unwrap_or("  None.".into());
    format!(
        "State {}. {reached} {}.\nFrom then, the best path to the normal state has P-value {}.\n\n# Steps out of it\n{steps}",
        state_name(world, graph, state, 60),
        state.at.clock(),
        state_p_value(state),
    )
}
