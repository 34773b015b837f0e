//! Taking over the terminal, and restoring it exactly once, also after a panic.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style};
use ratatui::backend::CrosstermBackend;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect, Size};
use ratatui::{TerminalOptions, Viewport};

use crate::text::Problem;

/// A terminal can report up to 65,535 by 65,535 cells, and a buffer of that size would exhaust memory.
const MAX_SIZE: Size = Size::new(1000, 500);

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

type Renderer = ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>;

/// Restores the terminal when it is dropped.
pub struct Terminal {
    /// Never dropped: its own drop prints to a terminal that may be gone, and then panics.
    renderer: ManuallyDrop<Renderer>,
    area: Rect,
}

pub fn require_terminal() -> Result<(), Problem> {
    if io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb") {
        return Ok(());
    }
    Err(Problem::in_file("feac", "the console needs a terminal")
        .with_help("`feac play` and `feac serve` run without one; `feac --help` lists the rest"))
}

fn restore() {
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

/// The window's area. Fails once the terminal is closed.
fn window_area() -> io::Result<Rect> {
    #[cfg(unix)]
    let (columns, rows) =
        rustix::termios::tcgetwinsize(io::stdout()).map(|size| (size.ws_col, size.ws_row))?;
    #[cfg(not(unix))]
    let (columns, rows) = terminal::size()?;
    Ok(Rect::new(
        0,
        0,
        columns.min(MAX_SIZE.width),
        rows.min(MAX_SIZE.height),
    ))
}

fn new_renderer(area: Rect) -> io::Result<Renderer> {
    // A fixed viewport never asks where the cursor is. The reply would go to the input thread.
    let options = TerminalOptions {
        viewport: Viewport::Fixed(area),
    };
    let output = BufWriter::with_capacity(1 << 16, io::stdout());
    Renderer::with_options(CrosstermBackend::new(output), options)
}

impl Terminal {
    pub fn take(mouse: bool) -> io::Result<Self> {
        let previous_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            previous_hook(panic);
        }));
        let renderer = new_renderer(Rect::ZERO)?;
        let mut terminal = Self {
            renderer: ManuallyDrop::new(renderer),
            area: Rect::ZERO,
        };
        terminal.enter(mouse)?;
        Ok(terminal)
    }

    fn enter(&mut self, mouse: bool) -> io::Result<()> {
        terminal::enable_raw_mode()?;
        IS_TAKEN.store(true, Ordering::SeqCst);
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide)?;
        // Some consoles have no bracketed paste.
        let _ = execute!(io::stdout(), EnableBracketedPaste);
        self.clear()?;
        self.set_mouse(mouse)
    }

    /// False once a panic, on any thread, has restored the terminal.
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

    pub fn ring_bell(&self) -> io::Result<()> {
        let mut stdout = io::stdout();
        stdout.write_all(b"\x07")?;
        stdout.flush()
    }

    /// Clears the screen, so that the next frame draws all of it.
    pub fn clear(&mut self) -> io::Result<()> {
        self.area = window_area()?;
        execute!(io::stdout(), style::ResetColor, Clear(ClearType::All))?;
        let fresh = new_renderer(self.area)?;
        // Dropping the old renderer would show the cursor and panic on an error, so it is shown here.
        // The next frame hides it again.
        self.renderer.show_cursor()?;
        *self.renderer = fresh;
        Ok(())
    }

    /// `fill` draws the frame, and returns the cursor's position if the cursor is to be shown.
    pub fn draw(&mut self, fill: impl FnOnce(&mut Buffer) -> Option<Position>) -> io::Result<()> {
        if window_area()? != self.area {
            self.clear()?;
        }
        self.renderer.draw(|frame| {
            if let Some(cursor) = fill(frame.buffer_mut()) {
                frame.set_cursor_position(cursor);
            }
        })?;
        Ok(())
    }

    /// Restores the terminal and stops the process. Takes the terminal again when the process continues.
    pub fn suspend(&mut self, mouse: bool) -> io::Result<()> {
        #[cfg(unix)]
        {
            restore();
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
        restore();
    }
}
