//! Reading a line as a command of one world.

use smallvec::SmallVec;

use super::{Command, CommandError, HANDOVER, PermitOrder, SYNTAX};
use crate::engine::Rating;
use crate::engine::state::{About, Link};
use crate::engine::words::{first_words, leading_duration, split};
use crate::limits;
use crate::text::{Name, printable, quoted, suggestion};
use crate::world::{Incident, Value, World};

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

/// The world file need not name it, since a permit is for what that did not foresee.
fn permitted_op(word: &str) -> Result<Name, String> {
    if word.is_empty() || word.len() > limits::ID_BYTES || printable(word) != word {
        return Err(format!(
            "an op is plain text of up to {} bytes, which {} is not",
            limits::ID_BYTES,
            quoted(word)
        ));
    }
    Ok(word.into())
}

fn task_set_of(world: &World, incident: Incident, id: &str) -> Result<usize, String> {
    let task_sets = world.emergencies[incident.emergency].task_sets.iter();
    let ids = task_sets.map(|task_set| task_set.id.as_str());
    ids.clone().position(|known| known == id).ok_or_else(|| {
        format!(
            "{} has no task set {}; {}",
            world.incident_name(incident),
            quoted(id),
            suggestion(id, ids).unwrap_or_default()
        )
    })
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
            "note" => Ok(Self::note(rest)),
            "rate" => Self::rating(rest),
            "handover" => Ok((!rest.is_empty()).then(|| Self::Handover(rest.to_owned()))),
            "expect" => Self::expectation(rest, world),
            _ if rest.contains('\n') => Err("a command is one line".to_owned()),
            "shelve" | "assign" | "extend" | "permit" => Self::with_reason(verb, rest, world),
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

    fn note(rest: &str) -> Option<Self> {
        let (first, text) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        // A spreadsheet turns two hyphens into a dash as one types, which must not make the note public.
        let is_flag = |word: &str| {
            word.strip_prefix(['-', '–', '—'])
                .is_some_and(|name| name.trim_start_matches('-').eq_ignore_ascii_case("private"))
        };
        if is_flag(first) {
            return (!text.is_empty()).then(|| Self::PrivateNote(text.trim_start().to_owned()));
        } else if let Some((text, _)) = rest
            .rsplit_once(char::is_whitespace)
            .filter(|(_, last)| is_flag(last))
        {
            return Some(Self::PrivateNote(text.trim_end().to_owned()));
        }
        (!rest.is_empty()).then(|| Self::Note(rest.to_owned()))
    }

    fn rating(rest: &str) -> Result<Option<Self>, String> {
        let Some((words, comment)) = first_words(rest, 2)? else {
            return Ok(None);
        };
        let rating = Rating::ALL
            .into_iter()
            .find(|rating| rating.letter().eq_ignore_ascii_case(&words[1]));
        let rating = rating.ok_or_else(|| {
            format!(
                "{} is no rating; write {}",
                quoted(&words[1]),
                itertools::join(Rating::ALL, ", ")
            )
        })?;
        Ok(Some(Self::Rate(
            Name::from(&*words[0]),
            rating,
            comment.to_owned(),
        )))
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

    /// The commands that end in a reason, which is the rest of the line. `None` if words are missing.
    fn with_reason(verb: &str, line: &str, world: &World) -> Result<Option<Self>, String> {
        let wanted = match verb {
            "permit" => 3,
            "assign" => 2,
            _ => 1,
        };
        let Some((words, rest)) = first_words(line, wanted)? else {
            return Ok(None);
        };
        let subject = || world.subjects.require("subject", &words[0]);
        if verb == "assign" {
            let assign = Self::Assign(subject()?, world.incident(&words[1])?, rest.to_owned());
            return Ok(Some(assign));
        }
        if rest.is_empty() {
            return Ok(None);
        }
        let timed =
            || leading_duration(rest).map(|(duration, reason)| (duration, reason.to_owned()));
        let command = match verb {
            "shelve" => {
                let signal = world.signals.require("signal", &words[0])?;
                let (duration, reason) = timed()?;
                Self::Shelve(signal, duration, reason)
            }
            "extend" => {
                let incident = world.incident(&words[0])?;
                let (duration, reason) = timed()?;
                Self::Extend(incident, duration, reason)
            }
            _ => {
                let subject = subject()?;
                let op = permitted_op(&words[1])?;
                let object = world.objects.require("object", &words[2])?;
                let (duration, reason) = timed()?;
                Self::Permit(Box::new(PermitOrder {
                    subject,
                    op,
                    object,
                    duration,
                    reason,
                }))
            }
        };
        Ok(Some(command).filter(|command| !command.reason().is_empty()))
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
            ("seen", [word]) if word.eq_ignore_ascii_case(HANDOVER) => {
                Self::Seen(Some(HANDOVER.into()))
            }
            ("use", [incident, task_set]) => {
                let incident = world.incident(incident)?;
                Self::Use(incident, task_set_of(world, incident, task_set)?)
            }
            ("release", [id]) => Self::Release(subject(id)?),
            ("auto", [incident]) => Self::Auto(world.incident(incident)?),
            ("suspend", [id]) => Self::Suspend(subject(id)?),
            ("reinstate", [id]) => Self::Reinstate(subject(id)?),
            ("revoke", [id]) => Self::Revoke(subject(id)?),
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
}
