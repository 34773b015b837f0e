//! What answers on a listener at the moment: an engine's routes, or a standby's refusal. It outlives
//! the engines, since a member of a cluster keeps its port and its connections through each change.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::{Arc, PoisonError, RwLock};

use axum::Router;
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::service::Service as _;
use hyper_util::service::TowerToHyperService;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

use super::Api;
use super::guard::unavailable;
use crate::journal::Tokens;
use crate::limits;
use crate::runtime::Hub;
use crate::text::Problem;

const NOT_LEADING: &str =
    "this member has lost the lead; what it was doing may or may not have been committed";

pub struct Service {
    answering: RwLock<Answering>,
    /// The certificate's file and its key's, and what was last read from them.
    tls: Option<([PathBuf; 2], RwLock<TlsAcceptor>)>,
    pub(super) connections: Arc<Semaphore>,
    address: String,
}

#[derive(Clone)]
enum Answering {
    Engine(Arc<Hub>, Router),
    /// With the reason.
    Nobody(Arc<str>),
}

fn acceptor([certificate, key]: &[PathBuf; 2]) -> Result<TlsAcceptor, Problem> {
    Ok(TlsAcceptor::from(Arc::new(crate::connect::tls::server(
        certificate,
        key,
    )?)))
}

impl Service {
    pub(super) fn new(address: String, tls_files: Option<[PathBuf; 2]>) -> Result<Self, Problem> {
        let tls =
            tls_files.map(|files| acceptor(&files).map(|acceptor| (files, RwLock::new(acceptor))));
        Ok(Self {
            answering: RwLock::new(Answering::Nobody("the engine is starting".into())),
            tls: tls.transpose()?,
            connections: Arc::new(Semaphore::new(limits::CONNECTIONS)),
            address,
        })
    }

    fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme(), self.address)
    }

    pub fn serve(&self, hub: &Arc<Hub>, tokens: Tokens) {
        let routes = super::routes(Api {
            connections: Arc::clone(&self.connections),
            mode: hub.status().mode,
            hub: Arc::clone(hub),
            tokens,
            streams: Arc::new(Semaphore::new(limits::EVENT_STREAMS)),
            search_permits: Semaphore::new(2),
            alert_permits: Semaphore::new(2),
            origin: (self.scheme(), self.address.clone()),
        });
        *self
            .answering
            .write()
            .unwrap_or_else(PoisonError::into_inner) = Answering::Engine(Arc::clone(hub), routes);
    }

    /// Every request then gets status 503, with this reason.
    pub fn refuse(&self, reason: &str) {
        *self
            .answering
            .write()
            .unwrap_or_else(PoisonError::into_inner) = Answering::Nobody(reason.into());
    }

    pub(super) fn acceptor(&self) -> Option<TlsAcceptor> {
        let (_, acceptor) = self.tls.as_ref()?;
        Some(
            acceptor
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .clone(),
        )
    }

    /// Reads the certificate and its key again. Calling the result puts them in force for new connections.
    pub fn read_certificate(self: &Arc<Self>) -> Result<impl FnOnce() + Send + use<>, Problem> {
        let read = self
            .tls
            .as_ref()
            .map(|(files, _)| acceptor(files))
            .transpose()?;
        let service = Arc::clone(self);
        Ok(move || {
            if let Some(((_, acceptor), read)) = service.tls.as_ref().zip(read) {
                *acceptor.write().unwrap_or_else(PoisonError::into_inner) = read;
            }
        })
    }

    /// A leader's lease is checked before the request and after it, so no answer rests on a state that
    /// another leader may have changed.
    pub(super) async fn answer(
        &self,
        request: hyper::Request<Incoming>,
    ) -> Result<Response, Infallible> {
        let answering = self
            .answering
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        match answering {
            Answering::Nobody(reason) => Ok(unavailable(&*reason).into_response()),
            Answering::Engine(hub, _) if !hub.may_act() => {
                Ok(unavailable(NOT_LEADING).into_response())
            }
            Answering::Engine(hub, routes) => {
                let response = TowerToHyperService::new(routes).call(request).await?;
                Ok(if hub.may_act() {
                    response
                } else {
                    unavailable(NOT_LEADING).into_response()
                })
            }
        }
    }
}
