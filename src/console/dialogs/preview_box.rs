//! The part of a dialog that shows what a command would do.

use super::dialog::Reply;
use crate::console::action::UiAction;
use crate::console::job::{Job, JobResult};
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::console::why::Preview;
use crate::engine::Command;

#[derive(Default)]
pub struct PreviewBox {
    latest: Option<Preview>,
}

impl PreviewBox {
    /// The latest preview, if it is of this command.
    pub fn of(&self, command: Option<&Command>) -> Option<&Preview> {
        self.latest
            .as_ref()
            .filter(|preview| Some(&preview.command) == command)
    }

    /// Asks for a new preview if the command or the state has changed.
    pub fn refresh(&self, command: Option<&Command>, model: &Model) -> Reply {
        let is_up_to_date = self
            .of(command)
            .is_some_and(|preview| preview.version == model.snapshot().version);
        match command.filter(|_| !is_up_to_date) {
            Some(command) => Reply::StayAnd(UiAction::StartJob(Job::Preview(command.clone()))),
            None => Reply::Stay,
        }
    }

    pub fn on_job_done(&mut self, result: &JobResult) {
        if let JobResult::Preview(preview) = result {
            self.latest = Some(preview.clone());
        }
    }

    /// At most `height` rows. The last of them counts the lines that are left out.
    pub fn rows(
        &self,
        command: Option<&Command>,
        height: usize,
        cells: usize,
        theme: &Theme,
    ) -> Vec<Row> {
        let Some(preview) = self.of(command) else {
            return Vec::from_iter(command.map(|_| Row::of("Working it out…", theme.quiet)));
        };
        let mut rows = Vec::new();
        for (index, line) in preview.lines.iter().enumerate() {
            if rows.len() >= height {
                let more = Row::of(
                    format!(" And {} more.", preview.lines.len() - index),
                    theme.quiet,
                );
                rows.truncate(height);
                let last = rows.pop().map(|row: Row| row.with_right(more, cells));
                rows.extend(last);
                break;
            }
            rows.extend(wrapped(
                &line.text,
                if line.is_harmful {
                    theme.caution
                } else {
                    theme.plain
                },
                cells,
            ));
        }
        rows.truncate(height);
        rows
    }
}
