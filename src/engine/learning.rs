//! The paper's post-processing: a task set's `p` and `t` move towards what is observed.

use super::{Engine, EventKind, Experience, Response, State};
use crate::text::Millis;
use crate::world::{EmergencyId, Incident, TaskSet, World};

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

impl Engine {
    pub(super) fn learn(&mut self, incident: Incident, response: &Response, succeeded: bool) {
        if self.world.settings.learning_weight.is_some() {
            let took = succeeded.then(|| self.now() - response.started);
            self.state
                .learned
                .edit((incident.emergency, response.task_set))
                .observe(response.sigma, self.world.settings.alpha, took);
            self.watch_where(|_, _, group| {
                group.to_plan().any(|other| other == incident.emergency)
            });
            let (p, duration) =
                self.state
                    .figures(&self.world, incident.emergency, response.task_set);
            self.emit(EventKind::Learned {
                incident: self.name(incident),
                task_set: self.world.task_set(incident, response.task_set).id.clone(),
                p,
                duration,
            });
        }
    }
}
