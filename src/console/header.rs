//! The top line, which says how things stand, and the bottom one, which says what to press.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::App;
use super::look::Action;
use super::panes::Pane;
use super::row::Row;
use crate::access::calendar_time;
use crate::engine::{SystemState, probability};
use crate::journal::Mode;
use crate::runtime::{Snapshot, Source};

pub fn state_word(system: SystemState) -> &'static str {
    match system {
        SystemState::Normal => "NORMAL",
        SystemState::Emergency => "EMERGENCY",
        SystemState::FaultTolerant => "FAULT-TOLERANT",
        SystemState::Disaster => "DISASTER",
    }
}

/// Drops the parts with the largest rank until the others fit, each with a gap of two after it.
fn fitting<T>(mut parts: Vec<(u8, Row, T)>, cells: usize) -> Vec<(Row, T)> {
    while parts
        .iter()
        .map(|(_, row, _)| row.width() + 2)
        .sum::<usize>()
        > cells + 1
    {
        let Some(least) = (0..parts.len())
            .max_by_key(|&index| parts[index].0)
            .filter(|_| parts.len() > 1)
        else {
            break;
        };
        parts.remove(least);
    }
    parts.into_iter().map(|(_, row, tag)| (row, tag)).collect()
}

impl App {
    pub(super) fn state_badge(&self) -> Row {
        let (system, theme) = (self.scene.snapshot.state.head.system, &self.theme);
        let (symbol, style) = match system {
            SystemState::Normal => ("", theme.quiet),
            SystemState::Emergency => ("▲ ", theme.caution_badge),
            SystemState::FaultTolerant => ("◆ ", theme.alarm_badge),
            SystemState::Disaster => ("× ", theme.alarm_badge),
        };
        Row::of(format!(" {symbol}{} ", state_word(system)), style)
    }

    fn clock(&self) -> Row {
        let (
            Snapshot {
                world,
                state,
                now,
                speed,
                paused,
                status,
                ..
            },
            theme,
        ) = (&self.scene.snapshot, &self.theme);
        let pace = if *paused {
            Row::of(" PAUSED", theme.caution.bold())
        } else {
            Row::of(format!(" ×{speed}"), theme.quiet)
        };
        match (&status.source, status.mode) {
            (Source::Replay { end }, mode) => Row::of(
                if mode == Mode::Live {
                    " REPLAY "
                } else {
                    " REPLAY OF A DRILL "
                },
                theme.drill_badge,
            )
            .add(format!(" {} of {}", now.clock(), end.clock()), theme.plain)
            .join(pace),
            (_, Mode::Drill) => Row::of(" DRILL ", theme.drill_badge)
                .add(format!(" {}", now.clock()), theme.plain)
                .join(pace),
            (_, Mode::Live) => {
                let time = calendar_time(state.head.epoch, *now)
                    .with_timezone(&world.settings.timezone)
                    .format("%H:%M %Z");
                Row::of(" LIVE ", theme.badge)
                    .add(format!(" {}", now.clock()), theme.plain)
                    .add(format!(" at {time}"), theme.quiet)
            }
        }
    }

    pub(super) fn draw_header(&self, area: Rect, buffer: &mut Buffer) {
        let (scene, theme, status) = (&self.scene, &self.theme, &self.scene.snapshot.status);
        let is_responding = scene.incidents > 0 && !scene.snapshot.state.is_disaster();
        let journal = match (&status.journal_fault, &status.source) {
            (Some(_), _) => (2, Row::of("journal BAD", theme.alarm)),
            (None, Source::Replay { .. }) => (8, Row::of("journal verified", theme.quiet)),
            (None, Source::Attached { lost: Some(_), .. }) => (0, Row::of("STALE", theme.alarm)),
            (None, Source::Attached { can_operate, .. }) => (
                4,
                Row::of(
                    if *can_operate {
                        "attached"
                    } else {
                        "attached, read-only"
                    },
                    theme.quiet,
                ),
            ),
            (None, Source::Embedded { .. }) => (8, Row::of("journal ok", theme.quiet)),
        };
        let parts = [
            Some((9, Row::of("FEAC", theme.strong))),
            Some((
                7,
                Row::of(
                    crate::text::cells::cut(scene.world().name(), 30),
                    theme.plain,
                ),
            )),
            Some((0, self.state_badge())),
            Some((1, self.clock())),
            is_responding.then(|| {
                (
                    3,
                    Row::of("site P ", theme.quiet).add(
                        probability(scene.p_value),
                        if scene.p_value > 0.0 {
                            theme.strong
                        } else {
                            theme.alarm
                        },
                    ),
                )
            }),
            (scene.incidents > 0).then(|| {
                (
                    6,
                    Row::of(format!("{} active", scene.incidents), theme.plain),
                )
            }),
            (!scene.unseen.is_empty()).then(|| {
                (
                    5,
                    Row::of(format!("● {} new", scene.unseen.len()), theme.caution),
                )
            }),
            Some(journal),
        ];
        let parts = fitting(
            parts
                .into_iter()
                .flatten()
                .map(|(rank, row)| (rank, row, ()))
                .collect(),
            area.width.into(),
        );
        parts
            .into_iter()
            .enumerate()
            .fold(Row::default(), |line, (index, (row, ()))| {
                line.add(if index == 0 { " " } else { "  " }, theme.plain)
                    .join(row)
            })
            .draw(buffer, area, 0);
    }

    pub(super) fn draw_hints(&mut self, area: Rect, buffer: &mut Buffer) {
        let (scene, theme, keys) = (&self.scene, &self.theme, &self.options.look.keys);
        let (is_filtered, scripted) = (
            !self.filters[self.focus as usize].is_empty(),
            self.placed.iter().any(|(pane, _)| *pane == Pane::Script),
        );
        let is_by_hand = scene
            .snapshot
            .script
            .as_ref()
            .is_some_and(|script| script.scenario.by_hand);
        let script_rank = if self.focus == Pane::Script { 2 } else { 5 };
        let hints = [
            (
                1,
                Action::Back,
                if is_filtered { "clear filter" } else { "back" },
                is_filtered || self.zoomed,
            ),
            (
                1,
                Action::Reset,
                "reset",
                scene.snapshot.state.is_disaster(),
            ),
            (
                1,
                Action::Inject,
                "inject",
                !scene.snapshot.state.is_disaster(),
            ),
            (0, Action::Answer, "approve", !scene.proposals.is_empty()),
            (3, Action::Done, "done", !scene.order.is_empty()),
            (9, Action::Failed, "failed", scene.incidents > 0),
            (2, Action::Why, "why", true),
            (7, Action::Request, "request", true),
            (
                if is_by_hand { 1 } else { script_rank },
                Action::Fire,
                "fire next",
                scripted || is_by_hand,
            ),
            (script_rank, Action::Skip, "skip", scripted),
            (script_rank, Action::Delay, "delay", scripted),
            (
                3,
                Action::Pause,
                if scene.snapshot.paused {
                    "go on"
                } else {
                    "pause"
                },
                true,
            ),
            (8, Action::Faster, "faster", !scene.snapshot.paused),
            (4, Action::Step, "step", scene.snapshot.paused),
            (4, Action::StepBack, "step back", scene.snapshot.paused),
            (3, Action::Rewind, "rewind", true),
            (3, Action::Forward, "forward", true),
            (9, Action::GoTo, "go back", scripted),
            (4, Action::NextPane, "pane", !self.zoomed),
            (6, Action::Command, "command", true),
            (8, Action::Filter, "filter", true),
            (10, Action::Zoom, "zoom", !self.zoomed),
            (10, Action::Layout, "layout", true),
            (0, Action::Help, "help", true),
            (0, Action::Quit, "quit", true),
        ];
        let usable = hints.into_iter().filter(|&(_, action, _, fits)| {
            fits && !self.tour_holds_back(action)
                && self.obstacle(action.needs()).is_none()
                && keys.keys(action).next().is_some()
        });
        let parts = usable.map(|(rank, action, word, _)| {
            (
                rank,
                Row::of(keys.label(action), theme.accent.bold())
                    .add(format!(" {word}"), theme.quiet),
                action,
            )
        });
        let mut x = area.x + 1;
        for (row, action) in fitting(parts.collect(), area.width.into()) {
            let place = Rect {
                x,
                width: row.width() as u16,
                ..area
            }
            .intersection(area);
            row.draw(buffer, place, 0);
            self.buttons.push((action, place));
            x = place.right() + 2;
        }
    }
}
