//! The few candidates of one incident that a search needs to know of.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::survey::{Survey, working_count};
use crate::dispatch::risk_of_repeating;
use crate::engine::scheduler::candidates::Ranked;
use crate::engine::scheduler::queues::Turn;
use crate::text::Millis;
use crate::world::{EntityId, SubjectId};

/// How many busy candidates are listed beyond the size of a crew.
const MORE_BUSY: usize = 16;
/// A walk that adds less than this to the risk is not worth a look at other people.
const NEGLIGIBLE_RISK: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// Enough free people for its seats, and the busy ones if those are too few or too far.
    Needed,
    /// As many free people again.
    Spare,
}

#[derive(Debug, Default)]
pub struct Shortlist {
    /// How many people it is for.
    pub needed: usize,
    pub free: SmallVec<[SubjectId; 4]>,
    /// Each with the entity of their response. Those who can be taken come first.
    pub busy: Vec<(SubjectId, EntityId)>,
    /// Whether the free people are too few or too far.
    pub is_short: bool,
    /// Whether no free candidate is left, other than these and the claimed ones.
    pub has_every_free: bool,
    /// How many candidates were looked at, and whether that was too few to be sure.
    pub seen: usize,
    pub is_cut: bool,
}

impl Shortlist {
    /// The `claimed` people are passed over, since other incidents count on them.
    pub fn of(
        survey: Survey<'_>,
        turn: Turn,
        size: Size,
        claimed: &[SubjectId],
        most_seen: usize,
    ) -> Self {
        let incident = turn.incident;
        let candidates = survey.candidates();
        let responders = survey.view.responders(incident);
        let silent = survey
            .view
            .state
            .active(incident)
            .map_or(&[][..], |active| &active.silent);
        let working = survey.response_to(incident).map_or(0, working_count);
        let is_staffed = working >= responders.count;
        // A full crew may need someone to replace a member.
        let needed = if is_staffed {
            1
        } else {
            responders.count - working
        };
        let time = survey.time_for_walking(turn, survey.usable_task_sets(incident));
        let is_too_far =
            |walk: Option<Millis>| time >= Millis::ZERO && walk.is_none_or(|walk| walk > time);

        let mut list = Self {
            needed,
            has_every_free: true,
            ..Self::default()
        };
        let mut busy = Vec::new();
        // How many free people have been found who are as good as any could be.
        let mut sound = 0;
        let mut unsound_listed = 0;
        'levels: for level in 0..=responders.levels.len() {
            let mut in_time = 0;
            for subject in candidates.at_level(incident, level) {
                if list.seen == most_seen {
                    list.is_cut = true;
                    list.has_every_free = false;
                    break 'levels;
                }
                list.seen += 1;
                let seat = survey.seat_of(subject);
                let is_passed_over = claimed.contains(&subject)
                    || (seat.is_some() && (is_staffed || size == Size::Spare));
                if is_passed_over
                    || candidates
                        .obstacle(incident, Ranked { subject, level })
                        .is_some()
                {
                    continue;
                }
                let walk = survey.known_walk(subject, incident.entity);
                if let Some(entity) = seat {
                    let can_be_taken =
                        survey.can_be_had(subject, turn.level) && !silent.contains(&subject);
                    let end = survey
                        .view
                        .state
                        .response(entity)
                        .map(|response| response.planned_end);
                    let order = (
                        !can_be_taken,
                        is_too_far(walk),
                        level == responders.levels.len(),
                        Reverse(survey.response_level(entity)),
                        end,
                    );
                    busy.push((order, busy.len(), subject, entity));
                } else if silent.contains(&subject) || is_too_far(walk) {
                    let has_room = unsound_listed < 2 * needed + silent.len();
                    list.free.extend(has_room.then_some(subject));
                    list.has_every_free &= has_room;
                    unsound_listed += 1;
                } else {
                    list.free.push(subject);
                    in_time += 1;
                    sound += usize::from(
                        is_staffed || walk.is_none_or(|walk| costs_little(survey, turn, walk)),
                    );
                    // Someone a little farther off may be quicker.
                    if sound >= needed || in_time > needed {
                        list.has_every_free = false;
                        break;
                    }
                }
            }
            // Someone with a listed role who is busy with less urgent work goes before `otherwise`.
            if sound >= needed {
                list.is_short = level == responders.levels.len();
                break;
            }
            list.is_short = true;
        }
        list.is_short &= !is_staffed;
        if list.is_short {
            let best = itertools::Itertools::k_smallest(busy.into_iter(), needed + MORE_BUSY);
            list.busy = best
                .map(|(_, _, subject, entity)| (subject, entity))
                .collect();
        }
        list
    }
}

/// Whether the incident's chances with this walk are about as good as with none.
fn costs_little(survey: Survey<'_>, turn: Turn, walk: Millis) -> bool {
    if walk == Millis::ZERO {
        return true;
    }
    let left = turn.moment - survey.view.now();
    survey.usable_task_sets(turn.incident).all(|task_set| {
        let (p, time) = survey.figures(turn.incident, task_set);
        risk_of_repeating(p, time, left - walk) - risk_of_repeating(p, time, left) < NEGLIGIBLE_RISK
    })
}
