//! What could come next on the command line.

use crate::console::scene::Scene;
use crate::engine::SYNTAX;
use crate::text::Name;
use crate::world::Incident;

const MOST: usize = 200;

/// The words that could stand in the place of the line's last one.
pub fn complete(line: &str, scene: &Scene) -> Vec<Name> {
    let mut words: Vec<&str> = line.split_whitespace().collect();
    let begun = if line.ends_with(char::is_whitespace) {
        ""
    } else {
        words.pop().unwrap_or_default()
    }
    .to_lowercase();
    let words = words.strip_prefix(&["expect"]).unwrap_or(&words);
    let fitting = candidates(words, scene).filter(|word| word.to_lowercase().starts_with(&begun));
    fitting.take(MOST).collect()
}

fn candidates<'a>(words: &[&str], scene: &'a Scene) -> Box<dyn Iterator<Item = Name> + 'a> {
    let (world, state) = (scene.world(), &scene.snapshot.state);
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
    let (incident, entity) = (
        |incident| world.incident_name(incident),
        |entity| world.entities.name(entity),
    );
    let subject = given.first().and_then(|id| world.subjects.find(id));
    match (verb, argument) {
        ("raise", _) => Box::new(world.incidents().map(incident)),
        ("failed", _) => Box::new(
            state
                .responses()
                .map(|(under_way, _)| under_way)
                .map(incident),
        ),
        (_, "INCIDENT") => {
            let unresolved = state.groups.iter().flat_map(|(&entity, group)| {
                group
                    .unresolved
                    .iter()
                    .map(move |&emergency| Incident { emergency, entity })
            });
            Box::new(
                state
                    .incidents()
                    .map(|(active, _)| active)
                    .chain(unresolved)
                    .map(incident),
            )
        }
        ("restore", _) => Box::new(
            state
                .groups
                .iter()
                .filter(|(_, group)| group.fate.is_some())
                .map(|(id, _)| *id)
                .map(entity),
        ),
        (_, "ENTITY") => Box::new(scene.proposals.iter().copied().map(entity)),
        (_, "[SUBSTITUTE]") => {
            let proposal = given
                .first()
                .and_then(|id| scene.group(world.entities.find(id)?)?.proposal.as_ref());
            Box::new(
                proposal
                    .into_iter()
                    .flat_map(|proposal| proposal.candidates.iter().copied())
                    .map(entity),
            )
        }
        ("ack" | "decline", _) => Box::new(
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
