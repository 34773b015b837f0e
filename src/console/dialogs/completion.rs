//! What could come next on the command line.

use itertools::Itertools;

use crate::console::model::Model;
use crate::engine::{HANDOVER, Rating, SYNTAX};
use crate::text::Name;

const MAX_SUGGESTIONS: usize = 200;

/// The completions of the line's last word.
pub fn complete(line: &str, model: &Model) -> Vec<Name> {
    let mut words: Vec<&str> = line.split_whitespace().collect();
    let partial = if line.ends_with(char::is_whitespace) {
        None
    } else {
        words.pop()
    };
    let prefix = partial.unwrap_or_default().to_lowercase();
    let words = words.strip_prefix(&["expect"]).unwrap_or(&words);
    let matching = candidates(words, model).filter(|word| word.to_lowercase().starts_with(&prefix));
    matching.take(MAX_SUGGESTIONS).collect()
}

fn candidates<'a>(words: &[&str], model: &'a Model) -> Box<dyn Iterator<Item = Name> + 'a> {
    let world = model.world();
    let state = model.state();
    let Some((verb, given)) = words.split_first() else {
        return Box::new(SYNTAX.iter().map(|(verb, ..)| Name::from(*verb)));
    };
    let syntax = SYNTAX
        .iter()
        .find(|(known, ..)| known.eq_ignore_ascii_case(verb));
    let Some((verb, argument)) = syntax
        .and_then(|(verb, arguments, _)| Some((*verb, arguments.split(' ').nth(given.len())?)))
    else {
        return Box::new(std::iter::empty());
    };
    let incident = |incident| world.incident_name(incident);
    let entity = |entity| world.entities.name(entity);
    let subject = given.first().and_then(|id| world.subjects.find(id));
    match (verb, argument) {
        ("raise", _) => Box::new(world.incidents().map(incident)),
        ("failed", _) => Box::new(
            state
                .responses()
                .map(|(under_way, _)| under_way)
                .map(incident),
        ),
        ("seen", _) => Box::new(
            ["all".into()]
                .into_iter()
                .chain((state.handovers.count() > 0).then(|| HANDOVER.into()))
                .chain(
                    model
                        .alarm_lines()
                        .iter()
                        .filter(|line| line.is_unseen())
                        .map(|line| line.name.clone()),
                ),
        ),
        ("unshelve", _) => Box::new(
            state
                .shelves()
                .map(|(signal, _)| world.signals.name(signal)),
        ),
        ("forget", _) => Box::new(
            state
                .episodes
                .iter()
                .flat_map(|(_, episode)| &episode.holds)
                .copied()
                .unique()
                .map(incident),
        ),
        (_, "RATING") => Box::new(Rating::ALL.into_iter().map(|rating| rating.letter().into())),
        (_, "TASK_SET") => {
            let named = given.first().and_then(|name| world.incident(name).ok());
            let task_sets = named
                .into_iter()
                .flat_map(|named| &world.emergencies[named.emergency].task_sets);
            Box::new(task_sets.map(|task_set| task_set.id.clone()))
        }
        ("extend" | "permit", "DURATION") => {
            Box::new(["2m", "5m", "15m", "30m"].into_iter().map(Name::from))
        }
        (_, "DURATION") => Box::new(["30m", "1h", "4h", "12h"].into_iter().map(Name::from)),
        (_, "INCIDENT") => Box::new(
            state
                .incidents()
                .map(|(active, _)| active)
                .chain(state.unresolved())
                .map(incident),
        ),
        ("restore", _) => Box::new(
            state
                .groups
                .iter()
                .filter(|(_, group)| group.fate.is_some())
                .map(|(id, _)| *id)
                .map(entity),
        ),
        (_, "ENTITY") => Box::new(model.proposals().iter().copied().map(entity)),
        (_, "[SUBSTITUTE]") => {
            let proposal = given
                .first()
                .and_then(|id| model.group(world.entities.find(id)?)?.proposal.as_ref());
            Box::new(
                proposal
                    .into_iter()
                    .flat_map(|proposal| proposal.candidates.iter().copied())
                    .map(entity),
            )
        }
        ("ack" | "decline" | "release", _) => Box::new(
            state
                .responses()
                .flat_map(|(_, response)| &response.crew)
                .map(|seat| world.subjects.name(seat.subject)),
        ),
        (_, "SUBJECT") => Box::new(world.subjects.ids().map(Name::from)),
        (_, "OP") => Box::new(world.ops.ids().map(Name::from)),
        (_, "OBJECT") => Box::new(world.objects.ids().map(Name::from)),
        (_, "SIGNAL") => Box::new(world.signals.ids().map(Name::from)),
        (_, "ROLE") => Box::new(
            subject
                .into_iter()
                .flat_map(|subject| &world.subjects[subject].roles)
                .map(|&role| world.roles.name(role)),
        ),
        (_, "TRAIT") => Box::new(
            subject
                .into_iter()
                .flat_map(|subject| &world.subjects[subject].traits)
                .map(|(name, _)| name.clone()),
        ),
        _ => Box::new(std::iter::empty()),
    }
}
