//! Turning a cluster into a problem for the search.

use smallvec::SmallVec;

use super::cluster::{Cluster, Member};
use super::survey::{Survey, takeovers_for_silence};
use crate::dispatch::{Candidates, CrewRule, Intent, Job, Person, Problem, Run, Set, Way};
use crate::engine::{Active, Call, Group, Response};
use crate::plan::Clock;
use crate::text::Millis;
use crate::world::{EmergencyId, Incident, ObjectId, SubjectId};

/// A problem, with what its jobs and people stand for.
#[derive(Debug)]
pub struct Posed {
    pub problem: Problem,
    pub incidents: SmallVec<[Incident; 4]>,
    pub people: SmallVec<[SubjectId; 8]>,
}

struct Posing<'a> {
    survey: Survey<'a>,
    cluster: &'a Cluster,
    incidents: &'a [Incident],
    /// The jobs that have a response.
    running: Set,
    /// The objects that could run out.
    objects: Vec<ObjectId>,
    problem: Problem,
    /// The candidates of the emergencies for which they are the same everywhere.
    shared: SmallVec<[(EmergencyId, usize); 4]>,
}

/// `late_level` is the least urgent level at which no incident outside the cluster could be in time.
pub fn pose(survey: Survey<'_>, cluster: &Cluster, late_level: i32) -> Posed {
    let view = survey.view;
    let members = in_order(survey, cluster);
    let incidents: SmallVec<_> = members.iter().map(|member| member.turn.incident).collect();
    let person = |(index, &subject): (usize, &SubjectId)| Person {
        place: cluster.groups.len() + index,
        speed: view.context().speed(subject),
    };
    let groups_at = cluster
        .groups
        .iter()
        .map(|&entity| view.world.entities[entity].at);
    let people_at = cluster
        .people
        .iter()
        .map(|&subject| survey.whereabouts(subject));
    let mut posing = Posing {
        survey,
        cluster,
        incidents: &incidents,
        running: (0..incidents.len())
            .filter(|&job| survey.response_to(incidents[job]).is_some())
            .collect(),
        objects: Vec::new(),
        problem: Problem {
            people: cluster.people.iter().enumerate().map(person).collect(),
            places: groups_at.chain(people_at).collect(),
            alpha: view.world.settings.alpha,
            beta: view.world.settings.beta,
            is_part: cluster.is_cut,
            ..Problem::default()
        },
        shared: SmallVec::new(),
    };
    posing.add_objects();
    for member in members {
        posing.add_job(member, !cluster.is_cut || member.turn.level <= late_level);
    }
    let problem = posing.problem;
    Posed {
        problem,
        incidents,
        people: cluster.people.clone(),
    }
}

/// By urgency. Then the groups come by their first deadlines, each in the order of its PD-AGM.
fn in_order(survey: Survey<'_>, cluster: &Cluster) -> SmallVec<[Member; 4]> {
    let mut members: SmallVec<[Member; 4]> = cluster.members.iter().copied().collect();
    members.sort_by_cached_key(|&Member { turn, .. }| {
        let Incident { emergency, entity } = turn.incident;
        let group = survey.view.group(entity);
        let peers = group
            .into_iter()
            .flat_map(|group| &group.active)
            .map(|active| survey.turn(entity, active));
        let first = peers
            .filter(|peer| (peer.level, peer.is_renewed) == (turn.level, turn.is_renewed))
            .map(|peer| peer.moment)
            .min();
        let tier = group
            .and_then(|group| group.find(emergency))
            .map(|active| survey.tier(entity, active));
        let mut route = group
            .into_iter()
            .flat_map(|group| &group.plan)
            .flat_map(|plan| &plan.route);
        (
            turn.level,
            turn.is_renewed,
            first,
            entity,
            tier,
            route.position(|step| step.emergency == emergency),
            emergency,
        )
    });
    members
}

impl Posing<'_> {
    fn job_of(&self, incident: Incident) -> Option<usize> {
        self.incidents.iter().position(|&other| other == incident)
    }

    fn person_of(&self, subject: SubjectId) -> Option<usize> {
        self.cluster
            .people
            .iter()
            .position(|&other| other == subject)
    }

    fn free_units(&self, object: ObjectId) -> usize {
        let units = self.survey.view.world.objects[object]
            .units
            .unwrap_or(u32::MAX) as usize;
        units.saturating_sub(self.survey.resources.forecast.units().holders(object).len())
    }

    fn could_run_out(&self, object: ObjectId) -> bool {
        self.free_units(object) < self.cluster.groups.len()
    }

    fn add_objects(&mut self) {
        for member in &self.cluster.members {
            for object in self.survey.limited_objects(member.turn.incident) {
                if self.could_run_out(object)
                    && !self.objects.contains(&object)
                    && self.objects.len() < Set::CAPACITY
                {
                    self.objects.push(object);
                    self.problem.free_units.push(self.free_units(object) as u32);
                }
            }
        }
    }

    fn add_job(&mut self, member: Member, may_start_late: bool) {
        let survey = self.survey;
        let world = survey.view.world;
        let now = survey.view.now();
        let incident = member.turn.incident;
        let Some((group, active)) = survey
            .view
            .group(incident.entity)
            .zip(survey.view.state.active(incident))
        else {
            return;
        };
        let rules = &world.emergencies[incident.emergency];
        let mut influences = SmallVec::new();
        let mut outside_influence = 1.0;
        for &(emergency, sigma) in rules
            .influenced_by
            .iter()
            .filter(|(other, sigma)| *sigma > 0.0 && group.position(*other).is_some())
        {
            match self.job_of(Incident {
                emergency,
                ..incident
            }) {
                Some(other) => influences.push((other, 1.0 - sigma)),
                None => outside_influence *= 1.0 - sigma,
            }
        }
        let prerequisites: Option<Set> = survey
            .prerequisites(incident)
            .map(|other| self.job_of(other))
            .collect();
        let ways = if prerequisites.is_some() {
            self.ways(group, incident)
        } else {
            SmallVec::new()
        };
        let intent = survey
            .view
            .state
            .intents
            .get(&incident)
            .copied()
            .flatten()
            .map(|intent| Intent {
                start: intent.start.map_or(Millis::NEVER, |start| start - now),
                way: ways
                    .iter()
                    .position(|way| Some(way.task_set) == intent.task_set),
                person: intent.subject.and_then(|subject| self.person_of(subject)),
            });
        let renewed_ed = Clock {
            raised: Millis::ZERO,
            ed: rules.ed,
            floor: Millis::ZERO,
        }
        .deadline(
            world.settings.beta,
            group.one_minus_sigma(world, incident.emergency),
        );
        let job = Job {
            group: self
                .cluster
                .groups
                .iter()
                .position(|&entity| entity == incident.entity)
                .unwrap_or_default(),
            tier: survey.tier(incident.entity, active),
            priority: rules.priority,
            clock: Clock {
                raised: active.clock(world).raised - now,
                ed: active.clock(world).ed,
                floor: (active.floor - now).max(Millis::ZERO),
            },
            extension: Millis(renewed_ed.0 * i64::from(active.renewals_left(world))),
            is_renewed: active.is_renewed(),
            influences,
            outside_influence,
            prerequisites: prerequisites.unwrap_or_default(),
            ways,
            crew: CrewRule {
                full: rules.responders.count,
                to_start: rules.responders.needed_to_start(),
                to_go_on: survey.needed_to_go_on(incident),
            },
            candidates: Candidates {
                is_partial: member.is_partial,
                ..self.candidates(incident, active)
            },
            may_start_late,
            may_not_displace: self.past_rivals(incident, active),
            intent,
        };
        let run = survey
            .response_to(incident)
            .and_then(|response| self.run(incident, &job, active, response));
        self.problem.runs.extend(run);
        self.problem.jobs.push(job);
    }

    fn ways(&self, group: &Group, incident: Incident) -> SmallVec<[Way; 2]> {
        let view = self.survey.view;
        let under_way = self
            .survey
            .response_to(incident)
            .map(|response| response.task_set);
        let way = |task_set| {
            let mut objects = Set::EMPTY;
            for object in view.world.limited_objects(incident, task_set) {
                match self.objects.iter().position(|&other| other == object) {
                    Some(index) => objects.insert(index),
                    None if self.could_run_out(object) && under_way != Some(task_set) => {
                        return None;
                    }
                    None => {}
                }
            }
            let (p, time) = view.state.figures(view.world, incident.emergency, task_set);
            Some(Way {
                task_set,
                p,
                time,
                objects,
            })
        };
        let mut ways: SmallVec<[Way; 2]> = self
            .survey
            .usable_task_sets(incident)
            .filter_map(way)
            .collect();
        let mut route = group.plan.iter().flat_map(|plan| &plan.route);
        let planned = route
            .find(|step| step.emergency == incident.emergency)
            .map(|step| step.task_set);
        ways.sort_by(|a, b| {
            (Some(b.task_set) == planned)
                .cmp(&(Some(a.task_set) == planned))
                .then(b.p.total_cmp(&a.p))
        });
        ways
    }

    fn candidates(&mut self, incident: Incident, active: &Active) -> Candidates {
        let survey = self.survey;
        let is_shared =
            active.silent.is_empty() && survey.candidates().are_the_same_everywhere(incident);
        let twin = self
            .shared
            .iter()
            .find(|(emergency, _)| is_shared && *emergency == incident.emergency);
        let mut candidates = match twin {
            Some(&(_, job)) => self.problem.jobs[job].candidates.clone(),
            None => {
                self.shared
                    .extend(is_shared.then_some((incident.emergency, self.problem.jobs.len())));
                self.find_candidates(incident, active)
            }
        };
        let is_lost = |person: usize| {
            let Person { place, speed } = self.problem.people[person];
            speed.is_some() && self.problem.places[place].is_none()
        };
        let has_unplaced = (candidates.responsive() | candidates.silent)
            .iter()
            .any(is_lost);
        candidates.longest_walk = if has_unplaced {
            survey.longest_walk(incident)
        } else {
            Millis::ZERO
        };
        candidates
    }

    fn find_candidates(&self, incident: Incident, active: &Active) -> Candidates {
        let constraint_level = self.survey.view.responders(incident).levels.len();
        let mut candidates = Candidates::default();
        for (person, subject) in self.cluster.people.iter().enumerate() {
            let level = self.survey.candidates().level_for(incident, *subject);
            match level {
                Some(_) if active.silent.contains(subject) => candidates.silent.insert(person),
                Some(level) if level < constraint_level => candidates.listed.insert(person),
                Some(_) => candidates.otherwise.insert(person),
                None => {}
            }
            candidates.role_levels.push(
                level
                    .and_then(|level| level.try_into().ok())
                    .unwrap_or(u8::MAX),
            );
        }
        candidates
    }

    /// The jobs that have given way to this incident, or it to them, since both were raised.
    fn past_rivals(&self, incident: Incident, active: &Active) -> Set {
        let state = self.survey.view.state;
        let gave_way = |from: &Active, to: Incident, to_active: &Active| {
            from.gave_way_to
                .iter()
                .any(|&(other, at)| other == to && to_active.raised <= at)
        };
        let is_rival = |job: usize| {
            let other = self.incidents[job];
            state.active(other).is_some_and(|other_active| {
                gave_way(active, other, other_active) || gave_way(other_active, incident, active)
            })
        };
        self.running.only(is_rival)
    }

    fn run(
        &self,
        incident: Incident,
        job: &Job,
        active: &Active,
        response: &Response,
    ) -> Option<Run> {
        let now = self.survey.view.now();
        let people_who = |is_silent: bool| -> Set {
            let seats = response
                .crew
                .iter()
                .filter(|seat| (seat.call == Call::Unanswered) == is_silent);
            seats
                .filter_map(|seat| self.person_of(seat.subject))
                .collect()
        };
        let crew = people_who(false);
        let silent = people_who(true);
        let others = response.crew.len() - crew.len() - silent.len();
        let mut work_from = (response.work_from - now).max(Millis::ZERO);
        // A response that has run over may still end in time.
        let likely_end = response
            .likely_end(now)
            .min(active.deadline.max(response.planned_end));
        let mut end = (likely_end - now).max(Millis(1));
        if crew.is_empty() && others == 0 && !silent.is_empty() {
            work_from = Millis::ZERO;
            end = self.survey.figures(incident, response.task_set).1;
        }
        let kept = self.survey.kept_members(incident.entity);
        Some(Run {
            job: self.problem.jobs.len(),
            way: job
                .ways
                .iter()
                .position(|way| way.task_set == response.task_set)?,
            crew,
            silent,
            others,
            takeovers_for_silence: takeovers_for_silence(response, active),
            p: response.p,
            started: Millis(-1),
            work_from,
            end,
            may_be_disturbed: response.announced && kept.is_none(),
            kept: kept.map(|kept| {
                kept.into_iter()
                    .filter_map(|subject| self.person_of(subject))
                    .collect()
            }),
        })
    }
}
