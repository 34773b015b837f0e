//! The incidents that want to start or to fill a seat. Each is filed under what it lacks, and is
//! looked at again only when that may have become free.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::demand::{Demand, Demands, Lack, Lacks};
use super::survey::{Survey, working_count};
use crate::engine::scheduler::queues::Turn;
use crate::engine::scheduler::reach::{Cover, Reach};
use crate::engine::{Active, Group};
use crate::world::{EntityId, Incident, ObjectId, SubjectId};

#[derive(Debug, Default)]
pub struct Wants {
    /// Each group's wants, with what they are filed under. One that lacks nothing is in `unchecked`.
    by_group: HashMap<EntityId, SmallVec<[(Turn, Lacks); 1]>>,
    unchecked: BTreeSet<Turn>,
    /// No set is empty.
    filed: BTreeMap<Lack, BTreeSet<Turn>>,
    /// What may have become free since its wants were last looked at.
    opened: BTreeSet<Lack>,
    /// The groups with a want that has been filed anew.
    refiled: BTreeSet<EntityId>,
}

/// Whether the incident has a response with an empty or silent seat, or could have a response if
/// people and objects were to be had.
fn is_wanting(survey: Survey<'_>, entity: EntityId, active: &Active) -> bool {
    let incident = active.incident(entity);
    if let Some(response) = survey.response_to(incident) {
        return working_count(response) < survey.view.responders(incident).count;
    }
    let level = survey.tier(entity, active).level;
    (survey.view.state.response(entity).is_none() || survey.can_be_stopped(entity, level))
        && survey.prerequisites(incident).next().is_none()
        && survey.usable_task_sets(incident).next().is_some()
}

impl Wants {
    pub fn is_empty(&self) -> bool {
        self.by_group.is_empty()
    }

    /// Whether [`most_urgent_demand`](Self::most_urgent_demand) has anything to look at.
    pub fn has_news(&self) -> bool {
        !self.unchecked.is_empty() || !self.opened.is_empty()
    }

    pub fn of_group(&self, entity: EntityId) -> impl Iterator<Item = Turn> {
        self.by_group
            .get(&entity)
            .into_iter()
            .flatten()
            .map(|(turn, _)| *turn)
    }

    /// Takes the group's wants as they now are.
    pub fn update(&mut self, survey: Survey<'_>, entity: EntityId) {
        for (turn, lacks) in self.by_group.remove(&entity).into_iter().flatten() {
            self.take_out(turn, &lacks);
        }
        let incidents = survey
            .view
            .group(entity)
            .into_iter()
            .flat_map(|group: &Group| &group.active);
        for active in incidents.filter(|active| is_wanting(survey, entity, active)) {
            let turn = survey.turn(entity, active);
            self.by_group
                .entry(entity)
                .or_default()
                .push((turn, Lacks::new()));
            self.unchecked.insert(turn);
        }
    }

    fn take_out(&mut self, turn: Turn, lacks: &Lacks) {
        if lacks.is_empty() {
            self.unchecked.remove(&turn);
        }
        for lack in lacks {
            if let Some(turns) = self.filed.get_mut(lack) {
                turns.remove(&turn);
                if turns.is_empty() {
                    self.filed.remove(lack);
                }
            }
        }
    }

    /// With no `lacks`, it is looked at again.
    pub fn file(&mut self, incident: Incident, lacks: Lacks) {
        let wants = self
            .by_group
            .get_mut(&incident.entity)
            .into_iter()
            .flatten();
        let Some((turn, filed_under)) = wants
            .into_iter()
            .find(|(turn, filed_under)| turn.incident == incident && *filed_under != lacks)
        else {
            return;
        };
        let turn = *turn;
        let before = std::mem::replace(filed_under, lacks.clone());
        self.take_out(turn, &before);
        if lacks.is_empty() {
            self.unchecked.insert(turn);
        }
        for lack in lacks {
            self.filed.entry(lack).or_default().insert(turn);
        }
        self.refiled.insert(incident.entity);
    }

    pub fn take_refiled(&mut self) -> BTreeSet<EntityId> {
        std::mem::take(&mut self.refiled)
    }

    /// The subject has left a seat, may qualify for more, or is in a response that has become less urgent.
    pub fn offer_subject(&mut self, survey: Survey<'_>, reach: &Reach, subject: SubjectId) {
        if self.filed.is_empty() {
            return;
        }
        let lacks = |emergency| [Lack::Crew(emergency), Lack::OneMore(emergency)];
        let is_wanted = |emergency| {
            lacks(emergency)
                .iter()
                .any(|lack| self.filed.contains_key(lack))
        };
        let covers: SmallVec<[_; 2]> = reach.of(survey.view, subject, is_wanted).collect();
        for (emergency, cover) in covers {
            match cover {
                Cover::Everywhere => self.opened.extend(lacks(emergency)),
                Cover::Only(entities) => {
                    for entity in entities {
                        self.file(Incident { emergency, entity }, Lacks::new());
                    }
                }
            }
        }
    }

    pub fn offer_object(&mut self, object: ObjectId) {
        if self.filed.contains_key(&Lack::Object(object)) {
            self.opened.insert(Lack::Object(object));
        }
    }

    pub fn offer_everything(&mut self) {
        self.opened.extend(self.filed.keys());
    }

    /// The first demand that the rules make now. The wants that are found to lack something are filed.
    pub fn most_urgent_demand(
        &mut self,
        survey: Survey<'_>,
        is_excepted: impl Fn(Incident) -> bool,
    ) -> Option<(Demand, Turn)> {
        let mut search = Search {
            demands: Demands::new(survey),
            is_excepted,
            best: None,
            lacking: Vec::new(),
        };
        search.look_through(&self.unchecked, None);
        self.opened.retain(|lack| {
            self.filed
                .get(lack)
                .is_some_and(|turns| search.look_through(turns, Some(*lack)))
        });
        for (incident, lacks) in search.lacking {
            self.file(incident, lacks);
        }
        search.best.map(|(_, demand, turn)| (demand, turn))
    }
}

struct Search<'a, F> {
    demands: Demands<'a>,
    is_excepted: F,
    /// The level comes first, so that this is ordered as demands are met.
    best: Option<(i32, Demand, Turn)>,
    lacking: Vec<(Incident, Lacks)>,
}

impl<F: Fn(Incident) -> bool> Search<'_, F> {
    /// `turns` are filed under `lack`. Returns false if none of them has a demand.
    fn look_through(&mut self, turns: &BTreeSet<Turn>, lack: Option<Lack>) -> bool {
        let mut may_have_more = false;
        let mut level_within_reach = None;
        for &turn in turns {
            if self
                .best
                .is_some_and(|best| best < (turn.level, Demand::Pressing, turn))
            {
                return true;
            }
            if let Some(lack) = lack {
                let is_new_level = level_within_reach.replace(turn.level) != Some(turn.level);
                if self.demands.is_known_out_of_reach(lack, turn.level)
                    || (is_new_level && self.demands.is_out_of_reach(lack, turn.level))
                {
                    return may_have_more;
                }
            }
            if self
                .best
                .is_some_and(|best| best < (turn.level, Demand::LateStart, turn))
                && !self.demands.could_be_pressing(turn)
            {
                may_have_more = true;
                continue;
            }
            match self.demands.of(turn) {
                Ok(_) if (self.is_excepted)(turn.incident) => {
                    self.lacking.push((
                        turn.incident,
                        smallvec::smallvec![Lack::Crew(turn.incident.emergency)],
                    ));
                }
                Ok(demand) => {
                    may_have_more = true;
                    self.best = self
                        .best
                        .into_iter()
                        .chain([(turn.level, demand, turn)])
                        .min();
                }
                Err(lacks) => self.lacking.push((turn.incident, lacks)),
            }
        }
        may_have_more
    }
}
