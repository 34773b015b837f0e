//! The bottom line: the keys that are most useful just now.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::keys::{CueAction, KeyAction, OrderKey, ReportKind, TimeAction};
use super::panes;
use super::row::{RankedRow, Row, drop_until_fit};
use super::tour::Tour;
use super::view::View;
use super::workspace::Workspace;

pub struct Hint {
    action: KeyAction,
    label: RankedRow,
}

/// The hints for the keys that work here. `is_filtered` is about the focused pane.
pub fn applicable(
    view: &View<'_>,
    workspace: &Workspace,
    tour: &Tour,
    is_filtered: bool,
) -> Vec<Hint> {
    use KeyAction::*;

    let View {
        model, theme, keys, ..
    } = view;
    let disaster = model.state().is_disaster();
    let has_incidents = !model.triage().by_priority.is_empty() && !tour.is_running();
    let paused = model.snapshot().paused;
    let by_hand = model.is_script_by_hand();
    let zoomed = workspace.is_zoomed();
    let script_visible = workspace.is_visible(panes::SCRIPT);
    let script_rank = if workspace.focus() == panes::SCRIPT {
        2
    } else {
        5
    };
    let fire_rank = if by_hand { 1 } else { script_rank };
    let back_word = if is_filtered { "clear filter" } else { "back" };
    let pause_word = if paused { "go on" } else { "pause" };
    // The action, its word, its rank, and whether it applies.
    #[rustfmt::skip]
    let candidates = [
        (Back, back_word, 1, is_filtered || zoomed),
        (Resume, "resume", 1, disaster),
        (Reset, "reset", 1, disaster),
        (Seen, "seen", 1, model.alarm_counts().unseen > 0),
        (Order(OrderKey::Assign), "send someone", 1, has_incidents && !disaster),
        (Ack, "answered", 2, has_incidents && model.is_live()),
        (Order(OrderKey::Menu), "orders", 3, has_incidents || workspace.focus() == panes::PEOPLE),
        (Inject, if model.is_live() { "raise" } else { "inject" }, 2, !disaster),
        (Show(panes::PEOPLE), "people", 4, !workspace.is_visible(panes::PEOPLE)),
        (Show(panes::MAP), "map", 4, has_incidents && !workspace.is_visible(panes::MAP)),
        (Approve, "approve", 0, !model.proposals().is_empty()),
        (Report(ReportKind::Done), "done", 3, !model.groups_by_urgency().is_empty()),
        (Report(ReportKind::Failed), "failed", 9, model.incident_count() > 0),
        (Why, "why", 2, true),
        (Request, "request", 7, true),
        (Cue(CueAction::Fire), "fire next", fire_rank, script_visible || by_hand),
        (Cue(CueAction::Skip), "skip", script_rank, script_visible),
        (Cue(CueAction::Delay), "delay", script_rank, script_visible),
        (Rate, "rate", script_rank, script_visible && super::rating::unrated_cue(model).is_some()),
        (Time(TimeAction::Pause), pause_word, 3, true),
        (Time(TimeAction::Faster), "faster", 8, !paused),
        (Time(TimeAction::Step), "step", 4, paused),
        (Time(TimeAction::StepBack), "step back", 4, paused),
        (Time(TimeAction::Rewind), "rewind", 3, true),
        (Time(TimeAction::Forward), "forward", 3, true),
        (GoTo, "go back", 9, script_visible),
        (NextPane, "pane", 4, !zoomed),
        (Command, "command", 6, true),
        (Filter, "filter", 8, true),
        (Zoom, "zoom", 10, !zoomed),
        (Layout, "layout", 10, true),
        (Help, "help", 0, true),
        (Quit, "quit", 0, true),
    ];
    let mut hints = Vec::new();
    for (action, word, rank, applies) in candidates {
        let works = applies && !tour.blocks_key(action) && view.allows(action.needs());
        if works && let Some(key) = keys.keys(action).next() {
            let label = Row::of(key.to_string(), theme.accent.bold())
                .add(format!(" {word}"), theme.quiet)
                .ranked(rank);
            hints.push(Hint { action, label });
        }
    }
    hints
}

/// Draws the hints that fit, and returns the area of each.
pub fn draw(mut hints: Vec<Hint>, line: Rect, buffer: &mut Buffer) -> Vec<(KeyAction, Rect)> {
    drop_until_fit(&mut hints, line.width.into(), |hint| &hint.label);
    let mut areas = Vec::new();
    let mut x = line.x + 1;
    for Hint { action, label } in hints {
        let width = label.row.width() as u16;
        let area = Rect { x, width, ..line }.intersection(line);
        label.row.draw(buffer, area, 0);
        areas.push((action, area));
        x = area.right() + 2;
    }
    areas
}
