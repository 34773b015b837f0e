//! One access decision from string ids, beside cedar-policy and casbin.
//!
//!     cargo run --release --manifest-path benches/peers/Cargo.toml --example decisions

use std::collections::{HashMap, HashSet};
use std::hint::black_box;
use std::process::Command;

use casbin::{CoreApi, MgmtApi};
use cedar_policy as cedar;
use cpu_time::ThreadTime;
use feac_peers::{Request, USERS, requests, with_feac};

const ROUNDS: usize = 7;

/// One policy for the whole site, with the type names and the action parsed beforehand.
fn with_cedar(users: usize) -> impl Fn(&str, &str, &str) -> bool {
    let [user_type, role_type, data_type, action_type] = ["User", "Role", "Data", "Action"]
        .map(|name| name.parse::<cedar::EntityTypeName>().unwrap());
    let uid = |kind: &cedar::EntityTypeName, id: &str| {
        cedar::EntityUid::from_type_name_and_id(kind.clone(), cedar::EntityId::new(id))
    };
    let role = |role: usize| uid(&role_type, &format!("role{role}"));
    let user = |user: usize| {
        cedar::Entity::new_no_attrs(
            uid(&user_type, &format!("user{user}")),
            HashSet::from([role(user / 10)]),
        )
    };
    let object = |object: usize| {
        let readers = (10 * object..10 * object + 10)
            .map(role)
            .map(cedar::RestrictedExpression::new_entity_uid);
        let attributes = HashMap::from([(
            "readers".into(),
            cedar::RestrictedExpression::new_set(readers),
        )]);
        cedar::Entity::new(
            uid(&data_type, &format!("data{object}")),
            attributes,
            HashSet::new(),
        )
        .unwrap()
    };
    let roles = (0..users / 10).map(role).map(cedar::Entity::with_uid);
    let entities = (0..users)
        .map(user)
        .chain(roles)
        .chain((0..users / 100).map(object));
    let entities = cedar::Entities::from_entities(entities, None).unwrap();
    let policies: cedar::PolicySet =
        "permit(principal, action, resource) when { principal in resource.readers };"
            .parse()
            .unwrap();
    let authorizer = cedar::Authorizer::new();
    let read = uid(&action_type, "read");
    move |user, _, object| {
        let user = uid(&user_type, user);
        let object = uid(&data_type, object);
        let request =
            cedar::Request::new(user, read.clone(), object, cedar::Context::empty(), None).unwrap();
        authorizer
            .is_authorized(&request, &policies, &entities)
            .decision()
            == cedar::Decision::Allow
    }
}

/// Grants are edges of the role graph, so that no list of policies is scanned.
fn with_casbin(users: usize) -> impl Fn(&str, &str, &str) -> bool {
    const MODEL: &str = "[request_definition]\nr = sub, obj, act\n[policy_definition]\np = act\n\
        [role_definition]\ng = _, _\n[policy_effect]\ne = some(where (p.eft == allow))\n\
        [matchers]\nm = r.act == p.act && g(r.sub, r.obj)";
    let members = (0..users).map(|user| vec![format!("user{user}"), format!("role{}", user / 10)]);
    let grants =
        (0..users / 10).map(|role| vec![format!("role{role}"), format!("data{}", role / 10)]);
    let enforcer = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(async {
            let model = casbin::DefaultModel::from_str(MODEL).await.unwrap();
            let mut enforcer = casbin::Enforcer::new(model, casbin::MemoryAdapter::default())
                .await
                .unwrap();
            enforcer.add_policy(vec!["read".into()]).await.unwrap();
            enforcer
                .add_grouping_policies(members.chain(grants).collect())
                .await
                .unwrap();
            enforcer
        });
    move |user, op, object| enforcer.enforce((user, object, op)).unwrap()
}

/// Nanoseconds of CPU time for each request. Every answer is checked.
fn round(requests: &[Request], decide: &impl Fn(&str, &str, &str) -> bool) -> f64 {
    let started = ThreadTime::now();
    for request in requests {
        let answer = decide(
            black_box(&request.user),
            black_box("read"),
            black_box(&request.object),
        );
        assert_eq!(
            answer, request.allowed,
            "{} reads {}",
            request.user, request.object
        );
    }
    started.elapsed().as_nanos() as f64 / requests.len() as f64
}

fn main() {
    println!("  users  feac ns  cedar ns  casbin ns  ratio to the faster");
    for users in USERS {
        let requests = requests(users);
        let feac = with_feac(users);
        let cedar = with_cedar(users);
        let casbin = with_casbin(users);
        // The three take turns, so that a busy spell on the machine slows them alike.
        let rounds: Vec<[f64; 3]> = (0..ROUNDS)
            .map(|_| {
                [
                    round(&requests, &feac),
                    round(&requests, &cedar),
                    round(&requests, &casbin),
                ]
            })
            .collect();
        let [feac, cedar, casbin] = [0, 1, 2].map(|engine| {
            let mut times: Vec<f64> = rounds.iter().map(|times| times[engine]).collect();
            times.sort_by(f64::total_cmp);
            times[ROUNDS / 2]
        });
        println!(
            "{users:7} {feac:8.0} {cedar:9.0} {casbin:10.0} {:6.1}",
            cedar.min(casbin) / feac
        );
    }
    // In a program of its own, since a counting allocator would slow the peers.
    let mut count = Command::new(env!("CARGO"));
    count
        .args(["run", "--quiet", "--release", "--example", "allocations"])
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    assert!(count.status().unwrap().success());
}
