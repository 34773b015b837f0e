//! The console's loop. It draws on a key, on a change or when a countdown steps, and never at a
//! fixed rate.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossterm::event::{Event, MouseEvent, MouseEventKind};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::action::UiAction;
use super::app::{App, Options};
use super::effects::{Completion, Effect};
use super::terminal::Terminal;
use crate::runtime::{Hub, SignalRequest, Signals};
use crate::text::Problem;

/// The least time between two frames that are drawn because the state changed.
const MIN_FRAME_TIME: Duration = Duration::from_millis(80);

/// Reads input on a thread that is never joined, because a read from a closed terminal may not return.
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
    run_loop(&mut terminal, hub, options, signals)
        .await
        .map_err(problem)
}

async fn run_loop(
    terminal: &mut Terminal,
    hub: Arc<Hub>,
    options: Options,
    signals: &mut Signals,
) -> io::Result<()> {
    let mut changes = hub.changes();
    let mut app = App::new(hub, options);
    let mut input = read_input();
    let mut pending = JoinSet::<Completion>::new();
    loop {
        changes.mark_unchanged();
        app.refresh();
        if app.view().model.snapshot().status.stopped || !terminal.is_taken() {
            return Err(io::Error::other(
                "it cannot go on, since a part of feac has failed",
            ));
        }
        for effect in app.take_effects() {
            match effect {
                Effect::Await(future) => {
                    pending.spawn(future);
                }
                Effect::RunBlocking(job) => {
                    pending.spawn_blocking(job);
                }
                Effect::Bell => terminal.ring_bell()?,
                Effect::SetMouse(on) => terminal.set_mouse(on)?,
                Effect::Redraw => terminal.clear()?,
                Effect::Suspend => terminal.suspend(app.mouse_enabled())?,
                Effect::Quit => return Ok(()),
            }
        }
        terminal.draw(|buffer| app.draw(buffer))?;
        #[cfg(debug_assertions)]
        fail_on_purpose()?;

        let next_frame = tokio::time::sleep(MIN_FRAME_TIME);
        let change = async {
            let _ = changes.changed().await;
            next_frame.await;
        };
        tokio::select! {
            event = input.recv() => {
                let (event, at) = event.ok_or_else(|| io::Error::other("the keyboard cannot be read"))?;
                app.on_event(event, at);
                while let Ok((event, at)) = input.try_recv() {
                    app.on_event(event, at);
                }
            }
            Some(completion) = pending.join_next() => {
                app.on_completion(completion.map_err(io::Error::other)?);
            }
            request = signals.next() => match request {
                SignalRequest::Suspend => app.apply(UiAction::Suspend),
                SignalRequest::HangUp => app.on_hang_up(io::stdin().is_terminal()),
                SignalRequest::Stop => app.apply(UiAction::Quit),
            },
            () = change => {}
            () = tokio::time::sleep(app.view().model.until_tick()) => {}
        }
    }
}

/// Lets a test see that the terminal is restored after an error and after a panic.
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
