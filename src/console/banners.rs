//! The lines under the header: what needs someone's attention, and a drill's story.

use itertools::Itertools;
use ratatui::style::Style;

use super::keys::{KeyAction, Needs};
use super::model::Model;
use super::row::{Row, wrapped};
use super::view::View;
use crate::engine::some_of;
use crate::runtime::Source;
use crate::text::cells::cut;
use crate::text::count;
use crate::world::Approval;

const STORY_ROWS: usize = 2;
const TOUR_ROWS: usize = 5;

pub struct Banner {
    pub row: Row,
    /// The style of the whole line.
    pub style: Style,
    pub on_click: Option<KeyAction>,
}

/// A message that takes a whole line in the alarm colour.
struct UrgentMessage {
    text: String,
    /// The action that deals with it, and the verb for that action.
    remedy: Option<(KeyAction, &'static str)>,
}

/// The banners, the most important first. The tour's text takes the place of the story.
pub fn all(view: &View<'_>, tour_text: Option<&str>, cells: usize) -> Vec<Banner> {
    let urgent = urgent_messages(view.model)
        .into_iter()
        .map(|message| urgent_banner(message, view, cells));
    let others = alarm_row(view)
        .into_iter()
        .chain(story_rows(view, tour_text, cells));
    let others = others.map(|row| Banner {
        row,
        style: view.theme.plain,
        on_click: None,
    });
    urgent.chain(others).collect()
}

fn urgent_messages(model: &Model) -> Vec<UrgentMessage> {
    let status = &model.snapshot().status;
    let mut messages = Vec::new();
    if let Source::Attached {
        lost: Some(reason), ..
    } = &status.source
    {
        let now = model.now().clock();
        let text =
            format!("CONNECTION LOST at {now}. This snapshot is stale. Trying again: {reason}");
        messages.push(UrgentMessage { text, remedy: None });
    }
    if let Some(fault) = &status.journal_fault {
        let text = if model.is_replay() {
            format!("THE JOURNAL DOES NOT VERIFY, and is shown only up to there: {fault}")
        } else {
            format!("THE JOURNAL CANNOT BE WRITTEN: {fault}")
        };
        messages.push(UrgentMessage { text, remedy: None });
    }
    if model.state().is_disaster() {
        messages.push(UrgentMessage {
            text: "DISASTER: a group failed with no substitute. Every request is denied.".into(),
            remedy: Some((KeyAction::Reset, "reset")),
        });
    }
    if let Some(text) = proposal_text(model) {
        let remedy = Some((KeyAction::Approve, "answer"));
        messages.push(UrgentMessage { text, remedy });
    }
    messages
}

fn urgent_banner(message: UrgentMessage, view: &View<'_>, cells: usize) -> Banner {
    let style = view.theme.alarm_badge;
    let mut prompt = String::new();
    let mut on_click = None;
    if let Some((action, verb)) = message.remedy
        && view.allows(Needs::Operating)
    {
        let key = view.keys.label(action);
        let longest_first = [
            format!("  Press {key} to {verb} "),
            format!(" {key}: {verb} "),
            format!(" [{key}]"),
        ];
        prompt = longest_first
            .into_iter()
            .find_or_last(|prompt| message.text.len() + prompt.len() < cells)
            .unwrap_or_default();
        on_click = Some(action);
    }
    let row =
        Row::of(format!(" {}", message.text), style).with_right(Row::of(prompt, style), cells);
    Banner {
        row,
        style,
        on_click,
    }
}

fn proposal_text(model: &Model) -> Option<String> {
    let world = model.world();
    let (&entity, others) = model.proposals().split_first()?;
    let name = world.entities.id(entity);
    let proposal = model.group(entity)?.proposal.as_ref()?;
    let others = if others.is_empty() {
        String::new()
    } else {
        format!(" And {}.", count(others.len(), "more proposal"))
    };
    let spare = proposal
        .candidates
        .first()
        .map(|&spare| world.entities.id(spare));
    Some(match (spare, world.settings.approval) {
        (None, _) => format!("PROPOSAL: {name} has failed, and no spare is left.{others}"),
        (Some(spare), Approval::AutoAfter(delay)) => {
            let left = (proposal.opened + delay - model.now()).countdown();
            format!("PROPOSAL: swap {name} for {spare}? Automatic in {left}.{others}")
        }
        (Some(spare), _) => format!("PROPOSAL: swap {name} for {spare}?{others}"),
    })
}

fn alarm_row(view: &View<'_>) -> Option<Row> {
    let mut texts = Vec::new();
    if let Some(fault) = &view.model.snapshot().status.broker_fault {
        texts.push(format!("MQTT broker lost ({fault})"));
    }
    for alarms in view.model.alarms().chunk_by(|a, b| a.kind == b.kind) {
        let names = some_of(alarms.iter().map(|alarm| &alarm.about), 3);
        texts.push(format!("{}: {names}", alarms[0].kind.words()));
    }
    if texts.is_empty() {
        return None;
    }
    let text = format!(" {}", texts.join(" · "));
    Some(Row::of(" ALARM ", view.theme.caution_badge).add(text, view.theme.caution))
}

fn story_rows(view: &View<'_>, tour_text: Option<&str>, cells: usize) -> Vec<Row> {
    let theme = view.theme;
    let text_cells = cells.saturating_sub(4);
    let mut rows = Vec::new();
    if let Some(text) = tour_text {
        rows = wrapped(text, theme.strong, text_cells);
        rows.truncate(TOUR_ROWS);
    } else if let Some(story) = view.model.story() {
        let story = cut(story, STORY_ROWS * cells.saturating_sub(10));
        rows = wrapped(&story, theme.plain, text_cells);
        rows.truncate(STORY_ROWS);
    }
    rows.into_iter()
        .map(|row| Row::of(" ┃ ", theme.accent).join(row))
        .collect()
}
