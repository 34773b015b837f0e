//! One frame of the console at 160×48: the hospital's, against one with 1,000 incidents and a million
//! records. Every countdown changes in every frame.

use std::error::Error;
use std::time::{Duration, Instant};

use feac::World;
use feac::internals::Screen;

const ROUNDS: usize = 15;
const FRAMES: u32 = 100;

/// 500 beds with two incidents each, and staff for half of them.
fn large_world() -> String {
    let list =
        |count, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<Vec<_>>().join(",");
    let emergency = |id: &str| {
        let on = list(500, &|bed| format!("\"bed-{bed}\""));
        format!(
            r#"(id: "{id}", on: [{on}], priority: 1, ed: "1h", responders: (roles: [["nurse"]]), task_sets: [(id: "treat", time: "1m", p: 0.999, actions: [("open", "store")])])"#
        )
    };
    format!(
        r#"World(format: 1, roles: ["nurse"], objects: [(id: "store")], subjects: [{}], entities: [{}], emergencies: [{}, {}])"#,
        list(250, &|nurse| format!(
            r#"(id: "nurse-{nurse}", roles: ["nurse"], at: ({nurse}, 2))"#
        )),
        list(500, &|bed| format!(
            r#"(id: "bed-{bed}", at: ({}, {}))"#,
            bed % 50 * 5,
            bed / 50 * 4
        )),
        emergency("fever"),
        emergency("pain"),
    )
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    for layout in ["operator", "drill", "teaching", "wall", "compact"] {
        let folder = tempfile::tempdir()?;
        let all_seven = (1..=7).map(|number| format!("raise E{number}")).collect();
        let hospital = World::from_ron(include_str!("../sample-worlds/hospital.ron"))?;
        let small = Screen::open(
            hospital,
            [all_seven].into_iter(),
            &folder.path().join("small"),
            layout,
        )
        .await?;
        let records = (0..1000).map(|_| vec!["request nurse-1 open store".to_owned(); 1000]);
        let raises = (0..500)
            .flat_map(|bed| ["fever", "pain"].map(|id| format!("raise {id}@bed-{bed}")))
            .collect();
        let large = Screen::open(
            World::from_ron(&large_world())?,
            records.chain([raises]),
            &folder.path().join("large"),
            layout,
        )
        .await?;

        let mut screens = [small, large];
        let mut best = [Duration::MAX; 2];
        for index in (0..2 * ROUNDS).map(|round| round % 2) {
            let start = Instant::now();
            for _ in 0..FRAMES {
                screens[index].frame();
            }
            best[index] = best[index].min(start.elapsed() / FRAMES);
        }
        assert!(screens[0].text().contains("7 open") && screens[1].text().contains("1000 open"));
        println!(
            "{layout:9} hospital {:.0?}, large {:.0?}: {:.2} times",
            best[0],
            best[1],
            best[1].div_duration_f64(best[0])
        );
        for screen in screens {
            screen.close().await?;
        }
    }
    Ok(())
}
