//! Rating what a drill's players did about an inject.

use super::action::UiAction;
use super::dialogs::{Choice, ChooseDialog};
use super::model::Model;
use super::orders::Offer;
use super::panes::ListItem;
use super::row::Row;
use super::theme::Theme;
use crate::drill::Slot;
use crate::engine::{Rating, join};
use crate::text::cells::cut;

const TITLE_CELLS: usize = 56;

/// The index of the latest played inject that has an Expected Action and no rating.
pub fn unrated_cue(model: &Model) -> Option<usize> {
    let script = model.snapshot().script.as_ref()?;
    let cues = script
        .scenario
        .cues
        .iter()
        .zip(script.slots.iter())
        .enumerate();
    let unrated = cues.filter_map(|(index, (cue, slot))| match slot {
        Slot::Fired(at) if !cue.expected.is_empty() && !script.ratings.contains_key(&index) => {
            Some((*at, index))
        }
        _ => None,
    });
    unrated.max().map(|(_, index)| index)
}

/// The four ratings, for the inject that the user has moved to or else the latest unrated one. Each
/// leads to the command line, for the comment.
pub fn offer(pinned: Option<ListItem>, model: &Model, theme: &Theme) -> Offer {
    let index = match pinned {
        Some(ListItem::Cue(index)) => Some(index),
        _ => unrated_cue(model),
    };
    let script = model.snapshot().script.as_ref();
    let Some(cue) = script
        .zip(index)
        .and_then(|(script, index)| script.scenario.cues.get(index))
    else {
        return Offer::Action(UiAction::Inform(
            "No played inject waits for a rating. To rate another, select it in Script.".into(),
        ));
    };
    let choice = |rating: Rating| Choice {
        label: Row::of(
            format!("{}  {}", rating.letter(), rating.words()),
            theme.plain,
        ),
        remark: Row::default(),
        previewed: None,
        action: UiAction::Type(join(&["rate", &cue.number, rating.letter()]) + " "),
    };
    let about = Some(cue.expected.as_str())
        .filter(|text| !text.is_empty())
        .or(cue.stories().next());
    let title = cut(
        &format!("Rate inject {}: {}", cue.number, about.unwrap_or_default()),
        TITLE_CELLS,
    );
    Offer::Choices(ChooseDialog::new(title, Rating::ALL.map(choice).to_vec()))
}
