//! The key under which a plan is reused.

use serde_json::json;

use super::groups::{group, item, route, seconds};
use crate::plan::{CacheKey, GroupProblem, Plan, Tier};
use crate::text::Millis;
use crate::world::{EmergencyId, Id};

fn example() -> GroupProblem {
    let mut first = item(100.0, &[], &[(0.9, 60.0), (0.5, 40.0)]);
    first.tier = Tier {
        level: 2,
        depth: -1,
        priority: 7,
        is_renewed: false,
    };
    first.clock.raised = seconds(1.0);
    first.clock.floor = seconds(3.0);
    first.ways[1].release = seconds(30.0);
    let mut problem = group([first, item(200.0, &[], &[(0.8, 10.0)])]);
    problem.now = seconds(5.0);
    problem
}

/// The expected value is from this model of FNV-1a in Python:
///
/// ```python
/// from struct import pack
/// item = lambda *fields: pack("<QiiiqqqQ", *fields)
/// way = lambda *fields: pack("<Qdqq", *fields)
/// data = pack("<?", False) + item(0, 2, -1, 7, 1000, 100000, 3000, 2)
/// data += way(0, 0.9, 60000, 0) + way(1, 0.5, 40000, 25000)
/// data += item(1, 0, 0, 0, 0, 200000, 0, 1) + way(0, 0.8, 10000, 0)
/// h = 0xcbf29ce484222325
/// for byte in data:
///     h = (h ^ byte) * 0x100000001b3 % 2**64
/// print(h % 2**32, h >> 32)
/// ```
#[test]
fn the_stored_key_equals_an_independent_model() {
    let (plan, _) = example().plan(None);
    assert_eq!(
        json!(plan)["basis"],
        json!({"fingerprint": 2946781214_u32, "check": 1672483975_u32, "start": 5.0})
    );
}

#[test]
fn each_covered_field_changes_the_key() {
    type Change = fn(&mut GroupProblem);
    let changes: [(&str, Change); 13] = [
        ("emergency", |p| {
            p.items[1].incident.emergency = EmergencyId::from_index(9)
        }),
        ("level", |p| p.items[0].tier.level += 1),
        ("depth", |p| p.items[0].tier.depth += 1),
        ("priority", |p| p.items[0].tier.priority += 1),
        ("raised", |p| p.items[0].clock.raised.0 += 1),
        ("ed", |p| p.items[0].clock.ed.0 += 1),
        ("floor", |p| p.items[0].clock.floor.0 += 1),
        ("task set", |p| p.items[0].ways[1].task_set += 1),
        ("p", |p| p.items[0].ways[1].p = 0.5_f64.next_up()),
        ("time", |p| p.items[0].ways[1].time.0 += 1),
        ("release", |p| p.items[0].ways[1].release.0 += 1),
        ("number of ways", |p| p.items[0].ways.truncate(1)),
        ("number of items", |p| p.items.truncate(1)),
    ];
    let key = CacheKey::new(&example(), false);
    assert!(key.covers(key));
    assert!(!key.covers(CacheKey::new(&example(), true)));
    for (field, change) in changes {
        let mut problem = example();
        change(&mut problem);
        assert!(!key.covers(CacheKey::new(&problem, false)), "{field}");
    }
}

#[test]
fn a_key_covers_a_later_start_but_not_an_earlier_one() {
    let key_at = |now| {
        let problem = group([item(100.0, &[], &[(0.9, 60.0)])]);
        CacheKey::new(&GroupProblem { now, ..problem }, false)
    };
    assert!(key_at(Millis(5)).covers(key_at(Millis(6))));
    assert!(!key_at(Millis(5)).covers(key_at(Millis(4))));
}

#[test]
fn a_plan_with_a_foreign_key_is_searched_again() {
    let problem = group([
        item(100.0, &[], &[(0.9, 60.0), (0.5, 40.0)]),
        item(900.0, &[], &[(0.9, 60.0)]),
    ]);
    let (best, _) = problem.plan(None);
    // A worse route under the right key is kept, which shows that a match skips the search.
    let mut worse = best.clone();
    worse.route[0].task_set = 1;
    assert_eq!(route(&problem.plan(Some(&worse)).0), [(0, 1), (1, 0)]);

    for half in ["fingerprint", "check"] {
        let mut stored = json!(worse);
        stored["basis"][half] = json!(1);
        let foreign: Plan = serde_json::from_value(stored).unwrap();
        assert_eq!(problem.plan(Some(&foreign)).0, best, "{half}");
    }
}
