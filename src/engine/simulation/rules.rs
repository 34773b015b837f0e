//! The rules of `dispatch: Site`, as they must stand after every instant. `crews` has the parts of
//! rules 4 to 6 that a single event can break.

use super::model::{Incident, Model};
use super::{Checked, ensure};

/// Walks are rounded to the millisecond in more than one place.
const ROUNDING: i64 = 3;

impl Model<'_> {
    /// The most urgent of its own priority, and those of what waits for it through any chain.
    pub fn level(&self, incident: Incident) -> i32 {
        let waiting = self
            .active
            .keys()
            .filter(|other| self.prerequisites(**other).any(|before| before == incident));
        waiting
            .map(|&other| self.level(other))
            .fold(self.site.emergencies[incident.0].priority, Ord::min)
    }

    fn is_silent_on(&self, subject: usize, incident: Incident) -> bool {
        self.crews.silent.contains(&(incident, subject))
    }

    /// Whether the subject qualifies, and is free or in a less urgent response. Someone who was silent
    /// on the incident displaces nobody.
    fn can_have(&self, incident: Incident, subject: usize) -> bool {
        let is_less_urgent = |other: &Incident| {
            self.level(*other) > self.level(incident)
                && !self.is_silent_on(subject, incident)
                && self.can_spare_one(*other)
        };
        self.qualifies(subject, incident) && self.grants.get(&subject).is_none_or(is_less_urgent)
    }

    /// A response that someone is assigned to keeps the crew that it needs to go on. The events do not
    /// say which members those are, so it counts as sparing people only if the assigned are enough.
    fn can_spare_one(&self, incident: Incident) -> bool {
        let assigned = self.assigned_to(incident).count();
        assigned == 0 || assigned >= self.site.emergencies[incident.0].at_least.unwrap_or(1)
    }

    fn people_for(&self, incident: Incident) -> impl Iterator<Item = usize> {
        (0..self.subjects.len()).filter(move |&subject| self.can_have(incident, subject))
    }

    pub fn needed_to_start(&self, incident: Incident) -> usize {
        let rules = &self.site.emergencies[incident.0];
        rules.at_least.unwrap_or(rules.count)
    }

    pub fn has_people(&self, incident: Incident) -> bool {
        self.people_for(incident).count() >= self.needed_to_start(incident)
    }

    /// The task sets that are in service and could have their units, with those of `freed` too.
    pub fn possible_task_sets(
        &self,
        incident: Incident,
        freed: Option<Incident>,
    ) -> impl Iterator<Item = usize> {
        let has_unit = move |tool: &usize| {
            let kept = self.holders(*tool).filter(|&other| {
                (self.level(other) <= self.level(incident) || self.has_assigned(other))
                    && Some(other) != freed
            });
            Some(kept.count()) < self.site.objects[*tool].units
        };
        let task_sets = 0..self.site.emergencies[incident.0].task_sets.len();
        task_sets.filter(move |&task_set| {
            self.is_in_service(incident, task_set)
                && self.tools(incident, task_set).iter().all(has_unit)
        })
    }

    /// Whether it waits for nothing, and its group is idle, or busy with `freed` or something less urgent.
    pub fn is_ready(&self, incident: Incident, freed: Option<Incident>) -> bool {
        let gives_way = |lead: Incident| {
            (self.level(lead) > self.level(incident) && !self.has_assigned(lead))
                || (Some(lead) == freed && lead != incident)
        };
        !self.is_held_up(incident) && self.response(incident.1).is_none_or(gives_way)
    }

    /// Whether it could be in time with what it can have, and with the crew and units of `freed`.
    /// The model does not follow learned times or influence, so for those it says no.
    fn could_be_saved(&self, incident: Incident, freed: Incident) -> bool {
        let rules = &self.site.emergencies[incident.0];
        let left = self.active[&incident].until - self.now - ROUNDING;
        let is_in_time = |task_set: usize| {
            let can_come = |subject: &usize| {
                let is_freed =
                    self.grants.get(subject) == Some(&freed) && self.qualifies(*subject, incident);
                (is_freed || self.can_have(incident, *subject))
                    && !self.is_silent_on(*subject, incident)
                    && self.walk(*subject, incident) + rules.task_sets[task_set].time * 1000 <= left
            };
            (0..self.subjects.len()).filter(can_come).count() >= self.needed_to_start(incident)
        };
        rules.influenced_by.is_empty()
            && !self.learned.contains(&incident.0)
            && !self.has_expired(incident)
            && self.is_ready(incident, Some(freed))
            && self
                .possible_task_sets(incident, Some(freed))
                .any(is_in_time)
    }

    pub fn check_rules_of_site(&self) -> Checked {
        for &incident in self.active.keys() {
            // Rules 1, 2 and 3 all come to this.
            let could_start = self.is_ready(incident, None)
                && self.has_people(incident)
                && self.possible_task_sets(incident, None).next().is_some();
            ensure!(!could_start, "rule 1: {incident:?} could start");
        }
        for &incident in self.responses.keys() {
            self.check_seats(incident)?;
        }
        for (&incident, &(walk, work)) in &self.crews.started {
            if !self.crews.ordered.contains(&incident) {
                self.check_start(incident, walk, work)?;
            }
        }
        for &(from, to) in &self.crews.gave_up {
            let lost_to_more_urgent = |&(loser, taker): &(Incident, Incident)| {
                loser == from && self.level(taker) < self.level(from)
            };
            let size_before = self.crew_sizes_before.get(&from).copied().unwrap_or(0);
            let is_left_short = self.responses.contains_key(&from)
                && !self.crews.started.contains_key(&from)
                && self.crew(from).count() < size_before;
            let is_excused = self.crews.gave_up.iter().any(lost_to_more_urgent)
                || self.crews.lost_someone.contains(&from);
            ensure!(
                !is_left_short || is_excused,
                "rule 4: the equally urgent {to:?} leaves {from:?} short"
            );
        }
        Ok(())
    }

    fn check_seats(&self, incident: Incident) -> Checked {
        let has_empty_seat = self.crew(incident).count() < self.site.emergencies[incident.0].count;
        ensure!(
            !has_empty_seat || self.people_for(incident).next().is_none(),
            "rule 6: a seat of {incident:?} could be filled"
        );
        for silent in self
            .crew(incident)
            .filter(|subject| self.crews.unanswered.contains(subject))
        {
            let may_take_over = !self.crews.replaced.contains(&(incident, silent));
            let could_replace = |other: &usize| {
                !self.is_silent_on(*other, incident)
                    && (may_take_over || !self.grants.contains_key(other))
            };
            ensure!(
                !self.people_for(incident).any(|other| could_replace(&other)),
                "rule 5: someone could replace n{silent}"
            );
        }
        Ok(())
    }

    fn check_start(&self, incident: Incident, walk: i64, work: i64) -> Checked {
        let left = self.active[&incident].until - self.now;
        ensure!(
            self.crew(incident).count() >= self.needed_to_start(incident),
            "rule 6: {incident:?} starts with too few"
        );

        let mut walks: Vec<i64> = self
            .crew(incident)
            .map(|subject| self.crews.called[&subject])
            .collect();
        walks.sort_unstable();
        // Nobody beyond the minimum is waited for if that would make it late.
        let awaited = &walks[self.needed_to_start(incident) - 1..];
        let is_all = walks
            .last()
            .is_some_and(|longest| (longest - walk).abs() <= ROUNDING);
        let is_right = is_all
            || (awaited.iter().any(|one| (one - walk).abs() <= ROUNDING)
                && (self.has_expired(incident) || walks[walks.len() - 1] + work > left));
        ensure!(
            is_right
                || self
                    .crew(incident)
                    .any(|subject| self.crews.was_unplaced.contains(&subject)),
            "travel: {incident:?} should walk {walks:?}, not {walk}"
        );

        let is_awaited = self
            .active
            .keys()
            .any(|&other| self.prerequisites(other).any(|before| before == incident));
        let is_late = self.has_expired(incident) || walk + work > left;
        for &other in self.active.keys().filter(|&&other| {
            self.level(other) == self.level(incident) && !self.responses.contains_key(&other)
        }) {
            let has_better_claim = (is_late && !is_awaited)
                || (other.1 == incident.1 && self.is_in_earlier_tier(other, incident));
            let was_displaced = self.crews.gave_up.iter().any(|(from, _)| *from == other);
            let rule = if is_late { 2 } else { 3 };
            ensure!(
                !has_better_claim || was_displaced || !self.could_be_saved(other, incident),
                "rule {rule}: {incident:?} starts before {other:?}"
            );
        }

        if !self.crews.roles_were_lent
            && self
                .crew(incident)
                .any(|subject| !self.is_listed(subject, incident))
        {
            let could_come = |other: &usize| {
                self.is_listed(*other, incident)
                    && !self.crews.just_replaced.contains(other)
                    && !self.is_silent_on(*other, incident)
                    && self.walk(*other, incident) + work + ROUNDING <= left
            };
            ensure!(
                !self.people_for(incident).any(|other| could_come(&other)),
                "rule 7: someone with a listed role could be had for {incident:?}"
            );
        }
        Ok(())
    }

    /// In an environment group the tiers also follow what waits for it, and are not checked here.
    fn is_in_earlier_tier(&self, incident: Incident, other: Incident) -> bool {
        !self.site.entities[incident.1].environment && self.tier(incident).0 < self.tier(other).0
    }
}
