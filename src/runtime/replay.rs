//! Replays a recorded run from its records alone, without planning anything.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::{Control, Hub, Order, Pace, PageReader, Rejection, Running, Snapshot, Source, Status};
use crate::engine::State;
use crate::journal::{Archive, Header, Record, Setting, world_mismatch};
use crate::text::{Millis, Problem};
use crate::world::World;

const MAX_SLEEP: Duration = Duration::from_secs(5);

/// A position in a journal, with the current file's records in memory.
struct ReplayCursor {
    archive: Archive,
    file: usize,
    records: Vec<Record>,
    /// The first record that has not been shown.
    next: usize,
    world: Option<(Setting, Arc<World>)>,
    end: Millis,
    fault: Option<String>,
}

impl Running {
    pub fn replay(dir: &Path, archives: &[PathBuf], speed: f64) -> Result<Self, Problem> {
        let (archive, verification) = Archive::open_verified(dir, archives)?;
        let last = archive.file(archive.file_at(Millis::NEVER))?;
        let end = last.iter().filter_map(Record::t).max().unwrap_or_default();
        let fault = verification.err().map(|problem| problem.message);
        let mut cursor = ReplayCursor {
            archive,
            file: usize::MAX,
            records: Vec::new(),
            next: 0,
            world: None,
            end,
            fault,
        };
        let (snapshot, recent) = cursor.seek(Millis::ZERO)?;
        let hub = Hub::new(
            Snapshot { speed, ..snapshot },
            recent,
            Some(cursor.page_reader()),
        );
        Ok(Self::spawn(hub, move |hub| cursor.run(hub)))
    }
}

impl ReplayCursor {
    fn page_reader(&self) -> PageReader {
        let archive = self.archive.clone();
        Arc::new(move |query| archive.page(query).map_err(|problem| problem.to_string()))
    }

    fn load(&mut self, file: usize) -> Result<(), Problem> {
        if self.file != file {
            self.records = self.archive.file(file)?;
            self.file = file;
        }
        self.next = 0;
        Ok(())
    }

    fn world_of(&mut self, header: &Header) -> Result<Arc<World>, Problem> {
        let known = self
            .world
            .take()
            .filter(|(setting, _)| setting.has_same_world(&header.setting));
        let world = match known {
            Some((_, world)) => world,
            None => Arc::new(self.archive.world_of(&header.setting)?),
        };
        self.world = Some((header.setting.clone(), Arc::clone(&world)));
        Ok(world)
    }

    fn mismatch(&self) -> Problem {
        world_mismatch(self.archive.dir(), "a recorded state")
    }

    /// The snapshot after all that happened up to `moment`, and the events that led to it.
    fn seek(
        &mut self,
        moment: Millis,
    ) -> Result<(Snapshot, Vec<Arc<crate::engine::Event>>), Problem> {
        self.load(self.archive.file_at(moment))?;
        self.next = self
            .records
            .iter()
            .skip(1)
            .take_while(|record| record.t() <= Some(moment))
            .count()
            + 1;
        let shown = self.records.get(..self.next).unwrap_or_default();
        let header = shown.iter().enumerate().rev().find_map(|(index, record)| {
            if let Record::Header(header) = record {
                Some((index, header.clone()))
            } else {
                None
            }
        });
        let (start, header) = header.ok_or_else(|| self.mismatch())?;
        let world = self.world_of(&header)?;
        let mut state = State::from_full_patch(&header.state);
        let mut last_seq = header.seq;
        let mut fits = world.fits(&header.state);
        for record in &self.records[start..self.next] {
            match record {
                Record::Event(event) => last_seq = event.seq,
                Record::Patch(patch) => {
                    fits &= world.fits(patch);
                    state.apply(patch);
                }
                Record::Header(_) | Record::Token(_) | Record::Checkpoint => {}
            }
        }
        let recent = self.archive.up_to(last_seq)?;
        let status = Status {
            journal_fault: self.fault.clone(),
            has_clock: header.setting.run.has_clock,
            ..Status::new(
                header.setting.run.mode,
                header.key,
                Source::Replay { end: self.end },
            )
        };
        if fits {
            Ok((
                Snapshot {
                    // The records before the first file may have been archived.
                    now: moment.max(state.head.now),
                    last_seq,
                    ..Snapshot::new(world, state, status)
                },
                recent,
            ))
        } else {
            Err(self.mismatch())
        }
    }

    fn next_record_time(&mut self) -> Result<Option<Millis>, Problem> {
        if self.next >= self.records.len()
            && self.file + 1 < self.archive.files()
            && !self.records.is_empty()
        {
            self.load(self.file + 1)?;
        }
        Ok(self.records.get(self.next).and_then(Record::t))
    }

    fn jump(&mut self, hub: &Hub, moment: Millis, pace: Pace) -> Result<(), Problem> {
        let (snapshot, recent) = self.seek(moment)?;
        hub.replace(
            Snapshot {
                speed: pace.speed,
                paused: pace.paused,
                ..snapshot
            },
            recent,
            Some(self.page_reader()),
        );
        Ok(())
    }

    /// Publishes the records up to `moment`. It seeks instead if they include a restart, or span
    /// more than two files.
    fn play_to(&mut self, hub: &Hub, moment: Millis, pace: Pace) -> Result<(), Problem> {
        let world = hub.world();
        let file = self.file;
        while self.next_record_time()?.is_some_and(|t| t <= moment) {
            match &self.records[self.next] {
                Record::Event(event) => hub.mirror([Arc::clone(event)], None),
                Record::Patch(patch) if world.fits(patch) => hub.mirror([], Some(patch)),
                Record::Header(_) if self.next == 0 && self.file == file + 1 => {}
                _ => return self.jump(hub, moment, pace),
            }
            self.next += 1;
        }
        Ok(())
    }

    /// The last moment before `now` at which something was recorded.
    fn previous_record_time(&mut self, now: Millis) -> Result<Millis, Problem> {
        self.load(self.archive.file_at(now - Millis(1)))?;
        Ok(self
            .records
            .iter()
            .filter_map(Record::t)
            .filter(|&t| t < now)
            .max()
            .unwrap_or_default())
    }

    fn run(&mut self, hub: &Hub) -> Result<(), Problem> {
        loop {
            let pace = hub.lock().pace;
            let timeout = pace
                .until(self.next_record_time()?.unwrap_or(self.end))
                .map_or(MAX_SLEEP, |wait| wait.min(MAX_SLEEP));
            let Some(work) = hub.inbox.take(timeout, false) else {
                return Ok(());
            };
            hub.record_heartbeat();
            let now = pace.now().min(self.end);
            self.play_to(hub, now, pace)?;
            let mut next = Pace::new(now, pace.speed, pace.paused || now == self.end);
            let mut answer = Ok(Vec::new());
            match work.order.as_ref().map(|(order, _)| order) {
                None if next.paused == pace.paused => continue,
                None => {}
                Some(Order::Control(_, Control::Pause(paused))) => {
                    next = Pace::new(now, pace.speed, *paused)
                }
                Some(Order::Control(_, Control::Speed(speed))) => {
                    next = Pace::new(now, *speed, next.paused)
                }
                Some(Order::Control(_, Control::Step)) => {
                    next = Pace::new(
                        self.next_record_time()?.unwrap_or(self.end),
                        pace.speed,
                        true,
                    );
                    self.play_to(hub, next.now(), next)?;
                }
                Some(Order::Control(_, Control::StepBack)) => {
                    next = Pace::new(self.previous_record_time(now)?, pace.speed, true);
                    self.jump(hub, next.now(), next)?;
                }
                Some(Order::Control(
                    _,
                    control @ (Control::GoTo(time)
                    | Control::GoBefore(time, _)
                    | Control::Seek(time)),
                )) => {
                    let moment = match control {
                        Control::Seek(_) => now + *time,
                        Control::GoBefore(..) => *time - Millis(1),
                        _ => *time,
                    };
                    let moment = moment.clamp(Millis::ZERO, self.end.max(Millis::ZERO));
                    self.jump(hub, moment, next)?;
                    next = Pace::new(moment, pace.speed, next.paused);
                }
                Some(_) => answer = Err(Rejection::Cannot("a replay is read-only".into())),
            }
            hub.set_pace(next);
            if let Some((_, reply)) = work.order {
                let _ = reply.send(answer);
            }
        }
    }
}
