//! The engine's rules, one by one: a world, timed commands, and the events worked out by hand.

mod alarms;
mod alerts;
mod cases;
mod deadlines;
mod decisions;
mod detection;
mod events;
mod faults;
mod first_come;
mod holds;
mod interruptions;
mod orders;
mod outlook;
mod overrides;
mod paging;
mod planning;
mod rebase;
mod renewals;
mod site_rules;
mod site_search;
mod staffing;
mod travel;

use std::sync::Arc;

use itertools::Itertools;
use serde_json::Value as Json;

use super::{Command, Engine, EngineOptions, Event, Input, Policy, State};
use crate::text::Millis;
use crate::world::World;

/// A small world, written with `'` for `"`. Every emergency is on every entity.
///
/// The medics ann, bob and cy stand 1, 2 and 3 m from `P`, `Q` and `R`. The environment is `room`.
/// There is one `pump` and one `fan`, and any number can use `door`. A failed group is contained.
#[derive(Clone)]
struct Site {
    settings: String,
    subjects: String,
    objects: String,
    entities: String,
    emergencies: Vec<TestEmergency>,
}

/// An emergency with one task set, `fix`, that a medic carries out and that opens `door`.
#[derive(Clone)]
struct TestEmergency {
    head: String,
    task_sets: Vec<(&'static str, u32, f64, &'static str)>,
    responders: &'static str,
}

fn site(emergencies: impl IntoIterator<Item = TestEmergency>) -> Site {
    Site {
        settings: String::new(),
        subjects:
            "(id: 'ann', roles: ['medic'], at: (1, 0)), (id: 'bob', roles: ['medic'], at: (2, 0)),
                   (id: 'cy', roles: ['medic'], at: (3, 0))"
                .into(),
        objects: String::new(),
        entities: String::new(),
        emergencies: emergencies.into_iter().collect(),
    }
}

/// `ed` and `time` are in seconds.
fn emergency(id: &str, priority: i32, ed: u32, time: u32) -> TestEmergency {
    TestEmergency {
        head: format!("id: '{id}', priority: {priority}, ed: '{ed}s'"),
        task_sets: vec![("fix", time, 1.0, "door")],
        responders: "roles: [['medic']]",
    }
}

impl TestEmergency {
    fn with(self, fields: &str) -> Self {
        Self {
            head: format!("{}, {fields}", self.head),
            ..self
        }
    }

    fn p(mut self, p: f64) -> Self {
        self.task_sets[0].2 = p;
        self
    }

    fn uses(mut self, objects: &'static str) -> Self {
        self.task_sets[0].3 = objects;
        self
    }

    fn or(mut self, id: &'static str, time: u32, p: f64, objects: &'static str) -> Self {
        self.task_sets.push((id, time, p, objects));
        self
    }

    fn by(self, responders: &'static str) -> Self {
        Self { responders, ..self }
    }
}

impl Site {
    fn settings(self, settings: &str) -> Self {
        Self {
            settings: settings.into(),
            ..self
        }
    }

    /// With `dispatch: Site`. Call it after `settings`.
    fn site_wide(self) -> Self {
        Self {
            settings: format!("dispatch: Site, {}", self.settings),
            ..self
        }
    }

    fn subjects(self, subjects: &str) -> Self {
        Self {
            subjects: subjects.into(),
            ..self
        }
    }

    fn alone(self) -> Self {
        self.subjects("(id: 'ann', roles: ['medic'])")
    }

    fn objects(self, objects: &str) -> Self {
        Self {
            objects: objects.into(),
            ..self
        }
    }

    fn entities(self, entities: &str) -> Self {
        Self {
            entities: entities.into(),
            ..self
        }
    }

    fn world(&self) -> World {
        let Self {
            settings,
            subjects,
            objects,
            entities,
            ..
        } = self;
        let entities = format!(
            "(id: 'P', at: (0, 0)), (id: 'Q', at: (0, 0)), (id: 'R', at: (0, 0)),
             (id: 'room', environment: true, at: (0, 0)), {entities}"
        );
        let on = entities
            .split("id: ")
            .skip(1)
            .filter_map(|rest| rest.split([',', ')']).next())
            .join(", ");
        let task_set = |(id, time, p, objects): &(&str, u32, f64, &str)| {
            let actions = objects
                .split(' ')
                .map(|object| format!("('use', '{object}')"))
                .join(", ");
            format!("(id: '{id}', time: '{time}s', p: {p}, actions: [{actions}])")
        };
        let emergency = |TestEmergency {
                             head,
                             task_sets,
                             responders,
                         }: &TestEmergency| {
            let task_sets = task_sets.iter().map(task_set).join(", ");
            format!("({head}, on: [{on}], task_sets: [{task_sets}], responders: ({responders}))")
        };
        let contain = if settings.contains("on_disaster") {
            ""
        } else {
            "on_disaster: Contain,"
        };
        let text = format!(
            "World(format: 1, settings: ({contain} {settings}), roles: ['medic', 'nurse', 'porter'],
                subjects: [{subjects}], entities: [{entities}], emergencies: [{}],
                objects: [(id: 'door'), (id: 'pump', units: 1), (id: 'fan', units: 1), {objects}])",
            self.emergencies.iter().map(emergency).join(", ")
        );
        World::from_ron(&text.replace('\'', "\"")).unwrap_or_else(|problems| panic!("{problems}"))
    }

    /// Only the script ends responses.
    fn play(&self, script: &str) -> Run {
        Run::new(self.world(), false).then(script)
    }

    /// Every response succeeds at its planned end, and the run goes on until all is quiet.
    fn play_out(&self, script: &str) -> Run {
        Run::new(self.world(), true).then(script).then("1000000")
    }
}

struct Run {
    engine: Engine,
    events: Vec<Event>,
    /// Whether every response succeeds by itself at its planned end.
    perfect: bool,
}

impl Run {
    /// It begins at 09:00 UTC on 5 January 2026.
    fn new(world: World, perfect: bool) -> Self {
        Self::under(Policy::Feac, world, perfect)
    }

    fn under(policy: Policy, world: World, perfect: bool) -> Self {
        let state = State::starting_at("2026-01-05T09:00:00Z".parse().unwrap());
        let options = EngineOptions {
            answers_at_once: perfect,
            policy,
            ..EngineOptions::default()
        };
        Self {
            engine: Engine::with_state(Arc::new(world), state, 0, options),
            events: Vec::new(),
            perfect,
        }
    }

    /// Instants are separated by `|` or a new line: seconds, and then commands separated by `;`.
    fn then(mut self, script: &str) -> Self {
        for instant in script
            .split(['|', '\n'])
            .map(str::trim)
            .filter(|instant| !instant.is_empty())
        {
            let (seconds, lines) = instant.split_once(' ').unwrap_or((instant, ""));
            let input =
                |line| Input::command("tester", Command::parse(line, self.engine.world()).unwrap());
            let inputs = lines
                .split(';')
                .filter(|line| !line.is_empty())
                .map(input)
                .collect();
            self.at(Millis(1000).scaled(seconds.parse().unwrap()), inputs);
        }
        self
    }

    fn at(&mut self, now: Millis, mut inputs: Vec<Input>) {
        loop {
            let responses = || self.engine.state().responses().filter(|_| self.perfect);
            let ends = responses().map(|(_, response)| response.planned_end);
            let next = ends.chain(self.engine.next_wake()).fold(now, Millis::min);
            let ended = responses().filter(|(_, response)| response.planned_end == next);
            let mut due: Vec<Input> = ended
                .map(|(incident, _)| Input::command("simulation", Command::Done(incident)))
                .collect();
            if next == now {
                due.append(&mut inputs);
            }
            self.events.extend(self.engine.step(next, due).events);
            if next == now {
                return;
            }
        }
    }

    /// Checks all the events of the kinds named, in order. Each is written as its time, its kind
    /// and its main fields; they are separated like a script.
    #[track_caller]
    fn shows(&self, kinds: &str, expected: &str) -> &Self {
        let chosen = self
            .events
            .iter()
            .filter(|event| kinds.split(' ').contains(&event.name()));
        let expected = expected
            .split(['|', '\n'])
            .map(str::trim)
            .filter(|line| !line.is_empty());
        let found = chosen.map(summary).join("\n");
        let expected = expected.format("\n").to_string();
        let log = self.events.iter().join("\n");
        assert!(
            found == expected,
            "expected:\n{expected}\n\nfound:\n{found}\n\nin:\n{log}"
        );
        self
    }

    /// The answers to the requests so far, as `+` for allowed and `-` for denied.
    fn answers(&self) -> String {
        self.field("decided", "allowed")
            .iter()
            .map(|allowed| if allowed == "true" { '+' } else { '-' })
            .collect()
    }

    fn field(&self, kind: &str, field: &str) -> Vec<String> {
        let chosen = self.events.iter().filter(|event| event.name() == kind);
        chosen
            .map(|event| plain(&serde_json::to_value(event).unwrap()[field]))
            .collect()
    }

    fn alarms(&self) -> Vec<String> {
        let alarms = self
            .engine
            .alarms()
            .into_iter()
            .filter(|alarm| alarm.stands());
        alarms
            .map(|alarm| format!("{} {}", alarm.about, alarm.kind))
            .collect()
    }
}

fn summary(event: &Event) -> String {
    let fields: &[&str] = match event.name() {
        "state" => &["to"],
        "deadline" => &["incident", "until"],
        "rescheduled" => &["incident", "end"],
        "planned" => &["entity", "p_value", "rule", "path"],
        "started" => &["incident", "task_set"],
        "granted" => &["incident", "subject", "until"],
        "closed" => &["incident", "outcome"],
        "learned" => &["incident", "task_set", "p", "duration"],
        "decided" => &["subject", "allowed"],
        "alarm" | "alarm_ended" => &["alarm", "about", "level"],
        _ => &[
            "incident",
            "subject",
            "entity",
            "substitute",
            "candidates",
            "command",
            "text",
            "ignored",
        ],
    };
    let json = serde_json::to_value(event).unwrap();
    let values = ["t", "event"]
        .iter()
        .chain(fields)
        .filter_map(|field| json.get(field));
    values.map(plain).join(" ")
}

fn plain(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Number(number) => ((number.as_f64().unwrap() * 1e6).round() / 1e6).to_string(),
        Json::Array(items) => format!("[{}]", items.iter().map(plain).join(" ")),
        other => other.to_string(),
    }
}
