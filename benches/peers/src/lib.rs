//! The site on which decisions are measured: user `i` has role `i / 10`, and role `j` may read object
//! `j / 10`. Half of the requests are allowed.

use std::fmt::Write;
use std::time::UNIX_EPOCH;

use feac::{Engine, Millis, World};

pub const USERS: [usize; 3] = [1000, 10_000, 100_000];
const REQUESTS: usize = 100_000;

pub struct Request {
    pub user: String,
    pub object: String,
    pub allowed: bool,
}

/// Users in a scattered order, so that a large site does not fit the nearest caches.
pub fn requests(users: usize) -> Vec<Request> {
    let objects = users / 100;
    let mut random = fastrand::Rng::with_seed(1);
    let mut requests: Vec<Request> = (0..REQUESTS)
        .map(|index| {
            let user = random.usize(..users);
            let allowed = index % 2 == 0;
            let object = (user / 100 + if allowed { 0 } else { random.usize(1..objects) }) % objects;
            Request {
                user: format!("user{user}"),
                object: format!("data{object}"),
                allowed,
            }
        })
        .collect();
    random.shuffle(&mut requests);
    // Copied, so that the strings lie in memory in the order in which they are asked.
    let copy = |asked: &Request| Request {
        user: asked.user.clone(),
        object: asked.object.clone(),
        ..*asked
    };
    requests.iter().map(copy).collect()
}

pub fn with_feac(users: usize) -> impl Fn(&str, &str, &str) -> bool {
    let mut text = String::from(r#"World(format: 1, name: "Decisions", roles: ["#);
    (0..users / 10).for_each(|role| write!(text, r#""role{role}","#).unwrap());
    text += "], subjects: [";
    (0..users).for_each(|user| {
        write!(text, r#"(id: "user{user}", roles: ["role{}"]),"#, user / 10).unwrap()
    });
    text += "], objects: [";
    for object in 0..users / 100 {
        let entry = |role| format!(r#"(role: "role{role}", ops: ["read"]),"#);
        let acl: String = (10 * object..10 * object + 10).map(entry).collect();
        write!(text, r#"(id: "data{object}", acl: [{acl}]),"#).unwrap();
    }
    let engine = Engine::new(World::from_ron(&(text + "])")).unwrap(), UNIX_EPOCH);
    move |user, op, object| engine.decide(Millis::ZERO, user, op, object).is_allowed()
}
