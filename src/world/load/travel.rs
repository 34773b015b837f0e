//! Warnings about what makes walking times wrong, or leaves them out.

use itertools::Itertools;

use super::Loader;
use crate::text::quoted;
use crate::text::ron::Fields;
use crate::world::{Dispatch, SPEED_TRAIT, Subject, find_trait, speed_from_trait};

/// How many ids a warning lists.
const IDS_SHOWN: usize = 5;

/// `None` if there are none.
fn listed<'i>(ids: impl Iterator<Item = &'i str>) -> Option<String> {
    let ids = ids.collect_vec();
    let first = ids.iter().take(IDS_SHOWN).map(|id| quoted(id)).join(", ");
    match ids.len() {
        0 => None,
        1..=IDS_SHOWN => Some(first),
        all => Some(format!("{first} and {} more", all - IDS_SHOWN)),
    }
}

impl<'r, 'a> Loader<'r, 'a> {
    pub(super) fn warn_about_travel(
        &self,
        fields: &Fields<'r, 'a>,
        settings: Option<&Fields<'r, 'a>>,
    ) {
        let world = &self.world;
        let stated = settings.and_then(|settings| settings.optional("speed"));
        if world.settings.dispatch == Dispatch::Groups {
            if let Some(node) = stated {
                let message =
                    "`speed` has no effect under `dispatch: Groups`, which leaves walking out";
                self.ron
                    .warn(node, message, "use `dispatch: Site`, or remove `speed`");
            }
            return;
        }
        let staff = fields.optional("roster").or(fields.optional("subjects"));
        let node = stated.or(staff).unwrap_or(fields.node());
        let subjects_where = |test: &dyn Fn(&Subject) -> bool| {
            let found = world.subjects.iter().filter(|(_, subject)| test(subject));
            listed(found.map(|(id, _)| world.subjects.id(id)))
        };
        let own_speed =
            |subject: &Subject| find_trait(&subject.traits, SPEED_TRAIT).map(speed_from_trait);
        let walks = |subject: &Subject| {
            own_speed(subject)
                .flatten()
                .or(world.settings.speed)
                .is_some()
        };

        if let Some(ids) = subjects_where(&|subject| own_speed(subject) == Some(None)) {
            let message = format!("the trait `speed` is not a speed, and is ignored, for {ids}");
            self.ron.warn(
                node,
                message,
                "give metres a second as a number from 0.001 to 1000, such as 1.4",
            );
        }
        if let Some(ids) = subjects_where(&|subject| walks(subject) && subject.at.is_none()) {
            let message = format!(
                "there is no position for {ids}, so the longest walk of any candidate is assumed"
            );
            self.ron.warn(
                node,
                message,
                "give each an `at`, or x and y in the staff list",
            );
        }
        if subjects_where(&walks).is_none() {
            return;
        }
        let places = world.incidents().map(|incident| incident.entity).unique();
        let unplaced = places.filter(|&entity| world.entities[entity].at.is_none());
        if let Some(ids) = listed(unplaced.map(|entity| world.entities.id(entity))) {
            let message = format!("there is no position for {ids}, so walking there takes no time");
            self.ron.warn(node, message, "give each entity an `at`");
        }
    }
}
