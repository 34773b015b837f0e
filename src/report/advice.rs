//! What `feac simulate --advise` adds.

use serde_json::{Value, json};

use crate::drill::{Advice, Tally, Trial};
use crate::text::{count, printable};
use crate::world::{Remedy, World};

/// The `change` and the `about` of a remedy in JSON.
fn keys(remedy: Remedy, world: &World) -> (&'static str, String) {
    match remedy {
        Remedy::Subject { role, like } => {
            let about = role
                .map(|role| world.roles.id(role))
                .or(like.map(|like| world.subjects.id(like)));
            ("subject", about.unwrap_or_default().into())
        }
        Remedy::Unit(object) => ("unit", world.objects.id(object).into()),
        Remedy::Spare(entity) => ("spare", world.entities.id(entity).into()),
        Remedy::Quicker(emergency) => ("quicker", world.emergencies.id(emergency).into()),
        Remedy::Dispatch(dispatch) => ("dispatch", format!("{dispatch:?}")),
    }
}

/// As the subject of a sentence.
pub fn remedy_words(remedy: Remedy, world: &World) -> String {
    let (_, about) = keys(remedy, world);
    let words = match remedy {
        Remedy::Subject {
            role: Some(_),
            like: Some(like),
        } => format!("One more {about}, like {},", world.subject_title(like)),
        Remedy::Subject { role: None, .. } => format!("One more person like {about}"),
        Remedy::Subject { .. } | Remedy::Unit(_) => format!("One more {about}"),
        Remedy::Spare(entity) => format!(
            "A spare for {}, put in at once,",
            world.entity_title(entity)
        ),
        Remedy::Quicker(emergency) => format!(
            "Handling {} a fifth quicker",
            world.emergency_title(emergency)
        ),
        Remedy::Dispatch(_) => format!("Changing to dispatch {about}"),
    };
    printable(&words).into_owned()
}

/// The remedies that help, or else those that do not.
pub fn json(advice: &Advice, world: &World, helps: bool) -> Value {
    let entry = |trial: &Trial| {
        let (change, about) = keys(trial.remedy, world);
        json!({ "change": change, "about": about, "expiries_avoided": trial.avoided.value, "interval": trial.avoided.interval, "disaster": trial.disaster })
    };
    advice
        .trials
        .iter()
        .filter(|trial| trial.helps() == helps)
        .map(entry)
        .collect()
}

pub fn text(advice: &Advice, world: &World, as_it_is: &Tally) -> String {
    let expiries = 100.0 * as_it_is.expected_expiries().value;
    let mut text = "\nWhat to change\n".to_owned();
    if advice.copes {
        return text
            + "  Nothing. The site copes: less than 1 incident expires in 100 runs, so no remedy was tried.\n";
    }
    text += &format!(
        "  As it is, {expiries:.1} incidents expire in 100 runs. Each remedy was tried alone, on the same luck.\n"
    );
    let (helpful, useless): (Vec<&Trial>, Vec<&Trial>) =
        advice.trials.iter().partition(|trial| trial.helps());
    if helpful.is_empty() {
        text += "  None of the remedies helps. It may take several changes together, or a longer deadline.\n";
    }
    let disasters = 100.0 * as_it_is.share(as_it_is.disaster).value;
    let figures = |trial: &Trial| {
        let [low, high] = trial.avoided.interval.map(|bound| 100.0 * bound);
        format!(
            "{:.1} of them (95% interval {low:.1} to {high:.1})",
            100.0 * trial.avoided.value
        )
    };
    for (place, trial) in helpful.iter().enumerate() {
        text += &format!(
            "  {}. {} avoids {}.",
            place + 1,
            remedy_words(trial.remedy, world),
            figures(trial)
        );
        if disasters > 0.0 || trial.disaster > 0.0 {
            text += &format!(
                " Disasters go from {disasters:.1}% to {:.1}% of runs.",
                100.0 * trial.disaster
            );
        }
        text += "\n";
    }
    if !useless.is_empty() {
        text += "\nTried, with no clear gain\n";
    }
    for trial in useless {
        text += &format!(
            "  {} avoids {}.\n",
            remedy_words(trial.remedy, world),
            figures(trial)
        );
    }
    if helpful
        .iter()
        .any(|trial| matches!(trial.remedy, Remedy::Spare(_)))
    {
        text += "\nA spare only keeps the rest of the site running. For a person, or anything else that cannot be replaced, set `fault_tolerant: false`.\n";
    }
    if !advice.has_tried_dispatch {
        text += "\nDispatch Groups was not tried. It leaves walking out, so it would only seem to help.\n";
    }
    if advice.left_out > 0 {
        text += &format!(
            "\nNot tried, since they concern the rarest troubles: {}.\n",
            count(advice.left_out, "more remedy")
        );
    }
    text
}
