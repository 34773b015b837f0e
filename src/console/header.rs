//! The top line: the world, the system's state, the clock, the outlook, the alarms and the journal's health.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::chances;
use super::row::{RankedRow, Row, drop_until_fit};
use super::view::View;
use super::why::state_word;
use crate::access::calendar_time;
use crate::engine::SystemState;
use crate::journal::{Mode, Right};
use crate::runtime::Source;
use crate::text::cells::cut;
use crate::text::count;

const PRIORITIES_NAMED: usize = 3;

pub fn state_badge(view: &View<'_>) -> Row {
    let system = view.model.state().head.system;
    let (symbol, style) = match system {
        SystemState::Normal if view.model.is_all_clear() => ("", view.theme.quiet),
        SystemState::Normal => ("▲ ", view.theme.alarm_badge),
        SystemState::Emergency => ("▲ ", view.theme.caution_badge),
        SystemState::FaultTolerant => ("◆ ", view.theme.alarm_badge),
        SystemState::Disaster => ("× ", view.theme.alarm_badge),
    };
    Row::of(format!(" {symbol}{} ", state_word(view.model)), style)
}

fn clock(view: &View<'_>) -> Row {
    let snapshot = view.model.snapshot();
    let theme = view.theme;
    let moments = snapshot.moments();
    let now = moments.write(snapshot.now);
    let pace = if snapshot.paused {
        Row::of(" PAUSED", theme.caution.bold())
    } else {
        Row::of(format!(" ×{}", snapshot.speed), theme.quiet)
    };
    match (&snapshot.status.source, snapshot.status.mode) {
        (Source::Replay { end }, mode) => {
            let badge = if mode == Mode::Live {
                " REPLAY "
            } else {
                " REPLAY OF A DRILL "
            };
            Row::of(badge, theme.drill_badge)
                .add(format!(" {now} of {}", moments.write(*end)), theme.plain)
                .join(pace)
        }
        (_, Mode::Drill) => Row::of(" DRILL ", theme.drill_badge)
            .add(format!(" {now}"), theme.plain)
            .join(pace),
        (_, Mode::Live) => {
            let zone = calendar_time(snapshot.state.head.epoch, snapshot.now)
                .with_timezone(&snapshot.world.settings.timezone)
                .format(" %Z");
            Row::of(" LIVE ", theme.badge)
                .add(format!(" {now}"), theme.plain)
                .add(zone.to_string(), theme.quiet)
        }
    }
}

fn journal_health(view: &View<'_>) -> RankedRow {
    let status = &view.model.snapshot().status;
    let theme = view.theme;
    match &status.source {
        _ if status.journal_fault.is_some() => Row::of("journal BAD", theme.alarm).ranked(2),
        Source::Replay { .. } => Row::of("journal verified", theme.quiet).ranked(8),
        Source::Attached { lost: Some(_), .. } => Row::of("STALE", theme.alarm).ranked(0),
        Source::Attached { can, name, .. } if can.contains(&Right::Operate) => {
            Row::of(format!("attached as {}", cut(name, 20)), theme.quiet).ranked(4)
        }
        Source::Attached { .. } => Row::of("attached, read-only", theme.quiet).ranked(4),
        Source::Embedded { .. } => Row::of("journal ok", theme.quiet).ranked(8),
    }
}

/// Such as `1×p1 26×p3 100×p8`. The least urgent share one count if there are many priorities.
fn priorities(counts: &[(i32, usize)]) -> String {
    let named = if counts.len() > PRIORITIES_NAMED {
        PRIORITIES_NAMED - 1
    } else {
        counts.len()
    };
    let (first, rest) = counts.split_at(named);
    let together = rest.first().map(|(priority, _)| {
        format!(
            "{}×p{priority}+",
            rest.iter().map(|(_, number)| number).sum::<usize>()
        )
    });
    let parts = first
        .iter()
        .map(|(priority, number)| format!("{number}×p{priority}"))
        .chain(together);
    parts.collect::<Vec<_>>().join(" ")
}

pub fn draw(view: &View<'_>, area: Rect, buffer: &mut Buffer) {
    let View { model, theme, .. } = view;
    let mut fields = vec![
        Row::of("FEAC", theme.strong).ranked(9),
        Row::of(cut(model.world().name(), 30), theme.plain).ranked(7),
        state_badge(view).ranked(0),
        clock(view).ranked(1),
    ];
    if model.has_anything_at_stake() {
        fields.push(
            Row::of(
                if area.width < 100 {
                    "in time "
                } else {
                    "all in time "
                },
                theme.plain,
            )
            .join(chances::of_all(model, theme))
            .ranked(1),
        );
    }
    let by_priority = &model.triage().by_priority;
    if !by_priority.is_empty() {
        let open: usize = by_priority.iter().map(|(_, number)| number).sum();
        fields.push(Row::of(format!("{open} open"), theme.plain).ranked(6));
        fields.push(Row::of(priorities(by_priority), theme.strong).ranked(3));
    }
    if model.new_count() > 0 {
        fields.push(Row::of(format!("● {} new", model.new_count()), theme.caution).ranked(5));
    }
    let alarms = model.alarm_counts();
    if alarms.high > 0 {
        fields.push(Row::of(count(alarms.high, "alarm"), theme.alarm).ranked(2));
    }
    if alarms.unseen > 0 {
        fields.push(Row::of(format!("{} unseen", alarms.unseen), theme.caution).ranked(4));
    }
    if alarms.shelved > 0 {
        fields.push(Row::of(format!("{} shelved", alarms.shelved), theme.caution).ranked(2));
    }
    fields.push(journal_health(view));
    drop_until_fit(&mut fields, area.width.into(), |field| field);

    let mut line = Row::default();
    for (index, field) in fields.into_iter().enumerate() {
        let gap = if index == 0 { " " } else { "  " };
        line = line.add(gap, theme.plain).join(field.row);
    }
    line.draw(buffer, area, 0);
}
