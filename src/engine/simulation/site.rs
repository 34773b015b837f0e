//! A random world, as plain data for the model and as RON for the engine.
//!
//! Subjects, objects and entities are all called `n0`, `n1` and so on, so that substitution has
//! something to copy. Roles are `r0`.., emergencies `e0`.. and task sets `t0`... Places lie on a line.

use itertools::Itertools;

use super::orders::PERMIT_UP_TO;
use super::random::Random;

pub const ROLES: usize = 3;
pub const OPS: [&str; 2] = ["read", "use"];
/// The objects past those of the entities, which task sets compete for.
const TOOLS: usize = 3;

#[derive(Clone)]
pub struct Site {
    settings: String,
    pub beta: f64,
    pub tick: i64,
    /// Whether it has `dispatch: Site`.
    pub is_site_wide: bool,
    pub contains_failures: bool,
    pub keeps_own_roles: bool,
    pub renewals: u32,
    /// Whether the inputs include an operator's orders.
    pub has_operator: bool,
    pub allows_overrides: bool,
    /// In metres a second.
    pub speed: Option<f64>,
    pub ack_within: Option<i64>,
    /// The `after` of the first step of escalation.
    pub first_page_after: i64,
    pub subjects: Vec<Subject>,
    pub objects: Vec<Object>,
    pub entities: Vec<Entity>,
    /// Each is on every entity.
    pub emergencies: Vec<Emergency>,
}

#[derive(Clone)]
pub struct Subject {
    pub roles: Vec<usize>,
    pub at: Option<i64>,
    pub years: Option<i64>,
}

#[derive(Clone)]
pub struct Object {
    pub units: Option<usize>,
    pub sealed: bool,
    pub acl: Vec<Entry>,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub role: usize,
    pub op: &'static str,
    pub when: Condition,
}

#[derive(Clone)]
pub struct Entity {
    pub at: i64,
    pub environment: bool,
    /// Emergencies, each with its environment entity.
    pub waits_for: Vec<(usize, usize)>,
    pub has_peers: bool,
    pub fault_tolerant: bool,
}

#[derive(Clone)]
pub struct Emergency {
    pub priority: i32,
    pub ed: i64,
    pub task_sets: Vec<TaskSet>,
    pub count: usize,
    pub at_least: Option<usize>,
    pub levels: Vec<Vec<usize>>,
    pub when: Condition,
    pub otherwise: Option<Condition>,
    pub after: Vec<usize>,
    pub influenced_by: Vec<(usize, f64)>,
    pub detection: Option<Detection>,
}

/// Its sensor is in alarm above 6, and clear below 3. Times are in milliseconds.
#[derive(Clone, Copy)]
pub struct Detection {
    pub hold: i64,
    pub clear_hold: i64,
    pub stale_after: Option<i64>,
}

#[derive(Clone)]
pub struct TaskSet {
    /// In seconds.
    pub time: i64,
    p: f64,
    /// It uses these, and reads the entity's own object.
    pub tools: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum Condition {
    Always,
    Senior,
    NotSenior,
    Within(i64),
    /// From and to these minutes past nine.
    Between(i64, i64),
    NoGas,
}

impl Condition {
    fn random(random: &mut Random) -> Self {
        let others = [
            Self::Senior,
            Self::NotSenior,
            Self::Within(4),
            Self::Between(1, 4),
            Self::Between(3, 1),
            Self::NoGas,
        ];
        if random.one_in(3) {
            random.pick(&others)
        } else {
            Self::Always
        }
    }

    fn ron(self) -> String {
        match self {
            Self::Always => "All([])".into(),
            Self::Senior => "AtLeast('years', 5)".into(),
            Self::NotSenior => "Not(AtLeast('years', 5))".into(),
            Self::Within(metres) => format!("Within({metres})"),
            Self::Between(from, to) => format!("Between('09:0{from}', '09:0{to}')"),
            Self::NoGas => "Signal('gas', Below(5))".into(),
        }
    }
}

impl Site {
    pub fn random(random: &mut Random) -> Self {
        let beta = random.pick(&[0.0, 0.5, 1.0, 1.0, 1.5]);
        let tick = random.pick(&[1000, 1000, 7000]);
        let ack_within = random.one_in(2).then_some(10_000);
        let first_page_after = random.pick(&[0, 0, 15_000]);
        let escalation = format!(
            "[(after: '{first_page_after}ms', roles: ['r0']), (after: '1m', subjects: ['n1'])]"
        );
        let has_escalation = !random.one_in(3);
        let settings = format!(
            "alpha: {}, beta: {beta}, tick: '{tick}ms', task_sets: {}, fallback: {}, approval: {}, \
             on_disaster: {}, learning: {}, ack_within: {}, escalation: {}",
            random.pick(&[0, 1, 2]),
            random.pick(&["Joint", "MostProbable"]),
            random.pick(&["ProbabilityFirst", "TimeFirst"]),
            random.pick(&["Manual", "Auto", "AutoAfter('15s')"]),
            random.pick(&["DisableAll", "Contain", "Contain"]),
            random.pick(&["Off", "Off", "Weight(2)"]),
            ack_within.map_or("None".into(), |limit| format!("'{limit}ms'")),
            if has_escalation { &escalation } else { "[]" },
        );
        let kinds = 2 + random.below(4);
        let rooms = random.below(3);
        let entities = random.several(3, 7, |random, index| Entity {
            at: random.below(8) as i64,
            environment: index < rooms,
            waits_for: (0..kinds)
                .cartesian_product(0..rooms)
                .filter(|_| index >= rooms && random.one_in(5))
                .collect(),
            has_peers: !random.one_in(5),
            fault_tolerant: !random.one_in(8),
        });
        let places = entities.len();
        let mut objects = random.several(places + TOOLS, places + TOOLS, |random, index| Object {
            units: (index >= places).then(|| random.pick(&[1, 1, 2])),
            sealed: random.one_in(6),
            acl: random.several(0, 2, |random, _| Entry {
                role: random.below(ROLES),
                op: random.pick(&OPS),
                when: Condition::random(random),
            }),
        });
        // A signal exists only if something reads it.
        objects[places].acl.push(Entry {
            role: 0,
            op: OPS[0],
            when: Condition::NoGas,
        });
        let subjects = random.several(2, 7, |random, _| Subject {
            roles: random.some(ROLES, 2),
            at: (!random.one_in(6)).then(|| random.below(8) as i64),
            years: (!random.one_in(4)).then(|| random.below(10) as i64),
        });
        let patience = random.pick(&[1, 3, 6]);
        let mut emergencies = random.several(kinds, kinds, |random, index| Emergency {
            priority: random.below(3) as i32,
            ed: random.pick(&[30_000, 45_000, 60_000, 100_000]) * patience,
            task_sets: random.several(1, 2, |random, _| TaskSet {
                time: random.pick(&[5, 10, 20, 40]),
                p: random.pick(&[0.5, 0.9, 1.0]),
                tools: random
                    .some(TOOLS, 4)
                    .into_iter()
                    .map(|tool| places + tool)
                    .collect(),
            }),
            count: random.pick(&[1, 1, 1, 2, 3]),
            at_least: None,
            levels: random.several(1, 2, |random, _| random.some(ROLES, 2)),
            when: Condition::random(random),
            otherwise: random.one_in(3).then(|| Condition::random(random)),
            after: random.some(index, 5),
            influenced_by: (random
                .some(kinds, 3)
                .into_iter()
                .filter(|&other| other != index))
            .map(|other| (other, random.pick(&[0.1, 0.25, 0.5])))
            .collect(),
            detection: random.one_in(2).then(|| Detection {
                hold: random.pick(&[0, 0, 10_000]),
                clear_hold: random.pick(&[0, 10_000]),
                stale_after: random.one_in(4).then_some(40_000),
            }),
        });
        let is_site_wide = random.one_in(2);
        for emergency in emergencies.iter_mut().filter(|_| is_site_wide) {
            emergency.at_least = random.one_in(2).then(|| 1 + random.below(emergency.count));
        }
        Self {
            is_site_wide,
            contains_failures: settings.contains("Contain"),
            has_operator: random.one_in(2),
            allows_overrides: !random.one_in(5),
            keeps_own_roles: random.one_in(2),
            renewals: random.pick(&[0, 0, 1, 2]),
            speed: (is_site_wide && random.one_in(2)).then(|| random.pick(&[0.125, 0.5, 2.0])),
            settings,
            beta,
            tick,
            ack_within,
            first_page_after: if has_escalation { first_page_after } else { 0 },
            subjects,
            objects,
            entities,
            emergencies,
        }
    }

    pub fn ron(&self) -> String {
        fn list<T>(items: &[T], write: impl Fn(usize, &T) -> String) -> String {
            format!(
                "[{}]",
                items
                    .iter()
                    .enumerate()
                    .map(|(index, item)| write(index, item))
                    .join(", ")
            )
        }
        let ids = |prefix: char, numbers: &[usize]| {
            list(numbers, |_, number| format!("'{prefix}{number}'"))
        };
        let optional = |value: Option<String>| value.unwrap_or_else(|| "None".into());
        let subjects = list(&self.subjects, |index, Subject { roles, at, years }| {
            let at = optional(at.map(|x| format!("({x}, 0)")));
            let traits = years
                .map(|years| format!("'years': {years}"))
                .unwrap_or_default();
            format!(
                "\n(id: 'n{index}', roles: {}, at: {at}, traits: {{{traits}}})",
                ids('r', roles)
            )
        });
        let objects = list(&self.objects, |index, Object { units, sealed, acl }| {
            let entry = |_, Entry { role, op, when }: &_| {
                format!("(role: 'r{role}', ops: ['{op}'], when: {})", when.ron())
            };
            let units = optional(units.map(|units| units.to_string()));
            format!(
                "\n(id: 'n{index}', units: {units}, sealed: {sealed}, acl: {})",
                list(acl, entry)
            )
        });
        let entities = list(
            &self.entities,
            |index,
             Entity {
                 at,
                 environment,
                 fault_tolerant,
                 waits_for,
                 has_peers,
             }| {
                format!(
                    "\n(id: 'n{index}', at: ({at}, 0), environment: {environment}, waits_for: {}, \
                 function_group: {}, fault_tolerant: {fault_tolerant})",
                    list(waits_for, |_, (emergency, room)| format!(
                        "'e{emergency}@n{room}'"
                    )),
                    optional(has_peers.then(|| "'peers'".into())),
                )
            },
        );
        let task_set = |index, TaskSet { time, p, tools }: &_| {
            let tools = tools
                .iter()
                .map(|tool| format!(", ('use', 'n{tool}')"))
                .join("");
            format!(
                "(id: 't{index}', time: '{time}s', p: {p}, actions: [('read', '{{entity}}'){tools}])"
            )
        };
        let emergencies = list(&self.emergencies, |index, emergency| {
            let Emergency {
                priority,
                ed,
                count,
                ..
            } = emergency;
            let detect = |Detection {
                              hold,
                              clear_hold,
                              stale_after,
                          }| {
                format!(
                    "(signal: '{{entity}}/e{index}', when: Above(6), hold: '{hold}ms', clear: Below(3), \
                     clear_hold: '{clear_hold}ms', stale_after: {})",
                    optional(stale_after.map(|limit| format!("'{limit}ms'")))
                )
            };
            format!(
                "\n(id: 'e{index}', on: {}, priority: {priority}, ed: '{ed}ms', after: {}, influenced_by: {{{}}},\n \
                 task_sets: {},\n responders: (count: {count}, at_least: {}, roles: {}, when: {}, otherwise: {}), detect: {})",
                list(&self.entities, |index, _| format!("'n{index}'")),
                ids('e', &emergency.after),
                emergency
                    .influenced_by
                    .iter()
                    .map(|(other, sigma)| format!("'e{other}': {sigma}"))
                    .join(", "),
                list(&emergency.task_sets, task_set),
                optional(emergency.at_least.map(|number| number.to_string())),
                list(&emergency.levels, |_, roles| ids('r', roles)),
                emergency.when.ron(),
                optional(emergency.otherwise.map(Condition::ron)),
                optional(emergency.detection.map(detect)),
            )
        });
        let text = format!(
            "World(format: 1, settings: ({}, dispatch: {}, own_roles: {}, renewals: {}, speed: {}, overrides: {}, permit_up_to: '{PERMIT_UP_TO}ms'),\nroles: {},\nsubjects: {subjects},\nobjects: {objects},\n\
             entities: {entities},\nemergencies: {emergencies})",
            self.settings,
            if self.is_site_wide { "Site" } else { "Groups" },
            if self.keeps_own_roles {
                "Kept"
            } else {
                "SetAside"
            },
            self.renewals,
            optional(self.speed.map(|speed| speed.to_string())),
            if self.allows_overrides { "On" } else { "Off" },
            list(&[(); ROLES], |index, ()| format!("'r{index}'")),
        );
        text.replace('\'', "\"")
    }
}
