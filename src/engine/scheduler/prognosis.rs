//! What a group's plan foretells: which incidents will be late, when time alone could change that,
//! and whether the group fails only because of incidents that may be over.

use itertools::Itertools;

use super::forecast::Forecast;
use crate::engine::View;
use crate::plan::{GroupProblem, Path};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId};

/// The largest group that time alone can reorder. A larger one costs too much to search at every
/// tick, so it keeps its order for as long as that is in time.
const MAX_REORDERED_GROUP: usize = 12;

/// Those that have no step, and those whose deadline a step ends after. They are sorted.
pub fn late_emergencies(problem: &GroupProblem, path: &Path) -> Vec<EmergencyId> {
    if path.in_time {
        return Vec::new();
    }
    let mut late = problem
        .without_step()
        .map(|index| problem.items[index].incident)
        .collect_vec();
    for step in path.steps.iter().filter(|step| step.is_late()) {
        late.push(step.due.1);
        late.extend((step.end > step.deadline).then_some(step.incident));
    }
    late.into_iter()
        .map(|incident| incident.emergency)
        .sorted()
        .dedup()
        .collect()
}

/// The group would not have failed if the incidents in doubt were over.
pub struct Excuse {
    /// When time alone could change that.
    pub review: Option<Millis>,
}

impl Excuse {
    /// For a group whose P-value is proven to be 0.
    pub fn find(view: View<'_>, forecast: &Forecast, entity: EntityId) -> Option<Self> {
        let has_own_doubt = view
            .group(entity)?
            .holds
            .iter()
            .any(|hold| hold.doubt.is_some());
        let mut awaited = view.world.entities[entity].waits_for.iter();
        if !has_own_doubt && !awaited.any(|&incident| view.state.is_in_doubt(incident)) {
            return None;
        }
        let certain = forecast.without_doubtful(view, entity);
        // This is asked in every round, so a large group gets only the proofs that need no search.
        if certain.items.len() > MAX_REORDERED_GROUP {
            return (!certain.is_plainly_hopeless()).then_some(Self { review: None });
        }
        let (plan, path) = certain.plan(None);
        (!plan.has_failed()).then(|| Self {
            review: next_review(&certain, &path),
        })
    }
}

/// The first moment at which a plan could change when nothing happens but that time passes.
pub fn next_review(problem: &GroupProblem, path: &Path) -> Option<Millis> {
    let is_to_come = |(index, _): &(usize, _)| problem.lead.is_none_or(|lead| lead.item != *index);
    let items_to_come = problem.items.iter().enumerate().filter(is_to_come);
    let ways = items_to_come.flat_map(|(_, item)| &item.ways);
    let releases = || ways.clone().map(|way| way.release.max(problem.now));
    let free_from = problem
        .lead
        .map_or(problem.now, |lead| lead.end.max(problem.now));

    // A path slips once its response is overdue. If it waits for another group, it may slip at any time.
    let waits_for_others = releases().any(|release| release > problem.now);
    let slips_from = if waits_for_others {
        problem.now
    } else {
        free_from
    };
    let turns_late = path.slack().map(|slack| slips_from + slack);
    // As the wait for a unit gets shorter, another order may become the quickest.
    let waits_differ = !releases().map(|release| release.max(free_from)).all_equal();
    let reorders =
        (waits_differ && problem.items.len() <= MAX_REORDERED_GROUP).then_some(free_from);
    turns_late
        .into_iter()
        .chain(reorders)
        .min()
        .map(|moment| moment + Millis(1))
}
