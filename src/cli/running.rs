//! The commands that keep running: an engine, its connections and a console, in any combination.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::args::{AttachArgs, DrillArgs, InputArgs, ReplayArgs, RunArgs, ScreenArgs};
use super::connections::Connections;
use super::inputs;
use super::live::LiveSite;
use super::output::{CliError, print_message, printable_path};
use crate::connect::{self, Remote};
use crate::console::{self, Look, Options, ThemeName};
use crate::drill::{Drill, Responders, Scenario};
use crate::engine::TEAM_NOT_ADDRESSED;
use crate::journal::check_actor;
use crate::runtime::{Hub, LiveOptions, Running, SignalRequest, Signals, Source};
use crate::text::{Problem, TextFile};

const DEMO_SPEED: f64 = 5.0;
const NIGHT_SPEED: f64 = 10.0;
/// How long responses and notifications in flight may take after the engine has stopped.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(150);

impl ScreenArgs {
    fn options(&self, default_layout: &str) -> Result<Options, CliError> {
        let no_colour = std::env::var_os("NO_COLOR")
            .is_some_and(|value| !value.is_empty())
            .then_some(ThemeName::Mono);
        let look = Look::new(
            self.layout.as_deref(),
            default_layout,
            self.theme.or(no_colour),
            self.ascii,
        )?;
        console::require_terminal()?;
        crossterm::style::force_color_output(true);
        let user = || {
            ["USER", "USERNAME"]
                .into_iter()
                .filter_map(|name| std::env::var(name).ok())
                .find(|name| check_actor(name).is_ok())
        };
        let operator = self
            .operator
            .clone()
            .or_else(user)
            .unwrap_or("operator".into())
            .into();
        Ok(Options {
            look,
            operator,
            is_operator_named: self.operator.is_some(),
            bell: self.bell,
            mouse: !self.no_mouse,
            tour: false,
        })
    }
}

/// Sets up the log, the runtime and the signals, and runs `work` with them.
pub fn with_runtime(
    has_screen: bool,
    work: impl AsyncFnOnce(&mut Signals) -> Result<(), Problem>,
) -> Result<(), CliError> {
    let registry =
        tracing_subscriber::registry().with(Targets::new().with_target("feac", LevelFilter::INFO));
    let _ = match has_screen {
        true => registry
            .with(tui_logger::TuiTracingSubscriberLayer)
            .try_init(),
        false => registry
            .with(
                tracing_subscriber::fmt::layer()
                    .with_writer(std::io::stderr)
                    .with_target(false)
                    .with_ansi(false)
                    .log_internal_errors(false),
            )
            .try_init(),
    };
    let cannot = |error: std::io::Error| Problem::in_file("feac", format!("cannot start: {error}"));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()
        .map_err(cannot)?;
    let result = runtime.block_on(async { work(&mut Signals::watch().map_err(cannot)?).await });
    // A search far back in the journal is not worth waiting for.
    runtime.shutdown_background();
    Ok(result?)
}

/// Starts an engine and its connections, shows the console if there is one, and stops them in order.
pub fn run_until_stopped(
    screen: Option<Options>,
    start: impl AsyncFnOnce() -> Result<(Running, Connections), Problem>,
) -> Result<(), CliError> {
    with_runtime(screen.is_some(), async |signals| {
        let (running, mut connections) = start().await?;
        let hub = Arc::clone(&running.hub);
        let tasks = connections.start(&running.hub);
        let listening = connections.listen();
        let console_result = match screen {
            Some(options) => console::run(Arc::clone(&hub), options, signals).await,
            None => {
                wait_until_stopped(&hub, signals).await;
                Ok(())
            }
        };
        let stopped = running.stop().await;
        if !tasks.is_empty() || !listening.is_empty() {
            tokio::time::sleep(SHUTDOWN_GRACE).await;
        }
        if let Source::Embedded { journal } = &hub.status().source {
            print_message(format_args!(
                "The journal is in {}\n`feac replay` and `feac report` open it.",
                printable_path(journal)
            ));
        }
        stopped.and(console_result)
    })
}

async fn wait_until_stopped(hub: &Arc<Hub>, signals: &mut Signals) {
    while !hub.status().stopped {
        match tokio::time::timeout(Duration::from_secs(1), signals.next()).await {
            Ok(SignalRequest::HangUp) => hub.reload_for_signal(),
            Ok(_) => return,
            Err(_) => {}
        }
    }
}

/// A new folder in the user's data directory.
fn new_journal(world: &Path) -> Result<PathBuf, Problem> {
    let name = format!(
        "{}-{}",
        world.file_stem().unwrap_or_default().to_string_lossy(),
        chrono::Utc::now().format("%Y%m%d-%H%M%S")
    );
    let homes = dirs::data_local_dir()
        .into_iter()
        .chain([std::env::temp_dir()])
        .map(|home| home.join("feac"));
    for home in homes {
        if std::fs::create_dir_all(&home).is_err() {
            continue;
        }
        for number in 1..100 {
            let folder = if number == 1 {
                home.join(&name)
            } else {
                home.join(format!("{name}-{number}"))
            };
            if std::fs::create_dir(&folder).is_ok() {
                return Ok(folder);
            }
        }
    }
    Err(
        Problem::in_file("feac", "cannot create a folder for the journal")
            .with_help("name one with --journal"),
    )
}

fn sample_drill(inputs: &InputArgs, options: Options, speed: f64) -> Result<(), CliError> {
    let drill = inputs.drill(&DrillArgs {
        seed: 0,
        responders: Some(Responders::Perfect),
        readings: None,
    })?;
    show_drill(&drill, &inputs.world, options, speed)
}

fn show_drill(drill: &Drill, world: &Path, options: Options, speed: f64) -> Result<(), CliError> {
    let paused = options.tour;
    run_until_stopped(Some(options), async || {
        Ok((
            Running::drill(drill, &new_journal(world)?, speed, paused)?,
            Connections::default(),
        ))
    })
}

pub fn demo(screen: &ScreenArgs) -> Result<(), CliError> {
    let inputs = InputArgs::of_samples("hospital", Some("hospital-demo"));
    sample_drill(&inputs, screen.options("operator")?, DEMO_SPEED)?;
    print_message("Next, `feac night` shows a busy site, with its map and outlook.");
    Ok(())
}

pub fn night(screen: &ScreenArgs) -> Result<(), CliError> {
    let inputs = InputArgs::of_samples("general-hospital", Some("general-hospital-night"));
    sample_drill(&inputs, screen.options("operator")?, NIGHT_SPEED)
}

pub fn tour(screen: &ScreenArgs) -> Result<(), CliError> {
    let name = Path::new("hospital");
    // The paper's hospital allows no overrides, and the tour teaches one.
    let mut source = inputs::world(name, None)?.0.source;
    source.world.text = source
        .world
        .text
        .replacen("settings: (", "settings: (overrides: On, ", 1);
    let scenario = Scenario {
        responders: Responders::Perfect,
        ..Scenario::default()
    };
    let drill = Drill::new(
        Arc::new(source.load()?),
        Arc::new(scenario),
        Arc::from([]),
        0,
    );
    show_drill(
        &drill,
        name,
        Options {
            tour: true,
            ..screen.options("operator")?
        },
        1.0,
    )
}

pub fn run(args: &RunArgs) -> Result<(), CliError> {
    if let Some(journal) = args.journal.as_ref().filter(|_| args.live) {
        let site = LiveSite::read(&args.inputs.world, journal)?;
        let options = LiveOptions {
            witness: args.witness.clone(),
            ..LiveOptions::default()
        };
        let start = async || {
            site.start(
                &args.connections,
                args.connections.listen.as_deref(),
                options,
            )
            .await
        };
        return run_until_stopped(Some(args.screen.options("operator")?), start);
    }
    let drill = args.inputs.drill(&args.drill_args)?;
    run_until_stopped(
        Some(args.screen.options(if args.inputs.scenario.is_some() {
            "drill"
        } else {
            "operator"
        })?),
        async || {
            let journal = args
                .journal
                .clone()
                .map_or_else(|| new_journal(&args.inputs.world), Ok)?;
            let connections = args
                .connections
                .connect(
                    args.connections.listen.as_deref(),
                    &journal,
                    drill.engine().world(),
                )
                .await?;
            let running = Running::drill(&drill, &journal, args.speed, args.paused)?;
            for warning in super::teams::mismatches(&drill, &journal)? {
                print_message(&warning);
                running
                    .hub
                    .record_system_event(TEAM_NOT_ADDRESSED, warning.message);
            }
            Ok((running, connections))
        },
    )
}

pub fn attach(args: &AttachArgs) -> Result<(), CliError> {
    let token = args
        .token_file
        .as_deref()
        .map(TextFile::read)
        .transpose()?
        .map(|file| file.text)
        .or(args.token.clone());
    let token = token.ok_or_else(|| {
        Problem::in_file("feac attach", "it needs a token with the right `view`")
            .with_help("set FEAC_TOKEN, or give --token-file")
    })?;
    let remote = Remote::new(
        &args.url,
        token.trim().to_owned(),
        args.ca.as_deref(),
        args.insecure,
    )?;
    if args.screen.operator.is_some() {
        print_message(
            "note: --operator has no effect here: commands are recorded under the token's name.",
        );
    }
    run_until_stopped(Some(args.screen.options("operator")?), async || {
        Ok((connect::attach(remote).await?, Connections::default()))
    })
}

pub fn replay(args: &ReplayArgs) -> Result<(), CliError> {
    run_until_stopped(Some(args.screen.options("operator")?), async || {
        Ok((
            Running::replay(&args.record.dir, &args.record.archive, args.speed)?,
            Connections::default(),
        ))
    })
}
