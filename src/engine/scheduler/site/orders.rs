//! Turning the search's answer into directives: what stops, what starts, and who goes where.

use itertools::Itertools;

use super::posing::Posed;
use super::survey::Survey;
use crate::dispatch::{Decision, Run, Set};
use crate::engine::scheduler::{Directive, Directives, Note};
use crate::engine::{Call, Intent, Reasons, Walk, some_of};
use crate::plan::{Step, Way};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId};

pub struct Orders<'a> {
    pub survey: Survey<'a>,
    pub posed: &'a Posed,
    pub decision: &'a Decision,
}

impl Orders<'_> {
    /// Responses stop and people leave before anything starts, so that nobody has two seats. Returns
    /// those who had answered for an entity, and stay on for another step there.
    pub fn add_to(&self, directives: &mut Directives) -> Vec<(SubjectId, EntityId)> {
        let mut already_there = Vec::new();
        for old in &self.posed.problem.runs {
            match self.successor(old) {
                Some(new) => self.add_leavers(old, new, directives),
                None => self.add_interruption(old, directives, &mut already_there),
            }
        }
        for new in &self.decision.runs {
            let old = self
                .posed
                .problem
                .runs
                .iter()
                .find(|old| old.job == new.job && self.successor(old).is_some());
            self.add_joiners(old, new, directives);
        }
        self.add_notes(directives);
        already_there
    }

    fn incident(&self, run: &Run) -> Incident {
        self.posed.incidents[run.job]
    }

    fn way(&self, run: &Run) -> &crate::dispatch::Way {
        &self.posed.problem.jobs[run.job].ways[run.way]
    }

    fn level(&self, run: &Run) -> i32 {
        self.posed.problem.jobs[run.job].tier.level
    }

    fn subjects(&self, people: Set) -> impl Iterator<Item = SubjectId> {
        people.iter().map(|person| self.posed.people[person])
    }

    /// What a response becomes. If the search has stopped it and started the same step again, it
    /// only changes its crew. But equally urgent work never leaves a crew short: it takes all of it.
    fn successor(&self, old: &Run) -> Option<&Run> {
        let goes_on = |new: &Run| {
            old.others == 0
                && (self.displacer_of(old).is_none() || new.working() >= old.members().len())
        };
        let is_same = |new: &&Run| {
            (new.job, new.way) == (old.job, old.way) && (!new.is_new() || goes_on(new))
        };
        self.decision.runs.iter().find(is_same)
    }

    /// The equally urgent job for whose sake the response is disturbed. It may be its own.
    fn displacer_of(&self, old: &Run) -> Option<usize> {
        let mut displacements = self.decision.displacements.iter();
        displacements
            .find(|(_, displaced)| displaced.contains(old.job))
            .map(|(job, _)| *job)
    }

    fn add_interruption(
        &self,
        old: &Run,
        directives: &mut Directives,
        already_there: &mut Vec<(SubjectId, EntityId)>,
    ) {
        let entity = self.incident(old).entity;
        let runs = || self.decision.runs.iter();
        let name = |run: &Run| self.survey.view.name(self.incident(run));
        let was_short =
            old.working() + old.silent.len() < self.posed.problem.jobs[old.job].crew.to_go_on;
        let has_its_people = runs().filter(|new| new.crew.meets(old.members()));
        let has_its_units =
            runs().filter(|new| new.is_new() && self.way(new).objects.meets(self.way(old).objects));
        let taker = has_its_people
            .chain(has_its_units)
            .min_by_key(|new| self.level(new));
        let in_its_place = runs().find(|new| self.incident(new).entity == entity);
        let is_more_urgent = |new: &&Run| self.level(new) < self.level(old);
        let reason = match (self.displacer_of(old), in_its_place) {
            (Some(job), _) if job != old.job => {
                format!(
                    "fewer incidents expire if {} goes first",
                    self.survey.view.name(self.posed.incidents[job])
                )
            }
            (Some(_), Some(new)) if new.job == old.job => {
                let task_set = self
                    .survey
                    .view
                    .world
                    .task_set(self.incident(new), self.way(new).task_set);
                format!("it changes to {}", task_set.id)
            }
            _ => match (
                in_its_place.filter(is_more_urgent),
                taker.filter(|new| !was_short && is_more_urgent(new)),
            ) {
                (Some(new), _) => format!("it gives way to {}", name(new)),
                (None, Some(new)) => format!("it is taken over by the more urgent {}", name(new)),
                (None, None) => "it lost a responder who cannot be replaced".to_owned(),
            },
        };
        let staying = self
            .subjects(in_its_place.map_or(Set::EMPTY, |new| new.crew & old.crew))
            .collect_vec();
        let response = self.survey.view.state.response(entity);
        let has_answered = |subject: &&SubjectId| {
            response
                .and_then(|response| response.seat_of(**subject))
                .is_some_and(|seat| seat.call == Call::Answered)
        };
        already_there.extend(
            staying
                .iter()
                .filter(has_answered)
                .map(|&subject| (subject, entity)),
        );
        directives.push_back(Directive::ChangeStep {
            entity,
            reason,
            staying,
        });
    }

    fn add_leavers(&self, old: &Run, new: &Run, directives: &mut Directives) {
        let incident = self.incident(old);
        for person in (old.members() - new.members()).iter() {
            let subject = self.posed.people[person];
            let who = self.survey.view.world.subjects.id(subject);
            let next = self
                .decision
                .runs
                .iter()
                .find(|run| run.crew.contains(person));
            let is_replaced = old.silent.contains(person) && !(new.crew - old.members()).is_empty();
            let taker = next
                .filter(|next| self.level(next) < self.level(old) || !new.is_new())
                .map(|next| next.job);
            let taker = taker
                .or(self.displacer_of(old))
                .filter(|&job| job != old.job);
            let reason = match taker.map(|job| self.posed.incidents[job]) {
                _ if is_replaced => format!("{who} did not answer"),
                Some(to) => {
                    let is_equal = taker.is_some_and(|job| {
                        self.posed.problem.jobs[job].tier.level == self.level(old)
                    });
                    directives.extend(
                        is_equal.then_some(Directive::Remember(Note::GaveWay { incident, to })),
                    );
                    format!("{who} is needed for {}", self.survey.view.name(to))
                }
                None => "someone else can be there sooner".to_owned(),
            };
            directives.push_back(Directive::Unseat {
                subject,
                entity: incident.entity,
                reason,
            });
            directives.extend(
                is_replaced.then_some(Directive::Remember(Note::Replaced(incident, subject))),
            );
        }
    }

    /// `old` is the response that goes on as `new`, if there is one.
    fn add_joiners(&self, old: Option<&Run>, new: &Run, directives: &mut Directives) {
        let incident = self.incident(new);
        let entity = incident.entity;
        if old.is_none() {
            directives.extend(self.step(new).map(Directive::Start));
            directives.push_back(Directive::Remember(Note::Reasons(
                entity,
                Box::new(self.reasons(new)),
            )));
        }
        let joiners = new.crew - old.map_or(Set::EMPTY, Run::members);
        for subject in self.subjects(joiners) {
            directives.push_back(Directive::Seat {
                subject,
                entity,
                walk: self.walk(subject, new),
            });
        }
        if old.is_some_and(|old| old.working() == 0 && !old.silent.is_empty())
            && !joiners.is_empty()
        {
            let (_, work) = self.survey.figures(incident, self.way(new).task_set);
            directives.push_back(Directive::StartOver { entity, work });
        }
    }

    fn step(&self, run: &Run) -> Option<Step> {
        let view = self.survey.view;
        let incident = self.incident(run);
        let &crate::dispatch::Way {
            task_set, p, time, ..
        } = self.way(run);
        let one_minus_sigma = view
            .group(incident.entity)?
            .one_minus_sigma(view.world, incident.emergency);
        let way = Way {
            task_set,
            p,
            time,
            release: Millis::ZERO,
        };
        let deadline = view.state.active(incident)?.deadline;
        Some(Step::starting(
            incident,
            way,
            view.now(),
            deadline,
            view.world.settings.alpha,
            one_minus_sigma,
        ))
    }

    fn walk(&self, subject: SubjectId, run: &Run) -> Option<Walk> {
        let survey = self.survey;
        survey.view.context().speed(subject)?;
        let unknown = self.posed.problem.jobs[run.job].candidates.longest_walk;
        let time = survey
            .known_walk(subject, self.incident(run).entity)
            .unwrap_or(unknown);
        let now = survey.view.now();
        Some(Walk {
            from: survey.whereabouts(subject),
            since: now,
            arrives: now + time,
            is_awaited: time <= run.work_from,
        })
    }

    fn reasons(&self, run: &Run) -> Reasons {
        let world = self.survey.view.world;
        let in_words = |instead: Option<Run>| match instead {
            Some(other) => {
                let incident = self.incident(&other);
                let crew = self
                    .subjects(other.crew)
                    .map(|subject| world.subjects.id(subject))
                    .collect_vec();
                let task_set = &world.task_set(incident, self.way(&other).task_set).id;
                format!(
                    "{} with {task_set}, by {}",
                    world.incident_name(incident),
                    some_of(crew.iter(), 5)
                )
            }
            None => format!("{} waits", world.incident_name(self.incident(run))),
        };
        let alternative = self
            .decision
            .alternatives
            .iter()
            .find(|(job, _)| *job == run.job);
        Reasons {
            incidents: self.posed.incidents.len(),
            is_exact: self.decision.is_exact,
            expiries: self.decision.expiries.clone(),
            alternative: alternative.map(|(_, alternative)| {
                (in_words(alternative.instead), alternative.expiries.clone())
            }),
        }
    }

    fn add_notes(&self, directives: &mut Directives) {
        let Posed {
            problem,
            incidents,
            people,
        } = self.posed;
        let view = self.survey.view;
        for &(job, displaced) in &self.decision.displacements {
            let notes = displaced.iter().map(|other| Note::GaveWay {
                incident: incidents[other],
                to: incidents[job],
            });
            directives.extend(notes.map(Directive::Remember));
        }
        for ((intent, job), &incident) in self
            .decision
            .intents
            .iter()
            .zip(&problem.jobs)
            .zip(incidents)
        {
            let intent = Intent {
                start: (intent.start < Millis::NEVER).then(|| view.now() + intent.start),
                task_set: intent.way.map(|way| job.ways[way].task_set),
                subject: intent.person.map(|person| people[person]),
            };
            if view.state.intents.get(&incident) != Some(&Some(intent)) {
                directives.push_back(Directive::Remember(Note::Intent(incident, intent)));
            }
        }
    }
}
