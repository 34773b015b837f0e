//! The console in a real pseudo-terminal, and a model of the screen that it draws.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use super::{FEAC, TestDir, eventually};

pub struct Pty {
    pub child: Box<dyn Child + Send + Sync>,
    pub master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    /// The screen, and every byte that was sent to it.
    output: Arc<Mutex<(vt100::Parser, Vec<u8>)>>,
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize {
        rows,
        cols,
        pixel_width: 0,
        pixel_height: 0,
    }
}

/// The screen model needs a minimum size, so smaller sizes are raised to it.
fn cells(count: u16) -> std::num::NonZeroU16 {
    count.max(4).try_into().unwrap()
}

impl TestDir {
    pub fn in_terminal(&self, program: &str, arguments: &str) -> CommandBuilder {
        let mut command = CommandBuilder::new(program);
        command.args(shlex::split(arguments).unwrap());
        command.cwd(self.path(""));
        command.env("TERM", "xterm-256color");
        command.env("XDG_DATA_HOME", self.path("data"));
        command.env_remove("NO_COLOR");
        command
    }

    pub fn console(&self, arguments: &str) -> Pty {
        Pty::start(self.in_terminal(FEAC, arguments))
    }
}

impl Pty {
    pub fn start(command: CommandBuilder) -> Self {
        let pair = portable_pty::native_pty_system()
            .openpty(size(130, 40))
            .unwrap();
        let child = pair.slave.spawn_command(command).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let output = Arc::new(Mutex::new((
            vt100::Parser::new(cells(40), cells(130), 0),
            Vec::new(),
        )));
        let shared = Arc::clone(&output);
        std::thread::spawn(move || {
            let mut chunk = [0; 8192];
            while let Ok(length @ 1..) = reader.read(&mut chunk) {
                let mut output = shared.lock().unwrap();
                output.0.process(&chunk[..length]);
                output.1.extend(&chunk[..length]);
            }
        });
        Self {
            child,
            keyboard: pair.master.take_writer().unwrap(),
            master: pair.master,
            output,
        }
    }

    pub fn screen(&self) -> vt100::Screen {
        self.output.lock().unwrap().0.screen().clone()
    }

    pub fn text(&self) -> String {
        self.screen().rows(0, 1000).collect::<Vec<_>>().join("\n")
    }

    pub fn bytes(&self) -> String {
        String::from_utf8_lossy(&self.output.lock().unwrap().1).into_owned()
    }

    /// Types the keys. The pauses keep the console from reading them together with earlier or later
    /// keys.
    pub fn send(&mut self, keys: &str) -> &mut Self {
        std::thread::sleep(Duration::from_millis(30));
        self.keyboard
            .write_all(keys.as_bytes())
            .and_then(|()| self.keyboard.flush())
            .unwrap();
        std::thread::sleep(Duration::from_millis(80));
        self
    }

    #[track_caller]
    fn wait(&mut self, part: &str, present: bool) -> &mut Self {
        let began = Instant::now();
        while self.text().contains(part) != present {
            assert!(
                began.elapsed() < Duration::from_secs(40),
                "`{part}` is {} on\n{}",
                if present { "not" } else { "still" },
                self.text()
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        self
    }

    #[track_caller]
    pub fn shows(&mut self, part: &str) -> &mut Self {
        self.wait(part, true)
    }

    #[track_caller]
    pub fn stops_showing(&mut self, part: &str) -> &mut Self {
        self.wait(part, false)
    }

    pub fn resize(&mut self, cols: u16, rows: u16) -> &mut Self {
        self.output
            .lock()
            .unwrap()
            .0
            .screen_mut()
            .set_size(cells(rows), cells(cols));
        self.master.resize(size(cols, rows)).unwrap();
        std::thread::sleep(Duration::from_millis(60));
        self
    }

    pub fn exit_status(&mut self) -> u32 {
        let status =
            eventually("the console to end", || self.child.try_wait().unwrap()).exit_code();
        std::thread::sleep(Duration::from_millis(100));
        status
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}
