//! The read-only view that every part of the screen draws from.

use super::keys::{Keymap, Needs};
use super::model::Model;
use super::theme::Theme;
use crate::journal::{Mode, Right};
use crate::runtime::Source;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub model: &'a Model,
    pub theme: &'a Theme,
    pub keys: &'a Keymap,
    pub ascii: bool,
    pub read_only_layout: bool,
    pub on_tour: bool,
}

impl View<'_> {
    pub fn allows(&self, needs: Needs) -> bool {
        self.why_unavailable(needs).is_none()
    }

    /// Why this console cannot take an action that has these needs, or `None` if it can.
    pub fn why_unavailable(&self, needs: Needs) -> Option<&'static str> {
        let snapshot = self.model.snapshot();
        let has_script = snapshot
            .script
            .as_ref()
            .is_some_and(|script| !script.slots.is_empty());
        match (needs, &snapshot.status.source) {
            (Needs::Nothing, _) | (Needs::Clock | Needs::Replay, Source::Replay { .. }) => None,
            (Needs::Tour, _) if self.on_tour => None,
            (Needs::Tour, _) => Some("that key is for `feac tour`"),
            (_, Source::Replay { .. }) => Some("a replay is read-only"),
            (Needs::Replay, _) => Some("that key is for `feac replay`"),
            _ if self.read_only_layout => Some("this layout is read-only"),
            (Needs::Reloading, _) if snapshot.status.mode != Mode::Live => {
                Some("only a live run reads its files again")
            }
            (Needs::Clock | Needs::Script, _) if snapshot.status.mode == Mode::Live => {
                Some("a live run follows the real clock")
            }
            (Needs::Clock | Needs::Script, Source::Attached { .. }) => {
                Some("only the facilitator's own console moves time")
            }
            (Needs::Script, _) if !has_script => Some("this drill has no script"),
            (_, Source::Attached { lost: Some(_), .. }) => {
                Some("there is no connection, so nothing can be sent")
            }
            (_, Source::Embedded { .. }) => None,
            (Needs::Overriding, Source::Attached { can, .. }) => (!can.contains(&Right::Override))
                .then_some("this console's token lacks the right `override`"),
            (_, Source::Attached { can, .. }) if can.contains(&Right::Operate) => None,
            (Needs::Reporting, Source::Attached { can, .. }) if can.contains(&Right::Report) => {
                None
            }
            (_, Source::Attached { .. }) => {
                Some("this console is read-only: its token lacks the right `operate`")
            }
        }
    }
}
