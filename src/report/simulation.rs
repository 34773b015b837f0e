//! The output of `feac simulate`.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::drill::{Share, Tally};
use crate::engine::Policy;
use crate::text::cells::aligned;
use crate::text::{Millis, Name, count};
use crate::world::Dispatch;

const MAX_ROWS: usize = 10;

pub struct Simulation {
    pub seed: u64,
    /// FEAC under the dispatch in force first, then what it is compared with.
    pub tallies: Vec<(Scheme, Tally)>,
    /// Whether people walk under `Site`, and under nothing else.
    pub has_travel: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Scheme {
    pub policy: Policy,
    pub dispatch: Dispatch,
}

/// A scheme's key in JSON, and its name.
fn names(scheme: Scheme) -> [&'static str; 2] {
    match scheme.policy {
        Policy::Feac if scheme.dispatch == Dispatch::Site => ["site", "FEAC, dispatch Site"],
        Policy::Feac => ["groups", "FEAC, dispatch Groups"],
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
        "runs": tally.runs, "first_try": first_try.value, "recovered": recovered.value, "disaster": disaster.value,
        "expected_expiries": tally.expected_expiries().value, "unfinished": tally.unfinished,
        "intervals": { "first_try": first_try.interval, "recovered": recovered.interval, "disaster": disaster.interval, "expected_expiries": tally.expected_expiries().interval },
        "expired": Value::from_iter(tally.expired.iter().map(|(incident, &runs)| (incident.as_str(), tally.share(runs).value))),
        "waited_for_responders": waits(&tally.responder_waits), "waited_for_objects": waits(&tally.object_waits),
    })
}

impl Simulation {
    pub fn json(&self) -> Value {
        let Some((scheme, own)) = self.tallies.first() else {
            return json!({});
        };
        let mut json = tally_json(own);
        json["seed"] = self.seed.into();
        json["dispatch"] = json!(scheme.dispatch);
        if self.tallies.len() > 1 {
            json["compare"] = self
                .tallies
                .iter()
                .map(|(scheme, tally)| (names(*scheme)[0], tally_json(tally)))
                .collect();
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
            [
                "",
                "first try",
                "recovered",
                "disaster",
                "expected expiries",
            ]
            .map(String::from)
            .to_vec(),
        ];
        rows.extend(self.tallies.iter().map(|(scheme, tally)| {
            let shares = [tally.first_try, tally.recovered, tally.disaster]
                .map(|runs| shown(tally.share(runs)));
            [names(*scheme)[1].to_owned()]
                .into_iter()
                .chain(shares)
                .chain([shown(tally.expected_expiries())])
                .collect()
        }));
        let mut text = format!(
            "{}, seed {}. Shares of the runs, with 95% intervals.\n\n{}",
            count(own.runs as usize, "run"),
            self.seed,
            aligned(&rows, "")
        );
        text += "\nfirst try: every incident eliminated, and no response failed. recovered: the same, with retries.\n";
        text += "expected expiries: how many incidents of a run are not eliminated in time, on average.\n";
        if self.has_travel && self.tallies.len() > 1 {
            text += "Only dispatch Site counts walking. Groups and first come, first served leave it out, which flatters them.\n";
        }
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
