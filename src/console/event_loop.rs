//! The console's loop. It draws on a key, on a change or when a countdown steps, and never at a
//! fixed rate.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossterm::event::{Event, MouseEvent, MouseEventKind};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::app::{App, Effect, Options, Sequel};
use super::terminal::Terminal;
use crate::runtime::{Hub, SignalRequest, Signals};
use crate::text::Problem;

/// A flood of changes is shown at no more than this pace.
const FRAME: Duration = Duration::from_millis(80);

/// Reads input on a thread that nobody waits for: once the terminal is closed, it may never return.
fn read_input() -> mpsc::Receiver<(Event, Instant)> {
    let (sender, receiver) = mpsc::channel(1024);
    std::thread::spawn(move || {
        while let Ok(event) = crossterm::event::read() {
            let is_motion = matches!(
                event,
                Event::Mouse(MouseEvent {
                    kind: MouseEventKind::Moved | MouseEventKind::Drag(_),
                    ..
                })
            );
            if !is_motion && sender.blocking_send((event, Instant::now())).is_err() {
                return;
            }
        }
    });
    receiver
}

/// Shows the console until it is quit, its terminal is closed, or the process is told to stop.
pub async fn run(hub: Arc<Hub>, options: Options, signals: &mut Signals) -> Result<(), Problem> {
    let problem = |error: io::Error| Problem::in_file("the console", error.to_string());
    signals.watch_terminal().map_err(problem)?;
    let mut terminal = Terminal::take(options.mouse).map_err(problem)?;
    converse(&mut terminal, App::new(hub, options), signals)
        .await
        .map_err(problem)
}

async fn converse(terminal: &mut Terminal, mut app: App, signals: &mut Signals) -> io::Result<()> {
    let (mut input, mut changes, mut work) =
        (read_input(), app.hub.changes(), JoinSet::<Sequel>::new());
    loop {
        changes.mark_unchanged();
        app.refresh();
        if app.scene.snapshot.status.stopped || !terminal.is_taken() {
            return Err(io::Error::other(
                "it cannot go on, since a part of feac has failed",
            ));
        }
        for effect in std::mem::take(&mut app.effects) {
            match effect {
                Effect::Await(future) => drop(work.spawn(future)),
                Effect::Compute(job) => drop(work.spawn_blocking(job)),
                Effect::Bell => terminal.ring()?,
                Effect::Mouse(on) => terminal.set_mouse(on)?,
                Effect::Redraw => terminal.start_afresh()?,
                Effect::Suspend => terminal.suspend(app.options.mouse)?,
                Effect::Quit => return Ok(()),
            }
        }
        terminal.draw(&mut app)?;
        #[cfg(debug_assertions)]
        fail_on_purpose()?;

        let next_frame = tokio::time::sleep(FRAME);
        let change = async {
            let _ = changes.changed().await;
            next_frame.await;
        };
        tokio::select! {
            event = input.recv() => {
                let (event, at) = event.ok_or_else(|| io::Error::other("the keyboard cannot be read"))?;
                app.handle(event, at);
                while let Ok((event, at)) = input.try_recv() {
                    app.handle(event, at);
                }
            }
            Some(sequel) = work.join_next() => sequel.map_err(io::Error::other)?(&mut app),
            request = signals.next() => app.effects.push(if request == SignalRequest::Suspend { Effect::Suspend } else { Effect::Quit }),
            () = change => {}
            () = tokio::time::sleep(app.until_tick()) => {}
        }
    }
}

/// Lets a test see that the terminal is given back after an error and after a panic.
#[cfg(debug_assertions)]
fn fail_on_purpose() -> io::Result<()> {
    let fault = std::env::var("FEAC_FAIL_WITH").unwrap_or_default();
    assert!(fault != "panic", "a panic on purpose");
    if fault == "error" {
        Err(io::Error::other("an error on purpose"))
    } else {
        Ok(())
    }
}
