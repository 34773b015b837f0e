//! The guarantee that nothing goes wrong in silence: an incident that is not being handled in time
//! has an alarm, and each high alarm has been paged or is about to be. This model reads only events.

use std::collections::{BTreeMap, BTreeSet};

use super::model::{Incident, Model, incident, number};
use super::orders::is_part_of_use;
use super::{Checked, ensure};
use crate::engine::{AlarmKind, AlarmLevel, Engine, Event, EventKind, Outcome};
use crate::text::Name;
use crate::world::Id;

const MINUTE: i64 = 60_000;
/// The least time between two pages to one recipient.
const QUIET_TIME: i64 = 10_000;

#[derive(Default)]
pub struct AlarmModel {
    alarms: BTreeMap<(AlarmKind, Name), Alarm>,
    last_pages: BTreeMap<Name, i64>,
    /// The start and the planned end of each entity's latest response.
    responses: BTreeMap<usize, (i64, i64)>,
    /// When each responder who has not answered was called.
    calls: BTreeMap<usize, i64>,
    /// Those who have let a call to an incident run out.
    silent: BTreeSet<(Incident, usize)>,
    /// Since when each incident that is next in its group has been held up.
    waits: BTreeMap<Incident, i64>,
    expired_now: BTreeSet<Name>,
    shelved_now: BTreeSet<Name>,
    /// When each active incident was raised.
    raised: BTreeMap<Name, i64>,
}

struct Alarm {
    level: AlarmLevel,
    ended: Option<i64>,
    seen: bool,
    /// By when it must be paged. `None` if it has been, or is low.
    page_by: Option<i64>,
}

/// The incident of a group that should have a response and has none.
#[derive(Clone, Copy)]
struct NextInLine {
    incident: Incident,
    /// Whether it waits for its environment or for an object.
    is_held_up: bool,
    /// Whether it lacks both an object and people, under `dispatch: Site`.
    lacks_both: bool,
}

impl NextInLine {
    fn of(model: &Model<'_>, engine: &Engine, entity: usize) -> Option<Self> {
        let lead = model.response(entity);
        if let Some(lead) = lead.filter(|&lead| model.has_assigned(lead)) {
            let more_urgent = model
                .group(entity)
                .filter(|&other| model.rank(other).0 < model.rank(lead).0);
            let incident =
                more_urgent.min_by_key(|other| (model.tier(*other), model.active[other].until))?;
            return Some(Self {
                incident,
                is_held_up: false,
                lacks_both: false,
            });
        }
        if !model.site.is_site_wide {
            let (incident, task_set) = model
                .next_step(engine, entity)
                .filter(|(next, _)| Some(*next) != lead)?;
            let is_held_up = model.is_held_up(incident) || !model.has_units(incident, task_set);
            return Some(Self {
                incident,
                is_held_up,
                lacks_both: false,
            });
        }
        let incident = match lead {
            None => model.next_step(engine, entity)?.0,
            Some(_) => {
                // Which of several more urgent incidents is shown, the events do not say.
                let group = engine.state().groups.get(&Id::from_index(entity))?;
                let shown = group
                    .held_back
                    .map(|(emergency, _)| (emergency.index(), entity));
                let ready = model
                    .group(entity)
                    .filter(|&other| model.is_ready(other, None) && model.has_step(other));
                ready.min_by_key(|&other| (model.level(other), Some(other) != shown))?
            }
        };
        let lacks_objects = !model.is_held_up(incident)
            && model.possible_task_sets(incident, None).next().is_none();
        Some(Self {
            incident,
            is_held_up: model.is_held_up(incident) || lacks_objects,
            lacks_both: lacks_objects && !model.has_people(incident),
        })
    }
}

fn name((emergency, entity): Incident) -> String {
    format!("e{emergency}@n{entity}")
}

impl AlarmModel {
    pub fn has(&self, kind: AlarmKind, about: &str) -> bool {
        self.alarms
            .get(&(kind, about.into()))
            .is_some_and(|alarm| alarm.ended.is_none())
    }

    /// Whether the incident is unconfirmed, or its sensor chatters.
    pub fn may_be_in_doubt(&self, incident: Incident) -> bool {
        self.is_unconfirmed(incident)
            || self.has(
                AlarmKind::Chattering,
                &format!("n{}/e{}", incident.1, incident.0),
            )
    }

    pub fn is_unconfirmed(&self, incident: Incident) -> bool {
        self.has(AlarmKind::Unconfirmed, &name(incident))
    }

    pub fn observe(&mut self, now: i64, first_page_after: i64, events: &[Event]) -> Checked {
        self.expired_now.clear();
        self.shelved_now.clear();
        for event in events {
            if let Some(about) = event
                .command()
                .as_deref()
                .and_then(|line| line.strip_prefix("seen "))
            {
                for ((_, name), alarm) in &mut self.alarms {
                    alarm.seen |= about == "all" || name == about;
                }
            }
            if let Some(["assign", who, name, ..]) = event
                .command()
                .as_deref()
                .map(|line| line.split(' ').collect::<Vec<_>>())
                .as_deref()
            {
                self.silent.remove(&(incident(name), number(who)));
            }
            if is_part_of_use(event) && event.name() == "granted" {
                continue;
            }
            self.follow(now, first_page_after, &event.kind)
                .map_err(|fault| format!("{fault} at `{event}`"))?;
        }
        Ok(())
    }

    fn follow(&mut self, now: i64, first_page_after: i64, kind: &EventKind) -> Checked {
        match kind {
            EventKind::Alarm {
                alarm,
                about,
                level,
                ..
            } => self.begin((*alarm, about.clone()), *level, now, first_page_after),
            EventKind::AlarmEnded { alarm, about } => {
                ensure!(self.has(*alarm, about), "events: no such alarm stands");
                self.alarms
                    .entry((*alarm, about.clone()))
                    .and_modify(|alarm| {
                        alarm.ended = Some(now);
                        // A shelved signal's alarms count as seen.
                        alarm.seen |= self.shelved_now.contains(about);
                    });
            }
            EventKind::Notified {
                subject,
                alarms,
                alarm: Some(_),
                ..
            } => {
                let last = self.last_pages.insert(subject.clone(), now);
                ensure!(
                    last.is_none_or(|last| last == now || now - last >= QUIET_TIME),
                    "paging: too soon after the last page"
                );
                for paged in alarms {
                    let alarm = self.alarms.get_mut(&(paged.alarm, paged.about.clone()));
                    let alarm = alarm.filter(|alarm| {
                        alarm.ended.is_none() && alarm.level == AlarmLevel::High && !alarm.seen
                    });
                    alarm
                        .ok_or("paging: no such high alarm waits to be seen")?
                        .page_by = None;
                }
            }
            EventKind::Started {
                incident: name,
                end,
                ..
            } => {
                self.responses.insert(incident(name).1, (now, end.0));
            }
            EventKind::Notified {
                subject, message, ..
            } if message.starts_with("The control room asks") => {
                self.calls.insert(number(subject), now);
            }
            EventKind::Granted { subject, .. } => {
                self.calls.insert(number(subject), now);
            }
            EventKind::Answered {
                subject,
                incident: name,
            } => {
                self.calls.remove(&number(subject));
                self.silent.remove(&(incident(name), number(subject)));
            }
            EventKind::Unanswered {
                subject,
                incident: name,
            } => {
                self.silent.insert((incident(name), number(subject)));
            }
            EventKind::Closed {
                incident: name,
                outcome,
            } => {
                self.silent.retain(|(other, _)| *other != incident(name));
                self.waits.remove(&incident(name));
                self.raised.remove(name);
                self.expired_now
                    .extend((*outcome == Outcome::Expired).then(|| name.clone()));
            }
            EventKind::Rescheduled {
                incident: name,
                end,
                ..
            } => {
                self.responses
                    .entry(incident(name).1)
                    .and_modify(|times| times.1 = end.0);
            }
            EventKind::Raised {
                incident: name,
                renewal,
                ..
            } => {
                self.expired_now.extend(renewal.map(|_| name.clone()));
                self.raised.insert(name.clone(), now);
            }
            EventKind::Commanded { command } if command.starts_with("shelve ") => self
                .shelved_now
                .extend(command.split(' ').nth(1).map(Name::from)),
            EventKind::Commanded { command } if command.starts_with("unshelve ") => self
                .shelved_now
                .retain(|signal| !command.ends_with(signal.as_str())),
            _ => {}
        }
        Ok(())
    }

    fn begin(
        &mut self,
        key: (AlarmKind, Name),
        level: AlarmLevel,
        now: i64,
        first_page_after: i64,
    ) {
        let earlier = self
            .alarms
            .remove(&key)
            .filter(|earlier| earlier.ended.is_none_or(|ended| now - ended < MINUTE))
            .filter(|earlier| {
                !earlier.seen
                    || earlier.ended.is_none_or(|ended| {
                        self.raised
                            .get(&key.1)
                            .is_none_or(|&raised| raised <= ended)
                    })
            });
        let happened_again = key.0.ends_when_seen() && earlier.is_some();
        let expired_again = key.0 == AlarmKind::Unresolved && self.expired_now.contains(&key.1);
        let alarm = match earlier
            .filter(|earlier| earlier.level >= level && !happened_again && !expired_again)
        {
            Some(same) => Alarm {
                level,
                ended: None,
                page_by: same.page_by.map(|by| by.max(now + QUIET_TIME)),
                ..same
            },
            None => {
                let pause = if happened_again { MINUTE } else { 0 };
                Alarm {
                    level,
                    ended: None,
                    seen: false,
                    page_by: Some(now + pause + first_page_after + QUIET_TIME),
                }
            }
        };
        self.alarms.insert(key, alarm);
    }

    pub fn check(&mut self, model: &Model<'_>, engine: &Engine) -> Checked {
        self.check_failures(model)?;
        if model.is_disaster() {
            self.waits.clear();
        } else {
            for entity in 0..model.site.entities.len() {
                self.check_group(model, engine, entity)?;
            }
            for &incident in model.responses.keys() {
                self.check_response(model, incident)?;
            }
        }
        Ok(())
    }

    /// The alarm must stand if and only if `is_due`.
    fn expect(&self, kind: AlarmKind, about: &str, is_due: bool) -> Checked {
        ensure!(
            self.has(kind, about) == is_due,
            "alarms: `{kind}` should stand for {about}: {is_due}"
        );
        Ok(())
    }

    fn require(&self, kind: AlarmKind, incident: Incident) -> Checked {
        self.expect(kind, &name(incident), true)
    }

    fn check_failures(&self, model: &Model<'_>) -> Checked {
        let mut disasters = 0;
        for entity in 0..model.site.entities.len() {
            let id = format!("n{entity}");
            disasters += usize::from(self.has(AlarmKind::Disaster, &id));
            self.expect(
                AlarmKind::Lost,
                &id,
                matches!(model.fates.get(&entity), Some(None)),
            )?;
            self.expect(
                AlarmKind::Proposal,
                &id,
                model.proposals.contains(&entity) && !model.is_disaster(),
            )?;
            for incident in (0..model.site.emergencies.len()).map(|emergency| (emergency, entity)) {
                self.expect(
                    AlarmKind::Unresolved,
                    &name(incident),
                    model.has_expired(incident),
                )?;
            }
        }
        ensure!(
            disasters == usize::from(model.is_disaster()),
            "alarms: {disasters} `disaster` alarms stand"
        );
        Ok(())
    }

    fn check_group(&mut self, model: &Model<'_>, engine: &Engine, entity: usize) -> Checked {
        let lead = model.response(entity);
        let next = NextInLine::of(model, engine, entity);
        let is_unstaffed = |incident| self.has(AlarmKind::Unstaffed, &name(incident));
        // If both are lacking, either may be the reason that is shown.
        let held_up = next
            .filter(|next| next.is_held_up && !(next.lacks_both && is_unstaffed(next.incident)))
            .map(|next| next.incident);
        self.waits
            .retain(|&waiting, _| waiting.1 != entity || held_up == Some(waiting));
        for incident in model.group(entity) {
            let rules = &model.site.emergencies[incident.0];
            // Another check has shown that the step cannot start.
            let is_next = next.is_some_and(|next| next.incident == incident);
            self.expect(
                AlarmKind::Unstaffed,
                &name(incident),
                (is_next && held_up.is_none())
                    || (model.has_assigned(incident) && Some(incident) != lead),
            )?;
            if held_up == Some(incident)
                && model.now - *self.waits.entry(incident).or_insert(model.now) >= rules.ed / 10
            {
                self.require(AlarmKind::Waiting, incident)?;
            }
            // Not even its quickest task set could be in time, and no influence could end to help it.
            let quickest = rules
                .task_sets
                .iter()
                .map(|task_set| task_set.time * 1000)
                .min()
                .unwrap_or_default();
            let is_too_late = rules.influenced_by.is_empty()
                && !model.learned.contains(&incident.0)
                && model.now - model.site.tick + quickest > model.active[&incident].until;
            if Some(incident) != lead && (is_too_late || !model.has_step(incident)) {
                self.require(AlarmKind::Late, incident)?;
            }
        }
        if let Some((p_value, _)) = model.group(entity).next().and(model.plans.get(&entity)) {
            let is_any_late = model
                .group(entity)
                .any(|incident| self.has(AlarmKind::Late, &name(incident)));
            ensure!(
                is_any_late == (*p_value == 0.0),
                "alarms: n{entity} has P-value {p_value}, and `late` stands: {is_any_late}"
            );
        }
        Ok(())
    }

    fn check_response(&self, model: &Model<'_>, incident: Incident) -> Checked {
        let (start, end) = self.responses[&incident.1];
        let overrun = model.now - end;
        let left = model.active[&incident].until - model.now;
        let is_overdue = (overrun >= (end - start) / 4 && overrun >= 2 * MINUTE)
            || (overrun > 0 && left <= MINUTE);
        self.expect(AlarmKind::Overdue, &name(incident), is_overdue)?;
        let is_short = model.crew(incident).count() < model.site.emergencies[incident.0].count;
        self.expect(AlarmKind::ShortHanded, &name(incident), is_short)?;
        let is_silent = |subject: usize| {
            let has_run_out = |called: &i64| {
                model
                    .site
                    .ack_within
                    .is_some_and(|limit| called + limit <= model.now)
            };
            // Only under `Site` does `back` end a silence.
            let silent = if model.site.is_site_wide {
                &model.crews.silent
            } else {
                &self.silent
            };
            self.calls
                .get(&subject)
                .is_some_and(|called| has_run_out(called) || silent.contains(&(incident, subject)))
        };
        self.expect(
            AlarmKind::Unanswered,
            &name(incident),
            !model.answers_at_once && model.crew(incident).any(is_silent),
        )
    }

    pub fn check_paging(&self, model: &Model<'_>, engine: &Engine) -> Checked {
        let standing = self
            .alarms
            .iter()
            .filter(|(_, alarm)| alarm.ended.is_none() && alarm.level == AlarmLevel::High);
        let is_all_clear = model.is_normal() && standing.clone().next().is_none();
        ensure!(
            engine.is_all_clear() == is_all_clear,
            "alarms: all clear should be {is_all_clear}"
        );
        ensure!(
            model.unresolved.is_empty() || engine.p_value() == 0.0,
            "alarms: the site's P-value should be 0"
        );
        for (key, alarm) in standing.filter(|(_, alarm)| !alarm.seen) {
            let is_in_time =
                |by: i64| model.now < by && engine.next_wake().is_some_and(|wake| wake.0 <= by);
            ensure!(
                alarm.page_by.is_none_or(is_in_time),
                "paging: {key:?} is not paged, and is not about to be"
            );
        }
        Ok(())
    }
}
