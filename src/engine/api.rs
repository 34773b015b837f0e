//! The engine's methods for other programs.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use super::saved::{self, ResumeError};
use super::{
    ActiveGrant, Alarm, Circumstances, Command, CommandError, Engine, EngineOptions, Event,
    GroupPlan, Input, OpenProposal, Outlook, State, SystemState, summaries,
};
use crate::access::Decision;
use crate::text::Millis;
use crate::world::World;

impl Engine {
    /// An engine in the normal state. `start` is the calendar time at which the run begins, which
    /// conditions such as `Between` are judged by.
    pub fn new(world: World, start: SystemTime) -> Self {
        let state = State::starting_at(start.into());
        Self::with_state(Arc::new(world), state, 0, EngineOptions::default())
    }

    /// Carries out one line of the command language, such as `raise E3`, in the name of `actor`.
    /// Returns all that happened since the last call. A command that cannot apply yields a
    /// `refused` event.
    ///
    /// # Errors
    /// The line is not a command, or names something that the world lacks. Nothing has changed.
    pub fn command(
        &mut self,
        now: Millis,
        actor: &str,
        line: &str,
    ) -> Result<Vec<Event>, CommandError> {
        self.commands(now, actor, &[line])
    }

    /// As [`command`](Self::command), for several lines that arrive at one instant and so are
    /// planned together.
    ///
    /// # Errors
    /// The first line that is not a command of this world. None has been carried out.
    pub fn commands(
        &mut self,
        now: Millis,
        actor: &str,
        lines: &[impl AsRef<str>],
    ) -> Result<Vec<Event>, CommandError> {
        let mut inputs = Vec::with_capacity(lines.len());
        for line in lines {
            inputs.push(Input::command(
                actor,
                Command::parse(line.as_ref(), self.world())?,
            ));
        }
        let mut events = self.advance(now - Millis(1));
        events.extend(self.step(now, inputs).events);
        Ok(events)
    }

    /// Lets time pass, and returns what happened up to and including `now`.
    pub fn advance(&mut self, now: Millis) -> Vec<Event> {
        while let Some(wake) = self.next_timer().filter(|&wake| wake <= now) {
            self.run_instant(wake, Vec::new());
        }
        self.store.move_clock_to(now);
        self.store.take_events()
    }

    /// Decides whether `subject` may do `op` to `object` at `now`, without recording it. Time limits
    /// hold even if [`advance`](Self::advance) is late.
    ///
    /// The command `request` decides on the record. Only that, or `ack`, tells the engine that a
    /// responder has answered its call.
    #[inline]
    pub fn decide<'a>(
        &'a self,
        now: Millis,
        subject: &'a str,
        op: &'a str,
        object: &'a str,
    ) -> Decision<'a> {
        self.store
            .state()
            .decide(self.store.world(), now, [subject, op, object])
    }

    /// The state of the whole system.
    pub fn system_state(&self) -> SystemState {
        self.state().head.system
    }

    /// The site's P-value: how likely it is that every incident is handled in time at the first try.
    /// It is 0 while an incident is unresolved or renewed. It assumes that people are always free; see
    /// [`outlook`](Self::outlook) for the real chances.
    pub fn p_value(&self) -> f64 {
        self.state().p_value()
    }

    /// Each active incident's chance of being eliminated in time, with the people and objects that are
    /// really there, retries included. Silent responders count as absent.
    ///
    /// It runs copies of the engine into the future, which takes from a millisecond to some seconds.
    /// To keep commands from waiting, call it on an engine that is [resumed](Self::resume) from this one.
    pub fn outlook(&self) -> Outlook {
        Outlook::of(self.world(), self.state(), self.now())
    }

    /// Whether the system is normal, and no high alarm stands. Show this, and not the state alone,
    /// to say that all is well.
    pub fn is_all_clear(&self) -> bool {
        self.state().is_all_clear(self.world())
    }

    /// The alarms that stand, the most important kinds first. The list also has those that are
    /// shelved, and the high ones that ended before anyone saw them.
    pub fn alarms(&self) -> Vec<Alarm> {
        self.state().list_alarms(self.world())
    }

    /// The grants that are held, as of the latest command or [`advance`](Self::advance).
    pub fn grants(&self) -> Vec<ActiveGrant> {
        summaries::grants(self.store.view())
    }

    /// The plan of each entity that has active incidents, as of the latest command or
    /// [`advance`](Self::advance).
    pub fn plans(&self) -> Vec<GroupPlan> {
        summaries::plans(self.store.view())
    }

    /// The substitutions that wait for `approve` or `reject`.
    pub fn proposals(&self) -> Vec<OpenProposal> {
        summaries::proposals(self.store.view())
    }

    /// The incidents that have expired and that nobody has closed, in the long form `E3@P1`.
    pub fn unresolved_incidents(&self) -> Vec<String> {
        summaries::unresolved_incidents(self.store.view())
    }

    /// The calendar time at which the run began. The `now` of the other methods is counted from
    /// it, after a restart too.
    pub fn start_time(&self) -> SystemTime {
        self.state().head.epoch.into()
    }

    /// The latest time that the engine has been given.
    pub fn now(&self) -> Millis {
        self.store.now()
    }

    /// The next moment at which to call [`advance`](Self::advance), if there is one. It is
    /// [`now`](Self::now) while the events of a changed world wait to be returned.
    pub fn next_wake(&self) -> Option<Millis> {
        if self.store.pending_events().is_empty() {
            self.next_timer()
        } else {
            Some(self.now())
        }
    }

    /// All that [`resume`](Self::resume) needs, as JSON text. Later releases can read it.
    ///
    /// It holds the world's text and every grant, and is not signed. Keep it where only your
    /// program can write.
    pub fn save(&self) -> String {
        saved::write(&self.store)
    }

    /// An engine that goes on from what [`save`](Self::save) returned. It makes the same decisions
    /// and numbers its events as the saved one would have.
    ///
    /// `world` may differ from the saved engine's. The state is then carried over by ids, and the
    /// next call that returns events begins with those of the change.
    ///
    /// # Errors
    /// The text is damaged or comes from a newer release, or `world` has dropped something that an
    /// open incident or a substitution needs.
    pub fn resume(world: World, saved: &str) -> Result<Self, ResumeError> {
        let saved::Restored {
            old_world,
            state,
            last_seq,
            pending_events,
        } = saved::read(saved, &world)?;
        let world = Arc::new(world);
        let mut engine = match old_world {
            None => Self::with_state(world, state, last_seq, EngineOptions::default()),
            Some(old) => {
                let now = state.head.now;
                let circumstances = Circumstances {
                    old_world: Some(Arc::new(old)),
                    ..Circumstances::default()
                };
                Self::going_on(world, state, last_seq, now, circumstances)
                    .map_err(ResumeError::WorldChanged)?
            }
        };
        engine.store.put_back_events(pending_events);
        Ok(engine)
    }
}

impl fmt::Debug for Engine {
    /// A summary: the whole world and state could run to many megabytes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("world", &self.world().name())
            .field("now", &self.now())
            .field("system_state", &self.system_state())
            .field("incidents", &self.state().incidents().count())
            .field("responses", &self.state().responses().count())
            .finish_non_exhaustive()
    }
}
