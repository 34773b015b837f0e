//! What `feac plan --outlook` adds: who is sent at once, and each incident's real chance.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use itertools::Itertools;

use crate::engine::{Command, Engine, EngineOptions, Input, Outlook, State, percentage, some_of};
use crate::text::Millis;
use crate::text::cells::aligned;
use crate::world::{Dispatch, Incident, World};

pub struct FirstMoment {
    engine: Engine,
    incidents: Vec<Incident>,
    pub outlook: Outlook,
}

impl FirstMoment {
    /// Raises the incidents at time 0, which is `start` by the calendar.
    pub fn of_raising(world: &Arc<World>, incidents: &[Incident], start: DateTime<Utc>) -> Self {
        let options = EngineOptions {
            answers_at_once: true,
            without_alarms: true,
            ..EngineOptions::default()
        };
        let mut engine =
            Engine::with_state(Arc::clone(world), State::starting_at(start), 0, options);
        let raises = incidents
            .iter()
            .map(|&incident| Input::command("plan", Command::Raise(incident)));
        engine.step(Millis::ZERO, raises.collect());
        let mut outlook = engine.outlook();
        for &incident in incidents {
            outlook.count_as_expired_unless_listed(incident, world.incident_name(incident));
        }
        Self {
            engine,
            incidents: incidents.to_vec(),
            outlook,
        }
    }

    pub fn text(&self) -> String {
        let world = self.engine.world();
        let dispatch = match world.settings.dispatch {
            Dispatch::Site => "Site",
            Dispatch::Groups => "Groups",
        };
        let method = self
            .outlook
            .runs()
            .map_or("Over every outcome".into(), |runs| {
                format!("From {runs} simulated runs")
            });
        let heading = ["incident", "in time", "at first"]
            .map(String::from)
            .to_vec();
        let row = |&incident: &Incident| {
            let chance = self.outlook.chance_of(incident).unwrap_or_default();
            vec![
                world.incident_name(incident).into(),
                percentage(chance),
                self.what_happens(incident),
            ]
        };
        let rows = [heading]
            .into_iter()
            .chain(self.incidents.iter().map(row))
            .collect_vec();
        format!(
            "Outlook: all in time {}, expected expiries {:.2}\n{}  {method}, with the world's own staff and retries, under dispatch {dispatch}.\n",
            percentage(self.outlook.all_in_time()),
            self.outlook.expected_expiries(),
            aligned(&rows, "  ")
        )
    }

    fn what_happens(&self, incident: Incident) -> String {
        let world = self.engine.world();
        let state = self.engine.state();
        let Some(group) = state
            .groups
            .get(&incident.entity)
            .filter(|_| !state.is_disaster())
        else {
            return "the site enters the disaster state".into();
        };
        match (&group.response, group.next_in_line()) {
            (Some(response), _) if response.emergency == incident.emergency => {
                let crew = some_of(
                    response
                        .crew
                        .iter()
                        .map(|seat| world.subjects.id(seat.subject)),
                    5,
                );
                format!(
                    "{} by {crew}",
                    world.task_set(incident, response.task_set).id
                )
            }
            (_, Some((emergency, wait))) if emergency == incident.emergency => wait.words(world),
            _ => "waits".into(),
        }
    }
}
