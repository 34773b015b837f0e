//! The release binary as a service: appending, verifying and restarting on a journal, decisions over
//! HTTP under `wrk`, and the console's use of a core. It reads `/proc`, so it needs Linux.

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

type BenchResult<T = ()> = Result<T, Box<dyn Error>>;

const FEAC: &str = env!("CARGO_BIN_EXE_feac");
const ACCESS_REQUEST: &str = r#""subject":{"type":"user","id":"nurse-1"},"action":{"name":"use"},"resource":{"type":"door","id":"icu-door"}"#;

struct Server {
    process: Child,
    address: String,
    token: String,
    /// From starting the process to its first answer.
    start_up: Duration,
}

fn feac(arguments: &str, dir: &Path) -> Command {
    let mut command = Command::new(FEAC);
    command.args(arguments.split(' ')).current_dir(dir);
    command
}

impl Server {
    fn start(dir: &Path, token: &str) -> BenchResult<Self> {
        let began = Instant::now();
        let mut process = feac("serve hospital --journal j --listen 127.0.0.1:0", dir)
            .stderr(Stdio::piped())
            .spawn()?;
        let line = BufReader::new(process.stderr.take().ok_or("no pipe")?)
            .lines()
            .next()
            .ok_or("no line")??;
        let address = line.split("http://").nth(1).ok_or(line.clone())?.to_owned();
        let mut server = Self {
            process,
            address,
            token: token.to_owned(),
            start_up: Duration::ZERO,
        };
        assert!(
            server
                .post("/access/v1/evaluation", &format!("{{{ACCESS_REQUEST}}}"))?
                .contains("true")
        );
        server.start_up = began.elapsed();
        Ok(server)
    }

    fn post(&self, route: &str, body: &str) -> BenchResult<String> {
        let mut stream = TcpStream::connect(&self.address)?;
        let mut reply = String::new();
        let head = format!(
            "Authorization: Bearer {}\r\nContent-Type: application/json\r\nContent-Length: {}",
            self.token,
            body.len()
        );
        stream.write_all(format!("POST {route} HTTP/1.0\r\n{head}\r\n\r\n{body}").as_bytes())?;
        stream.read_to_string(&mut reply)?;
        Ok(reply)
    }

    /// Records this many thousand decisions, and returns once they are on disk.
    fn fill(&self, thousands: usize) -> BenchResult {
        let batch = format!(
            r#"{{{ACCESS_REQUEST},"evaluations":[{}]}}"#,
            ["{}"; 1000].join(",")
        );
        for _ in 0..thousands {
            assert_eq!(
                self.post("/access/v1/evaluations", &batch)?
                    .matches(r#""decision":true"#)
                    .count(),
                1000
            );
        }
        assert!(
            self.post("/v1/commands", r#"{"command":"note done"}"#)?
                .contains("noted")
        );
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn with_token() -> BenchResult<(tempfile::TempDir, String)> {
    let dir = tempfile::tempdir()?;
    let token = feac(
        "token add bench --can decide,operate --journal j",
        dir.path(),
    )
    .output()?
    .stdout;
    Ok((dir, String::from_utf8(token)?.trim().to_owned()))
}

fn proc_file(pid: u32, name: &str) -> String {
    std::fs::read_to_string(format!("/proc/{pid}/{name}")).unwrap_or_default()
}

fn journal(thousands: usize) -> BenchResult {
    let (dir, token) = with_token()?;
    let server = Server::start(dir.path(), &token)?;
    let began = Instant::now();
    server.fill(thousands)?;
    let rate = thousands as f64 * 1000.0 / began.elapsed().as_secs_f64();
    drop(server);

    let began = Instant::now();
    let mut verify = feac("audit verify j", dir.path())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut peak = String::new();
    while verify.try_wait()?.is_none() {
        peak = proc_file(verify.id(), "status")
            .lines()
            .find_map(|line| Some(line.strip_prefix("VmHWM:")?.trim().to_owned()))
            .unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(2));
    }
    let verified = began.elapsed();
    assert!(
        String::from_utf8(verify.wait_with_output()?.stdout)?
            .contains(&format!("({} events)", thousands * 1000 + 3))
    );
    let restarts = (0..7)
        .map(|_| Server::start(dir.path(), &token).map(|server| server.start_up))
        .collect::<BenchResult<Vec<_>>>()?;
    let restart = restarts.into_iter().min().unwrap_or_default();
    println!(
        "{thousands},000 records: appended at {rate:.0} a second, verified in {verified:.2?} with a peak of {peak}, restart in {restart:.0?}"
    );
    Ok(())
}

fn http() -> BenchResult {
    let (dir, token) = with_token()?;
    let server = Server::start(dir.path(), &token)?;
    let script = format!(
        "wrk.method = 'POST'\nwrk.body = '{{{ACCESS_REQUEST}}}'\nwrk.headers['Content-Type'] = 'application/json'\nwrk.headers['Authorization'] = 'Bearer {token}'\n"
    );
    std::fs::write(dir.path().join("decide.lua"), script)?;
    let rate = |route: &str, script: &[&str]| -> BenchResult<f64> {
        let wrk = Command::new("wrk")
            .args(["-t1", "-c64", "-d4s"])
            .args(script)
            .arg(format!("http://{}{route}", server.address))
            .current_dir(dir.path())
            .output();
        let report = String::from_utf8(wrk.map_err(|error| format!("wrk: {error}"))?.stdout)?;
        assert!(
            !report.contains("Non-2xx") && !report.contains("Socket errors"),
            "{report}"
        );
        Ok(report
            .split("Requests/sec:")
            .nth(1)
            .and_then(|rest| rest.split_whitespace().next())
            .ok_or("no rate")?
            .parse()?)
    };
    for _ in 0..3 {
        let health = rate("/healthz", &[])?;
        let decisions = rate("/access/v1/evaluation", &["-s", "decide.lua"])?;
        println!(
            "HTTP: /healthz {health:.0} a second, decisions {decisions:.0}: {:.2} of its rate",
            decisions / health
        );
    }
    let denied = feac("audit export j --event decided", dir.path())
        .output()?
        .stdout
        .windows(15)
        .any(|part| part == br#""allowed":false"#);
    assert!(!denied);
    Ok(())
}

fn console(what: &str, arguments: &str) -> BenchResult {
    let dir = tempfile::tempdir()?;
    let size = portable_pty::PtySize {
        rows: 60,
        cols: 200,
        ..Default::default()
    };
    let pair = portable_pty::native_pty_system().openpty(size)?;
    let mut command = portable_pty::CommandBuilder::new(FEAC);
    command.args(
        arguments
            .split(' ')
            .chain(["--journal", "j", "--layout", "operator"]),
    );
    command.cwd(dir.path());
    command.env("TERM", "xterm-256color");
    let mut child = pair.slave.spawn_command(command)?;
    let mut screen = pair.master.try_clone_reader()?;
    std::thread::spawn(move || std::io::copy(&mut screen, &mut std::io::sink()));
    let pid = child.process_id().ok_or("no process")?;
    let nanoseconds = || -> BenchResult<f64> {
        let threads = std::fs::read_dir(format!("/proc/{pid}/task"))?.flatten();
        let run_time = |thread: std::fs::DirEntry| {
            std::fs::read_to_string(thread.path().join("schedstat"))
                .ok()?
                .split(' ')
                .next()?
                .parse::<f64>()
                .ok()
        };
        Ok(threads.filter_map(run_time).sum())
    };
    std::thread::sleep(Duration::from_secs(12));
    let before = nanoseconds()?;
    std::thread::sleep(Duration::from_secs(15));
    println!(
        "The console at 200×60, {what}: {:.2}% of a core",
        (nanoseconds()? - before) / 15e7
    );
    assert!(child.try_wait()?.is_none());
    Ok(child.kill()?)
}

fn main() -> BenchResult {
    let wants = |part| {
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-'))
            .all(|word| word == part)
    };
    if wants("journal") {
        journal(100)?;
        journal(1000)?;
    }
    if wants("http") {
        http()?;
    }
    if wants("console") {
        console("idle", "run hospital")?;
        console("with seven countdowns", "run hospital hospital-all-seven")?;
        console(
            "with seven countdowns at ×5",
            "run hospital hospital-all-seven --speed 5",
        )?;
    }
    Ok(())
}
