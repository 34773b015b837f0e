//! What needs a person: a line for each thing that has an alarm, the worst first.

use ratatui::style::Style;

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::alarm_lines::{AlarmLine, Standing};
use crate::console::keys::{KeyAction, OrderKey, ReportKind};
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::engine::{About, AlarmKind};
use crate::times::{ago, countdown};

/// How far an alarm's text is indented under its line.
const INDENT: usize = 2;
/// The width of the column of keys.
const REMEDY_CELLS: usize = 11;
/// With up to this many lines, each has its text under it if there is room.
const MAX_EXPLAINED: usize = 20;

#[derive(Default)]
pub struct Alarms;

pub fn standing_style(standing: Standing, theme: &Theme) -> Style {
    match standing {
        Standing::HighUnseen | Standing::HighSeen => theme.alarm,
        Standing::Ended | Standing::LowUnseen => theme.caution,
        Standing::LowSeen | Standing::Shelved => theme.quiet,
    }
}

/// The key that deals with the line's first alarm, besides acknowledging it, and a word for it.
fn remedy(line: &AlarmLine) -> Option<(KeyAction, &'static str)> {
    if line.standing == Standing::Shelved {
        return Some((KeyAction::Shelve, "unshelve"));
    }
    Some(
        match line.alarms.first().filter(|alarm| alarm.stands())?.kind {
            AlarmKind::Disaster => (KeyAction::Resume, "resume"),
            AlarmKind::Proposal => (KeyAction::Approve, "answer"),
            AlarmKind::Lost => (KeyAction::Restore, "restore"),
            AlarmKind::Unresolved
            | AlarmKind::Unstaffed
            | AlarmKind::Unanswered
            | AlarmKind::ShortHanded => (KeyAction::Order(OrderKey::Assign), "send"),
            AlarmKind::Overdue | AlarmKind::Unconfirmed => {
                (KeyAction::Report(ReportKind::Done), "done")
            }
            AlarmKind::Late | AlarmKind::Waiting | AlarmKind::StillInAlarm => {
                (KeyAction::Order(OrderKey::Menu), "orders")
            }
            AlarmKind::Stale | AlarmKind::Chattering => (KeyAction::Shelve, "shelve"),
            AlarmKind::Denied => (KeyAction::Order(OrderKey::Permit), "permit"),
            AlarmKind::ReloadFailed => (KeyAction::Reload, "reload"),
            AlarmKind::JournalFailing
            | AlarmKind::RestoredFromBackup
            | AlarmKind::WitnessLost
            | AlarmKind::BrokerLost
            | AlarmKind::NotifyFailing
            | AlarmKind::AlertsDropped => return None,
        },
    )
}

/// What a high alarm that stands says, wrapped.
fn text_rows(line: &AlarmLine, style: Style, cells: usize) -> Vec<Row> {
    let Some(lead) = line.alarms.first().filter(|_| line.standing.is_high()) else {
        return Vec::new();
    };
    let rows = wrapped(&lead.text, style, cells.saturating_sub(INDENT));
    rows.into_iter()
        .map(|row| Row::of(" ".repeat(INDENT), style).join(row))
        .collect()
}

/// The rows that all lines take with their texts.
fn full_height(model: &Model, cells: usize) -> usize {
    let lines = model.alarm_lines();
    let explained = lines.iter().take(MAX_EXPLAINED);
    lines.len()
        + explained
            .map(|line| text_rows(line, Style::new(), cells).len())
            .sum::<usize>()
}

impl ListContent for Alarms {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        view.model
            .alarm_lines()
            .iter()
            .map(|line| ListItem::Alarm(line.about))
            .collect()
    }

    fn rows(&self, item: ListItem, count: usize, view: &PaneView<'_>) -> Vec<Row> {
        let PaneView { model, theme, .. } = view;
        let ListItem::Alarm(about) = item else {
            return Vec::new();
        };
        let Some(line) = model.alarm_line(about) else {
            return Vec::new();
        };
        let style = standing_style(line.standing, theme);
        let shelf = match about {
            About::Signal(signal) => model.state().shelf(signal),
            _ => None,
        };
        let (summary, time) = match (shelf, line.since()) {
            (Some(shelf), _) => (
                shelf.reason.clone(),
                format!(" {} left", countdown(shelf.until - model.now())),
            ),
            (None, since) => (
                line.summary(),
                format!(" {:>10}", ago(model.now() - since.unwrap_or_default())),
            ),
        };
        let remedy = remedy(line)
            .filter(|_| view.can_operate && view.width() >= 60)
            .and_then(|(action, word)| {
                Some(
                    Row::of(
                        format!("  {}", view.keys.keys(action).next()?),
                        theme.accent.bold(),
                    )
                    .add(format!(" {word}"), theme.quiet),
                )
            });
        let remedy = remedy.unwrap_or_default();
        let remedy_cells = if view.can_operate && view.width() >= 60 {
            REMEDY_CELLS.max(remedy.width())
        } else {
            0
        };
        let right =
            Row::of(time, theme.quiet).join(remedy.with_right(Row::default(), remedy_cells));
        let mark = Row::of(if line.is_unseen() { "● " } else { "  " }, theme.caution).cell(
            line.standing.word(),
            7,
            style,
        );
        let room = view
            .width()
            .saturating_sub(mark.width() + right.width() + summary.len().min(24) + 2);
        let title = Row::of(line.title(model.world()), theme.strong);
        let title = if title.width() <= room {
            title
        } else {
            Row::of(&line.name, theme.strong).clipped(room)
        };
        let row = mark.join(title).add(format!(": {summary}"), style);
        let mut rows = vec![row.with_right(right, view.width())];
        if count <= view.height().min(MAX_EXPLAINED) {
            let text = text_rows(line, theme.plain, view.width());
            let is_worst = model
                .alarm_lines()
                .first()
                .is_some_and(|worst| worst.about == about);
            if (is_worst && count + text.len() <= view.height())
                || full_height(model, view.width()) <= view.height()
            {
                rows.extend(text);
            }
        }
        rows
    }

    fn when_empty(&self, _: &PaneView<'_>) -> String {
        "No alarm stands.".into()
    }

    fn keywords(&self, item: ListItem, view: &PaneView<'_>) -> String {
        let ListItem::Alarm(about) = item else {
            return String::new();
        };
        let alarms = view
            .model
            .alarm_line(about)
            .into_iter()
            .flat_map(|line| &line.alarms);
        alarms
            .map(|alarm| format!("{} {} {} ", alarm.about, alarm.kind, alarm.text))
            .collect()
    }

    fn subtitle(&self, view: &PaneView<'_>) -> Row {
        let keys = [
            (KeyAction::Seen, "seen"),
            (KeyAction::SeenAll, "all seen"),
            (KeyAction::Why, "details"),
        ];
        let hints = keys.into_iter().filter(|_| view.can_operate);
        let hints = hints.filter_map(|(action, word)| {
            Some(format!("{} {word}", view.keys.keys(action).next()?))
        });
        Row::of(hints.collect::<Vec<_>>().join("  "), view.theme.quiet)
    }

    fn wanted_rows(&self, model: &Model, cells: usize) -> Option<usize> {
        // Lesser lines share one row, so that they do not crowd out the incidents.
        let lesser = model
            .alarm_lines()
            .iter()
            .filter(|line| line.standing > Standing::HighSeen);
        Some(full_height(model, cells) - lesser.count().saturating_sub(1))
    }
}
