//! `feac simulate`, with its progress.

use std::io::Write;
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressStyle};

use super::args::{Format, SimulateArgs};
use super::inputs;
use super::output::{CliError, json_line, print_message, print_warnings};
use crate::drill::{Progress, Runs, advise};
use crate::engine::Policy;
use crate::limits;
use crate::report::{Scheme, Simulation, remedy_words};
use crate::text::{Problem, printable};
use crate::world::{Remedy, World};

/// A bar on a terminal, which is cleared at the end. Elsewhere, a line for each remedy.
struct ShownProgress<'w> {
    bar: ProgressBar,
    world: &'w World,
    runs: u64,
}

impl Progress for ShownProgress<'_> {
    fn on_trial(&self, remedy: Remedy, number: usize, trials: usize) {
        if number == 1 {
            self.bar.inc_length(self.runs * trials as u64);
        }
        let words = format!(
            "remedy {number} of {trials}: {}",
            remedy_words(remedy, self.world).trim_end_matches(',')
        );
        if self.bar.is_hidden() {
            print_message(format_args!("Trying {words}"));
        }
        self.bar.set_message(words);
    }

    fn on_run(&self) {
        self.bar.inc(1);
    }
}

pub fn simulate(args: &SimulateArgs, out: &mut impl Write) -> Result<(), CliError> {
    let cannot = |message: String| Problem::in_file("feac simulate", message);
    if args.advise && args.runs > limits::ADVISED_RUNS {
        return Err(cannot(format!(
            "with --advise, the limit is {} runs",
            limits::ADVISED_RUNS
        ))
        .into());
    }
    let world = Arc::new(print_warnings(inputs::world(
        &args.inputs.world,
        args.inputs.dispatch,
    )?));
    let scenario = print_warnings(args.inputs.scenario(&world)?);
    if let Some(warning) = scenario.unplayed_without_facilitator() {
        print_message(printable(&warning));
    }
    let runs = Runs::new(scenario, args.runs, args.seed);
    let mut compared = Vec::new();
    if args.compare {
        let other = world.with_remedy(Remedy::Dispatch(world.settings.dispatch.other()))?;
        compared.push((Policy::Feac, Arc::new(other)));
        compared.extend(
            [Policy::FirstCome, Policy::NoEmergencyRoles]
                .map(|policy| (policy, Arc::clone(&world))),
        );
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, usize::from))
        .build()
        .map_err(|error| cannot(format!("cannot start its threads: {error}")))?;
    let style = ProgressStyle::with_template(
        "{bar:20} {human_pos}/{human_len} runs, {eta} left  {wide_msg}",
    )
    .unwrap_or_else(|_| ProgressStyle::default_bar());
    let progress = ShownProgress {
        bar: ProgressBar::new(args.runs * (1 + compared.len() as u64)).with_style(style),
        world: &world,
        runs: args.runs,
    };
    let scheme = |policy, world: &World| Scheme {
        policy,
        dispatch: world.settings.dispatch,
    };
    let tally = |policy, world: &Arc<World>| {
        pool.install(|| runs.tally(world, policy, None, |_, _| progress.on_run()))
    };
    let others: Vec<_> = compared
        .iter()
        .map(|(policy, world)| (scheme(*policy, world), tally(*policy, world)))
        .collect();
    let (own, advice) = if args.advise {
        let (own, advice) = pool.install(|| advise(&world, &runs, &progress))?;
        (own, Some(advice))
    } else {
        (tally(Policy::Feac, &world), None)
    };
    progress.bar.finish_and_clear();
    let tallies = [(scheme(Policy::Feac, &world), own)]
        .into_iter()
        .chain(others)
        .collect();
    let simulation = Simulation {
        world: &world,
        advice,
        seed: args.seed,
        tallies,
    };
    Ok(match args.format {
        Format::Json => json_line(out, &simulation.json()),
        Format::Text => out.write_all(simulation.text().as_bytes()),
    }?)
}
