//! Random inputs. Those that can apply in the present state are more likely.

use itertools::Itertools;

use super::Simulation;
use super::orders::{BOUND, DEPUTY, PHONE};
use super::site::{OPS, ROLES};
use crate::engine::{Authority, Command, Input};
use crate::text::Millis;
use crate::world::{Id, SubjectId};

/// Long enough for pages to be repeated, and for an alert to lapse.
const LONG_GAPS: [i64; 4] = [70_000, 400_000, 700_000, 90_000_000];

impl Simulation<'_> {
    pub(super) fn input(&self, line: &str) -> Input {
        Input::command(
            "operator",
            Command::parse(line, self.engine.world()).unwrap(),
        )
    }

    /// Gaps are mostly round, so that inputs often meet ends and deadlines at one instant.
    pub(super) fn next_instant(&mut self) -> (Millis, Vec<Input>) {
        let before = self.engine.now();
        let gap = if self.random.one_in(25) {
            self.random.pick(&LONG_GAPS)
        } else {
            self.random
                .pick(&[0, 1, 999, 1000, 5000, 5000, 5000, 10_000, 30_000])
        };
        let wanted = before + Millis(gap);
        let ends = || {
            self.engine
                .state()
                .responses()
                .map(|(incident, response)| (incident, response.planned_end))
        };
        let due = ends()
            .map(|(_, end)| end)
            .filter(|&end| end > before)
            .chain(self.engine.next_wake());
        let first_due = due.fold(wanted, Millis::min);
        // As after a restart, the engine sometimes misses its timers.
        let is_late = self.random.one_in(if gap > 30_000 { 3 } else { 20 });
        let now = if is_late { wanted } else { first_due };

        let mut inputs = Vec::new();
        for (incident, _) in ends().filter(|(_, end)| *end <= now) {
            let done = Some(Command::Done(incident));
            let failed = Some(Command::Failed(incident));
            let outcome = [&done, &done, &failed, &None][self.random.below(4)].clone();
            inputs.extend(outcome.map(|command| Input::command("simulation", command)));
        }
        if now == wanted || self.random.one_in(3) {
            for _ in 0..self.random.pick(&[1, 1, 2, 3, 6]) {
                if self.random.one_in(3) {
                    inputs.extend(self.source_inputs(now));
                } else if self.site.has_operator && self.random.one_in(3) {
                    inputs.push(self.order());
                } else {
                    inputs.push(self.command());
                }
            }
        }
        (now, inputs)
    }

    fn any_incident(&mut self) -> String {
        format!(
            "e{}@n{}",
            self.random.below(self.site.emergencies.len()),
            self.random.below(self.site.entities.len())
        )
    }

    fn command(&mut self) -> Input {
        let any = self.any_incident();
        let site = self.site;
        let model = &self.model;
        let random = &mut self.random;
        let mut likely = |options: Vec<usize>, bound: usize| {
            if options.is_empty() || random.one_in(6) {
                random.below(bound)
            } else {
                random.pick(&options)
            }
        };
        let called = likely(model.grants.keys().copied().collect(), site.subjects.len());
        let away = likely(model.away.iter().copied().collect(), site.subjects.len());
        let offline = likely(model.offline.iter().copied().collect(), site.objects.len());
        let proposed = likely(
            model.proposals.iter().copied().collect(),
            site.entities.len(),
        );
        let failed = likely(model.fates.keys().copied().collect(), site.entities.len());
        let open: Vec<_> = model.active.keys().chain(&model.unresolved).collect();
        let open = match open.get(random.below(open.len() + 1)) {
            Some((emergency, entity)) => format!("e{emergency}@n{entity}"),
            None => any.clone(),
        };
        let subject = random.below(site.subjects.len());
        let object = random.below(site.objects.len());
        let entity = random.below(site.entities.len());
        let role = random.below(ROLES);
        let number = random.below(10);
        let line = match random.below(44) {
            0..=7 if model.is_disaster() => "reset".into(),
            8..=14 if model.is_disaster() => "resume".into(),
            0..=2 => format!("done {open}"),
            3..=4 => format!("cancel {open}"),
            5 => format!("failed {open}"),
            6 => format!("approve n{proposed}"),
            7 => format!("approve n{proposed} n{entity}"),
            8 => format!("reject n{proposed}"),
            9..=10 => format!("restore n{failed}"),
            11 => "reset".into(),
            12..=13 => format!("request n{called} {} n{object}", random.pick(&OPS)),
            14 => format!("ack n{called}"),
            15 => format!("decline n{called}"),
            16 => format!("away n{called}"),
            17..=18 => format!("back n{away}"),
            19 => format!("move n{subject} {number} 0"),
            20 => format!("set n{subject} years {number}"),
            21 => format!("activate n{subject} r{role}"),
            22 => format!("deactivate n{subject} r{role}"),
            23 => format!("offline n{object}"),
            24..=25 => format!("online n{offline}"),
            26 => format!("reading gas {number}"),
            27 => "note all is well".into(),
            28 => format!("seen {open}"),
            29 => random.pick(&["seen all", "seen alerts", "resume"]).into(),
            _ => format!("raise {any}"),
        };
        self.input(&line)
    }

    /// One of the commands that overrule the engine, or a responder's answer, from any kind of sender.
    fn order(&mut self) -> Input {
        let any = self.any_incident();
        let model = &self.model;
        let random = &mut self.random;
        let active = model.active.keys().collect_vec();
        let (incident, task_sets) = match active.get(random.below(active.len() + 1)) {
            Some((emergency, entity)) => (
                format!("e{emergency}@n{entity}"),
                self.site.emergencies[*emergency].task_sets.len(),
            ),
            None => (any, 1),
        };
        let subject = random.below(self.site.subjects.len());
        let object = random.below(self.site.objects.len());
        let suspended = model.orders.suspended.first().copied().unwrap_or(subject);
        let reason = random.pick(&["it is urgent", "it is urgent", "it is urgent", "..."]);
        let duration = random.pick(&["5s", "20s", "50s", "2m", "3m"]);
        // The last op is one that no world names.
        let op = random.pick(&[OPS[0], OPS[1], "force"]);
        let bound = |number| Some(SubjectId::from_index(number));
        let line = match random.below(25) {
            0..=6 => format!("assign n{subject} {incident} {reason}"),
            7 => format!("assign n{subject} {incident}"),
            8..=10 => format!("use {incident} t{}", random.below(task_sets)),
            11 => format!("release n{subject}"),
            12 => format!("auto {incident}"),
            13 => format!("suspend n{subject}"),
            14..=15 => format!("reinstate n{suspended}"),
            16..=17 => format!("extend {incident} {duration} {reason}"),
            18..=20 => format!("permit n{subject} {op} n{object} {duration} {reason}"),
            21 => format!("revoke n{subject}"),
            22 => random
                .pick(&["handover all is quiet", "seen handover"])
                .into(),
            _ => {
                let line = format!("{} {incident}", random.pick(&["done", "failed"]));
                let authority = Authority {
                    may_override: false,
                    subject: bound(1),
                    is_responder_only: true,
                };
                return Input {
                    actor: PHONE.into(),
                    authority,
                    ..self.input(&line)
                };
            }
        };
        let (actor, authority) = match random.below(6) {
            0 => (
                DEPUTY,
                Authority {
                    may_override: false,
                    ..Authority::FULL
                },
            ),
            1 => (
                BOUND,
                Authority {
                    subject: bound(0),
                    ..Authority::FULL
                },
            ),
            _ => ("operator", Authority::FULL),
        };
        Input {
            actor: actor.into(),
            authority,
            ..self.input(&line)
        }
    }

    /// The commands that close and restore everything, from any state.
    pub(super) fn closing_commands(&self) -> Vec<Input> {
        let entities = || 0..self.site.entities.len();
        let incidents = || (0..self.site.emergencies.len()).cartesian_product(entities());
        let detected = incidents()
            .filter(|(emergency, _)| self.site.emergencies[*emergency].detection.is_some());
        // Sensors go quiet first, or `reset` would re-arm them.
        let lines = detected
            .map(|(emergency, entity)| format!("reading n{entity}/e{emergency} 5"))
            .chain(entities().map(|entity| format!("reject n{entity}")))
            .chain(["reset".into()])
            .chain(incidents().map(|(emergency, entity)| format!("cancel e{emergency}@n{entity}")))
            .chain(entities().map(|entity| format!("restore n{entity}")));
        lines.map(|line| self.input(&line)).collect()
    }
}
