//! The output of `feac simulate`.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::drill::{Share, Tally};
use crate::engine::Policy;
use crate::text::cells::aligned;
use crate::text::{Millis, Name, count};

const MAX_ROWS: usize = 10;

pub struct Simulation {
    pub seed: u64,
    /// FEAC first, then what it is compared with.
    pub tallies: Vec<(Policy, Tally)>,
}

/// A policy's key in JSON, and its name.
fn names(policy: Policy) -> [&'static str; 2] {
    match policy {
        Policy::Feac => ["feac", "FEAC"],
        Policy::FirstCome => ["first_come_first_served", "first come, first served"],
        Policy::NoEmergencyRoles => ["no_emergency_roles", "no emergency-roles"],
    }
}

fn mean_wait(tally: &Tally, total: u128) -> Millis {
    Millis((total / u128::from(tally.runs.max(1))) as i64)
}

fn tally_json(tally: &Tally) -> Value {
    let [first_try, recovered, disaster] =
        [tally.first_try, tally.recovered, tally.disaster].map(|runs| tally.share(runs));
    let waits = |waits: &BTreeMap<Name, (u64, u128)>| {
        Value::from_iter(waits.iter().map(|(name, &(runs, total))| {
            (
                name.as_str(),
                json!({ "share": tally.share(runs).value, "mean_wait": mean_wait(tally, total) }),
            )
        }))
    };
    json!({
        "runs": tally.runs, "first_try": first_try.value, "recovered": recovered.value, "disaster": disaster.value, "unfinished": tally.unfinished,
        "intervals": { "first_try": first_try.interval, "recovered": recovered.interval, "disaster": disaster.interval },
        "expired": Value::from_iter(tally.expired.iter().map(|(incident, &runs)| (incident.as_str(), tally.share(runs).value))),
        "waited_for_responders": waits(&tally.responder_waits), "waited_for_objects": waits(&tally.object_waits),
    })
}

impl Simulation {
    pub fn json(&self) -> Value {
        let mut results = self
            .tallies
            .iter()
            .map(|(policy, tally)| (names(*policy)[0], tally_json(tally)));
        let mut json = results.next().map_or(json!({}), |(_, own)| own);
        json["seed"] = self.seed.into();
        if self.tallies.len() > 1 {
            json["compare"] = Value::from_iter(results);
        }
        json
    }

    pub fn text(&self) -> String {
        let Some((_, own)) = self.tallies.first() else {
            return String::new();
        };
        let shown = |Share {
                         value,
                         interval: [low, high],
                     }| format!("{value:.4} [{low:.4}, {high:.4}]");
        let mut rows = vec![
            ["", "first try", "recovered", "disaster"]
                .map(String::from)
                .to_vec(),
        ];
        rows.extend(self.tallies.iter().map(|(policy, tally)| {
            let shares = [tally.first_try, tally.recovered, tally.disaster]
                .map(|runs| shown(tally.share(runs)));
            [names(*policy)[1].to_owned()]
                .into_iter()
                .chain(shares)
                .collect()
        }));
        let mut text = format!(
            "{}, seed {}. Shares of the runs, with 95% intervals.\n\n{}",
            count(own.runs as usize, "run"),
            self.seed,
            aligned(&rows, "")
        );
        text += "\nfirst try: every incident eliminated, and no response failed. recovered: the same, with retries.\n";
        let mut section = |title: &str, rows: Vec<(u64, Vec<String>)>| {
            let more = rows.len().saturating_sub(MAX_ROWS);
            let rows = rows
                .into_iter()
                .sorted_by_key(|(runs, _)| std::cmp::Reverse(*runs))
                .take(MAX_ROWS)
                .map(|(_, row)| row);
            let rows: Vec<Vec<String>> = rows
                .chain((more > 0).then(|| vec![format!("and {more} more")]))
                .collect();
            text += &if rows.is_empty() {
                format!("\n{title}: none\n")
            } else {
                format!("\n{title}\n{}", aligned(&rows, "  "))
            };
        };
        let in_runs = |runs| format!("in {:5.1}% of runs", 100.0 * own.share(runs).value);
        section(
            "Incidents that expire",
            own.expired
                .iter()
                .map(|(incident, &runs)| (runs, vec![incident.to_string(), in_runs(runs)]))
                .collect(),
        );
        for (title, waits) in [
            ("Incidents that wait for a responder", &own.responder_waits),
            ("Objects that are waited for", &own.object_waits),
        ] {
            let row = |(name, &(runs, total)): (&Name, &(u64, u128))| {
                (
                    runs,
                    vec![
                        name.to_string(),
                        in_runs(runs),
                        format!("{} a run on average", mean_wait(own, total).countdown()),
                    ],
                )
            };
            section(title, waits.iter().map(row).collect());
        }
        if own.unfinished > 0 {
            text += &format!(
                "\n{} did not end within the limit, and count as not recovered.\n",
                count(own.unfinished as usize, "run")
            );
        }
        text
    }
}
