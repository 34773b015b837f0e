//! What the events say about the people in responses: who has answered, who is silent, where they
//! are, and who has been moved. The rules that a single event can break are checked here.

use std::collections::{BTreeMap, BTreeSet};

use super::model::{Incident, Model, incident, number};
use super::orders::is_part_of_use;
use super::site::Site;
use super::{Checked, ensure};
use crate::engine::{Event, EventKind};

/// With nothing happening but time, nobody is called to one incident more often than this.
const MAX_QUIET_CALLS: usize = 3;

#[derive(Default)]
pub struct Crews {
    /// Where each subject is thought to be, or has set out from.
    places: Vec<Option<f64>>,
    /// When each responder set out and will arrive.
    walks: BTreeMap<usize, (i64, i64)>,
    answered: BTreeSet<usize>,
    /// The responders who have let their present call run out.
    pub unanswered: BTreeSet<usize>,
    /// Those who have let a call to an incident run out, and those of them who were replaced.
    pub silent: BTreeSet<(Incident, usize)>,
    pub replaced: BTreeSet<(Incident, usize)>,
    /// The pairs of equally urgent incidents of which one has given way to the other.
    rivals: BTreeSet<[Incident; 2]>,
    quiet_calls: BTreeMap<(usize, Incident), usize>,
    /// The responses that started in this instant, each with its walk and the time of its work.
    pub started: BTreeMap<Incident, (i64, i64)>,
    /// The responses that started in this instant because of an operator's order.
    pub ordered: BTreeSet<Incident>,
    /// Those who were replaced for their silence in this instant, perhaps after a response was chosen.
    pub just_replaced: BTreeSet<usize>,
    /// Whether a substitute has borrowed roles in this instant, perhaps after a response was chosen.
    pub roles_were_lent: bool,
    /// Who was called in this instant, each with their walk.
    pub called: BTreeMap<usize, i64>,
    /// The responses that lost someone to an incident in this instant, and that incident.
    pub gave_up: BTreeSet<(Incident, Incident)>,
    /// The responses that someone left of their own accord in this instant.
    pub lost_someone: BTreeSet<Incident>,
    /// Those who were called in this instant without a position. Their walk follows from the other
    /// candidates' places at a moment that the events do not show.
    pub was_unplaced: BTreeSet<usize>,
    /// How many were sent away in this instant from a response that is said to have too few.
    disbanded: BTreeMap<Incident, usize>,
}

impl Crews {
    pub fn new(site: &Site) -> Self {
        Self {
            places: site
                .subjects
                .iter()
                .map(|subject| subject.at.map(|x| x as f64))
                .collect(),
            ..Self::default()
        }
    }

    /// After `back`, someone counts as silent only on the incident that they are still called to.
    pub fn on_back(&mut self, subject: usize, called_to: Option<Incident>) {
        self.silent
            .retain(|&(about, who)| who != subject || Some(about) == called_to);
    }

    pub fn begin_instant(&mut self) {
        self.started.clear();
        self.ordered.clear();
        self.just_replaced.clear();
        self.roles_were_lent = false;
        self.called.clear();
        self.gave_up.clear();
        self.lost_someone.clear();
        self.was_unplaced.clear();
        self.disbanded.clear();
    }
}

/// The incident that a reason names.
fn named_in(reason: &str) -> Option<Incident> {
    reason
        .split(' ')
        .find(|word| word.contains('@'))
        .map(incident)
}

impl Model<'_> {
    /// Where the subject is now, by the walk that they may be on.
    fn place(&self, subject: usize) -> Option<f64> {
        let from = self.crews.places[subject];
        let walk = self
            .crews
            .walks
            .get(&subject)
            .filter(|_| !self.crews.unanswered.contains(&subject));
        let Some((&(since, arrives), target)) = walk.zip(self.grants.get(&subject)) else {
            return from;
        };
        let to = self.site.entities[target.1].at as f64;
        if self.now >= arrives {
            Some(to)
        } else {
            from.map(|from| {
                from + (to - from) * (self.now - since) as f64 / (arrives - since) as f64
            })
        }
    }

    /// In milliseconds.
    pub fn walk(&self, subject: usize, incident: Incident) -> i64 {
        let Some(speed) = self.site.speed else {
            return 0;
        };
        let known = |subject| {
            Some(
                ((self.place(subject)? - self.site.entities[incident.1].at as f64).abs() / speed
                    * 1000.0)
                    .round() as i64,
            )
        };
        let candidates = (0..self.subjects.len()).filter(|&other| self.qualifies(other, incident));
        known(subject)
            .or_else(|| candidates.filter_map(known).max())
            .unwrap_or(0)
    }

    /// Call it before the model follows the event itself.
    pub fn follow_crews(&mut self, event: &Event) -> Checked {
        if !self.site.is_site_wide {
            return Ok(());
        }
        if event.actor != "engine" || matches!(event.name(), "raised" | "closed" | "substituted") {
            self.crews.quiet_calls.clear();
        }
        if let Some(["move", who, x, _]) = event
            .command()
            .as_deref()
            .map(|line| line.split(' ').collect::<Vec<_>>())
            .as_deref()
        {
            self.report_position(number(who), x.parse().ok());
        }
        let about = event.incident().map(incident);
        let subject = event.subject().filter(|_| about.is_some()).map(number);
        match (&event.kind, about, subject) {
            _ if is_part_of_use(event) => self.crews.ordered.extend(about),
            (EventKind::Started { end, walk, .. }, Some(about), _) => {
                self.crews
                    .ordered
                    .extend(self.has_assigned(about).then_some(about));
                let walk = walk.unwrap_or_default().0;
                self.crews
                    .started
                    .insert(about, (walk, end.0 - self.now - walk));
            }
            (EventKind::Granted { .. }, Some(about), Some(subject)) => self.call(subject, about)?,
            (EventKind::Rescinded { reason, .. }, Some(about), Some(subject)) => {
                self.send_away(subject, about, reason)?
            }
            (EventKind::Answered { .. }, Some(about), Some(subject)) => {
                self.crews.answered.insert(subject);
                self.crews.unanswered.remove(&subject);
                self.crews.silent.remove(&(about, subject));
            }
            (EventKind::Unanswered { .. }, Some(about), Some(subject)) => {
                self.crews.unanswered.insert(subject);
                self.crews.silent.insert((about, subject));
            }
            (EventKind::Substituted { .. }, ..) => self.crews.roles_were_lent = true,
            (EventKind::Raised { .. }, Some(about), _) => {
                self.crews.rivals.retain(|pair| !pair.contains(&about))
            }
            (EventKind::Failed { .. }, Some(about), _) => {
                self.crews.rivals.retain(|pair| *pair != [about; 2])
            }
            (EventKind::Closed { .. }, Some(about), _) => {
                self.crews.silent.retain(|(other, _)| *other != about);
                self.crews.replaced.retain(|(other, _)| *other != about);
            }
            _ => {}
        }
        Ok(())
    }

    fn report_position(&mut self, subject: usize, x: Option<f64>) {
        self.crews.places[subject] = x;
        let is_on_the_way = self
            .crews
            .walks
            .remove(&subject)
            .is_some_and(|(_, arrives)| self.now < arrives);
        if let Some(&target) = self.grants.get(&subject).filter(|_| is_on_the_way) {
            let arrives = self.now + self.walk(subject, target);
            self.crews.walks.insert(subject, (self.now, arrives));
        }
    }

    fn call(&mut self, subject: usize, incident: Incident) -> Checked {
        let walk = self.walk(subject, incident);
        self.crews.called.insert(subject, walk);
        self.crews
            .was_unplaced
            .extend(self.place(subject).is_none().then_some(subject));
        if self.site.speed.is_some() {
            self.crews
                .walks
                .insert(subject, (self.now, self.now + walk));
        }
        if self.answers_at_once {
            self.crews.answered.insert(subject);
        }
        let calls = self
            .crews
            .quiet_calls
            .entry((subject, incident))
            .or_default();
        *calls += 1;
        ensure!(
            *calls <= MAX_QUIET_CALLS,
            "rule 4: n{subject} is called and sent away again and again"
        );
        Ok(())
    }

    fn send_away(&mut self, subject: usize, from: Incident, reason: &str) -> Checked {
        let has_answered = self.crews.answered.remove(&subject);
        let has_left = [
            "declined",
            "is away",
            "is suspended",
            "released",
            "decides about it again",
        ]
        .iter()
        .any(|words| reason.contains(words));
        let is_by_order = reason.contains("is assigned");
        self.crews
            .lost_someone
            .extend((has_left || is_by_order).then_some(from));
        if has_answered || !has_left {
            self.crews.places[subject] = self.place(subject);
        }
        self.crews.walks.remove(&subject);
        let was_silent = self.crews.unanswered.remove(&subject);
        if reason.ends_with("did not answer") {
            ensure!(was_silent, "rule 5: n{subject} was not silent");
            self.crews.replaced.insert((from, subject));
            self.crews.just_replaced.insert(subject);
        } else if reason.contains("cannot be replaced") {
            let left = self.crews.disbanded.entry(from).or_default();
            *left += 1;
            ensure!(
                *left < self.site.emergencies[from.0].at_least.unwrap_or(1),
                "rule 6: {from:?} could have gone on"
            );
        } else if reason.contains("changes to") || reason.contains("sooner") {
            self.give_up(from, from)?;
        } else if let Some(to) =
            named_in(reason).filter(|_| !reason.contains("must") && !is_by_order)
        {
            self.give_up(from, to)?;
        }
        Ok(())
    }

    fn give_up(&mut self, from: Incident, to: Incident) -> Checked {
        let is_new = self.crews.gave_up.insert((from, to));
        let levels = [from, to].map(|incident| self.level(incident));
        ensure!(
            levels[1] <= levels[0],
            "rule 4: {from:?} is disturbed for the less urgent {to:?}"
        );
        if is_new && levels[0] == levels[1] {
            ensure!(
                self.crews.rivals.insert([from.min(to), from.max(to)]),
                "rule 4: {from:?} and {to:?} take people back and forth"
            );
        }
        Ok(())
    }
}
