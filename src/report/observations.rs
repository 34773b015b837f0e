//! How often each task set succeeded and how long it took, beside what the world assumes.

use std::collections::BTreeMap;

use super::document::{Cell, Document, NO_VALUE, flagged};
use super::naming::duration;
use super::review::Review;
use crate::engine::Experience;
use crate::journal::{Attempt, Ending, IncidentHistory};
use crate::text::Millis;

/// How many observations the file's figures count as, where the world does not learn by itself.
const DEFAULT_WEIGHT: f64 = 10.0;

#[derive(Default)]
struct Observed {
    experience: Experience,
    tries: usize,
    /// How long each response had gone on that was still under way when time ran out.
    out_of_time: Vec<Millis>,
}

fn percent(chance: f64) -> String {
    format!("{}%", (1000.0 * chance).round() / 10.0)
}

impl Review {
    /// A response that never ended because its incident expired counts as one that did not succeed.
    /// Leaving it out would make a slow task set look good.
    fn observe(&self, history: &IncidentHistory, attempt: &Attempt, observed: &mut Observed) {
        let (end, ending) = attempt.end.unwrap_or((self.length, Ending::Stopped));
        // When a crew changes, the response is stopped and started in one moment, and the work goes on.
        let goes_on_as = |earlier: &Attempt, later: &Attempt| {
            earlier.end == Some((later.start, Ending::Stopped))
                && earlier.task_set == later.task_set
        };
        let before = history
            .attempts
            .iter()
            .take_while(|other| !std::ptr::eq(*other, attempt))
            .collect::<Vec<_>>();
        let first = before.into_iter().rfold(attempt, |first, earlier| {
            if goes_on_as(earlier, first) {
                earlier
            } else {
                first
            }
        });
        let worked = (end - first.start - first.delay).max(Millis::ZERO);
        let was_cut_by_expiry = history.expired.is_some_and(|expired| {
            expired <= end && (attempt.start < expired || history.deadline <= end)
        });
        match ending {
            Ending::Stopped if was_cut_by_expiry => observed.out_of_time.push(worked),
            Ending::Stopped => return,
            Ending::Succeeded | Ending::Failed => {}
        }
        observed.tries += 1;
        observed.experience.observe(
            attempt.sigma,
            self.world.settings.alpha,
            (ending == Ending::Succeeded).then_some(worked),
        );
    }

    pub(super) fn observations_section(&self, document: &mut Document) {
        let mut all = BTreeMap::<_, Observed>::new();
        for history in self.histories() {
            for attempt in &history.attempts {
                self.observe(
                    history,
                    attempt,
                    all.entry((history.emergency(), attempt.task_set.as_str()))
                        .or_default(),
                );
            }
        }
        let weight = self
            .world
            .settings
            .learning_weight
            .unwrap_or(DEFAULT_WEIGHT);
        let rows = all
            .into_iter()
            .filter(|(_, observed)| observed.tries > 0)
            .filter_map(|((emergency, task_set), observed)| {
                let emergency = self.world.emergencies.find(emergency)?;
                let assumed = self.world.emergencies[emergency]
                    .task_sets
                    .iter()
                    .find(|assumed| assumed.id == task_set)?;
                let Observed {
                    experience,
                    tries,
                    out_of_time,
                } = observed;
                let (chance, time) = experience.figures(assumed, weight);
                let mean = (experience.successes > 0.0).then(|| {
                    duration(Millis(1000).scaled(experience.seconds / experience.successes))
                });
                let cut = out_of_time.iter().max().map_or(Cell::from("0"), |longest| {
                    flagged(out_of_time.len().to_string(), true)
                        .with_detail(format!("after up to {}", duration(*longest)))
                });
                Some(vec![
                    Cell::from(self.world.emergency_title(emergency)).with_detail(task_set),
                    percent(assumed.p).into(),
                    format!("{} of {tries}", experience.successes).into(),
                    cut,
                    duration(assumed.time).into(),
                    mean.unwrap_or(NO_VALUE.into()).into(),
                    format!("{}, {}", percent(chance), duration(time)).into(),
                ])
            });
        let guide = format!(
            "The plans assume how often each response works, and how long it takes. A response that ran out of time counts as one that did not work. Walking is not counted. The suggestion blends both, and counts the assumption as {weight} tries."
        );
        let header = &[
            "Response",
            "Assumed to work",
            "Worked",
            "Ran out of time",
            "Assumed time",
            "Time taken",
            "Suggested",
        ];
        document.table(
            "Observed against assumed",
            [&guide, "No response came to an end."],
            header,
            rows,
        );
    }
}
