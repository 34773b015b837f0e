//! The one command language of the console, scenarios and the HTTP API.

use smallvec::SmallVec;

use super::state::{About, Link};
use super::words::{first_word, join, leading_duration, split};
use crate::limits;
use crate::text::{Millis, Name, quoted, suggestion};
use crate::world::{
    EntityId, Incident, ObjectId, Position, RoleId, SignalId, SubjectId, Value, World,
};

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Raise(Incident),
    Cancel(Incident),
    Done(Incident),
    Failed(Incident),
    Approve(EntityId, Option<EntityId>),
    Reject(EntityId),
    Restore(EntityId),
    Reset,
    Resume,
    /// With the name of what the alarms are about, or for all.
    Seen(Option<Name>),
    Shelve(SignalId, Millis, String),
    Unshelve(SignalId),
    Forget(Incident),
    /// Kept as words, since a request for something unknown is denied like any other.
    Request(Box<[Name; 3]>),
    Ack(SubjectId),
    Decline(SubjectId),
    Away(SubjectId),
    Back(SubjectId),
    Move(SubjectId, Position),
    Set(SubjectId, Name, Value),
    Activate(SubjectId, RoleId),
    Deactivate(SubjectId, RoleId),
    Offline(ObjectId),
    Online(ObjectId),
    Reading(SignalId, Value),
    Note(String),
    Expect(Box<Command>, Millis),
}

/// Why a line is not a command of this world. Its `Display` names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CommandError(pub(crate) String);

/// Each command's word, its arguments and its effect.
pub const SYNTAX: [(&str, &str, &str); 27] = [
    ("raise", "INCIDENT", "an incident starts"),
    ("cancel", "INCIDENT", "it was a false alarm"),
    ("done", "INCIDENT", "it is eliminated"),
    ("failed", "INCIDENT", "the response under way failed"),
    (
        "approve",
        "ENTITY [SUBSTITUTE]",
        "accept a proposed substitution",
    ),
    ("reject", "ENTITY", "turn a proposal down"),
    ("restore", "ENTITY", "end a substitution or a loss"),
    ("reset", "", "cancel everything and leave a disaster"),
    ("resume", "", "leave a disaster, and keep every incident"),
    ("seen", "ABOUT", "acknowledge the alarms about it, or `all`"),
    (
        "shelve",
        "SIGNAL DURATION REASON",
        "ignore a faulty sensor for a while",
    ),
    ("unshelve", "SIGNAL", "heed it again"),
    ("forget", "INCIDENT", "drop the outside alerts that hold it"),
    ("request", "SUBJECT OP OBJECT", "ask for an access decision"),
    ("ack", "SUBJECT", "a responder answers its call"),
    ("decline", "SUBJECT", "a responder turns its call down"),
    ("away", "SUBJECT", "cannot be called"),
    ("back", "SUBJECT", "can be called again"),
    ("move", "SUBJECT X Y", "a new position, in metres"),
    ("set", "SUBJECT TRAIT VALUE", "change a trait"),
    ("activate", "SUBJECT ROLE", "take up one of its roles"),
    ("deactivate", "SUBJECT ROLE", "lay a role down"),
    ("offline", "OBJECT", "out of service"),
    ("online", "OBJECT", "back in service"),
    ("reading", "SIGNAL VALUE", "a sensor's value"),
    ("note", "TEXT", "a line for the record"),
    (
        "expect",
        "COMMAND within DURATION",
        "what a drill's players should do",
    ),
];

/// The long form of a name that an alarm can be about.
fn alarm_topic(world: &World, written: &str) -> Result<Name, String> {
    match About::all_named(world, written)[..] {
        [only] => Ok(only.name(world)),
        [_, ..] => Ok(written.into()),
        [] if written.contains('@') || world.emergencies.find(written).is_some() => {
            Err(world.incident(written).err().unwrap_or_default())
        }
        [] => {
            let known = world
                .entities
                .ids()
                .chain(world.signals.ids())
                .chain(world.subjects.ids())
                .chain(Link::ALL.map(Link::name));
            let advice = suggestion(written, known).unwrap_or_default();
            Err(format!(
                "no incident, entity, signal, subject or link is called {}; {advice}",
                quoted(written)
            ))
        }
    }
}

impl Command {
    pub fn parse(line: &str, world: &World) -> Result<Self, CommandError> {
        if line.len() > limits::TEXT_BYTES {
            return Err(CommandError(format!(
                "the command is longer than the limit of {} bytes",
                limits::TEXT_BYTES
            )));
        }
        let line = line.trim();
        let (verb, rest) = line
            .split_once(char::is_whitespace)
            .map_or((line, ""), |(verb, rest)| (verb, rest.trim_start()));
        let Some(&(verb, arguments, _)) = SYNTAX
            .iter()
            .find(|(word, ..)| word.eq_ignore_ascii_case(verb))
        else {
            let advice =
                suggestion(verb, SYNTAX.iter().map(|(word, ..)| *word)).unwrap_or_default();
            let fault = if verb.is_empty() {
                "the command is empty".into()
            } else {
                format!("unknown command {}", quoted(verb))
            };
            return Err(CommandError(format!("{fault}; {advice}")));
        };
        let parsed = match verb {
            "note" => Ok((!rest.is_empty()).then(|| Self::Note(rest.to_owned()))),
            "expect" => Self::expectation(rest, world),
            _ if rest.contains('\n') => Err("a command is one line".to_owned()),
            "shelve" => Self::shelving(rest, world),
            _ => split(rest).and_then(|words| {
                Self::from_words(
                    verb,
                    &words
                        .iter()
                        .map(AsRef::as_ref)
                        .collect::<SmallVec<[&str; 4]>>(),
                    world,
                )
            }),
        };
        parsed
            .and_then(|command| {
                command
                    .ok_or_else(|| format!("write it as `{}`", [verb, arguments].join(" ").trim()))
            })
            .map_err(CommandError)
    }

    fn expectation(rest: &str, world: &World) -> Result<Option<Self>, String> {
        let Some(at) = rest.to_ascii_lowercase().rfind(" within ") else {
            return Ok(None);
        };
        let command = &rest[..at];
        let within = rest[at + " within ".len()..]
            .trim()
            .trim_matches(['"', '\'']);
        if command
            .get(..6)
            .is_some_and(|verb| verb.eq_ignore_ascii_case("expect"))
        {
            return Err("an expectation cannot itself be expected".into());
        }
        Ok(Some(Self::Expect(
            Box::new(Self::parse(command, world).map_err(|error| error.0)?),
            within.parse()?,
        )))
    }

    fn shelving(rest: &str, world: &World) -> Result<Option<Self>, String> {
        let (signal, rest) = first_word(rest)?;
        if rest.is_empty() {
            return Ok(None);
        }
        let signal = world.signals.require("signal", &signal)?;
        let (duration, reason) = leading_duration(rest)?;
        Ok((!reason.is_empty()).then(|| Self::Shelve(signal, duration, reason.to_owned())))
    }

    /// `None` for the wrong number of words.
    fn from_words(verb: &str, words: &[&str], world: &World) -> Result<Option<Self>, String> {
        let subject = |id| world.subjects.require("subject", id);
        let entity = |id| world.entities.require("entity", id);
        let object = |id| world.objects.require("object", id);
        let role = |id| world.roles.require("role", id);
        let metres = |word: &str| {
            let number = word
                .parse::<f64>()
                .ok()
                .filter(|number| number.abs() <= limits::COORDINATE_METRES);
            number.ok_or_else(|| {
                format!(
                    "{} is not a coordinate in metres, such as 12.5",
                    quoted(word)
                )
            })
        };
        Ok(Some(match (verb, words) {
            ("raise", [incident]) => Self::Raise(world.incident(incident)?),
            ("cancel", [incident]) => Self::Cancel(world.incident(incident)?),
            ("done", [incident]) => Self::Done(world.incident(incident)?),
            ("failed", [incident]) => Self::Failed(world.incident(incident)?),
            ("approve", [failed]) => Self::Approve(entity(failed)?, None),
            ("approve", [failed, spare]) => Self::Approve(entity(failed)?, Some(entity(spare)?)),
            ("reject", [id]) => Self::Reject(entity(id)?),
            ("restore", [id]) => Self::Restore(entity(id)?),
            ("reset", []) => Self::Reset,
            ("resume", []) => Self::Resume,
            ("seen", [all]) if all.eq_ignore_ascii_case("all") => Self::Seen(None),
            ("seen", [about]) => Self::Seen(Some(alarm_topic(world, about)?)),
            ("unshelve", [signal]) => Self::Unshelve(world.signals.require("signal", signal)?),
            ("forget", [incident]) => Self::Forget(world.incident(incident)?),
            ("request", [who, op, what]) => {
                Self::Request(Box::new([who, op, what].map(|word| Name::from(*word))))
            }
            ("ack", [id]) => Self::Ack(subject(id)?),
            ("decline", [id]) => Self::Decline(subject(id)?),
            ("away", [id]) => Self::Away(subject(id)?),
            ("back", [id]) => Self::Back(subject(id)?),
            ("move", [id, x, y]) => Self::Move(subject(id)?, [metres(x)?, metres(y)?]),
            ("set", [id, name, value]) => {
                Self::Set(subject(id)?, (*name).into(), Value::from_trait_word(value))
            }
            ("activate", [id, name]) => Self::Activate(subject(id)?, role(name)?),
            ("deactivate", [id, name]) => Self::Deactivate(subject(id)?, role(name)?),
            ("offline", [id]) => Self::Offline(object(id)?),
            ("online", [id]) => Self::Online(object(id)?),
            ("reading", [signal, value]) => Self::Reading(
                world.signals.require("signal", signal)?,
                Value::from_word(value),
            ),
            _ => return Ok(None),
        }))
    }

    /// The command in its long form, which parses back.
    pub fn text(&self, world: &World) -> String {
        let about = |verb, incident: &Incident| join(&[verb, &world.incident_name(*incident)]);
        let of = |verb, subject: &SubjectId, rest: &[&str]| {
            join(&[&[verb, world.subjects.id(*subject)], rest].concat())
        };
        let entity = |id: &EntityId| world.entities.id(*id);
        match self {
            Self::Raise(incident) => about("raise", incident),
            Self::Cancel(incident) => about("cancel", incident),
            Self::Done(incident) => about("done", incident),
            Self::Failed(incident) => about("failed", incident),
            Self::Approve(failed, None) => join(&["approve", entity(failed)]),
            Self::Approve(failed, Some(spare)) => join(&["approve", entity(failed), entity(spare)]),
            Self::Reject(id) => join(&["reject", entity(id)]),
            Self::Restore(id) => join(&["restore", entity(id)]),
            Self::Reset => "reset".into(),
            Self::Resume => "resume".into(),
            Self::Seen(about) => join(&["seen", about.as_deref().unwrap_or("all")]),
            Self::Shelve(signal, duration, reason) => {
                let signal = join(&[world.signals.id(*signal)]);
                // Without quotes, a reason such as "2 days old" would be read as part of the duration.
                if reason.starts_with(|c: char| c.is_ascii_digit()) {
                    format!(r#"shelve {signal} "{duration}" {reason}"#)
                } else {
                    format!("shelve {signal} {duration} {reason}")
                }
            }
            Self::Unshelve(signal) => join(&["unshelve", world.signals.id(*signal)]),
            Self::Forget(incident) => about("forget", incident),
            Self::Request(words) => join(&["request", &words[0], &words[1], &words[2]]),
            Self::Ack(id) => of("ack", id, &[]),
            Self::Decline(id) => of("decline", id, &[]),
            Self::Away(id) => of("away", id, &[]),
            Self::Back(id) => of("back", id, &[]),
            Self::Move(id, [x, y]) => of("move", id, &[&x.to_string(), &y.to_string()]),
            Self::Set(id, name, value) => of("set", id, &[name, &value.to_string()]),
            Self::Activate(id, role) => of("activate", id, &[world.roles.id(*role)]),
            Self::Deactivate(id, role) => of("deactivate", id, &[world.roles.id(*role)]),
            Self::Offline(id) => join(&["offline", world.objects.id(*id)]),
            Self::Online(id) => join(&["online", world.objects.id(*id)]),
            Self::Reading(signal, value) => {
                join(&["reading", world.signals.id(*signal), &value.to_string()])
            }
            Self::Note(text) => format!("note {text}"),
            Self::Expect(command, within) => {
                format!("expect {} within {within}", command.text(world))
            }
        }
    }

    /// Whether it only reports a fact from the field, which needs a lesser right than operating.
    pub fn is_report(&self) -> bool {
        matches!(
            self,
            Self::Ack(_)
                | Self::Decline(_)
                | Self::Done(_)
                | Self::Failed(_)
                | Self::Move(..)
                | Self::Reading(..)
        )
    }

    /// What a request names that the world lacks.
    pub fn unknown_in_request(&self, world: &World) -> Option<String> {
        let Self::Request(words) = self else {
            return None;
        };
        let subject = world.subjects.require("subject", &words[0]).err();
        subject
            .or_else(|| world.objects.require("object", &words[2]).err())
            .or_else(|| world.ops.require("op", &words[1]).err())
    }
}
