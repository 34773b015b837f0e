//! Where a cluster's database is, and how to log in to it.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};

use super::tls::Tls;
use crate::connect::tls_client;
use crate::text::{Problem, TextFile};

pub struct TargetOptions<'a> {
    pub url: &'a str,
    pub password_file: Option<&'a Path>,
    pub ca: Option<&'a Path>,
}

#[derive(Clone)]
pub struct Target {
    pub(super) config: Config,
    pub(super) tls: Tls,
}

fn is_on_this_machine(host: &Host) -> bool {
    match host {
        Host::Tcp(name) => {
            name == "localhost"
                || name
                    .parse::<IpAddr>()
                    .is_ok_and(|address| address.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    }
}

impl Target {
    pub fn new(options: &TargetOptions<'_>) -> Result<Self, Problem> {
        // The URL is never quoted, in case it holds a password.
        let bad = |message: &str| Problem::in_file("--cluster", message);
        let (base, query) = options.url.split_once('?').unwrap_or((options.url, ""));
        if !base.starts_with("postgres://") && !base.starts_with("postgresql://") {
            return Err(bad("this is not a URL such as postgres://feac@db/feac"));
        }
        // These two are libpq's, and are handled here.
        let (own, others): (Vec<_>, Vec<_>) = query
            .split('&')
            .filter(|pair| !pair.is_empty())
            .partition(|pair| pair.starts_with("sslmode=") || pair.starts_with("sslrootcert="));
        let value = |name: &str| {
            own.iter()
                .find_map(|pair| pair.strip_prefix(name))
                .map(|value| percent_decode_str(value).decode_utf8_lossy().into_owned())
        };
        let mut config: Config = format!("{base}?{}", others.iter().join("&"))
            .parse()
            .map_err(|error| {
                bad(&format!(
                    "the URL cannot be read: {}",
                    crate::connect::root_cause(&error)
                ))
            })?;
        if config.get_password().is_some() {
            return Err(
                bad("a password in the URL can be seen by every user of this machine")
                    .with_help("set PGPASSWORD, or use --cluster-password-file"),
            );
        } else if config.get_hosts().is_empty() {
            return Err(bad("the URL names no host"));
        }
        let from_file = options
            .password_file
            .map(TextFile::read)
            .transpose()?
            .map(|file| file.text.trim_end_matches('\n').to_owned());
        if let Some(password) = from_file.or_else(|| {
            ["FEAC_CLUSTER_PASSWORD", "PGPASSWORD"]
                .iter()
                .find_map(|name| std::env::var(name).ok())
        }) {
            config.password(password);
        }
        config.ssl_mode(match value("sslmode=").as_deref() {
            None if config.get_hosts().iter().all(is_on_this_machine) => SslMode::Disable,
            None | Some("require" | "verify-ca" | "verify-full") => SslMode::Require,
            Some("prefer") => SslMode::Prefer,
            Some("disable") => SslMode::Disable,
            Some(_) => {
                return Err(bad(
                    "sslmode is one of disable, prefer, require, verify-ca and verify-full",
                ));
            }
        });
        config
            .application_name("feac")
            .connect_timeout(Duration::from_secs(2));
        if config.get_hosts().len() > 1 {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        let own_authority = value("sslrootcert=")
            .filter(|path| path != "system")
            .map(PathBuf::from);
        let tls = tls_client(own_authority.as_deref().or(options.ca), None)?;
        Ok(Self {
            config,
            tls: Tls(Arc::new(tls)),
        })
    }
}
