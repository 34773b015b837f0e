//! The output of `feac simulate`.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use super::advice;
use crate::drill::{Advice, Share, Tally};
use crate::engine::Policy;
use crate::text::cells::aligned;
use crate::text::{Millis, Name, count};
use crate::world::{Dispatch, World};

const MAX_ROWS: usize = 10;

pub struct Simulation<'w> {
    pub world: &'w World,
    pub advice: Option<Advice>,
    pub seed: u64,
    /// FEAC under the dispatch in force first, then what it is compared with.
    pub tallies: Vec<(Scheme, Tally)>,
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
    let failures = |runs_of: fn(&(u64, u64)) -> u64| {
        let ranked = tally
            .failures
            .iter()
            .filter(|(_, runs)| runs_of(runs) > 0)
            .sorted_by_key(|(_, runs)| std::cmp::Reverse(runs_of(runs)));
        Value::from_iter(ranked.map(|((entity, cause), runs)| json!({ "entity": entity, "cause": cause, "share": tally.share(runs_of(runs)).value })))
    };
    json!({
        "runs": tally.runs, "first_try": first_try.value, "recovered": recovered.value, "disaster": disaster.value,
        "expected_expiries": tally.expected_expiries().value, "unfinished": tally.unfinished,
        "intervals": { "first_try": first_try.interval, "recovered": recovered.interval, "disaster": disaster.interval, "expected_expiries": tally.expected_expiries().interval },
        "expired": Value::from_iter(tally.expired.iter().map(|(incident, &runs)| (incident.as_str(), tally.share(runs).value))),
        "waited_for_responders": waits(&tally.responder_waits), "waited_for_objects": waits(&tally.object_waits),
        "disaster_causes": failures(|runs| runs.1), "failed_entities": failures(|runs| runs.0),
    })
}

impl Simulation<'_> {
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
        if let Some(advice) = &self.advice {
            json["advice"] = advice::json(advice, self.world, true);
            json["no_clear_gain"] = advice::json(advice, self.world, false);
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
        if self.world.has_travel() && self.tallies.len() > 1 {
            text += "Only dispatch Site counts walking. Groups and first come, first served leave it out, which flatters them.\n";
        }
        let mut section = |title: &str, most: usize, rows: Vec<(u64, Vec<String>)>| {
            let more = rows.len().saturating_sub(most);
            let rows = rows
                .into_iter()
                .sorted_by_key(|(runs, _)| std::cmp::Reverse(*runs))
                .take(most)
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
        let failures = |runs_of: fn(&(u64, u64)) -> u64| {
            let rows = own
                .failures
                .iter()
                .map(|(failure, runs)| (failure, runs_of(runs)))
                .filter(|(_, runs)| *runs > 0);
            let row = |((entity, cause), runs): (&(Name, Name), u64)| {
                let cause = cause.replace(
                    "its P-value is 0",
                    "no order of its incidents is in time (its P-value is 0)",
                );
                (runs, vec![entity.to_string(), in_runs(runs), cause])
            };
            rows.map(row).collect_vec()
        };
        if own.disaster > 0 {
            section("Causes of a disaster", usize::MAX, failures(|runs| runs.1));
        } else if !own.failures.is_empty() {
            section(
                "Entities that fail, and have no substitute",
                MAX_ROWS,
                failures(|runs| runs.0),
            );
        }
        section(
            "Incidents that expire",
            MAX_ROWS,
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
            section(title, MAX_ROWS, waits.iter().map(row).collect());
        }
        if own.unfinished > 0 {
            text += &format!(
                "\n{} did not end within the limit, and count as not recovered.\n",
                count(own.unfinished as usize, "run")
            );
        }
        if let Some(advice) = &self.advice {
            text += &advice::text(advice, self.world, own);
        }
        text
    }
}
