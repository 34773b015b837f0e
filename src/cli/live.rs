//! A live site: its files, its reloading, and `feac serve` with or without a cluster.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::{ConnectionArgs, ServeArgs};
use super::connections::Connections;
use super::inputs::{self, Loaded};
use super::output::{CliError, print_message, print_warnings, printable_path};
use super::running::{run_until_stopped, with_runtime};
use crate::cluster::{Member, Target, TargetOptions};
use crate::journal::{Archive, Folder};
use crate::runtime::{LiveOptions, ReadSiteFiles, Running, SiteFiles};
use crate::text::{Problem, Problems};
use crate::world::World;

const DEFAULT_ADDRESS: &str = "127.0.0.1:7400";

pub struct LiveSite {
    path: PathBuf,
    journal: PathBuf,
    world: Arc<World>,
}

/// A journal that was begun on a sample keeps the world that it stored, so that an upgrade changes no
/// running site's rules.
fn stored_in_place_of_sample(sample: &World, journal: &Path) -> Option<World> {
    // What is wrong with a journal is reported when it is opened.
    let stored = Archive::latest_world(journal)?;
    (stored.name() == sample.name() && !stored.source.has_same_text(&sample.source))
        .then_some(stored)
}

/// The world that a live run in `journal` would take from `path`.
pub fn live_world(path: &Path, journal: &Path) -> Loaded<World> {
    let (mut world, mut warnings) = inputs::world(path, None)?;
    if let Some(name) = inputs::sample_name(path)
        && let Some(stored) = stored_in_place_of_sample(&world, journal)
    {
        let help = format!(
            "to change to the present one, run `feac init DIR --from {name}`, and start on DIR/world.ron"
        );
        warnings.push(
            Problem::in_file(
                name,
                "this journal keeps the version of the sample that it stored",
            )
            .with_help(help)
            .into_warning(),
        );
        world = stored;
    }
    if world.settings.on_disaster.is_none() {
        let help = "add `on_disaster: Contain` to lose just the entity that fails, or `on_disaster: DisableAll` to deny every request";
        let problem = Problem::in_file(
            &printable_path(path),
            "a live run needs the world's settings to state `on_disaster`",
        );
        return Err(problem.with_help(help).into());
    }
    Ok((world, warnings))
}

impl LiveSite {
    pub fn read(path: &Path, journal: &Path) -> Result<Self, Problems> {
        let world = print_warnings(live_world(path, journal)?);
        if let Some(note) = world.settings.format_note() {
            print_message(note);
        }
        Ok(Self {
            path: path.to_owned(),
            journal: journal.to_owned(),
            world: Arc::new(world),
        })
    }

    fn reader(&self, connections: &Connections) -> ReadSiteFiles {
        let path = self.path.clone();
        let journal = self.journal.clone();
        let service = connections.service().cloned();
        Arc::new(move || {
            let (world, warnings) = live_world(&path, &journal)?;
            let apply_certificate = service
                .as_ref()
                .map(|service| service.read_certificate())
                .transpose()?;
            if !warnings.is_empty() {
                tracing::warn!("{warnings}");
            }
            Ok(SiteFiles {
                world: Arc::new(world),
                apply_others: Box::new(move || {
                    apply_certificate.into_iter().for_each(|apply| apply())
                }),
            })
        })
    }

    pub async fn start(
        &self,
        args: &ConnectionArgs,
        address: Option<&str>,
        options: LiveOptions,
    ) -> Result<(Running, Connections), Problem> {
        let connections = args.connect(address, &self.journal, &self.world).await?;
        let running = Running::live(
            Arc::clone(&self.world),
            Folder::claim(&self.journal)?,
            options,
        )?;
        running.hub.allow_reloading(self.reader(&connections));
        Ok((running, connections))
    }
}

pub fn serve(args: &ServeArgs) -> Result<(), CliError> {
    let site = LiveSite::read(&args.world, &args.journal)?;
    let address = Some(
        args.connections
            .listen
            .as_deref()
            .unwrap_or(DEFAULT_ADDRESS),
    );
    let Some(url) = &args.cluster else {
        let options = LiveOptions {
            witness: args.witness.clone(),
            goes_alone: args.alone,
            leadership: None,
        };
        return run_until_stopped(None, async || {
            site.start(&args.connections, address, options).await
        });
    };
    let target = Target::new(&TargetOptions {
        url,
        password_file: args.cluster_password_file.as_deref(),
        ca: args.connections.ca.as_deref(),
    })?;
    with_runtime(false, async |signals| {
        let mut connections = args
            .connections
            .connect(address, &site.journal, &site.world)
            .await?;
        let folder = Folder::claim(&site.journal)?;
        let service = connections
            .service()
            .cloned()
            .ok_or_else(|| Problem::in_file("--listen", "a member needs an address"))?;
        let _listening = connections.listen();
        let reader = site.reader(&connections);
        let member = Member {
            folder,
            world: site.world,
            target,
            witness: args.witness.clone(),
            service,
            webhook: connections.webhook(),
            connect: Box::new(move |hub| {
                hub.allow_reloading(Arc::clone(&reader));
                connections.start(hub)
            }),
        };
        member.run(signals).await
    })
}
