//! The lines under the header: what needs someone's attention, and a drill's story.

use itertools::Itertools;
use ratatui::style::Style;

use super::alarm_lines::Standing;
use super::keys::{KeyAction, Needs};
use super::model::Model;
use super::panes::{self, standing_style};
use super::row::{Row, wrapped};
use super::view::View;
use crate::engine::{Alarm, AlarmKind};
use crate::runtime::Source;
use crate::text::cells::cut;
use crate::text::count;
use crate::times::countdown;
use crate::world::{Approval, Incident};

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

/// The banners, the most important first. The tour's text takes the place of the story. The worst
/// alarm that nobody has seen gets a banner unless the screen `shows_alarms` in their pane.
pub fn all(
    view: &View<'_>,
    tour_text: Option<&str>,
    shows_alarms: bool,
    cells: usize,
) -> Vec<Banner> {
    let urgent = urgent_messages(view.model)
        .into_iter()
        .map(|message| urgent_banner(message, view, cells));
    let alarm = alarm_banner(view, cells).filter(|_| !shows_alarms);
    let others = story_rows(view, tour_text, cells).into_iter();
    let others = others.map(|row| Banner {
        row,
        style: view.theme.plain,
        on_click: None,
    });
    let lesser = conditions_banner(view)
        .into_iter()
        .chain(handover_banners(view, cells));
    urgent.chain(alarm).chain(lesser).chain(others).collect()
}

fn conditions_banner(view: &View<'_>) -> Option<Banner> {
    let conditions = &view.model.triage().conditions;
    (!conditions.is_empty()).then(|| Banner {
        row: Row::of(format!(" ▲ {}", conditions.join(" · ")), view.theme.caution),
        style: view.theme.plain,
        on_click: None,
    })
}

/// The latest handover, and what is open now.
fn handover_banners(view: &View<'_>, cells: usize) -> Vec<Banner> {
    let View {
        model, theme, keys, ..
    } = view;
    let handovers = &model.state().handovers;
    let Some((_, latest)) = handovers.iter().last() else {
        return Vec::new();
    };
    let label = match handovers.count() {
        1 => " HANDOVER ".to_owned(),
        all => format!(" {all} HANDOVERS "),
    };
    let prompt = Row::of(
        format!("  {}: read ", keys.label(KeyAction::Handover)),
        theme.quiet,
    );
    let message = Row::of(label, theme.drill_badge)
        .add(format!(" {}: {}", latest.from, latest.text), theme.strong);
    let open = Row::of(" Open: ", theme.quiet).add(model.what_is_open(), theme.plain);
    let banner = |row| Banner {
        row,
        style: theme.plain,
        on_click: Some(KeyAction::Handover),
    };
    vec![banner(message.with_right(prompt, cells)), banner(open)]
}

/// Such as `Cardiac arrest at Patient 1 cannot be helped in time`.
fn disaster_cause(model: &Model) -> String {
    let world = model.world();
    let Some(entity) = model.state().head.disaster_cause else {
        return "a group has failed".into();
    };
    let late = model
        .group(entity)
        .and_then(|group| group.late.first())
        .map(|&emergency| Incident { emergency, entity });
    match model.incidents_in_order(entity).first().copied() {
        Some(expired) if model.state().is_unresolved(expired) => {
            format!("{} passed its deadline", world.incident_title(expired))
        }
        Some(first) => format!(
            "{} cannot be in time",
            world.incident_title(late.unwrap_or(first))
        ),
        None => format!("{} could not be helped in time", world.entity_title(entity)),
    }
}

fn urgent_messages(model: &Model) -> Vec<UrgentMessage> {
    let status = &model.snapshot().status;
    let mut messages = Vec::new();
    if let Source::Attached {
        lost: Some(reason), ..
    } = &status.source
    {
        let now = model.moments().write(model.now());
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
        let text = format!("DISASTER: {}.", disaster_cause(model));
        messages.push(UrgentMessage { text, remedy: None });
        messages.push(UrgentMessage {
            text: "There is no substitute, so every request is denied.".into(),
            remedy: Some((KeyAction::Resume, "resume")),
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
            let left = countdown(proposal.opened + delay - model.now());
            format!("PROPOSAL: swap {name} for {spare}? Automatic in {left}.{others}")
        }
        (Some(spare), _) => format!("PROPOSAL: swap {name} for {spare}?{others}"),
    })
}

fn alarm_banner(view: &View<'_>, cells: usize) -> Option<Banner> {
    let View {
        model, theme, keys, ..
    } = view;
    let has_own_banner = |alarm: &Alarm| {
        alarm.stands()
            && matches!(
                alarm.kind,
                AlarmKind::Disaster | AlarmKind::Proposal | AlarmKind::JournalFailing
            )
    };
    let mut lines = model
        .alarm_lines()
        .iter()
        .filter(|line| line.is_unseen() && line.standing != Standing::Shelved);
    let line = lines.find(|line| !line.alarms.first().is_some_and(has_own_banner))?;
    let (label, badge) = match line.standing {
        Standing::HighUnseen => (" ALARM ", theme.alarm_badge),
        Standing::HighSeen => (" ALARM ", theme.caution_badge),
        Standing::Ended => (" ALARM, ended ", theme.caution_badge),
        _ => (" low alarm ", theme.badge),
    };
    let show = KeyAction::Show(panes::ALARMS);
    let mut prompt = match model.alarm_lines().len() {
        1 => format!("  {}: details ", keys.label(show)),
        all => format!("  {}: all {all} ", keys.label(show)),
    };
    let is_next_to_see = model
        .alarm_lines()
        .iter()
        .find(|other| other.is_unseen())
        .is_some_and(|next| next.about == line.about);
    if is_next_to_see && view.allows(Needs::Operating) {
        prompt = format!("  {}: seen{prompt}", keys.label(KeyAction::Seen));
    }
    let summary = format!(": {}", line.summary());
    let room = cells.saturating_sub(label.len() + prompt.len() + summary.len().min(24));
    let title = Row::of(format!(" {}", line.title(model.world())), theme.strong).clipped(room);
    let row = Row::of(label, badge)
        .join(title)
        .add(summary, standing_style(line.standing, theme));
    Some(Banner {
        row: row.with_right(Row::of(prompt, theme.quiet), cells),
        style: theme.plain,
        on_click: Some(show),
    })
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
