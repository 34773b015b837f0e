//! What has happened in this instant that could make it pay to disturb a response.
//!
//! It comes from the instant's changes alone. So an engine that was restarted looks at the same
//! incidents as one that kept running.

use std::collections::BTreeSet;

use super::contenders::Contenders;
use super::survey::Survey;
use crate::engine::scheduler::queues::Turn;
use crate::engine::scheduler::reach::Reach;
use crate::text::Millis;
use crate::world::{EntityId, ObjectId, SubjectId};

/// How many contenders are looked at for one subject or object.
const MAX_FOR_ONE: usize = 4;

#[derive(Debug, Default)]
pub struct News {
    groups: Vec<EntityId>,
    /// The groups whose responses will hold their people and objects for longer than was thought.
    delayed: Vec<EntityId>,
    subjects: Vec<SubjectId>,
    objects: Vec<ObjectId>,
    /// The contenders that all of those lead to.
    turns: BTreeSet<Turn>,
    /// What has been part of a search in this instant.
    searched_groups: foldhash::HashSet<EntityId>,
    searched_people: foldhash::HashSet<SubjectId>,
}

impl News {
    pub fn about_group(&mut self, entity: EntityId) {
        self.groups.push(entity);
    }

    pub fn about_delay(&mut self, entity: EntityId) {
        self.delayed.push(entity);
    }

    pub fn about_subject(&mut self, subject: SubjectId) {
        self.subjects.push(subject);
    }

    pub fn about_object(&mut self, object: ObjectId) {
        self.objects.push(object);
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
            && self.delayed.is_empty()
            && self.subjects.is_empty()
            && self.objects.is_empty()
            && self.turns.is_empty()
    }

    pub fn on_searched(&mut self, groups: &[EntityId], people: &[SubjectId]) {
        self.searched_groups.extend(groups);
        self.searched_people.extend(people);
    }

    /// Drops what is left to look at.
    pub fn drop_the_rest(&mut self) {
        self.groups.clear();
        self.delayed.clear();
        self.subjects.clear();
        self.objects.clear();
        self.turns.clear();
    }

    pub fn end_instant(&mut self) {
        self.drop_the_rest();
        if !self.searched_groups.is_empty() {
            self.searched_groups = Default::default();
            self.searched_people = Default::default();
        }
    }

    /// The most urgent incident that may gain from a disturbance, and has not been searched.
    pub fn next(
        &mut self,
        survey: Survey<'_>,
        contenders: &Contenders,
        reach: &Reach,
    ) -> Option<Turn> {
        if contenders.is_empty() {
            self.drop_the_rest();
            return None;
        }
        let Self {
            groups,
            delayed,
            subjects,
            objects,
            turns,
            searched_groups,
            searched_people,
        } = self;
        let could_be_in_time = |turn: &Turn| {
            let task_sets = survey.usable_task_sets(turn.incident);
            let is_awaited = survey
                .urgencies
                .groups_waiting_for(turn.incident)
                .next()
                .is_some();
            let has_company = survey
                .view
                .group(turn.incident.entity)
                .is_some_and(|group| group.active.len() > 1);
            is_awaited
                || has_company
                || (!turn.is_renewed && survey.time_for_walking(*turn, task_sets) >= Millis::ZERO)
        };
        // A response that has only just been chosen was weighed against this already.
        let has_rival = |turn: &Turn| {
            let mut responses = contenders
                .responses_at(turn.level)
                .filter_map(|entity| survey.view.state.response(entity));
            responses.any(|response| response.announced)
        };
        let is_unsearched = |turn: &Turn| !searched_groups.contains(&turn.incident.entity);
        turns.extend(
            groups
                .drain(..)
                .flat_map(|entity| contenders.of_group(entity))
                .filter(is_unsearched),
        );
        let mut found = Vec::new();
        let mut add_first_few = |found: &mut Vec<Turn>| {
            turns.extend(
                found
                    .drain(..)
                    .filter(is_unsearched)
                    .filter(could_be_in_time)
                    .take(MAX_FOR_ONE),
            );
        };
        let mut listed = BTreeSet::new();
        for subject in subjects.drain(..).filter(|subject| {
            !searched_people.contains(subject) && survey.seat_of(*subject).is_none()
        }) {
            contenders.for_subject(survey, reach, subject, &mut listed, &mut found);
            add_first_few(&mut found);
        }
        objects.sort_unstable();
        objects.dedup();
        for object in objects
            .drain(..)
            .filter(|&object| survey.has_unit(object, i32::MAX))
        {
            contenders.for_object(survey, reach, object, &mut found);
            add_first_few(&mut found);
        }
        for entity in delayed
            .drain(..)
            .filter(|entity| !searched_groups.contains(entity))
        {
            let Some(response) = survey.view.state.response(entity) else {
                continue;
            };
            for seat in &response.crew {
                contenders.for_subject(survey, reach, seat.subject, &mut listed, &mut found);
            }
            for object in survey
                .view
                .world
                .limited_objects(response.incident(entity), response.task_set)
            {
                contenders.for_object(survey, reach, object, &mut found);
            }
            found.retain(|turn| Some(turn.level) == survey.response_level(entity));
            add_first_few(&mut found);
        }
        let mut without_rivals = None;
        while let Some(turn) = turns.pop_first() {
            if without_rivals == Some(turn.level)
                || !is_unsearched(&turn)
                || !could_be_in_time(&turn)
            {
                continue;
            }
            if has_rival(&turn) {
                return Some(turn);
            }
            without_rivals = Some(turn.level);
        }
        None
    }
}
