//! TLS for the server and for outgoing connections, with `ring`, which needs only a C compiler.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use crate::journal::problem_at;
use crate::text::{Problem, TextFile};

#[allow(
    deprecated,
    reason = "the post-quantum provider needs more than a C compiler to build"
)]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn problem(path: &Path, what: &str, error: impl std::fmt::Display) -> Problem {
    problem_at(path, format!("{what}: {error}"))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Problem> {
    let found: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(TextFile::read(path)?.text.as_bytes()).collect();
    let found = found.map_err(|error| problem(path, "this is not a PEM certificate", error))?;
    if found.is_empty() {
        Err(problem(
            path,
            "this is not a PEM certificate",
            "it has no BEGIN CERTIFICATE line",
        ))
    } else {
        Ok(found)
    }
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, Problem> {
    PrivateKeyDer::from_pem_slice(TextFile::read(path)?.text.as_bytes())
        .map_err(|error| problem(path, "this is not a PEM private key", error))
}

pub fn server(certificate: &Path, key: &Path) -> Result<ServerConfig, Problem> {
    let chain = certificates(certificate)?;
    let secret = private_key(key)?;
    let builder =
        ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    builder
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(chain, secret)
        })
        .map_err(|error| problem(key, "the key does not go with the certificate", error))
}

/// Trusts the authorities in `ca`, or else the system's. `identity` is the client's own certificate
/// and its key.
pub fn client(
    ca: Option<&Path>,
    identity: Option<(&Path, &Path)>,
) -> Result<ClientConfig, Problem> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(ca.map_or_else(
        || Ok(rustls_native_certs::load_native_certs().certs),
        certificates,
    )?);
    let builder =
        ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    let builder = builder
        .map_err(|error| Problem::in_file("TLS", error.to_string()))?
        .with_root_certificates(roots);
    match identity {
        Some((certificate, key)) => builder
            .with_client_auth_cert(certificates(certificate)?, private_key(key)?)
            .map_err(|error| problem(key, "the key does not go with the certificate", error)),
        None => Ok(builder.with_no_client_auth()),
    }
}

/// A client for one server. It follows no redirect, since it may carry a secret.
pub fn http_client(
    url: &url::Url,
    ca: Option<&Path>,
    timeout: Duration,
) -> Result<reqwest::Client, Problem> {
    let builder = reqwest::Client::builder()
        .use_preconfigured_tls(client(ca, None)?)
        .redirect(reqwest::redirect::Policy::none());
    let builder = builder
        .connect_timeout(timeout)
        .read_timeout(timeout)
        .user_agent(concat!("feac/", env!("CARGO_PKG_VERSION")));
    let builder = if super::is_loopback(url) {
        builder.no_proxy()
    } else {
        builder
    };
    builder
        .build()
        .map_err(|error| Problem::in_file("the HTTP client", super::root_cause(&error)))
}
