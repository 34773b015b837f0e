//! The arguments, and with them the text of `--help`.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::console::ThemeName;
use crate::drill::{ColumnMapping, Responders, Start};
use crate::engine::EventKind;
use crate::journal::TimeBound;
use crate::limits;
use crate::text::Millis;
use crate::text::stamp::DateOrder;
use crate::world::Dispatch;

const EXAMPLES: &str = "Examples:
  feac                                          the hospital demo
  feac night                                    a busy site, with its map and outlook
  feac tour                                     learn the scheme in five minutes
  feac init my-site                             files to start your own site from
  feac plan hospital E4 E5                      the best order for two incidents
  feac run offshore-platform offshore-gas-leak  a drill
  feac play hospital hospital-all-seven --journal run
  feac report run --out report.html
  feac serve water-plant --journal plant --mqtt mqtt://127.0.0.1

WORLD and SCENARIO are paths, or names from `feac samples`.
Exit status: 0 fine; 1 bad input, or a check that failed; 2 bad usage.";

/// Fault-tolerant emergency-aware access control
///
/// feac detects emergencies, plans the order of response most likely to succeed before their
/// deadlines, gives the best-placed people exactly the permissions needed, takes them back, and
/// records everything. Without a command it opens the console on a demo.
#[derive(Parser)]
#[command(name = "feac", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<CliCommand>,
    #[command(flatten)]
    pub screen: ScreenArgs,
}

#[derive(Subcommand)]
pub enum CliCommand {
    /// Open the console with an embedded engine, as a drill or live
    Run(Box<RunArgs>),
    /// Watch a busy night at a 200-bed hospital, with its map and outlook
    Night(ScreenArgs),
    /// Learn the scheme in the console, in about five minutes
    Tour(ScreenArgs),
    /// Report every error and warning in a world and a scenario
    Check(CheckArgs),
    /// Show the best order for some incidents, all raised at once
    Plan(PlanArgs),
    /// Play a scenario without a screen, on a virtual clock
    Play(PlayArgs),
    /// Play a scenario many times, to see whether the site copes
    Simulate(SimulateArgs),
    /// Run a live engine with no screen
    Serve(ServeArgs),
    /// Open the console on an engine that runs elsewhere
    Attach(AttachArgs),
    /// Add, list and revoke the bearer tokens of a journal
    #[command(subcommand)]
    Token(super::token::TokenCommand),
    /// Verify, export and archive a journal, and rotate its key
    #[command(subcommand)]
    Audit(AuditCommand),
    /// Open the console on a recorded run
    Replay(ReplayArgs),
    /// Write the after-action report of a recorded run
    Report(ReportArgs),
    /// Write a small world, a scenario and a spreadsheet to start from
    Init(InitArgs),
    /// List the worlds and scenarios that are built in
    Samples,
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

#[derive(Args)]
#[command(next_help_heading = "Screen")]
pub struct ScreenArgs {
    /// operator, drill, teaching, wall, compact, or a layout file
    #[arg(long, value_name = "L")]
    pub layout: Option<String>,
    /// The colours [default: terminal, or mono if NO_COLOR is set]
    #[arg(long)]
    pub theme: Option<ThemeName>,
    /// Draw without box characters
    #[arg(long)]
    pub ascii: bool,
    /// Ring the bell at a new incident or a high alarm
    #[arg(long)]
    pub bell: bool,
    /// Start with the mouse left to the terminal
    #[arg(long)]
    pub no_mouse: bool,
    /// The name under which commands are recorded [default: your user name]
    #[arg(long, value_name = "NAME", value_parser = actor)]
    pub operator: Option<String>,
}

#[derive(Args)]
pub struct InputArgs {
    /// A world file, or a sample
    pub world: PathBuf,
    /// A scenario as RON, CSV, XLSX, XLS or ODS, or a sample
    pub scenario: Option<PathBuf>,
    /// Say what a spreadsheet's column means: time, date, story, from, to, expected, command, objective, if or number; `none` as the header says that no column does
    #[arg(long, value_name = "MEANING=HEADER")]
    pub column: Vec<ColumnMapping>,
    /// The workbook's sheet that holds the scenario
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// When the drill begins, such as 23:00 or "2026-01-05 23:00", in the world's time zone
    #[arg(long, value_name = "TIME")]
    pub start: Option<Start>,
    /// How to read dates such as 04/07/16, where the file does not settle it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// How it is decided who does what, in place of what the world says
    #[arg(long, ignore_case = true)]
    pub dispatch: Option<Dispatch>,
}

#[derive(Args)]
pub struct DrillArgs {
    /// Decides which simulated responses succeed
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Who ends responses, in place of what the scenario says
    #[arg(long, ignore_case = true)]
    pub responders: Option<Responders>,
    /// A historian's export to feed as sensor readings
    #[arg(long, value_name = "CSV")]
    pub readings: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Connections")]
pub struct ConnectionArgs {
    /// Serve the HTTP API here [default for serve: 127.0.0.1:7400]
    #[arg(long, value_name = "ADDR", requires = "journal")]
    pub listen: Option<String>,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Allow plain HTTP on an address other than loopback
    #[arg(long)]
    pub insecure: bool,
    /// Take readings from, and send notifications to, mqtt://HOST or mqtts://HOST
    #[arg(long, value_name = "URL")]
    pub mqtt: Option<String>,
    /// The user name at the broker
    #[arg(long, value_name = "NAME", env = "FEAC_MQTT_USER")]
    pub mqtt_user: Option<String>,
    /// A file that holds the broker's password, in place of FEAC_MQTT_PASSWORD
    #[arg(long, value_name = "FILE")]
    pub mqtt_password_file: Option<PathBuf>,
    /// Publish under this in place of `feac`, so that two sites can share a broker
    #[arg(long, value_name = "PREFIX", default_value = "feac")]
    pub mqtt_prefix: String,
    /// Show the broker this PEM client certificate
    #[arg(long, value_name = "FILE", requires_all = ["mqtt", "mqtt_key"])]
    pub mqtt_cert: Option<PathBuf>,
    /// The client certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "mqtt_cert")]
    pub mqtt_key: Option<PathBuf>,
    /// Post each notification to this webhook
    #[arg(
        long,
        value_name = "URL",
        env = "FEAC_NOTIFY_URL",
        hide_env_values = true
    )]
    pub notify: Option<String>,
    /// A Jinja template for the body of each post
    #[arg(long, value_name = "FILE", requires = "notify")]
    pub notify_template: Option<PathBuf>,
    /// More headers for each post, as lines of `Name: value`
    #[arg(long, value_name = "FILE", requires = "notify")]
    pub notify_header_file: Option<PathBuf>,
    /// Trust these PEM authorities, not the system's, for the broker, the webhook and the database
    #[arg(long, value_name = "FILE", alias = "mqtt-ca")]
    pub ca: Option<PathBuf>,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub inputs: InputArgs,
    #[command(flatten)]
    pub drill_args: DrillArgs,
    /// How many times faster than real time a drill runs
    #[arg(long, value_name = "N", default_value_t = 1.0, value_parser = speed)]
    pub speed: f64,
    /// Start the drill paused
    #[arg(long)]
    pub paused: bool,
    /// Use the real clock, simulate nobody, and answer real doors
    #[arg(long, requires = "journal", conflicts_with_all = ["scenario", "speed", "seed", "responders", "readings", "paused", "dispatch", "start"])]
    pub live: bool,
    /// With --live: a file on another disk, by which a restored backup is noticed
    #[arg(long, value_name = "FILE", requires = "live")]
    pub witness: Option<PathBuf>,
    /// The journal's folder [default: a new one in your data directory]
    #[arg(long, value_name = "DIR")]
    pub journal: Option<PathBuf>,
    #[command(flatten)]
    pub connections: ConnectionArgs,
    #[command(flatten)]
    pub screen: ScreenArgs,
}

#[derive(Args)]
pub struct ServeArgs {
    /// A world file, or a sample
    pub world: PathBuf,
    /// The journal's folder; a run that is in it is resumed
    #[arg(long, value_name = "DIR")]
    pub journal: PathBuf,
    /// A file on another disk, by which a restored backup is noticed
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
    /// Be one member of a cluster on this database, such as postgres://feac@db/feac
    #[arg(long, value_name = "URL")]
    pub cluster: Option<String>,
    /// A file that holds the database's password, in place of PGPASSWORD
    #[arg(long, value_name = "FILE", requires = "cluster")]
    pub cluster_password_file: Option<PathBuf>,
    /// Run a cluster's folder without the cluster. With this, you confirm that every other member is stopped
    #[arg(long, conflicts_with = "cluster")]
    pub alone: bool,
    #[command(flatten)]
    pub connections: ConnectionArgs,
}

#[derive(Args)]
pub struct RecordArgs {
    /// The journal's folder
    pub dir: PathBuf,
    /// Also take in the files that were archived to this folder. May be repeated
    #[arg(long, value_name = "OTHER")]
    pub archive: Vec<PathBuf>,
}

#[derive(Args)]
pub struct AttachArgs {
    /// Where the engine listens, such as http://127.0.0.1:7400. For a cluster, each member, with commas between them
    pub url: String,
    /// A token with the right `view`; other users can see it here, but not in the environment
    #[arg(long, env = "FEAC_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// A file that holds the token
    #[arg(long, value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// Trust these PEM authorities, not the system's
    #[arg(long, value_name = "FILE")]
    pub ca: Option<PathBuf>,
    /// Allow plain HTTP to an address other than loopback
    #[arg(long)]
    pub insecure: bool,
    #[command(flatten)]
    pub screen: ScreenArgs,
}

#[derive(Args)]
pub struct ReplayArgs {
    #[command(flatten)]
    pub record: RecordArgs,
    /// How many times faster than real time it plays
    #[arg(long, value_name = "N", default_value_t = 1.0, value_parser = speed)]
    pub speed: f64,
    #[command(flatten)]
    pub screen: ScreenArgs,
}

#[derive(Args)]
pub struct CheckArgs {
    #[command(flatten)]
    pub inputs: InputArgs,
    /// Check this export of readings too
    #[arg(long, value_name = "CSV")]
    pub readings: Option<PathBuf>,
    /// Say what a reload would change in the live site that has this journal
    #[arg(long, value_name = "DIR")]
    pub against: Option<PathBuf>,
    /// Check this layout too
    #[arg(long, value_name = "L")]
    pub layout: Option<String>,
}

#[derive(Args)]
pub struct PlanArgs {
    /// A world file, or a sample
    pub world: PathBuf,
    /// Such as E3@P1, or E3 where the emergency is on one entity
    #[arg(value_name = "INCIDENT", required = true)]
    pub incidents: Vec<String>,
    /// Also give each incident's real chance, with the world's own people and objects
    #[arg(long)]
    pub outlook: bool,
    /// How it is decided who does what, in place of what the world says
    #[arg(long, ignore_case = true)]
    pub dispatch: Option<Dispatch>,
    /// The form of the answer
    #[arg(long, default_value = "text")]
    pub format: PlanFormat,
}

#[derive(Args)]
pub struct PlayArgs {
    #[command(flatten)]
    pub inputs: InputArgs,
    #[command(flatten)]
    pub drill_args: DrillArgs,
    /// Keep a journal in this new folder
    #[arg(long, value_name = "DIR")]
    pub journal: Option<PathBuf>,
    /// Sentences, or one JSON event a line
    #[arg(long, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
#[command(mut_arg("scenario", |scenario| scenario.required(true)))]
pub struct SimulateArgs {
    #[command(flatten)]
    pub inputs: InputArgs,
    /// How many runs
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=limits::SIMULATION_RUNS))]
    pub runs: u64,
    /// Decides which responses succeed
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Repeat the same random runs under the other dispatch, first come first served, and with no emergency-roles
    #[arg(long)]
    pub compare: bool,
    /// Try remedies on the same random runs, and rank them by the expiries that they avoid
    #[arg(long)]
    pub advise: bool,
    /// How many threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// A table, or JSON
    #[arg(long, default_value = "text")]
    pub format: Format,
}

#[derive(Subcommand)]
pub enum AuditCommand {
    /// Check every hash and the signature, and say what that proves
    Verify {
        #[command(flatten)]
        record: RecordArgs,
        /// A checkpoint that was kept elsewhere, which also shows a cut tail
        #[arg(long, value_name = "FILE")]
        checkpoint: Option<PathBuf>,
    },
    /// Print the latest signed checkpoint, to keep elsewhere
    Checkpoint {
        /// The journal's folder
        dir: PathBuf,
    },
    /// Print the events of a journal
    Export(ExportArgs),
    /// Move old files to another folder, also while the site runs
    Archive {
        /// The journal's folder
        dir: PathBuf,
        /// Move the files that were closed at least this long ago, such as 90d
        #[arg(long, value_name = "DURATION")]
        older_than: Millis,
        /// The folder to move them to
        #[arg(long, value_name = "OTHER")]
        to: PathBuf,
    },
    /// Sign the journal with a new key from now on
    RotateKey {
        /// The journal's folder
        dir: PathBuf,
    },
}

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    pub record: RecordArgs,
    /// One JSON event a line, or CSV
    #[arg(long, default_value = "json")]
    pub format: ExportFormat,
    /// From this moment on: 90s since the start, or 2026-01-05T09:00:00Z
    #[arg(long, value_name = "TIME", alias = "from")]
    pub since: Option<TimeBound>,
    /// Up to and including this moment
    #[arg(long, value_name = "TIME", alias = "to")]
    pub until: Option<TimeBound>,
    /// Only events about this subject
    #[arg(long, value_name = "ID")]
    pub subject: Vec<String>,
    /// Only events about this incident, or this emergency anywhere
    #[arg(long, value_name = "ID")]
    pub incident: Vec<String>,
    /// Only events of these kinds
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = EventKind::NAMES)]
    pub event: Vec<String>,
}

#[derive(Args)]
pub struct ReportArgs {
    #[command(flatten)]
    pub record: RecordArgs,
    /// An .html or .md file [default: HTML on standard output, or report.html at a terminal]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct JournalArg {
    /// The journal's folder
    #[arg(long, value_name = "DIR")]
    pub journal: PathBuf,
}

#[derive(Args)]
pub struct InitArgs {
    /// The folder to write to; no file in it is overwritten
    pub dir: PathBuf,
    /// Start from this sample world
    #[arg(long, value_name = "SAMPLE")]
    pub from: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum PlanFormat {
    Text,
    Json,
    Dot,
    Svg,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ExportFormat {
    Json,
    Csv,
}

fn speed(text: &str) -> Result<f64, String> {
    let range = || {
        format!(
            "a speed is a number from {} to {}",
            limits::SPEEDS.start(),
            limits::SPEEDS.end()
        )
    };
    text.parse()
        .ok()
        .filter(|speed| limits::SPEEDS.contains(speed))
        .ok_or_else(range)
}

fn actor(name: &str) -> Result<String, String> {
    crate::journal::check_actor(name).map(|()| name.to_owned())
}
