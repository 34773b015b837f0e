//! Debian's PostgreSQL and HAProxy on loopback, and members of a cluster on them.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use tempfile::TempDir;

use super::{Process, Server, TestDir, eventually, free_port, project};

/// A server of its own, with the database `feac` and its owner `feac`. It stops when this is dropped.
pub struct Postgres {
    dir: TempDir,
    pub port: u16,
}

impl Postgres {
    pub fn start() -> Self {
        let database = Self {
            dir: tempfile::tempdir().unwrap(),
            port: free_port(),
        };
        std::fs::set_permissions(database.dir.path(), PermissionsExt::from_mode(0o777)).unwrap();
        database.run(
            "initdb",
            &["-D", "data", "-U", "feac", "-A", "trust", "--no-sync"],
        );
        database.configure(
            "postgresql.conf",
            &format!(
                "listen_addresses = '127.0.0.1'\nport = {}\nunix_socket_directories = '{}'",
                database.port,
                database.dir.path().display()
            ),
        );
        database.control("start", "fast");
        database.run(
            "createdb",
            &[
                "-h",
                "127.0.0.1",
                "-p",
                &database.port.to_string(),
                "-U",
                "feac",
                "feac",
            ],
        );
        database
    }

    /// PostgreSQL refuses to run as root.
    fn command(&self, program: &str) -> Command {
        let versions =
            std::fs::read_dir("/usr/lib/postgresql").expect("Debian's postgresql is installed");
        let path = versions
            .map(|version| version.unwrap().path())
            .max()
            .unwrap()
            .join("bin")
            .join(program);
        let mut command = Command::new(&path);
        if rustix::process::geteuid().is_root() {
            command = Command::new("/usr/sbin/runuser");
            command.args(["-u", "postgres", "--"]).arg(path);
        }
        command.current_dir(self.dir.path());
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) -> String {
        let output = self.command(program).args(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{program}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// `action` is `start`, `stop` or `restart`. The `mode` `immediate` is like a crash.
    pub fn control(&self, action: &str, mode: &str) {
        self.run(
            "pg_ctl",
            &[action, "-D", "data", "-l", "log", "-w", "-m", mode],
        );
    }

    /// Puts these lines at the top of a file in the server's folder, which it may make.
    pub fn configure(&self, name: &str, lines: &str) {
        use std::os::unix::fs::MetadataExt;
        let path = self.dir.path().join("data").join(name);
        let rest = std::fs::read_to_string(&path).unwrap_or_default();
        std::fs::write(&path, format!("{lines}\n{rest}")).unwrap();
        let owner = self.dir.path().join("data").metadata().unwrap().uid();
        std::os::unix::fs::chown(&path, Some(owner), None).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
    }

    /// Runs a statement in `database`, and gives its rows.
    pub fn sql(&self, database: &str, statement: &str) -> String {
        let socket = self.dir.path().to_str().unwrap();
        self.run(
            "psql",
            &[
                "-h",
                socket,
                "-p",
                &self.port.to_string(),
                "-U",
                "feac",
                "-XAtc",
                statement,
                database,
            ],
        )
    }

    pub fn url(&self) -> String {
        url_at(self.port)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self
            .command("pg_ctl")
            .args(["stop", "-D", "data", "-m", "immediate"])
            .output();
    }
}

fn url_at(port: u16) -> String {
    format!("postgres://feac@127.0.0.1:{port}/feac")
}

/// The network between one member and the database. While it is cut, bytes wait and nothing is refused.
pub struct Relay {
    port: u16,
    is_cut: Arc<AtomicBool>,
}

impl Relay {
    pub fn to(database: &Postgres) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            port: listener.local_addr().unwrap().port(),
            is_cut: Arc::default(),
        };
        let is_cut = Arc::clone(&relay.is_cut);
        let port = database.port;
        std::thread::spawn(move || {
            for near in listener.incoming().map_while(Result::ok) {
                let Ok(far) = TcpStream::connect(("127.0.0.1", port)) else {
                    continue;
                };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let [from, to] = [from, to].map(|stream| stream.try_clone().unwrap());
                    let is_cut = Arc::clone(&is_cut);
                    std::thread::spawn(move || pass_on(from, to, &is_cut));
                }
            }
        });
        relay
    }

    pub fn cut(&self, is_cut: bool) {
        self.is_cut.store(is_cut, SeqCst);
    }

    pub fn url(&self) -> String {
        url_at(self.port)
    }
}

fn pass_on(mut from: TcpStream, mut to: TcpStream, is_cut: &AtomicBool) {
    let _ = to.set_nodelay(true);
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).unwrap_or(0);
        while is_cut.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(10));
        }
        if length == 0 || to.write_all(&buffer[..length]).is_err() {
            let _ = to.shutdown(Shutdown::Write);
            return;
        }
    }
}

/// HAProxy with the lines that the manual gives, before the members on these ports.
pub fn haproxy(dir: &TestDir, ports: [u16; 2]) -> Server {
    let manual = std::fs::read_to_string(project("docs/operations.md")).unwrap();
    let lines = manual
        .split_once("```haproxy\n")
        .unwrap()
        .1
        .split_once("```")
        .unwrap()
        .0;
    let port = free_port();
    let lines = lines
        .replace("bind :7400", &format!("bind 127.0.0.1:{port}"))
        .replace("10.0.0.1:7400", &format!("127.0.0.1:{}", ports[0]))
        .replace("10.0.0.2:7400", &format!("127.0.0.1:{}", ports[1]));
    dir.write("haproxy.cfg", lines);
    let process = Process::start(
        Command::new("/usr/sbin/haproxy")
            .arg("-db")
            .arg("-f")
            .arg(dir.path("haproxy.cfg"))
            .stderr(Stdio::null()),
    );
    dir.server_at(process, port)
}

impl TestDir {
    fn server_at(&self, process: Process, port: u16) -> Server {
        Server {
            process,
            url: format!("http://127.0.0.1:{port}"),
            token: self.read("token"),
            client: Server::client(None),
        }
    }

    /// Starts a member on `folder`, and does not wait for it. Its messages are added to `FOLDER.log`.
    pub fn member_at(&self, port: u16, folder: &str, arguments: &str) -> Server {
        let log = File::options()
            .create(true)
            .append(true)
            .open(self.path(&format!("{folder}.log")))
            .unwrap();
        let mut command = self.command(&format!(
            "serve {arguments} --journal {folder} --listen 127.0.0.1:{port}"
        ));
        self.server_at(Process::start(command.stderr(log)), port)
    }

    pub fn member(&self, folder: &str, database: &Postgres) -> Server {
        self.member_at(
            free_port(),
            folder,
            &format!("world.ron --cluster {}", database.url()),
        )
    }

    /// Gives a further member's folder the key of `j`.
    pub fn copy_key(&self, folder: &str) -> PathBuf {
        let to = self.path(folder).join("signing.key");
        std::fs::create_dir_all(to.parent().unwrap_or(Path::new(""))).unwrap();
        std::fs::copy(self.path("j/signing.key"), &to).unwrap();
        to
    }
}

impl Server {
    /// The status and the text of `/healthz`. `None` if nothing answers.
    pub fn health(&self) -> Option<(u16, String)> {
        let reply = self
            .request("/healthz", None)
            .timeout(Duration::from_secs(1))
            .send()
            .ok()?;
        Some((reply.status().as_u16(), reply.text().ok()?))
    }

    pub fn is_leading(&self) -> bool {
        self.health().is_some_and(|(status, _)| status == 200)
    }

    #[track_caller]
    pub fn leading(self) -> Self {
        eventually("a member to lead", || self.is_leading().then_some(()));
        self
    }

    /// Waits until it refuses for a reason that holds `part`.
    #[track_caller]
    pub fn standing_by(self, part: &str) -> Self {
        eventually(part, || {
            self.health()
                .filter(|(status, text)| *status == 503 && text.contains(part))
        });
        self
    }
}
