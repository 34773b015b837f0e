//! The paper's five guarantees, as they must stand after every instant.

use std::collections::BTreeSet;

use itertools::{Itertools, iproduct};

use super::alarms::AlarmModel;
use super::model::{Incident, Model};
use super::site::OPS;
use super::sources::SourceModel;
use super::{Checked, ensure};
use crate::engine::{Engine, Event, EventKind, Forecast, Input, InputKind, SystemState};
use crate::text::Millis;
use crate::world::{EntityId, Id};

impl Model<'_> {
    pub fn check(&self, engine: &Engine, inputs: &[Input], events: &[Event]) -> Checked {
        self.correctness()?;
        self.liveness(engine)?;
        self.security(engine)?;
        if !self.is_disaster() {
            self.system_state()?;
            kept_plans_are_still_best(engine)?;
            (0..self.site.entities.len())
                .try_for_each(|entity| self.responsiveness(engine, entity))?;
        }
        non_repudiation(engine, inputs, events)
    }

    pub fn crew(&self, incident: Incident) -> impl Iterator<Item = usize> {
        self.grants
            .iter()
            .filter(move |(_, held)| **held == incident)
            .map(|(subject, _)| *subject)
    }

    /// The incidents that must be out of the way before this one is handled.
    pub fn prerequisites(&self, (emergency, entity): Incident) -> impl Iterator<Item = Incident> {
        let after = self.site.emergencies[emergency]
            .after
            .iter()
            .map(move |&before| (before, entity));
        after.chain(self.site.entities[entity].waits_for.iter().copied())
    }

    pub fn is_held_up(&self, incident: Incident) -> bool {
        self.prerequisites(incident)
            .any(|other| self.active.contains_key(&other) || self.unresolved.contains(&other))
    }

    pub fn is_in_service(&self, incident: Incident, task_set: usize) -> bool {
        self.orders
            .chosen
            .get(&incident)
            .is_none_or(|&chosen| chosen == task_set)
            && !self
                .tools(incident, task_set)
                .iter()
                .chain([&incident.1])
                .any(|object| self.offline.contains(object))
    }

    pub fn has_step(&self, incident: Incident) -> bool {
        let is_stuck = |other| {
            self.unresolved.contains(&other)
                || (self.active.contains_key(&other) && !self.has_step(other))
        };
        (0..self.site.emergencies[incident.0].task_sets.len())
            .any(|task_set| self.is_in_service(incident, task_set))
            && !self.prerequisites(incident).any(is_stuck)
    }

    pub fn rank(&self, incident: Incident) -> (i32, i32) {
        let needing = self
            .group(incident.1)
            .filter(|other| self.site.emergencies[other.0].after.contains(&incident.0));
        let pulled = needing
            .map(|other| self.rank(other))
            .map(|(level, depth)| (level, depth - 1));
        pulled.fold((self.site.emergencies[incident.0].priority, 0), Ord::min)
    }

    pub fn holders(&self, tool: usize) -> impl Iterator<Item = Incident> {
        let holds = move |(incident, task_set): &(&Incident, &usize)| {
            self.tools(**incident, **task_set).contains(&tool)
        };
        self.responses
            .iter()
            .filter(holds)
            .map(|(incident, _)| *incident)
    }

    fn correctness(&self) -> Checked {
        let loose = self
            .grants
            .values()
            .find(|incident| !self.responses.contains_key(incident));
        ensure!(
            loose.is_none(),
            "correctness: a grant for {loose:?}, which has no response"
        );
        for (&incident, &task_set) in &self.responses {
            let rules = &self.site.emergencies[incident.0];
            let least = if self.site.is_site_wide {
                rules.at_least.unwrap_or(1)
            } else {
                rules.count
            };
            ensure!(
                (least..=rules.count).contains(&self.crew(incident).count()),
                "correctness: {incident:?} has the wrong number of responders"
            );
            ensure!(
                !self.crew(incident).any(|subject| self.is_absent(subject)),
                "correctness: one is away"
            );
            let may_run = !self.is_held_up(incident) && self.is_in_service(incident, task_set);
            ensure!(
                may_run,
                "correctness: {incident:?} should have been interrupted"
            );
        }
        for (index, object) in self.site.objects.iter().enumerate() {
            let within = object
                .units
                .is_none_or(|units| self.holders(index).count() <= units);
            ensure!(within, "correctness: n{index} is used past its units");
        }
        Ok(())
    }

    fn liveness(&self, engine: &Engine) -> Checked {
        for (&incident, active) in &self.active {
            ensure!(
                active.until > self.now || self.is_disaster(),
                "liveness: {incident:?} has not expired"
            );
            // Each floor is rounded once, and a late loop may set one on a deadline that has passed.
            let deadline = self.deadline(incident);
            ensure!(
                (active.until as f64 - deadline).abs() < 3.0,
                "liveness: {incident:?} is due at {deadline}"
            );
        }
        // An expiry that finds no spare is not renewed, even if an input of the same instant then averts the disaster.
        ensure!(
            !self.is_one_left_unrenewed || !self.site.contains_failures,
            "liveness: an incident is not renewed"
        );
        for (&number, incident) in &self.grants {
            let subject = format!("n{number}");
            let object = format!("n{}", incident.1);
            let until = self.active[incident].until;
            let answers = [until - 1, until].map(|at| {
                engine
                    .decide(Millis(at), &subject, "read", &object)
                    .through_grant()
                    .is_some()
            });
            let is_sealed = self.orders.unqualified.contains(&number) && self.is_sealed(incident.1);
            ensure!(
                answers == [!is_sealed, false],
                "liveness: the grant of {subject} does not end at its deadline"
            );
        }
        Ok(())
    }

    fn security(&self, engine: &Engine) -> Checked {
        let ids: Vec<String> = (0..self.site.objects.len().max(self.site.subjects.len()))
            .map(|n| format!("n{n}"))
            .collect();
        for (subject, op, object) in iproduct!(
            0..self.site.subjects.len(),
            [OPS[0], OPS[1], "force"],
            0..self.site.objects.len()
        ) {
            let decision = engine.decide(Millis(self.now), &ids[subject], op, &ids[object]);
            let agrees = decision.is_allowed() == self.allows(subject, op, object);
            ensure!(
                agrees,
                "security: n{subject} {op} n{object} gives {decision:?}"
            );
        }
        Ok(())
    }

    fn system_state(&self) -> Checked {
        let expected = match (self.proposals.is_empty(), self.active.is_empty()) {
            (false, _) => SystemState::FaultTolerant,
            (true, false) => SystemState::Emergency,
            (true, true) => SystemState::Normal,
        };
        ensure!(
            self.system == expected,
            "events: the state should be {expected}"
        );
        Ok(())
    }

    /// A group has a proposal if and only if it has failed, unless an incident of it may be over.
    pub fn failures(&self, sources: &SourceModel<'_>, alarms: &AlarmModel) -> Checked {
        let entities =
            (0..self.site.entities.len()).filter(|entity| !self.fates.contains_key(entity));
        for entity in entities.filter(|_| !self.is_disaster()) {
            let plan = self.group(entity).next().and(self.plans.get(&entity));
            let hopeless = plan.is_some_and(|plan| plan.0 == 0.0);
            let own = (0..self.site.emergencies.len()).map(|emergency| (emergency, entity));
            let mut involved = own.chain(self.site.entities[entity].waits_for.iter().copied());
            let is_certain = !involved
                .any(|incident| alarms.may_be_in_doubt(incident) || sources.is_shelved(incident));
            let has_surely_expired =
                |incident: &Incident| incident.1 == entity && sources.is_beyond_doubt(*incident);
            let is_proposed = self.proposals.contains(&entity);
            let must_fail =
                (hopeless && is_certain) || self.just_expired.iter().any(has_surely_expired);
            ensure!(is_proposed || !must_fail, "security: n{entity} has failed");
            ensure!(
                !is_proposed || hopeless || self.expired.contains(&entity),
                "security: n{entity} has not failed"
            );
        }
        Ok(())
    }

    /// For an instant without inputs: unconfirmed incidents alone fail no group.
    pub fn doubt_fails_nothing(&self, alarms: &AlarmModel) -> Checked {
        for &entity in &self.just_failed {
            let expired = self
                .just_expired
                .iter()
                .copied()
                .filter(|incident| incident.1 == entity);
            let mut causes = self.group(entity).chain(expired);
            ensure!(
                causes.any(|incident| !alarms.is_unconfirmed(incident)),
                "holding: doubt has failed n{entity}"
            );
        }
        Ok(())
    }

    fn responsiveness(&self, engine: &Engine, entity: usize) -> Checked {
        if self.group(entity).next().is_none() {
            return Ok(());
        }
        let (p_value, path) = self
            .plans
            .get(&entity)
            .ok_or("responsiveness: a group has no plan")?;
        let with_step: Vec<Incident> = self
            .group(entity)
            .filter(|&incident| self.has_step(incident))
            .collect();
        ensure!(
            path.iter().sorted().eq(&with_step),
            "responsiveness: n{entity} has steps for {with_step:?}"
        );
        ensure!(
            *p_value == 0.0 || path.len() == self.group(entity).count(),
            "n{entity} should have P-value 0"
        );
        let lead = self.response(entity);
        let tier = |incident: &Incident| self.tier(*incident);
        ensure!(
            path.iter().skip(lead.iter().len()).is_sorted_by_key(tier),
            "n{entity} is not planned by tiers"
        );
        ensure!(
            lead.is_none_or(|lead| path[0] == lead),
            "the response of n{entity} does not lead its path"
        );

        if self.site.is_site_wide || lead.is_some_and(|lead| self.has_assigned(lead)) {
            return Ok(());
        }
        let group = engine.state().groups.get(&EntityId::from_index(entity));
        if let Some((lead, group)) = lead.zip(group) {
            let saves_all_it_can =
                *p_value > 0.0 || group.plan.as_ref().is_some_and(|plan| plan.saves_the_rest);
            ensure!(
                group.fresh_plan.is_some() || (saves_all_it_can && !self.is_outranked(lead)),
                "n{entity} has no fresh plan"
            );
        }
        if let Some((incident, task_set)) = self.next_step(engine, entity) {
            ensure!(
                !self.could_start(incident, task_set),
                "responsiveness: {incident:?} could start"
            );
        }
        Ok(())
    }

    /// Its second part says whether it is renewed.
    pub fn tier(&self, incident: Incident) -> (((i32, i32), i32), bool) {
        (
            (
                self.rank(incident),
                self.site.emergencies[incident.0].priority,
            ),
            self.has_expired(incident),
        )
    }

    fn is_outranked(&self, lead: Incident) -> bool {
        self.group(lead.1)
            .any(|other| self.has_step(other) && self.tier(other).0 < self.tier(lead).0)
    }

    /// As [`is_outranked`](Self::is_outranked), or it is renewed and an equally urgent incident is not.
    fn must_yield(&self, lead: Incident) -> bool {
        self.group(lead.1)
            .any(|other| self.has_step(other) && self.tier(other) < self.tier(lead))
    }

    /// The step that the group should start, if need be in place of its response. Events do not
    /// say which task set such a step would use, so it is read from the engine's plans.
    pub fn next_step(&self, engine: &Engine, entity: usize) -> Option<(Incident, usize)> {
        let group = engine.state().groups.get(&EntityId::from_index(entity))?;
        let plan = match self.response(entity) {
            None => group.plan.as_ref(),
            Some(lead) => group.fresh_plan.as_ref().filter(|fresh| {
                self.must_yield(lead) || fresh.p_value > 0.0 || fresh.saves_the_rest
            }),
        };
        let first = plan?.route.first()?;
        Some(((first.emergency.index(), entity), first.task_set))
    }

    /// Whether a step for `incident` could not displace the response to `other`.
    fn stays(&self, other: Incident, incident: Incident) -> bool {
        other.1 != incident.1
            && (self.rank(other).0 <= self.rank(incident).0 || self.has_assigned(other))
    }

    pub fn has_units(&self, incident: Incident, task_set: usize) -> bool {
        self.tools(incident, task_set).iter().all(|&tool| {
            let taken = self
                .holders(tool)
                .filter(|&other| self.stays(other, incident));
            Some(taken.count()) < self.site.objects[tool].units
        })
    }

    /// Whether units and people suffice once its own and all less urgent responses are dropped.
    fn could_start(&self, incident: Incident, task_set: usize) -> bool {
        let stays = |other: &Incident| self.stays(*other, incident);
        let seats = |of: Incident| {
            let fits =
                |&subject: &usize| self.qualifies(subject, of) || self.crew(of).contains(&subject);
            vec![
                (0..self.site.subjects.len()).filter(fits).collect();
                self.site.emergencies[of.0].count
            ]
        };
        let own = (0..self.site.subjects.len())
            .filter(|&subject| self.qualifies(subject, incident))
            .collect();
        let mut wanted = vec![own; self.site.emergencies[incident.0].count];
        wanted.extend(self.responses.keys().copied().filter(stays).flat_map(seats));
        !self.is_held_up(incident) && self.has_units(incident, task_set) && can_fill(&wanted, 0)
    }
}

/// Tries every way to give each seat one of its subjects, and nobody two seats.
fn can_fill(seats: &[Vec<usize>], taken: u32) -> bool {
    let Some((seat, rest)) = seats.split_first() else {
        return true;
    };
    seat.iter()
        .any(|subject| taken & 1 << subject == 0 && can_fill(rest, taken | 1 << subject))
}

/// The engine keeps a plan for as long as it can; a new search must find nothing better.
fn kept_plans_are_still_best(engine: &Engine) -> Checked {
    let forecast = Forecast::of(engine.world(), engine.state(), engine.now());
    for (&entity, group) in engine.state().groups.iter() {
        let Some(kept) = &group.plan else { continue };
        let problem = forecast
            .of_group(engine.world(), engine.state(), entity, true)
            .problem;
        let (new, path) = problem.plan(None);
        let as_good = (kept.p_value - new.p_value).abs() < 1e-9
            && problem.follow(&kept.route).end == path.end;
        ensure!(
            as_good,
            "a stale plan: {kept:?} is kept, but a search gives {new:?}"
        );
    }
    Ok(())
}

/// Every input is among the events under its actor, and whoever is given a grant is told.
fn non_repudiation(engine: &Engine, inputs: &[Input], events: &[Event]) -> Checked {
    let given = inputs.iter().filter_map(|input| match &input.kind {
        InputKind::Command(command) => Some((input.actor.as_str(), command.text(engine.world()))),
        InputKind::Alert(message) => Some((input.actor.as_str(), message.title.clone())),
        _ => None,
    });
    let recorded = events
        .iter()
        .filter(|event| event.actor != "engine")
        .filter_map(|event| match &event.kind {
            EventKind::Refused { command: text, .. } | EventKind::Alert { alert: text, .. } => {
                Some((event.actor(), text.clone()))
            }
            _ => Some((event.actor(), event.command()?)),
        });
    let recorded = recorded.counts();
    for (input, times) in given.counts() {
        ensure!(
            recorded.get(&input) >= Some(&times),
            "non-repudiation: {input:?} is not recorded"
        );
    }
    let mut called = BTreeSet::new();
    for (event, next) in events
        .iter()
        .zip(events.iter().skip(1).map(Some).chain([None]))
    {
        match &event.kind {
            EventKind::Granted { subject, .. } => {
                let is_told = next.is_some_and(|next| {
                    next.name() == "notified" && next.subject() == Some(subject)
                });
                ensure!(is_told, "responsiveness: {subject} is not notified");
                called.extend((event.actor == "engine").then_some(subject));
            }
            EventKind::Rescinded { subject, .. } => {
                ensure!(
                    !called.contains(subject),
                    "events: {subject} is called and sent away in one instant"
                );
            }
            _ => {}
        }
    }
    Ok(())
}
