//! Who holds which permit and which grant, what it allows, and for how long.

use itertools::Itertools;

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::names;
use crate::console::row::Row;
use crate::engine::{Call, actions_in_words};
use crate::times::countdown;
use crate::world::{OwnRoles, SubjectId};

#[derive(Default)]
pub struct Grants;

impl ListContent for Grants {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let responses = view
            .model
            .groups_by_urgency()
            .iter()
            .filter_map(|&entity| view.model.state().response(entity));
        let grants = responses
            .flat_map(|response| &response.crew)
            .map(|seat| ListItem::Grant(seat.subject));
        let holders = view.model.state().access.subjects.iter();
        let permits = holders.flat_map(|(&subject, held)| {
            (0..held.permits.len()).map(move |place| ListItem::Permit(subject, place))
        });
        permits.chain(grants).collect()
    }

    fn rows(&self, item: ListItem, count: usize, view: &PaneView<'_>) -> Vec<Row> {
        let state = view.model.state();
        let world = view.model.world();
        let theme = view.theme;
        let context = state.context(world, view.model.now());
        let subject = match item {
            ListItem::Grant(subject) => subject,
            ListItem::Permit(subject, place) => return permit_rows(subject, place, count, view),
            _ => return Vec::new(),
        };
        let Some(grant) = context.grant(subject) else {
            return Vec::new();
        };
        let seat = state
            .response(grant.incident.entity)
            .and_then(|response| response.crew.iter().find(|seat| seat.subject == subject));
        let call = match seat.map(|seat| seat.call) {
            Some(Call::Answered) if grant.is_override => Row::of(" override", theme.caution),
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
            if view.width() >= 60 { 6 } else { 0 },
            theme,
        );
        let holder = Row::of(world.subjects.id(subject), theme.strong).add(
            format!(" {} ", world.incident_name(grant.incident)),
            theme.accent,
        );
        let name = names::own_name(world, subject)
            .filter(|name| holder.width() + name.len() + 26 <= view.width());
        let holder = holder.add(name.unwrap_or_default(), theme.quiet);
        let actions = actions_in_words(&context.granted_actions(grant));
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
            "Every grant is taken back, and every request is denied."
        } else {
            "Nobody has extra access.\nOnly the everyday rules apply."
        }
        .into()
    }
}

fn permit_rows(subject: SubjectId, place: usize, count: usize, view: &PaneView<'_>) -> Vec<Row> {
    let PaneView { model, theme, .. } = view;
    let world = model.world();
    let held = model.state().access.subjects.get(&subject);
    let Some(permit) = held.and_then(|held| held.permits.get(place)) else {
        return Vec::new();
    };
    let action = format!(" {} {}", permit.op, world.objects.id(permit.object));
    let left = Row::of(
        format!(" {}", countdown(permit.until - model.now())),
        theme.plain,
    )
    .add(" permit", theme.caution);
    let mut rows = vec![
        Row::of(world.subjects.id(subject), theme.strong)
            .add(action, theme.caution)
            .with_right(left, view.width()),
        Row::of(format!("  by {}: ", permit.given_by), theme.quiet)
            .add(&permit.reason, theme.plain),
    ];
    rows.truncate((view.height() / count.max(1)).max(1));
    rows
}
