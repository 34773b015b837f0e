//! Who is free, and what everyone else is doing. Those who could help with the selected incident come first.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use itertools::Itertools;
use ratatui::style::Style;

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::duty::Duty;
use crate::console::model::Model;
use crate::console::names;
use crate::console::row::Row;
use crate::console::theme::Theme;
use crate::world::{Incident, SubjectId, distance};

#[derive(Default)]
pub struct People;

pub fn duty_style(duty: Duty, theme: &Theme) -> Style {
    match duty {
        Duty::Silent => theme.alarm,
        Duty::Free => theme.strong,
        Duty::StandingBy | Duty::Called | Duty::Suspended => theme.caution,
        Duty::Walking | Duty::Working => theme.accent,
        Duty::Away => theme.quiet,
    }
}

pub fn metres_to(model: &Model, subject: SubjectId, incident: Incident) -> Option<f64> {
    let seat_at = model
        .granted_incident(subject)
        .map(|granted| granted.entity);
    let at = model
        .state()
        .whereabouts(model.world(), subject, seat_at, model.now());
    distance(at, model.world().entities[incident.entity].at)
}

/// The smallest is the best placed: by the level at which they qualify, and then by distance.
pub fn placing(model: &Model, subject: SubjectId, incident: Incident) -> (usize, u64) {
    let level = model
        .state()
        .context(model.world(), model.now())
        .responder_level(subject, incident);
    (
        level.unwrap_or(usize::MAX),
        metres_to(model, subject, incident).map_or(u64::MAX, |metres| metres as u64),
    )
}

pub fn roles_of(model: &Model, subject: SubjectId) -> String {
    let roles = model
        .state()
        .context(model.world(), model.now())
        .normal_roles(subject);
    roles
        .iter()
        .map(|&role| model.world().roles.id(role))
        .join(", ")
}

impl ListContent for People {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let model = view.model;
        let order = |&subject: &SubjectId| {
            let (duty, _) = model.duties().of(subject);
            let wanted_for = view.selected_incident.filter(|_| duty == Duty::Free);
            (
                duty,
                wanted_for.map(|incident| placing(model, subject, incident)),
            )
        };
        let mut subjects = model.world().subjects.keys().collect_vec();
        subjects.sort_by_cached_key(order);
        subjects.into_iter().map(ListItem::Subject).collect()
    }

    fn version(&self, view: &PaneView<'_>) -> u64 {
        BuildHasherDefault::<DefaultHasher>::default()
            .hash_one((view.model.duties_version(), view.selected_incident))
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let PaneView { model, theme, .. } = view;
        let ListItem::Subject(subject) = item else {
            return Vec::new();
        };
        let world = model.world();
        let (duty, incident) = model.duties().of(subject);
        let id = world.subjects.id(subject);
        let detail = match (
            incident,
            view.selected_incident
                .filter(|_| duty == Duty::Free && !model.state().is_disaster()),
        ) {
            (Some(incident), _) => {
                Row::of(format!(" {}", world.incident_name(incident)), theme.plain)
            }
            (None, Some(wanted)) if placing(model, subject, wanted).0 < usize::MAX => {
                Row::of(" can help", theme.accent)
            }
            _ if names::repeats(id, &roles_of(model, subject)) => Row::default(),
            _ => Row::of(format!(" {}", roles_of(model, subject)), theme.quiet),
        };
        let status = Row::default().cell(
            duty.word(),
            if view.width() < 40 { 7 } else { 9 }.max(duty.word().len()),
            duty_style(duty, theme),
        );
        let room = view.width().saturating_sub(status.width());
        let detail = detail.clipped(room.saturating_sub(id.len()));
        let name = names::named(
            id,
            names::own_name(world, subject).unwrap_or(id),
            theme.plain,
            room.saturating_sub(detail.width()),
        );
        vec![status.join(name).with_right(detail, view.width())]
    }

    fn keywords(&self, item: ListItem, view: &PaneView<'_>) -> String {
        let ListItem::Subject(subject) = item else {
            return String::new();
        };
        let world = view.model.world();
        format!(
            "{} {} {}",
            world.subjects.id(subject),
            world.subject_title(subject),
            roles_of(view.model, subject)
        )
    }

    fn when_empty(&self, _: &PaneView<'_>) -> String {
        "The world has no people.".into()
    }

    fn subtitle(&self, view: &PaneView<'_>) -> Row {
        let counts = view.model.duties().counts.iter();
        let mut row = Row::default();
        for &(duty, number) in counts {
            let gap = if row.width() > 0 { ", " } else { "" };
            let longer = row.clone().add(gap, view.theme.quiet).add(
                format!("{number} {}", duty.word()),
                duty_style(duty, view.theme),
            );
            if longer.width() + 13 > view.width() && row.width() > 0 {
                break;
            }
            row = longer;
        }
        row
    }
}
