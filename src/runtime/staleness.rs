//! Whether a command has gone stale: what it names has changed since the last event that its sender saw.

use foldhash::{HashMap, HashSet};

use crate::engine::{Command, Event, EventKind, HANDOVER, Outcome, RENEWED, SystemState};
use crate::text::{Millis, Name};
use crate::world::World;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Topic {
    /// Any change of an incident or of its response.
    Incident(Name),
    /// Only its being raised.
    Raising(Name),
    Subject(Name),
    /// Only its being proposed. The engine itself refuses a second answer, and says what the first was.
    Proposal(Name),
    Entity(Name),
    /// The substitutes that are proposed for an entity.
    Candidates(Name),
    Handover,
    Disaster,
}

/// An event's `seq`, and what it did in words that follow "has since".
type Change = (u64, &'static str);

/// The latest change of each topic. It is as large as the world at most.
#[derive(Default)]
pub struct Staleness {
    latest: HashMap<Topic, Change>,
    /// Nothing is known of the events up to this one.
    known_after: u64,
    /// What an expiry replaced in `latest`. A renewal follows its expiry at once, and puts it back.
    before_expiry: Option<Change>,
    /// The subjects whose grant was rescinded only to be renewed.
    renewing: HashSet<Name>,
    /// The incidents that were raised at `raised_at`, with no other command since. The response that
    /// starts with an incident is no change of it.
    just_raised: HashSet<Name>,
    raised_at: Millis,
}

impl Staleness {
    pub fn after(seq: u64) -> Self {
        Self {
            known_after: seq,
            ..Self::default()
        }
    }

    /// Must be given every event, in order.
    pub fn on_event(&mut self, event: &Event) {
        let is_command = event.input.is_some() || matches!(event.kind, EventKind::Commanded { .. });
        if !self.just_raised.is_empty() && (is_command || event.t != self.raised_at) {
            self.just_raised = HashSet::default();
        }
        let mut note = |topic, what| self.latest.insert(topic, (event.seq, what));
        let about = |incident: &Name| Topic::Incident(incident.clone());
        match &event.kind {
            EventKind::Raised {
                incident,
                renewal: Some(_),
                ..
            } => {
                self.latest.remove(&about(incident));
                self.latest.extend(
                    self.before_expiry
                        .take()
                        .map(|change| (about(incident), change)),
                );
            }
            EventKind::Raised { incident, .. } => {
                note(about(incident), "been raised again");
                note(Topic::Raising(incident.clone()), "been raised again");
                self.just_raised.insert(incident.clone());
                self.raised_at = event.t;
            }
            EventKind::Closed {
                incident,
                outcome: Outcome::Expired,
            } => {
                self.before_expiry = note(about(incident), "passed its deadline");
            }
            EventKind::Closed { incident, .. } | EventKind::Cleared { incident } => {
                note(about(incident), "been closed");
            }
            EventKind::Rescinded {
                subject, reason, ..
            } if reason == RENEWED => {
                self.renewing.insert(subject.clone());
            }
            EventKind::Granted { subject, .. } if self.renewing.remove(subject) => {}
            EventKind::Granted {
                incident, subject, ..
            } if self.just_raised.contains(incident) => {
                note(
                    Topic::Subject(subject.clone()),
                    "been called to an incident",
                );
            }
            EventKind::Granted {
                incident, subject, ..
            } => {
                note(about(incident), "been restarted or reassigned");
                note(
                    Topic::Subject(subject.clone()),
                    "been called to an incident",
                );
            }
            EventKind::Rescinded {
                incident, subject, ..
            } => {
                note(about(incident), "been restarted or reassigned");
                note(
                    Topic::Subject(subject.clone()),
                    "been taken off an incident",
                );
            }
            EventKind::Proposed { entity, .. } => {
                note(Topic::Proposal(entity.clone()), "had a new proposal");
            }
            EventKind::Substituted { entity, .. }
            | EventKind::Withdrawn { entity }
            | EventKind::Rejected { entity }
            | EventKind::Lost { entity }
            | EventKind::Restored { entity } => {
                note(
                    Topic::Entity(entity.clone()),
                    "had its substitution decided",
                );
            }
            EventKind::Candidates { entity, .. } => {
                note(
                    Topic::Candidates(entity.clone()),
                    "had other substitutes proposed",
                );
            }
            EventKind::Handover { .. } => {
                note(Topic::Handover, "had another message added");
            }
            EventKind::State {
                to: SystemState::Disaster,
            } => {
                note(Topic::Disaster, "entered another disaster");
            }
            _ => {}
        }
    }

    /// Fails with the cause if the command is stale. `last_seq` is that of the run's latest event.
    pub fn check(
        &self,
        command: &Command,
        world: &World,
        as_of: u64,
        last_seq: u64,
    ) -> Result<(), String> {
        let topics = topics_of(command, world);
        if topics.is_empty() {
            return Ok(());
        } else if as_of > last_seq {
            return Err(format!(
                "`as_of` is {as_of}, and this run has had only {last_seq} events; look again"
            ));
        }
        for topic in &topics {
            if let Some((seq, what)) = self.latest.get(topic).filter(|(seq, _)| *seq > as_of) {
                return Err(format!(
                    "{} has since {what} (event {seq}); look again",
                    topic.name()
                ));
            }
        }
        if as_of < self.known_after {
            return Err(format!(
                "event {as_of} is too long before the last restart to tell what has changed; look again"
            ));
        }
        Ok(())
    }
}

impl Topic {
    fn name(&self) -> &str {
        match self {
            Self::Incident(name)
            | Self::Raising(name)
            | Self::Subject(name)
            | Self::Proposal(name)
            | Self::Entity(name)
            | Self::Candidates(name) => name,
            Self::Handover => "the handover",
            Self::Disaster => "the system",
        }
    }
}

/// A command that only reports a fact, or only takes access away, is right whatever has happened since.
fn topics_of(command: &Command, world: &World) -> Vec<Topic> {
    let incident = |incident| Topic::Incident(world.incident_name(incident));
    let subject = |subject| Topic::Subject(world.subjects.name(subject));
    let proposal = |entity| Topic::Proposal(world.entities.name(entity));
    match *command {
        Command::Raise(named)
        | Command::Cancel(named)
        | Command::Done(named)
        | Command::Failed(named)
        | Command::Forget(named)
        | Command::Use(named, _)
        | Command::Auto(named)
        | Command::Extend(named, ..) => vec![incident(named)],
        Command::Assign(who, named, _) => vec![incident(named), subject(who)],
        Command::Ack(who) | Command::Decline(who) | Command::Away(who) | Command::Release(who) => {
            vec![subject(who)]
        }
        Command::Permit(ref order) => vec![subject(order.subject)],
        Command::Approve(named, None) => {
            vec![
                proposal(named),
                Topic::Candidates(world.entities.name(named)),
            ]
        }
        Command::Approve(named, Some(_)) | Command::Reject(named) => vec![proposal(named)],
        Command::Restore(named) => vec![Topic::Entity(world.entities.name(named))],
        Command::Reset | Command::Resume => vec![Topic::Disaster],
        Command::Seen(Some(ref name)) if name == HANDOVER => vec![Topic::Handover],
        Command::Seen(Some(ref name)) => vec![Topic::Raising(name.clone())],
        Command::Seen(None)
        | Command::Suspend(_)
        | Command::Reinstate(_)
        | Command::Revoke(_)
        | Command::Handover(_)
        | Command::Shelve(..)
        | Command::Unshelve(_)
        | Command::Request(_)
        | Command::Back(_)
        | Command::Move(..)
        | Command::Set(..)
        | Command::Activate(..)
        | Command::Deactivate(..)
        | Command::Offline(_)
        | Command::Online(_)
        | Command::Reading(..)
        | Command::Note(_)
        | Command::PrivateNote(_)
        | Command::Rate(..)
        | Command::Expect(..) => Vec::new(),
    }
}
