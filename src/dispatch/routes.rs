//! A schedule for people who walk alone from job to job: a route for each, which reaches as many
//! jobs in time as can be found. Parts of the routes are torn out and filled again, over and over.
//!
//! It leaves objects, groups and less urgent jobs out, so its result is only one more schedule to judge.

use itertools::Itertools;

use super::Set;
use super::random::Random;
use super::schedule::{Entry, Schedule};
use super::situation::Situation;
use super::supply::Preference;

const MIN_JOBS: usize = 4;
/// The work is this much, and more for each job that no earlier search has placed.
const BASE_WORK: u64 = 1_500;
const WORK_PER_NEW_JOB: u64 = 12_000;
/// Trying a job at this many places in a route is one unit of work.
const PLACES_PER_WORK: u64 = 25;
const MAX_TORN_OUT: usize = 12;
/// At first, routes that are worse by this much of one job are often kept. In the end they seldom are.
const FIRST_TEMPERATURE: f64 = 0.15;
const LAST_TEMPERATURE: f64 = 0.02;

/// Times are in milliseconds.
struct Stop {
    job: usize,
    place: usize,
    /// How long it keeps someone on average.
    stay: f64,
    last_arrival: f64,
    people: Set,
}

struct Walker {
    person: usize,
    place: usize,
    free_from: f64,
    /// Milliseconds a metre.
    pace: f64,
}

#[derive(Clone, Default)]
struct Route {
    stops: Vec<usize>,
    /// When the walker leaves for each stop, and last when they are done.
    departures: Vec<f64>,
    /// How much later each stop could be reached, without it or a later one being missed.
    slacks: Vec<f64>,
}

struct Routing {
    stops: Vec<Stop>,
    walkers: Vec<Walker>,
    /// From each place to each stop.
    metres: Vec<f64>,
    random: Random,
    places_tried: u64,
}

/// `None` if the problem is not of this kind. `intended` has the routes to begin from.
pub fn schedule(situation: &Situation<'_>, intended: &Schedule, new_jobs: u64) -> Option<Schedule> {
    let mut routing = Routing::new(situation)?;
    let mut routes = vec![Route::default(); routing.walkers.len()];
    routing.follow(&mut routes, intended);
    let work =
        BASE_WORK + WORK_PER_NEW_JOB * new_jobs.min(routing.stops.len() as u64).saturating_sub(1);
    // The work that is needed grows faster than the number of jobs.
    let work = BASE_WORK.max(work * routing.stops.len() as u64 / 64);
    let routes = routing.improve(routes, work * PLACES_PER_WORK);
    situation.model.spend(work);

    let planned = routes
        .iter()
        .zip(&routing.walkers)
        .flat_map(|(route, walker)| {
            route
                .stops
                .iter()
                .zip(&route.departures)
                .map(|(&stop, &departure)| (departure, stop, walker.person))
        });
    let planned = planned.sorted_by(|a, b| a.0.total_cmp(&b.0));
    let planned = planned
        .map(|(_, stop, person)| Entry {
            job: routing.stops[stop].job,
            way: None,
            person: Some(person),
        })
        .collect_vec();
    let routed: Set = planned.iter().map(|entry| entry.job).collect();
    let others = (0..situation.model.jobs.len()).filter(|&job| !routed.contains(job));
    let (running, waiting): (Vec<_>, Vec<_>) = others
        .map(|job| Entry {
            job,
            way: None,
            person: None,
        })
        .partition(|entry| situation.running().contains(entry.job));
    Some(Schedule {
        entries: [running, planned, waiting].concat(),
        preference: Preference::FirstToArrive,
    })
}

impl Routing {
    fn new(situation: &Situation<'_>) -> Option<Self> {
        let model = situation.model;
        let waiting = situation.at_stake() - situation.running();
        let stop = |job: usize| {
            let rules = &model.jobs[job];
            let figures = (0..rules.ways.len()).map(|way| situation.figures(job, way));
            let (p, time) = figures.min_by_key(|(p, time)| time.scaled(1.0 / p))?;
            let last_arrival = (situation.deadline(job) - time).0 as f64;
            let people = rules.candidates.responsive();
            let is_possible =
                last_arrival >= 0.0 && !people.is_empty() && situation.is_unblocked(job);
            is_possible.then(|| Stop {
                job,
                place: rules.group,
                stay: time.0 as f64 / p.max(0.25),
                last_arrival,
                people,
            })
        };
        let mut stops = waiting
            .iter()
            .filter(|_| model.has_travel)
            .filter_map(stop)
            .collect_vec();
        let level = model.jobs[stops.first()?.job].tier.level;
        stops.retain(|stop| model.jobs[stop.job].tier.level == level);
        let people = stops
            .iter()
            .fold(Set::EMPTY, |people, stop| people | stop.people);
        let is_alone = |stop: &Stop| model.jobs[stop.job].crew.full == 1;
        if stops.len() < MIN_JOBS.max(people.len() + 1) || !stops.iter().all(is_alone) {
            return None;
        }
        let walker = |person: usize| {
            let mut runs = situation
                .runs()
                .iter()
                .filter(|run| model.jobs[run.job].tier.level <= level);
            let run = runs.find(|run| run.members().contains(person));
            Walker {
                person,
                place: run.map_or(situation.place_of(person), |run| model.jobs[run.job].group),
                free_from: run.map_or(0.0, |run| run.end.0 as f64),
                pace: model.people[person]
                    .speed
                    .map_or(0.0, |speed| 1000.0 / speed),
            }
        };
        let metres = model.places.iter().flat_map(|&from| {
            stops.iter().map(move |stop| {
                crate::world::distance(from, model.places[stop.place]).unwrap_or(0.0)
            })
        });
        Some(Self {
            metres: metres.collect(),
            walkers: people.iter().map(walker).collect(),
            stops,
            random: Random::default(),
            places_tried: 0,
        })
    }

    /// The place from which the walker sets out for the stop at `index` of the route.
    #[inline]
    fn place_before(&self, walker: &Walker, route: &Route, index: usize) -> usize {
        index
            .checked_sub(1)
            .map_or(walker.place, |before| self.stops[route.stops[before]].place)
    }

    #[inline]
    fn walk(&self, walker: &Walker, from: usize, stop: usize) -> f64 {
        self.metres[from * self.stops.len() + stop] * walker.pace
    }

    /// Works out the route's times, and drops the stops that would be missed.
    fn time(&self, walker: usize, route: &mut Route) {
        let walker = &self.walkers[walker];
        let Route {
            stops,
            departures,
            slacks,
        } = route;
        departures.clear();
        slacks.clear();
        let mut now = walker.free_from;
        let mut place = walker.place;
        stops.retain(|&index| {
            let stop = &self.stops[index];
            let arrival = now + self.walk(walker, place, index).round();
            let is_in_time = arrival <= stop.last_arrival;
            if is_in_time {
                departures.push(now);
                slacks.push(stop.last_arrival - arrival);
                now = arrival + stop.stay;
                place = stop.place;
            }
            is_in_time
        });
        departures.push(now);
        for index in (1..slacks.len()).rev() {
            slacks[index - 1] = slacks[index - 1].min(slacks[index]);
        }
    }

    fn follow(&self, routes: &mut [Route], intended: &Schedule) {
        for (index, (walker, route)) in self.walkers.iter().zip(routes).enumerate() {
            let own = intended
                .entries
                .iter()
                .filter(|entry| entry.person == Some(walker.person));
            let stop_of = |entry: &Entry| {
                self.stops
                    .iter()
                    .position(|stop| stop.job == entry.job && stop.people.contains(walker.person))
            };
            route.stops = own.filter_map(stop_of).collect();
            self.time(index, route);
        }
    }

    /// Where the stop adds the least time: that time, the route, and the place in it.
    fn best_place(&mut self, routes: &[Route], index: usize) -> Option<(f64, usize, usize)> {
        let stop = &self.stops[index];
        let mut best = None;
        let mut least = f64::INFINITY;
        for (number, (walker, route)) in self.walkers.iter().zip(routes).enumerate() {
            self.places_tried += 1;
            if !stop.people.contains(walker.person) {
                continue;
            }
            let departures = route.departures.iter().enumerate();
            for (place, departure) in
                departures.take_while(|(_, departure)| **departure <= stop.last_arrival)
            {
                self.places_tried += 1;
                let from = self.place_before(walker, route, place);
                let walk = self.walk(walker, from, index);
                let detour = route.stops.get(place).map_or(0.0, |&next| {
                    self.walk(walker, stop.place, next) - self.walk(walker, from, next)
                });
                let added = walk + stop.stay + detour;
                if added < least
                    && departure + walk <= stop.last_arrival
                    && route.slacks.get(place).is_none_or(|&slack| added <= slack)
                {
                    least = added;
                    best = Some((added, number, place));
                }
            }
        }
        best
    }

    /// Adds stops until none fits. Each time it takes about the cheapest, by a measure with some noise.
    fn fill(&mut self, routes: &mut [Route]) {
        let routed: Set = routes
            .iter()
            .flat_map(|route| &route.stops)
            .copied()
            .collect();
        let mut left = (0..self.stops.len()).collect::<Set>() - routed;
        let noise = self.random.fraction() * 2.0;
        let mut offers = Vec::new();
        while !left.is_empty() {
            offers.clear();
            for stop in left.iter() {
                match self.best_place(routes, stop) {
                    Some((added, ..)) => {
                        offers.push((added * (1.0 + noise * self.random.fraction()), stop))
                    }
                    None => left.remove(stop),
                }
            }
            offers.sort_by(|a, b| a.0.total_cmp(&b.0));
            // Several are placed before the rest are priced again.
            for &(_, stop) in offers.iter().take(1 + offers.len() / 8) {
                left.remove(stop);
                if let Some((_, number, place)) = self.best_place(routes, stop) {
                    routes[number].stops.insert(place, stop);
                    self.time(number, &mut routes[number]);
                }
            }
        }
    }

    /// Tears out some stops: those near one stop, or a stretch of a route. Or two routes change their ends.
    fn tear(&mut self, routes: &mut [Route]) {
        let count = 1 + self.random.below(MAX_TORN_OUT);
        let first = self.random.below(routes.len());
        let second = self.random.below(routes.len());
        match self.random.below(5) {
            0 | 1 => {
                let centre = self.stops[self.random.below(self.stops.len())].place;
                let metres = |stop: &usize| self.metres[centre * self.stops.len() + stop];
                let routed = routes.iter().flat_map(|route| &route.stops).copied();
                let torn: Set = routed
                    .k_smallest_by(count, |a, b| metres(a).total_cmp(&metres(b)))
                    .collect();
                for route in routes.iter_mut() {
                    route.stops.retain(|&stop| !torn.contains(stop));
                }
            }
            2 if first != second => {
                let cut = self.random.below(routes[first].stops.len() + 1);
                let moment = routes[first].departures[cut];
                let other_cut = routes[second]
                    .departures
                    .partition_point(|&departure| departure < moment);
                let other_cut = other_cut
                    .saturating_sub(self.random.below(2))
                    .min(routes[second].stops.len());
                let end = routes[first].stops.split_off(cut);
                let other_end = routes[second].stops.split_off(other_cut);
                for (number, end) in [(first, other_end), (second, end)] {
                    let person = self.walkers[number].person;
                    routes[number].stops.extend(
                        end.into_iter()
                            .filter(|&stop| self.stops[stop].people.contains(person)),
                    );
                }
            }
            _ => {
                for number in [first, second] {
                    let stops = &mut routes[number].stops;
                    let from = self.random.below(stops.len());
                    stops.drain(from..stops.len().min(from + count.div_ceil(2)));
                }
            }
        }
        for (number, route) in routes.iter_mut().enumerate() {
            self.time(number, route);
        }
        // A stop that is forced in leads to a part of the site that cheap additions would never reach.
        let stop = self.random.below(self.stops.len());
        if !routes.iter().any(|route| route.stops.contains(&stop))
            && let Some((_, number, place)) = self.best_place(routes, stop)
        {
            routes[number].stops.insert(place, stop);
            self.time(number, &mut routes[number]);
        }
    }

    /// The number of stops, less a share for the time that they take.
    fn value(routes: &[Route], time_of_one_stop: f64) -> (usize, f64) {
        let count: usize = routes.iter().map(|route| route.stops.len()).sum();
        let time: f64 = routes
            .iter()
            .filter_map(|route| route.departures.last())
            .sum();
        (count, count as f64 - 0.5 * time / time_of_one_stop)
    }

    fn improve(&mut self, mut current: Vec<Route>, places_to_try: u64) -> Vec<Route> {
        self.fill(&mut current);
        let count: usize = current.iter().map(|route| route.stops.len()).sum();
        let spans = current
            .iter()
            .filter_map(|route| Some(route.departures.last()? - route.departures.first()?));
        let time_of_one_stop = (spans.sum::<f64>() / count.max(1) as f64).max(1.0);
        let value = |routes: &[Route]| Self::value(routes, time_of_one_stop);
        let mut best = current.clone();
        let mut trial = current.clone();
        while self.places_tried < places_to_try && value(&best).0 < self.stops.len() {
            self.places_tried += 4 * self.stops.len() as u64;
            for (trial, current) in trial.iter_mut().zip(&current) {
                trial.stops.clone_from(&current.stops);
                trial.departures.clone_from(&current.departures);
            }
            self.tear(&mut trial);
            self.fill(&mut trial);
            if value(&trial) > value(&best) {
                best.clone_from(&trial);
            }
            let progress = self.places_tried as f64 / places_to_try as f64;
            let temperature = FIRST_TEMPERATURE + (LAST_TEMPERATURE - FIRST_TEMPERATURE) * progress;
            // The product of two fractions spreads like the usual logarithm, and is the same on every machine.
            let allowance = 4.0 * temperature * self.random.fraction() * self.random.fraction();
            if value(&trial).1 + allowance >= value(&current).1 {
                std::mem::swap(&mut current, &mut trial);
            }
        }
        best
    }
}
