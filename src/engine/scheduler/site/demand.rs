//! Whether the rules demand that something be done for an incident now, or what it lacks.

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::survey::{Survey, takeovers_for_silence, working_count};
use crate::engine::scheduler::queues::Turn;
use crate::engine::{Active, Response, Wait};
use crate::text::Millis;
use crate::world::{EmergencyId, ObjectId, SubjectId};

/// At one level of urgency, these are met in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// A response can start and be in time, or has too few people to go on.
    Pressing,
    LateStart,
    /// An empty or silent seat can be filled.
    Seat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lack {
    Crew(EmergencyId),
    OneMore(EmergencyId),
    Object(ObjectId),
}

/// It goes on waiting until at least one of these can be had. The first is the one that is shown.
pub type Lacks = SmallVec<[Lack; 1]>;

/// Answers for one state of the site. Make a new one after any change.
pub struct Demands<'a> {
    survey: Survey<'a>,
    /// For an emergency whose candidates are the same everywhere, all who can be had at a level.
    few: HashMap<(EmergencyId, i32), SmallVec<[SubjectId; 4]>>,
}

impl Lack {
    pub fn wait(self) -> Wait {
        match self {
            Self::Crew(_) | Self::OneMore(_) => Wait::Responders,
            Self::Object(object) => Wait::Object(object),
        }
    }
}

impl<'a> Demands<'a> {
    pub fn new(survey: Survey<'a>) -> Self {
        Self {
            survey,
            few: HashMap::default(),
        }
    }

    /// Whether an incident in this turn could have a demand that is [`Pressing`](Demand::Pressing). It is quick.
    pub fn could_be_pressing(&self, turn: Turn) -> bool {
        let survey = self.survey;
        let task_sets = 0..survey.view.world.emergencies[turn.incident.emergency]
            .task_sets
            .len();
        survey.response_to(turn.incident).is_some()
            || (!turn.is_renewed && survey.time_for_walking(turn, task_sets) >= Millis::ZERO)
    }

    /// Whether nothing at this level of urgency, or a lesser one, can have what it lacks.
    pub fn is_out_of_reach(&self, lack: Lack, level: i32) -> bool {
        let survey = self.survey;
        let (emergency, needed) = match lack {
            Lack::Object(object) => return !survey.has_unit(object, level),
            Lack::OneMore(emergency) => (emergency, 1),
            Lack::Crew(emergency) => (
                emergency,
                survey.view.world.emergencies[emergency]
                    .responders
                    .needed_to_start(),
            ),
        };
        let candidates = survey.candidates();
        let members = candidates
            .pools_for(emergency)
            .flat_map(|pool| candidates.present_in(pool));
        members
            .filter(|&subject| survey.can_be_had(subject, level))
            .nth(needed - 1)
            .is_none()
    }

    /// As [`is_out_of_reach`](Self::is_out_of_reach), by what earlier answers have shown.
    pub fn is_known_out_of_reach(&self, lack: Lack, level: i32) -> bool {
        let Lack::Crew(emergency) = lack else {
            return false;
        };
        let needed = self.survey.view.world.emergencies[emergency]
            .responders
            .needed_to_start();
        self.few
            .get(&(emergency, level))
            .is_some_and(|people| people.len() < needed)
    }

    pub fn of(&mut self, turn: Turn) -> Result<Demand, Lacks> {
        let survey = self.survey;
        let Some(active) = survey.view.state.active(turn.incident) else {
            return Err(Lacks::new());
        };
        match survey.response_to(turn.incident) {
            Some(response) => self.of_seat(turn, active, response),
            None => self.of_start(turn, active),
        }
    }

    fn of_seat(&self, turn: Turn, active: &Active, response: &Response) -> Result<Demand, Lacks> {
        let survey = self.survey;
        let responders = survey.view.responders(turn.incident);
        if response.crew.len() < survey.needed_to_go_on(turn.incident) {
            return Ok(Demand::Pressing);
        }
        let has_empty_seat = response.crew.len() < responders.count;
        let may_take_over = has_empty_seat || takeovers_for_silence(response, active) > 0;
        let can_join = |subject: SubjectId| match (
            survey.seat_of(subject),
            active.silent.contains(&subject),
        ) {
            (None, was_silent) => has_empty_seat || !was_silent,
            (Some(_), was_silent) => {
                may_take_over && !was_silent && survey.can_be_had(subject, turn.level)
            }
        };
        if !survey.candidates().qualified(turn.incident).any(can_join) {
            return Err(smallvec![Lack::OneMore(turn.incident.emergency)]);
        }
        let working = working_count(response);
        Ok(if working < survey.needed_to_go_on(turn.incident) {
            Demand::Pressing
        } else {
            Demand::Seat
        })
    }

    /// While the reason that is shown still holds, it stays the reason. Otherwise every waiting
    /// incident's alarm would come and go with each use of an object.
    fn of_start(&mut self, turn: Turn, active: &Active) -> Result<Demand, Lacks> {
        let survey = self.survey;
        let incident = turn.incident;
        let next_in_line = survey
            .view
            .group(incident.entity)
            .and_then(|group| group.next_in_line());
        let shown = next_in_line
            .filter(|(emergency, _)| *emergency == incident.emergency)
            .map(|(_, wait)| wait);
        let mut possible = SmallVec::<[usize; 4]>::new();
        let mut lacking = Lacks::new();
        for task_set in survey.usable_task_sets(incident) {
            let mut taken = survey.view.world.limited_objects(incident, task_set);
            taken.retain(|object| !survey.has_unit(*object, turn.level));
            match taken
                .iter()
                .find(|&&object| shown == Some(Wait::Object(object)))
            {
                Some(&object) => lacking.insert(0, Lack::Object(object)),
                None if taken.is_empty() => possible.push(task_set),
                None => lacking.push(Lack::Object(taken[0])),
            }
        }
        if possible.is_empty() && shown != Some(Wait::Responders) {
            return Err(lacking);
        }
        let time = if turn.is_renewed {
            Millis(-1)
        } else {
            survey.time_for_walking(turn, possible.iter().copied())
        };
        match self.find_crew(turn, active, time) {
            None => Err(smallvec![Lack::Crew(incident.emergency)]),
            Some(_) if possible.is_empty() => Err(lacking),
            Some(demand) => Ok(demand),
        }
    }

    /// `None` if too few can be had. Otherwise it says whether enough could arrive within `time`.
    fn find_crew(&mut self, turn: Turn, active: &Active, time: Millis) -> Option<Demand> {
        let survey = self.survey;
        let incident = turn.incident;
        let needed = survey.view.responders(incident).needed_to_start();
        let key = (incident.emergency, turn.level);
        let is_shared = survey.candidates().are_the_same_everywhere(incident);
        let known = self.few.get(&key).filter(|_| is_shared);
        let mut people = match known {
            Some(known) => itertools::Either::Left(known.iter().copied()),
            None => itertools::Either::Right(
                survey
                    .candidates()
                    .qualified(incident)
                    .filter(|&subject| survey.can_be_had(subject, turn.level)),
            ),
        };
        let mut seen = SmallVec::new();
        let mut longest_walk = None;
        let mut at_all = 0;
        let mut in_time = 0;
        for subject in people.by_ref() {
            seen.push(subject);
            if active.silent.contains(&subject) {
                at_all += usize::from(survey.seat_of(subject).is_none());
            } else {
                let walk = survey.known_walk(subject, incident.entity);
                let walk = walk.unwrap_or_else(|| {
                    *longest_walk.get_or_insert_with(|| survey.longest_walk(incident))
                });
                at_all += 1;
                in_time += usize::from(walk <= time);
            }
            if in_time >= needed {
                return Some(Demand::Pressing);
            } else if at_all >= needed && time < Millis::ZERO {
                return Some(Demand::LateStart);
            }
        }
        drop(people);
        if is_shared {
            self.few.insert(key, seen);
        }
        (at_all >= needed).then_some(Demand::LateStart)
    }
}
