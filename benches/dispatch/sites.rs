//! Random sites, as plain data and as a world with a scenario.

use itertools::Itertools;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// Both ends are included.
    fn between(&mut self, least: usize, most: usize) -> usize {
        least + self.0.next_u32() as usize % (most - least + 1)
    }

    fn one_in(&mut self, chances: usize) -> bool {
        self.between(1, chances) == 1
    }
}

/// Times are in seconds. Each incident is an emergency of its own.
pub struct Site {
    /// Each person's roles.
    pub people: Vec<Vec<usize>>,
    /// Each tool's units.
    tools: Vec<usize>,
    entities: usize,
    pub incidents: Vec<Incident>,
}

pub struct Incident {
    entity: usize,
    pub priority: usize,
    raised: usize,
    pub ed: usize,
    /// Any of them will do.
    pub roles: Vec<usize>,
    crew: usize,
    influenced_by: Vec<(usize, f64)>,
    pub task_sets: Vec<TaskSet>,
}

pub struct TaskSet {
    pub time: usize,
    pub p: f64,
    pub tool: Option<usize>,
}

/// One or two. If one needs a tool, the other does without, and is slower or less sure.
fn task_sets(random: &mut Random, tools: usize, grain: usize) -> Vec<TaskSet> {
    let percent = |random: &mut Random, least, most| random.between(least, most) as f64 / 100.0;
    let first = TaskSet {
        time: random.between(60 / grain, 240 / grain) * grain,
        p: percent(random, 60, 95),
        tool: random.one_in(2).then(|| random.between(0, tools - 1)),
    };
    let second = TaskSet {
        time: random.between(60 / grain, 360 / grain) * grain,
        p: percent(random, 45, 90),
        tool: None,
    };
    if random.one_in(4) {
        vec![first]
    } else {
        vec![first, second]
    }
}

impl Site {
    /// Five or six incidents at once, two or three people, and one tool. Half of the sites have
    /// times in half minutes, and half in steps of ten seconds.
    pub fn small(random: &mut Random, priorities: usize) -> Self {
        let count = random.between(5, 6);
        let grain = if random.one_in(2) { 30 } else { 10 };
        let mut people = vec![vec![0, 1]; random.between(2, 3)];
        if random.one_in(2) {
            people[1].pop();
        }
        let incident = |entity| Incident {
            entity,
            priority: if entity < 4 || random.one_in(3) {
                1
            } else {
                priorities
            },
            raised: 0,
            ed: random.between(180 / grain, 720 / grain) * grain,
            roles: vec![usize::from(random.one_in(4))],
            crew: 1,
            influenced_by: Vec::new(),
            task_sets: task_sets(random, 1, grain),
        };
        Self {
            incidents: (0..count).map(incident).collect(),
            people,
            tools: vec![1],
            entities: count,
        }
    }

    /// 10 to 20 incidents of three priorities on 6 to 12 entities, with 4 to 8 people in three roles,
    /// crews of up to three, three tools, and influence.
    pub fn larger(random: &mut Random, has_later_arrivals: bool) -> Self {
        let entities = random.between(6, 12);
        let roles = |random: &mut Random, first: usize| {
            [first % 3, random.between(0, 2)]
                .into_iter()
                .unique()
                .collect_vec()
        };
        let people = (0..random.between(4, 8))
            .map(|person| roles(random, person))
            .collect_vec();
        let mut incidents = Vec::new();
        for index in 0..random.between(10, 20) {
            let entity = random.between(0, entities - 1);
            let roles = roles(random, index);
            let qualified = people
                .iter()
                .filter(|held| held.iter().any(|role| roles.contains(role)))
                .count();
            let mates = incidents
                .iter()
                .positions(|other: &Incident| other.entity == entity)
                .collect_vec();
            let influenced_by = mates
                .into_iter()
                .map(|other| (other, random.between(0, 5) as f64 / 20.0))
                .filter(|(_, sigma)| *sigma > 0.1)
                .collect();
            incidents.push(Incident {
                entity,
                priority: random.between(1, 3),
                raised: if has_later_arrivals && random.one_in(2) {
                    random.between(1, 600)
                } else {
                    0
                },
                ed: random.between(240, 1200),
                roles,
                crew: [1, 1, 1, 2, 2, 3][random.between(0, 5)].min(qualified),
                influenced_by,
                task_sets: task_sets(random, 3, 1),
            });
        }
        Self {
            people,
            tools: vec![1, 1, 2],
            entities,
            incidents,
        }
    }

    pub fn name_of(&self, index: usize) -> String {
        format!("e{index}@n{}", self.incidents[index].entity)
    }

    pub fn world(&self) -> String {
        let roles = |roles: &[usize]| roles.iter().map(|role| format!("'r{role}'")).join(", ");
        let people = self
            .people
            .iter()
            .enumerate()
            .map(|(index, held)| format!("(id: 's{index}', roles: [{}])", roles(held)));
        let tools = self
            .tools
            .iter()
            .enumerate()
            .map(|(index, units)| format!("(id: 'tool{index}', units: {units})"));
        let task_set = |(index, TaskSet { time, p, tool }): (usize, &TaskSet)| {
            let action = tool
                .map(|tool| format!("('use', 'tool{tool}')"))
                .unwrap_or_default();
            format!("(id: 't{index}', time: '{time}s', p: {p}, actions: [{action}])")
        };
        let emergency = |(index, incident): (usize, &Incident)| {
            let Incident {
                entity,
                priority,
                ed,
                crew,
                ..
            } = incident;
            format!(
                "\n(id: 'e{index}', on: ['n{entity}'], priority: {priority}, ed: '{ed}s', influenced_by: {{{}}}, \
                 task_sets: [{}], responders: (count: {crew}, roles: [[{}]]))",
                incident
                    .influenced_by
                    .iter()
                    .map(|(other, sigma)| format!("'e{other}': {sigma}"))
                    .join(", "),
                incident
                    .task_sets
                    .iter()
                    .enumerate()
                    .map(task_set)
                    .join(", "),
                roles(&incident.roles),
            )
        };
        let text = format!(
            "World(format: 2, roles: ['r0', 'r1', 'r2'], subjects: [{}], objects: [{}], entities: [{}], emergencies: [{}])",
            people.format(", "),
            tools.format(", "),
            (0..self.entities)
                .map(|index| format!("(id: 'n{index}')"))
                .format(", "),
            self.incidents
                .iter()
                .enumerate()
                .map(emergency)
                .format(", "),
        );
        text.replace('\'', "\"")
    }

    pub fn scenario(&self) -> String {
        let in_order = self
            .incidents
            .iter()
            .enumerate()
            .sorted_by_key(|(_, incident)| incident.raised);
        let steps = in_order.map(|(index, incident)| {
            format!(
                r#"("{}s", "raise {}")"#,
                incident.raised,
                self.name_of(index)
            )
        });
        format!("Scenario(steps: [{}])", steps.format(", "))
    }
}
