//! Taking over the terminal, and giving it back exactly once, whatever happens.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style};
use ratatui::backend::CrosstermBackend;
use ratatui::layout::Rect;
use ratatui::{TerminalOptions, Viewport};

use super::App;
use crate::text::Problem;

/// No real window is larger, and a buffer for 65,535 by 65,535 cells would be.
const LARGEST: (u16, u16) = (1000, 500);

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

type Canvas = ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>;

/// Gives the terminal back when it is dropped.
pub struct Terminal {
    /// Never dropped: its own drop prints to a terminal that may be gone, and then panics.
    canvas: ManuallyDrop<Canvas>,
    area: Rect,
}

pub fn require_terminal() -> Result<(), Problem> {
    if io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb") {
        return Ok(());
    }
    Err(Problem::in_file("feac", "the console needs a terminal")
        .with_help("`feac play` and `feac serve` run without one; `feac --help` lists the rest"))
}

fn give_back() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(
            io::stdout(),
            DisableMouseCapture,
            DisableBracketedPaste,
            style::ResetColor,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
    }
}

/// Fails once the terminal is closed.
fn window() -> io::Result<Rect> {
    #[cfg(unix)]
    let (columns, rows) =
        rustix::termios::tcgetwinsize(io::stdout()).map(|size| (size.ws_col, size.ws_row))?;
    #[cfg(not(unix))]
    let (columns, rows) = terminal::size()?;
    Ok(Rect::new(0, 0, columns.min(LARGEST.0), rows.min(LARGEST.1)))
}

impl Terminal {
    pub fn take(mouse: bool) -> io::Result<Self> {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            give_back();
            usual(panic);
        }));
        // A fixed viewport never asks where the cursor is, which would race the input's reader.
        let options = TerminalOptions {
            viewport: Viewport::Fixed(Rect::ZERO),
        };
        let canvas = Canvas::with_options(
            CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())),
            options,
        )?;
        let mut terminal = Self {
            canvas: ManuallyDrop::new(canvas),
            area: Rect::ZERO,
        };
        terminal.enter(mouse).map(|()| terminal)
    }

    fn enter(&mut self, mouse: bool) -> io::Result<()> {
        terminal::enable_raw_mode()?;
        IS_TAKEN.store(true, Ordering::SeqCst);
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide)?;
        // Some consoles have no bracketed paste.
        let _ = execute!(io::stdout(), EnableBracketedPaste);
        self.start_afresh()?;
        self.set_mouse(mouse)
    }

    /// False once a panic, on any thread, has given it back.
    pub fn is_taken(&self) -> bool {
        IS_TAKEN.load(Ordering::SeqCst)
    }

    pub fn set_mouse(&self, on: bool) -> io::Result<()> {
        if on {
            execute!(io::stdout(), EnableMouseCapture)
        } else {
            execute!(io::stdout(), DisableMouseCapture)
        }
    }

    pub fn ring(&self) -> io::Result<()> {
        io::stdout()
            .write_all(b"\x07")
            .and_then(|()| io::stdout().flush())
    }

    /// Forgets what is on the screen, so that the next frame draws all of it.
    pub fn start_afresh(&mut self) -> io::Result<()> {
        self.area = window()?;
        execute!(io::stdout(), style::ResetColor, Clear(ClearType::All))?;
        let options = TerminalOptions {
            viewport: Viewport::Fixed(self.area),
        };
        let fresh = Canvas::with_options(
            CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())),
            options,
        )?;
        // The old one shows the cursor as it goes, and the next frame hides it again.
        self.canvas.show_cursor()?;
        *self.canvas = fresh;
        Ok(())
    }

    pub fn draw(&mut self, app: &mut App) -> io::Result<()> {
        if window()? != self.area {
            self.start_afresh()?;
        }
        let drawn = self.canvas.draw(|frame| {
            app.draw(frame.buffer_mut())
                .into_iter()
                .for_each(|cursor| frame.set_cursor_position(cursor))
        });
        drawn.map(drop)
    }

    /// Stops the process with the terminal given back, and takes it again when the shell continues it.
    pub fn suspend(&mut self, mouse: bool) -> io::Result<()> {
        #[cfg(unix)]
        {
            give_back();
            rustix::process::kill_process(
                rustix::process::getpid(),
                rustix::process::Signal::STOP,
            )?;
        }
        self.enter(mouse)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        give_back();
    }
}
