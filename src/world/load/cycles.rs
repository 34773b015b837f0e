//! Finds cycles of `after`, without recursion: a chain may be as long as the file.

use crate::world::{Emergency, EmergencyId, Id, Table};

const MOST_REPORTED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    OnPath,
    Finished,
}

pub fn find(emergencies: &Table<EmergencyId, Emergency>) -> Vec<Vec<EmergencyId>> {
    let mut marks = vec![Mark::Unseen; emergencies.count()];
    let mut cycles = Vec::new();
    for start in emergencies.keys() {
        if marks[start.index()] != Mark::Unseen {
            continue;
        }
        let mut path = vec![(start, emergencies[start].after.iter())];
        while let Some((current, prerequisites)) = path.last_mut() {
            marks[current.index()] = Mark::OnPath;
            match prerequisites
                .next()
                .map(|&next| (next, marks[next.index()]))
            {
                Some((next, Mark::Unseen)) => path.push((next, emergencies[next].after.iter())),
                Some((next, Mark::OnPath)) if cycles.len() < MOST_REPORTED => {
                    cycles.push(
                        path.iter()
                            .map(|(id, _)| *id)
                            .skip_while(|&id| id != next)
                            .collect(),
                    );
                }
                Some(_) => {}
                None => {
                    marks[current.index()] = Mark::Finished;
                    path.pop();
                }
            }
        }
    }
    cycles
}
