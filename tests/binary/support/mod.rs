//! A folder to work in, and the binary to run there.

mod browser;
#[cfg(target_os = "linux")]
mod cluster;
mod hook;
mod pty;
mod server;
mod workbooks;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub use browser::Phone;
#[cfg(target_os = "linux")]
pub use cluster::{Postgres, Relay, haproxy};
pub use hook::{Hook, Post};
pub use pty::Pty;
use serde_json::Value;
pub use server::{Reply, Server};
use tempfile::TempDir;
pub use workbooks::zip_of;

pub const FEAC: &str = env!("CARGO_BIN_EXE_feac");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn shared_data(path: &str) -> PathBuf {
    project("../shared/data").join(path)
}

/// Copies the files of `from`, and not its folders.
pub fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    let entries = std::fs::read_dir(from).unwrap().map(Result::unwrap);
    for entry in entries.filter(|entry| entry.path().is_file()) {
        std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

/// With the fixture's journal in `j`.
pub fn copy_of_fixture(name: &str) -> TestDir {
    let dir = TestDir::new();
    copy_folder(&project(&format!("tests/{name}")), &dir.path(""));
    copy_folder(&project(&format!("tests/{name}/journal")), &dir.path("j"));
    dir
}

/// Waits for something that should happen soon, however busy the machine is.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(
            began.elapsed() < Duration::from_secs(40),
            "waited in vain for {what}"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

/// A process that is killed when this is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self(
            command
                .stdin(Stdio::null())
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}")),
        )
    }
}

#[cfg(unix)]
pub fn signal(pid: u32, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_raw(pid as i32).unwrap(), signal)
        .unwrap();
}

/// A temporary folder that holds the files of `tests/cases`. Its name has a space and an accent.
pub struct TestDir(TempDir);

pub struct RunOutput {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl TestDir {
    pub fn new() -> Self {
        let dir = Self(
            tempfile::Builder::new()
                .prefix("feac é ")
                .tempdir()
                .unwrap(),
        );
        for folder in ["tests/cases", "tests/cases/faults", "tests/cases/sheets"] {
            copy_folder(&project(folder), dir.0.path());
        }
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The files of records in `j`, in order.
    pub fn journal_files(&self) -> Vec<PathBuf> {
        let paths = std::fs::read_dir(self.path("j"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let mut files: Vec<PathBuf> = paths
            .filter(|path| path.extension().is_some_and(|ending| ending == "jsonl"))
            .collect();
        files.sort();
        files
    }

    /// `arguments` are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(FEAC);
        command
            .args(shlex::split(arguments).unwrap())
            .current_dir(self.0.path())
            .env("XDG_DATA_HOME", self.path("data"));
        command
    }

    pub fn run(&self, arguments: &str) -> RunOutput {
        let finished = self.command(arguments).output().unwrap();
        let [out, err] =
            [finished.stdout, finished.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        RunOutput {
            status: finished.status.code().unwrap(),
            out,
            err,
        }
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert_eq!(output.status, 0, "feac {arguments}\n{}", output.err);
        output.out
    }

    /// Expects this status, and each of `parts` in the message.
    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, parts: &[&str]) {
        let output = self.run(arguments);
        assert_eq!(output.status, status, "feac {arguments}\n{}", output.err);
        contains_all(&output.err, parts);
    }

    #[track_caller]
    pub fn json_lines(&self, arguments: &str) -> Vec<Value> {
        self.ok(arguments)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn play(&self, arguments: &str) -> Vec<Value> {
        self.json_lines(&format!("play {arguments} --format json"))
    }
}

#[track_caller]
pub fn contains_all(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in\n{text}");
    }
}

/// For each event of this kind, the values of these fields, with spaces between them.
pub fn event_fields(events: &[Value], kind: &str, fields: &[&str]) -> Vec<String> {
    let plain = |value: &Value| match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.as_f64().unwrap().to_string(),
        other => other.to_string(),
    };
    let wanted = events.iter().filter(|event| event["event"] == kind);
    wanted
        .map(|event| {
            fields
                .iter()
                .map(|field| plain(&event[field]))
                .collect::<Vec<_>>()
                .join(" ")
        })
        .collect()
}
