//! The table of all panes.

use super::pane::{ListPane, Pane};
use super::{
    alarms, audit, grants, graph, groups, log, map, people, script, signals, status, tables,
    timeline,
};
use crate::console::keys::{Binding, KeyAction, Needs, PaneId};

// The panes that other parts of the console refer to.
pub const GROUPS: PaneId = PaneId::new("Groups");
pub const ALARMS: PaneId = PaneId::new("Alarms");
pub const AUDIT: PaneId = PaneId::new("Audit");
pub const PEOPLE: PaneId = PaneId::new("People");
pub const MAP: PaneId = PaneId::new("Map");
pub const SCRIPT: PaneId = PaneId::new("Script");

pub struct PaneSpec {
    /// Its name in layout files.
    pub id: PaneId,
    /// What its border says.
    title: &'static str,
    shortcut: Option<Shortcut>,
    pub create: fn() -> Box<dyn Pane>,
}

/// The key binding that goes to a pane.
#[derive(Clone, Copy)]
struct Shortcut {
    /// Its name under `keys` in layout files.
    name: &'static str,
    keys: &'static [&'static str],
    help: &'static str,
}

const fn shortcut(
    name: &'static str,
    keys: &'static [&'static str],
    help: &'static str,
) -> Option<Shortcut> {
    Some(Shortcut { name, keys, help })
}

fn create<P: Pane + Default + 'static>() -> Box<dyn Pane> {
    Box::new(P::default())
}

pub const PANES: &[PaneSpec] = &[
    PaneSpec {
        id: GROUPS,
        title: "Groups",
        shortcut: shortcut("groups", &["1"], "Groups: incidents, the worst first"),
        create: create::<ListPane<groups::Groups>>,
    },
    PaneSpec {
        id: PaneId::new("Graph"),
        title: "Graph",
        shortcut: shortcut("graph", &["2"], "Graph: the group's possible orders"),
        create: create::<graph::GraphPane>,
    },
    PaneSpec {
        id: PaneId::new("Grants"),
        title: "Grants",
        shortcut: shortcut("grants", &["3"], "Grants: who may do what, until when"),
        create: create::<ListPane<grants::Grants>>,
    },
    PaneSpec {
        id: AUDIT,
        title: "Audit",
        shortcut: shortcut("audit", &["4"], "Audit: the journal"),
        create: create::<audit::AuditPane>,
    },
    PaneSpec {
        id: PaneId::new("Timeline"),
        title: "Timeline",
        shortcut: shortcut("timeline", &["5"], "Timeline: what was, and is planned"),
        create: create::<timeline::TimelinePane>,
    },
    PaneSpec {
        id: PaneId::new("Tables"),
        title: "Tables",
        shortcut: shortcut("tables", &["6"], "Tables: the paper's roles and rules"),
        create: create::<tables::TablesPane>,
    },
    PaneSpec {
        id: PaneId::new("Signals"),
        title: "Signals",
        shortcut: shortcut("signals", &["7"], "Signals: the sensors"),
        create: create::<ListPane<signals::Signals>>,
    },
    PaneSpec {
        id: SCRIPT,
        title: "Script",
        shortcut: shortcut("script", &["8"], "Script: a drill's injects"),
        create: create::<ListPane<script::Cues>>,
    },
    PaneSpec {
        id: PaneId::new("Log"),
        title: "Log",
        shortcut: shortcut("log", &["9"], "Log: diagnostics"),
        create: create::<log::LogPane>,
    },
    PaneSpec {
        id: ALARMS,
        title: "Alarms",
        shortcut: shortcut("alarms", &["0"], "Alarms: what needs a person"),
        create: create::<ListPane<alarms::Alarms>>,
    },
    PaneSpec {
        id: PEOPLE,
        title: "People",
        shortcut: shortcut("people", &["P"], "People: who is free, and who is where"),
        create: create::<ListPane<people::People>>,
    },
    PaneSpec {
        id: MAP,
        title: "Map",
        shortcut: shortcut("map", &["M"], "Map: incidents and people by place"),
        create: create::<map::MapPane>,
    },
    PaneSpec {
        id: PaneId::new("Status"),
        title: "Status",
        shortcut: None,
        create: create::<status::StatusPane>,
    },
];

pub fn ids() -> impl Iterator<Item = PaneId> + Clone {
    PANES.iter().map(|spec| spec.id)
}

pub fn title(pane: PaneId) -> &'static str {
    let spec = PANES.iter().find(|spec| spec.id == pane);
    spec.map_or(pane.name(), |spec| spec.title)
}

/// The key bindings that go to panes.
pub fn bindings() -> Vec<Binding> {
    let binding = |spec: &PaneSpec| {
        let Shortcut { name, keys, help } = spec.shortcut?;
        Some(Binding {
            action: KeyAction::Show(spec.id),
            name,
            keys,
            needs: Needs::Nothing,
            help,
        })
    };
    PANES.iter().filter_map(binding).collect()
}
