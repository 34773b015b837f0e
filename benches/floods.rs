//! What a flood costs, under either dispatch, when it is ten times as large: `cargo bench --bench floods`.
//! For some kinds only, add words of their names, as in `-- object`.
//!
//! Every response succeeds at its planned end. The largest time of one instant is the longest that
//! the engine's loop was busy.

use std::collections::BTreeSet;
use std::error::Error;
use std::time::{Instant, SystemTime};

use feac::{Engine, Event, EventKind, Millis, Name, Outcome, World};
use itertools::Itertools;

type BenchResult<T> = Result<T, Box<dyn Error>>;

/// The first size serves only for its longest instant.
const SIZES: [usize; 3] = [50, 100, 1_000];
const MAX_RATIO: f64 = 15.0;
/// The least of this many runs is reported, since other work on the machine only ever adds time.
const RUNS: usize = 7;

/// Beds stand in a row, 10 m apart, each with one incident.
struct Flood {
    name: &'static str,
    settings: &'static str,
    beds_per_responder: usize,
    responders: &'static str,
    task_sets: &'static str,
    /// How many seconds of Ed there are for each bed of the flood, beyond ten minutes.
    seconds_per_bed: usize,
    /// How many milliseconds lie between two raises.
    gap: i64,
}

const PLAIN: Flood = Flood {
    name: "everyone has a responder",
    settings: "",
    beds_per_responder: 1,
    responders: "",
    task_sets: "(id: 'treat', time: '1m', p: 0.9)",
    seconds_per_bed: 0,
    gap: 0,
};
const WITH_PUMP: &str = "(id: 'pump', time: '1m', p: 0.9, actions: [('use', 'pump')])";

const FLOODS: [Flood; 8] = [
    PLAIN,
    Flood {
        name: "few responders",
        beds_per_responder: 10,
        ..PLAIN
    },
    Flood {
        name: "few responders, raised in turn",
        beds_per_responder: 10,
        gap: 7,
        ..PLAIN
    },
    Flood {
        name: "one object",
        task_sets: WITH_PUMP,
        seconds_per_bed: 90,
        ..PLAIN
    },
    Flood {
        name: "one object, and half expire",
        task_sets: WITH_PUMP,
        seconds_per_bed: 30,
        ..PLAIN
    },
    Flood {
        name: "each covers few beds",
        beds_per_responder: 10,
        responders: "when: Within(46.0)",
        ..PLAIN
    },
    Flood {
        name: "each covers few beds, raised in turn",
        beds_per_responder: 10,
        responders: "when: Within(46.0)",
        gap: 7,
        ..PLAIN
    },
    Flood {
        name: "few responders who walk",
        settings: "speed: 13.0,",
        beds_per_responder: 10,
        ..PLAIN
    },
];

#[derive(Clone, Copy)]
struct Seconds {
    first_grants: f64,
    whole: f64,
    longest_instant: f64,
}

fn main() -> BenchResult<()> {
    let wanted = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect_vec();
    println!(
        "{:<46}{:>26}{:>26}{:>32}",
        "ms for 100 and 1,000, and their ratio",
        "to the first grants",
        "to the end",
        "longest instant: 50 and 1,000"
    );
    for (flood, dispatch) in FLOODS.iter().cartesian_product(["Groups", "Site"]) {
        let title = format!("{}: {dispatch}", flood.name);
        if !wanted.iter().all(|word| title.contains(word))
            || (dispatch == "Groups" && !flood.settings.is_empty())
        {
            continue;
        }
        let smallest = flood.best_of_runs(dispatch, SIZES[0])?;
        let small = flood.best_of_runs(dispatch, SIZES[1])?;
        let large = flood.best_of_runs(dispatch, SIZES[2])?;
        let pairs = [
            (small.first_grants, large.first_grants),
            (small.whole, large.whole),
        ];
        let shown = pairs.map(|(small, large)| {
            format!(
                "{:>10.2}{:>10.2}{:>6.1}",
                small * 1e3,
                large * 1e3,
                large / small
            )
        });
        let verdict = if pairs
            .iter()
            .all(|(small, large)| large / small <= MAX_RATIO)
        {
            "holds"
        } else {
            "missed"
        };
        println!(
            "{title:<46}{}{:>9.1}{:>9.1}  {verdict}",
            shown.concat(),
            smallest.longest_instant * 1e3,
            large.longest_instant * 1e3
        );
    }
    Ok(())
}

impl Flood {
    fn world(&self, dispatch: &str, beds: usize) -> BenchResult<World> {
        let Self {
            settings,
            responders,
            task_sets,
            beds_per_responder,
            ..
        } = self;
        let responder = |number: usize| {
            format!(
                "(id: 's{number}', roles: ['nurse'], at: ({}, 0))",
                (2 * number + 1) * beds_per_responder * 5 - 5
            )
        };
        let text = format!(
            "World(format: 2, settings: ({settings} dispatch: {dispatch}, ack_within: 'never'), roles: ['nurse'], subjects: [{}], \
             objects: [(id: 'pump', units: 1)], entities: [{}], emergencies: [(id: 'fall', on: [{}], priority: 1, ed: '{}s', \
             task_sets: [{task_sets}], responders: (roles: [['nurse']], {responders}))])",
            (0..beds / beds_per_responder).map(responder).format(", "),
            (0..beds)
                .map(|bed| format!("(id: 'b{bed}', at: ({}, 0))", bed * 10))
                .format(", "),
            (0..beds).map(|bed| format!("'b{bed}'")).format(", "),
            600 + self.seconds_per_bed * beds,
        );
        Ok(World::from_ron(&text.replace('\'', "\""))?)
    }

    fn best_of_runs(&self, dispatch: &str, beds: usize) -> BenchResult<Seconds> {
        let mut best = self.run(dispatch, beds)?;
        for _ in 1..RUNS {
            let other = self.run(dispatch, beds)?;
            best.first_grants = best.first_grants.min(other.first_grants);
            best.whole = best.whole.min(other.whole);
            best.longest_instant = best.longest_instant.min(other.longest_instant);
        }
        Ok(best)
    }

    fn run(&self, dispatch: &str, beds: usize) -> BenchResult<Seconds> {
        let mut run = Run {
            engine: Engine::new(self.world(dispatch, beds)?, SystemTime::UNIX_EPOCH),
            ends: BTreeSet::new(),
            eliminated: 0,
            seconds: Seconds {
                first_grants: 0.0,
                whole: 0.0,
                longest_instant: 0.0,
            },
        };
        let raises = (0..beds)
            .map(|bed| (Millis(bed as i64 * self.gap), format!("raise fall@b{bed}")))
            .collect_vec();
        for batch in raises.chunk_by(|a, b| a.0 == b.0) {
            run.instant(
                batch[0].0,
                &batch.iter().map(|(_, line)| line.clone()).collect_vec(),
            )?;
        }
        run.seconds.first_grants = run.seconds.whole;
        while let Some(&(now, _)) = run.ends.first() {
            let due = run.ends.iter().take_while(|(end, _)| *end == now);
            run.instant(
                now,
                &due.map(|(_, incident)| format!("done {incident}"))
                    .collect_vec(),
            )?;
        }
        if run.eliminated < beds / 2 || !run.engine.grants().is_empty() {
            return Err(format!(
                "wrong answer: {} of {beds} were eliminated in `{}`",
                run.eliminated, self.name
            )
            .into());
        }
        Ok(run.seconds)
    }
}

struct Run {
    engine: Engine,
    /// The planned end of each response under way.
    ends: BTreeSet<(Millis, Name)>,
    eliminated: usize,
    seconds: Seconds,
}

impl Run {
    fn instant(&mut self, now: Millis, lines: &[String]) -> BenchResult<()> {
        let start = Instant::now();
        let events = self.engine.commands(now, "bench", lines)?;
        let seconds = start.elapsed().as_secs_f64();
        self.seconds.whole += seconds;
        self.seconds.longest_instant = self.seconds.longest_instant.max(seconds);
        self.ends.retain(|(end, _)| *end > now);
        for kind in events.iter().map(Event::kind) {
            match kind {
                EventKind::Started { incident, end, .. }
                | EventKind::Rescheduled { incident, end, .. } => {
                    self.ends.retain(|(_, other)| other != incident);
                    self.ends.insert((*end, incident.clone()));
                }
                EventKind::Interrupted { incident, .. } => {
                    self.ends.retain(|(_, other)| other != incident)
                }
                EventKind::Closed {
                    outcome: Outcome::Eliminated,
                    ..
                } => self.eliminated += 1,
                _ => {}
            }
        }
        Ok(())
    }
}
