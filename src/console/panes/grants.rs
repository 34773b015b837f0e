//! Who holds which emergency-role, what it allows, and for how long.

use itertools::Itertools;

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::row::Row;
use crate::engine::{Call, actions_in_words};
use crate::world::OwnRoles;

#[derive(Default)]
pub struct Grants;

impl ListContent for Grants {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let responses = view
            .model
            .groups_by_urgency()
            .iter()
            .filter_map(|&entity| view.model.state().response(entity));
        responses
            .flat_map(|response| &response.crew)
            .map(|seat| ListItem::Grant(seat.subject))
            .collect()
    }

    fn rows(&self, item: ListItem, count: usize, view: &PaneView<'_>) -> Vec<Row> {
        let state = view.model.state();
        let world = view.model.world();
        let theme = view.theme;
        let context = state.context(world, view.model.now());
        let ListItem::Grant(subject) = item else {
            return Vec::new();
        };
        let Some(grant) = context.grant(subject) else {
            return Vec::new();
        };
        let seat = state
            .response(grant.incident.entity)
            .and_then(|response| response.crew.iter().find(|seat| seat.subject == subject));
        let call = match seat.map(|seat| seat.call) {
            Some(Call::Answered) if view.width() < 40 => Row::default(),
            Some(Call::Answered) => Row::of("  on it", theme.quiet),
            Some(Call::Unanswered) => Row::of(" silent", theme.alarm),
            _ => Row::of(" called", theme.caution),
        };
        let raised = state
            .active(grant.incident)
            .map_or(context.now, |active| active.raised);
        let countdown = Row::countdown(
            grant.until - context.now,
            grant.until - raised,
            if view.width() >= 52 { 10 } else { 0 },
            theme,
        );
        let holder = Row::of(world.subjects.id(subject), theme.strong).add(
            format!(" {} ", world.incident_name(grant.incident)),
            theme.accent,
        );
        let name = world.subjects[subject]
            .name
            .as_deref()
            .filter(|name| holder.width() + name.len() + 25 <= view.width());
        let holder = holder.add(name.unwrap_or_default(), theme.quiet);
        let actions = actions_in_words(&world.action_names(grant.incident, grant.task_set));
        let normal_roles = context
            .normal_roles(subject)
            .iter()
            .map(|&role| world.roles.id(role))
            .join(", ");
        let detail = |label, text: &str| {
            Row::of(label, theme.quiet)
                .add(if text.is_empty() { "nothing" } else { text }, theme.plain)
        };
        let mut rows = vec![
            holder.with_right(
                countdown.join(if view.width() >= 30 {
                    call
                } else {
                    Row::default()
                }),
                view.width(),
            ),
            detail("  may ", &actions),
            detail(
                match world.settings.own_roles {
                    OwnRoles::SetAside => "  set aside: ",
                    OwnRoles::Kept => "  keeps: ",
                },
                &normal_roles,
            ),
        ];
        // The grants share the pane's height, and each keeps at least its first row.
        rows.truncate((view.height() / count.max(1)).max(1));
        rows
    }

    fn when_empty(&self, view: &PaneView<'_>) -> String {
        if view.model.state().is_disaster() {
            "Every grant is rescinded, and every request is denied."
        } else {
            "Nobody holds an emergency-role.\nOnly the normal ACLs apply."
        }
        .into()
    }
}
