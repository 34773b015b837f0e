//! The worlds and scenarios that are built into the binary.

use crate::text::TextFile;
use crate::text::cells::aligned;
use crate::world::WorldSource;

/// A file's name, and its text.
pub type SampleFile = (&'static str, &'static str);

macro_rules! sample {
    ($name:literal) => {
        ($name, include_str!(concat!("../../sample-worlds/", $name)))
    };
}

pub struct SampleWorld {
    pub world: SampleFile,
    pub roster: Option<SampleFile>,
    pub places: Option<SampleFile>,
    about: &'static str,
    pub scenarios: &'static [(SampleFile, &'static str)],
}

pub const SAMPLES: [SampleWorld; 7] = [
    SampleWorld {
        world: sample!("hospital.ron"),
        roster: None,
        places: None,
        about: "the paper's intensive care unit, and a monitor with a spare",
        scenarios: &[
            (
                sample!("hospital-demo.ron"),
                "the demo: a fire, two patients and a substitution",
            ),
            (
                sample!("hospital-all-seven.ron"),
                "the paper's seven emergencies at once",
            ),
        ],
    },
    SampleWorld {
        world: sample!("sensor-net.ron"),
        roster: None,
        places: None,
        about: "the paper's sensor network",
        scenarios: &[
            (
                sample!("sensor-net-heatwave.ron"),
                "a hot afternoon ends a cluster head",
            ),
            (
                sample!("sensor-net-swap.ron"),
                "the bare swap of a cluster head",
            ),
        ],
    },
    SampleWorld {
        world: sample!("water-plant.ron"),
        roster: None,
        places: None,
        about: "tanks and pumps, with detection rules and alert labels",
        scenarios: &[(
            sample!("water-plant-night.ron"),
            "a pump fails on the night shift",
        )],
    },
    SampleWorld {
        world: sample!("offshore-platform.ron"),
        roster: None,
        places: None,
        about: "two zones, scarce equipment, and crews of several",
        scenarios: &[(
            sample!("offshore-gas-leak.ron"),
            "a leak ignites while a worker lies injured",
        )],
    },
    SampleWorld {
        world: sample!("general-hospital.ron"),
        roster: Some(sample!("general-hospital-staff.csv")),
        places: Some(sample!("general-hospital-beds.csv")),
        about: "200 beds on eight wards, with lists of staff and beds",
        scenarios: &[(
            sample!("general-hospital-night.ron"),
            "a ward fire on a busy night",
        )],
    },
    SampleWorld {
        world: sample!("care-home.ron"),
        roster: Some(sample!("care-home-staff.csv")),
        places: Some(sample!("care-home-residents.csv")),
        about: "40 residents and 12 staff, all in spreadsheets",
        scenarios: &[(
            sample!("care-home-night.csv"),
            "a night drill for two teams, as a spreadsheet",
        )],
    },
    SampleWorld {
        world: sample!("lesson.ron"),
        roster: None,
        places: None,
        about: "one doctor and two patients, small enough to work out by hand",
        scenarios: &[
            (
                sample!("lesson-order.ron"),
                "planning the order beats first come, first served",
            ),
            (
                sample!("lesson-site.ron"),
                "dispatch Site beats planning each patient alone",
            ),
        ],
    },
];

/// What `feac init` writes when no sample is named.
pub const STARTER: [SampleFile; 4] = [
    sample!("starter/world.ron"),
    sample!("starter/staff.csv"),
    sample!("starter/scenario.ron"),
    sample!("starter/injects.csv"),
];

/// The name by which a sample is asked for.
pub fn name((file, _): SampleFile) -> &'static str {
    file.trim_end_matches(".ron").trim_end_matches(".csv")
}

pub fn text((name, text): SampleFile) -> TextFile {
    TextFile::new(name, text)
}

pub fn scenarios() -> impl Iterator<Item = SampleFile> {
    SAMPLES
        .iter()
        .flat_map(|sample| sample.scenarios)
        .map(|(file, _)| *file)
}

impl SampleWorld {
    pub fn named(wanted: &str) -> Option<&'static Self> {
        SAMPLES.iter().find(|sample| name(sample.world) == wanted)
    }

    pub fn source(&self) -> WorldSource {
        WorldSource {
            world: text(self.world),
            roster: self.roster.map(text),
            places: self.places.map(text),
            dispatch: None,
        }
    }
}

pub fn listing() -> String {
    let rows = SAMPLES.iter().flat_map(|sample| {
        let scenarios = sample
            .scenarios
            .iter()
            .map(|(file, about)| vec![format!("  {}", name(*file)), format!("scenario: {about}")]);
        [vec![
            name(sample.world).to_owned(),
            format!("world: {}", sample.about),
        ]]
        .into_iter()
        .chain(scenarios)
    });
    aligned(&rows.collect::<Vec<_>>(), "")
}
