//! The lines under the header: what needs someone's attention, and a drill's story.

use itertools::Itertools;
use ratatui::style::Style;

use super::app::App;
use super::look::{Action, Needs};
use super::row::{Row, wrapped};
use crate::engine::{EventKind, some_of};
use crate::runtime::Source;
use crate::text::count;
use crate::world::Approval;

const STORY_ROWS: usize = 2;

pub struct Banner {
    pub row: Row,
    /// Of the whole line.
    pub style: Style,
    pub on_click: Option<Action>,
}

impl App {
    pub(super) fn banners(&self, cells: usize) -> Vec<Banner> {
        let (scene, theme, status) = (&self.scene, &self.theme, &self.scene.snapshot.status);
        let loud = |text: String, call: Option<(Action, &str)>| {
            let call = call.filter(|_| self.obstacle(Needs::Operating).is_none());
            let key = call.map(|(action, what)| (self.options.look.keys.label(action), what));
            let forms = key.iter().flat_map(|(key, what)| {
                [
                    format!("  Press {key} to {what} "),
                    format!(" {key}: {what} "),
                    format!(" [{key}]"),
                ]
            });
            let press = forms.find_or_last(|form| text.len() + form.len() < cells);
            let row = Row::of(format!(" {text}"), theme.alarm_badge)
                .with_right(Row::of(press.unwrap_or_default(), theme.alarm_badge), cells);
            Banner {
                row,
                style: theme.alarm_badge,
                on_click: call.map(|(action, _)| action),
            }
        };
        let mut banners = Vec::new();
        if let Source::Attached {
            lost: Some(reason), ..
        } = &status.source
        {
            banners.push(loud(
                format!(
                    "CONNECTION LOST at {}. This snapshot is stale. Trying again: {reason}",
                    scene.now().clock()
                ),
                None,
            ));
        }
        banners.extend(
            status
                .journal_fault
                .iter()
                .map(|fault| match status.source {
                    Source::Replay { .. } => loud(
                        format!(
                            "THE JOURNAL DOES NOT VERIFY, and is shown only up to there: {fault}"
                        ),
                        None,
                    ),
                    _ => loud(format!("THE JOURNAL CANNOT BE WRITTEN: {fault}"), None),
                }),
        );
        if scene.snapshot.state.is_disaster() {
            banners.push(loud(
                "DISASTER: a group failed with no substitute. Every request is denied.".into(),
                Some((Action::Reset, "reset")),
            ));
        }
        banners.extend(
            self.proposal_text()
                .map(|text| loud(text, Some((Action::Answer, "answer")))),
        );

        let broker = status
            .broker_fault
            .iter()
            .map(|fault| format!("MQTT broker lost ({fault})"));
        let kinds = scene
            .alarms
            .chunk_by(|a, b| a.kind == b.kind)
            .map(|alarms| {
                format!(
                    "{}: {}",
                    alarms[0].kind.words(),
                    some_of(alarms.iter().map(|alarm| &alarm.about), 3)
                )
            });
        let alarms: Vec<String> = broker.chain(kinds).collect();
        let quiet = |row| Banner {
            row,
            style: theme.plain,
            on_click: None,
        };
        banners.extend((!alarms.is_empty()).then(|| {
            quiet(
                Row::of(" ALARM ", theme.caution_badge)
                    .add(format!(" {}", alarms.join(" · ")), theme.caution),
            )
        }));

        let story = scene.story.as_ref().and_then(|event| {
            if let EventKind::Noted { text } = &event.kind {
                Some(text)
            } else {
                None
            }
        });
        let (rows, most) = match (self.tour_text(), story) {
            (Some(text), _) => (wrapped(&text, theme.strong, cells.saturating_sub(4)), 5),
            (None, Some(text)) => (
                wrapped(
                    &crate::text::cells::cut(text, STORY_ROWS * cells.saturating_sub(10)),
                    theme.plain,
                    cells.saturating_sub(4),
                ),
                STORY_ROWS,
            ),
            (None, None) => (Vec::new(), 0),
        };
        banners.extend(
            rows.into_iter()
                .take(most)
                .map(|row| quiet(Row::of(" ┃ ", theme.accent).join(row))),
        );
        banners
    }

    fn proposal_text(&self) -> Option<String> {
        let (scene, world) = (&self.scene, self.scene.world());
        let (&entity, others) = scene.proposals.split_first()?;
        let (name, proposal) = (
            world.entities.id(entity),
            scene.group(entity)?.proposal.as_ref()?,
        );
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(" And {}.", count(others.len(), "more proposal"))
        };
        Some(
            match (
                proposal
                    .candidates
                    .first()
                    .map(|&spare| world.entities.id(spare)),
                world.settings.approval,
            ) {
                (None, _) => format!("PROPOSAL: {name} has failed, and no spare is left.{others}"),
                (Some(spare), Approval::AutoAfter(delay)) => format!(
                    "PROPOSAL: swap {name} for {spare}? Automatic in {}.{others}",
                    (proposal.opened + delay - scene.now()).countdown()
                ),
                (Some(spare), _) => format!("PROPOSAL: swap {name} for {spare}?{others}"),
            },
        )
    }
}
