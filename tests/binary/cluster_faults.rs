//! Two members and PostgreSQL behind HAProxy, under load and seeded faults. What the clients saw is
//! then checked against the journal. `FEAC_FAULTS` says how many faults, and `FEAC_FAULT_SEED` which.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::{Duration, Instant};

use itertools::Itertools;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use reqwest::blocking::{Client, RequestBuilder, Response};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::cluster::ward;
use crate::support::{
    Postgres, Relay, Server, TestDir, event_fields, eventually, free_port, haproxy, signal,
};

const FOLDERS: [&str; 2] = ["j", "b"];
const PERMIT: Duration = Duration::from_secs(1);
/// A new leader's time comes from the database's clock, and may be this much behind the last one's.
const CLOCK_SLACK: Duration = Duration::from_millis(200);

/// A request, and its answer if that had status 200.
struct Exchange<T> {
    sent: Instant,
    ended: Instant,
    question: String,
    answer: Option<T>,
}

struct Load {
    client: Client,
    token: String,
    is_over: AtomicBool,
}

impl Load {
    /// Asks the questions in turn until the faults are over.
    fn repeat<T>(
        &self,
        questions: impl Iterator<Item = String>,
        request: impl Fn(&str) -> RequestBuilder,
        read: impl Fn(Response) -> Option<T>,
    ) -> Vec<Exchange<T>> {
        let exchange = |question: String| {
            sleep(Duration::from_millis(25));
            let sent = Instant::now();
            let reply = request(&question).bearer_auth(&self.token).send().ok();
            let answer = reply.filter(|reply| reply.status() == 200).and_then(&read);
            Exchange {
                sent,
                ended: Instant::now(),
                question,
                answer,
            }
        };
        questions
            .take_while(|_| !self.is_over.load(SeqCst))
            .map(exchange)
            .collect()
    }

    fn post(&self, url: String, body: &Value) -> RequestBuilder {
        self.client
            .post(url)
            .header("content-type", "application/json")
            .body(body.to_string())
    }

    /// Each answer is the command's events.
    fn commands(&self, url: &str) -> Vec<Exchange<Vec<Value>>> {
        let lines = (0..).map(|n| match n % 80 {
            0 => format!("permit pat open door {}s for the test", PERMIT.as_secs()),
            step if step % 8 == 1 => "raise arrest@P".into(),
            step if step % 8 == 5 => "cancel arrest@P".into(),
            _ => format!("note {n}"),
        });
        let request =
            |line: &str| self.post(format!("{url}/v1/commands"), &json!({ "command": line }));
        self.repeat(lines, request, |reply| {
            body(reply)?["events"].as_array().cloned()
        })
    }

    fn decisions(&self, url: &str) -> Vec<Exchange<bool>> {
        let questions = ["ann read chart", "pat open door"]
            .into_iter()
            .map(str::to_owned)
            .cycle();
        let request = |question: &str| {
            self.post(
                format!("{url}/access/v1/evaluation"),
                &Server::access_request(question),
            )
        };
        self.repeat(questions, request, |reply| {
            body(reply)?["decision"].as_bool()
        })
    }

    /// Each answer is the term in which the member says that it leads.
    fn terms(&self, url: &str) -> Vec<Exchange<u64>> {
        let term = |reply: Response| {
            Some(
                reply.headers()["feac-term"]
                    .to_str()
                    .unwrap()
                    .parse()
                    .unwrap(),
            )
        };
        self.repeat(
            std::iter::repeat(url.to_owned()),
            |url| self.client.get(format!("{url}/healthz")),
            term,
        )
    }
}

/// Ends the load even if a fault fails.
struct EndOfLoad<'l>(&'l Load);

impl Drop for EndOfLoad<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

fn body(reply: Response) -> Option<Value> {
    serde_json::from_str(&reply.text().ok()?).ok()
}

struct Cluster {
    members: [Server; 2],
    ports: [u16; 2],
    relays: [Relay; 2],
    database: Postgres,
    dir: TestDir,
}

fn member(dir: &TestDir, ports: [u16; 2], relays: &[Relay; 2], index: usize) -> Server {
    dir.member_at(
        ports[index],
        FOLDERS[index],
        &format!("world.ron --cluster {}", relays[index].url()),
    )
}

impl Cluster {
    fn start() -> Self {
        let (dir, database) = (ward(), Postgres::start());
        let relays = [Relay::to(&database), Relay::to(&database)];
        let ports = [free_port(), free_port()];
        let members = [
            member(&dir, ports, &relays, 0).leading(),
            member(&dir, ports, &relays, 1).standing_by("another member leads"),
        ];
        Self {
            members,
            ports,
            relays,
            database,
            dir,
        }
    }

    fn leader(&mut self) -> usize {
        for (member, folder) in self.members.iter_mut().zip(FOLDERS) {
            assert!(
                member.process.0.try_wait().unwrap().is_none(),
                "{}",
                self.dir.read(&format!("{folder}.log"))
            );
        }
        eventually("a leader", || {
            self.members.iter().position(Server::is_leading)
        })
    }

    /// The four kinds take turns. Three faults in four hit the leader, for up to 9 s, so that some end
    /// before the lease does, some about then, and some after.
    fn fault(&mut self, number: u64, random: &mut ChaCha8Rng) {
        let victim = self.leader() ^ usize::from(random.next_u32().is_multiple_of(4));
        let length = Duration::from_millis(random.next_u64() % 9000);
        sleep(Duration::from_millis(500 + random.next_u64() % 1000));
        let pid = self.members[victim].process.0.id();
        match number % 4 {
            0 => {
                signal(pid, Signal::KILL);
                sleep(length / 3);
                self.members[victim].process.0.wait().unwrap();
                self.members[victim] = member(&self.dir, self.ports, &self.relays, victim);
            }
            1 => {
                signal(pid, Signal::STOP);
                sleep(length);
                signal(pid, Signal::CONT);
            }
            2 => {
                self.relays[victim].cut(true);
                sleep(length);
                self.relays[victim].cut(false);
            }
            _ => {
                self.database.control("stop", ["fast", "immediate"][victim]);
                sleep(length * 2 / 3);
                self.database.control("start", "fast");
            }
        }
    }
}

fn answered<T>(exchanges: &[Exchange<T>]) -> impl Iterator<Item = (&Exchange<T>, &T)> {
    exchanges
        .iter()
        .filter_map(|exchange| Some((exchange, exchange.answer.as_ref()?)))
}

fn check_commands_are_recorded_once_and_in_order(
    commands: &[Exchange<Vec<Value>>],
    journal: &[Value],
) {
    let mut last_seq = 0;
    for event in answered(commands).flat_map(|(_, events)| events) {
        let seq = event["seq"].as_u64().unwrap();
        assert!(seq > last_seq, "{event}");
        assert_eq!(journal.get(seq as usize - 1), Some(event));
        last_seq = seq;
    }
    let notes = event_fields(journal, "noted", &["text"]);
    assert!(notes.iter().all_unique());
}

/// Returns how many terms were seen.
fn check_one_leader_at_a_time(probes: &[Exchange<u64>]) -> usize {
    let by_term = answered(probes)
        .map(|(probe, term)| (*term, probe))
        .into_group_map();
    for (term, probes) in &by_term {
        assert!(
            probes.iter().map(|probe| &probe.question).all_equal(),
            "two members led in term {term}"
        );
        let last_sent = probes.iter().map(|probe| probe.sent).max().unwrap();
        let later = by_term
            .iter()
            .filter(|(other, _)| *other > term)
            .flat_map(|(_, probes)| probes);
        assert!(
            later.into_iter().all(|probe| probe.ended > last_sent),
            "term {term} was answered after a later one"
        );
    }
    by_term.len()
}

/// By what the clients saw: no allow between an answered end and the sending of the next beginning.
fn check_no_allow_came_too_late(commands: &[Exchange<Vec<Value>>], decisions: &[Exchange<bool>]) {
    for (allow, _) in answered(decisions).filter(|(_, allowed)| **allowed) {
        let sent_before = || {
            commands
                .iter()
                .rev()
                .filter(|command| command.sent < allow.ended)
        };
        let ended_at = if allow.question.starts_with("ann") {
            let since_raise =
                sent_before().take_while(|command| !command.question.starts_with("raise"));
            since_raise
                .filter(|command| {
                    command.question.starts_with("cancel") && command.answer.is_some()
                })
                .map(|cancel| cancel.ended)
                .min()
        } else {
            let permit = sent_before()
                .find(|command| command.question.starts_with("permit"))
                .unwrap();
            permit
                .answer
                .as_ref()
                .map(|_| permit.ended + PERMIT + CLOCK_SLACK)
        };
        assert!(
            ended_at.is_none_or(|ended_at| allow.sent < ended_at),
            "`{}` was allowed too late",
            allow.question
        );
    }
}

/// By the journal. Returns how many allows it has.
fn check_each_recorded_allow_had_its_grant(journal: &[Value]) -> usize {
    let mut ends = std::collections::BTreeMap::new();
    let mut allows = 0;
    for event in journal {
        let subject = event["subject"].as_str();
        match event["event"].as_str().unwrap() {
            "granted" => _ = ends.insert(subject, event["until"].as_f64().unwrap()),
            "overridden" => {
                _ = ends.insert(subject, event["t"].as_f64().unwrap() + PERMIT.as_secs_f64())
            }
            "rescinded" | "permit_ended" => _ = ends.remove(&subject),
            "decided" if event["allowed"] == true => {
                assert!(
                    ends.get(&subject)
                        .is_some_and(|end| event["t"].as_f64().unwrap() < *end),
                    "{event}"
                );
                allows += 1;
            }
            _ => {}
        }
    }
    allows
}

#[test]
#[ignore = "needs Debian's postgresql and haproxy"]
fn nothing_that_was_answered_is_lost_or_wrong_after_faults() {
    let setting =
        |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let faults = setting("FEAC_FAULTS", 8);
    let mut random = ChaCha8Rng::seed_from_u64(setting("FEAC_FAULT_SEED", 1));
    let mut cluster = Cluster::start();
    let proxy = haproxy(&cluster.dir, cluster.ports).leading();
    let load = Load {
        client: Server::client(None),
        token: proxy.token.clone(),
        is_over: AtomicBool::new(false),
    };
    let direct = cluster.members.each_ref().map(|member| member.url.clone());
    let (commands, decisions, probes) = std::thread::scope(|scope| {
        let load = &load;
        let commands = scope.spawn(|| load.commands(&proxy.url));
        let decisions = [&proxy.url, &direct[0], &direct[1]]
            .map(|url| scope.spawn(move || load.decisions(url)));
        let probes = direct
            .each_ref()
            .map(|url| scope.spawn(move || load.terms(url)));
        let end = EndOfLoad(load);
        for number in 0..faults {
            cluster.fault(number, &mut random);
        }
        cluster.leader();
        drop(end);
        (
            commands.join().unwrap(),
            decisions
                .map(|thread| thread.join().unwrap())
                .into_iter()
                .concat(),
            probes
                .map(|thread| thread.join().unwrap())
                .into_iter()
                .concat(),
        )
    });

    let dir = &cluster.dir;
    let journal = eventually("the folders to agree", || {
        let [one, other] = FOLDERS.map(|folder| dir.json_lines(&format!("audit export {folder}")));
        (one == other).then_some(one)
    });
    for folder in FOLDERS {
        dir.ok(&format!("audit verify {folder}"));
    }
    check_commands_are_recorded_once_and_in_order(&commands, &journal);
    let terms = check_one_leader_at_a_time(&probes);
    check_no_allow_came_too_late(&commands, &decisions);
    let allows = answered(&decisions)
        .filter(|(_, allowed)| **allowed)
        .counts_by(|(allow, _)| allow.question.as_str());
    let total = allows.values().sum();
    assert!(check_each_recorded_allow_had_its_grant(&journal) >= total);
    let given = answered(&commands).count();
    println!(
        "{faults} faults, {terms} terms, {given} answered commands, {} answered decisions, of which {total} allowed",
        answered(&decisions).count()
    );
    assert!(
        terms > 1 && given > 50 && allows.len() == 2,
        "the load or the faults did too little"
    );
}
