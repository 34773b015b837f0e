//! The paper's post-processing: a task set's `p` and `t` move towards what is observed.

use serde::{Deserialize, Serialize};

use super::State;
use crate::text::Millis;
use crate::world::{EmergencyId, TaskSet, World};

/// The sums from which a task set's `p` and `t` are learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Experience {
    pub successes: f64,
    /// `Σ (1 − σ)` over all the responses that ended.
    pub exposure: f64,
    /// The successes' times in seconds, with their influence taken out.
    pub seconds: f64,
}

impl Experience {
    /// Counts one response that started with influence `sigma`; `took` is `None` if it failed.
    pub fn observe(&mut self, sigma: f64, alpha: f64, took: Option<Millis>) {
        self.exposure += 1.0 - sigma;
        if let Some(took) = took {
            self.successes += 1.0;
            self.seconds += took.as_secs_f64() / (1.0 + alpha * sigma);
        }
    }

    /// `p` and `t`, where the file's own figures count as `weight` observations.
    pub fn figures(&self, assumed: &TaskSet, weight: f64) -> (f64, Millis) {
        let p = ((weight * assumed.p + self.successes) / (weight + self.exposure)).min(1.0);
        let seconds =
            (weight * assumed.time.as_secs_f64() + self.seconds) / (weight + self.successes);
        (p, Millis(1000).scaled(seconds).max(Millis(1)))
    }
}

impl State {
    /// A task set's `p` and `t` as plans now use them.
    pub fn figures(&self, world: &World, emergency: EmergencyId, task_set: usize) -> (f64, Millis) {
        let assumed = &world.emergencies[emergency].task_sets[task_set];
        let learned = world.settings.learning_weight.and_then(|weight| {
            Some(
                self.learned
                    .get(&(emergency, task_set))?
                    .figures(assumed, weight),
            )
        });
        learned.unwrap_or((assumed.p, assumed.time))
    }
}
