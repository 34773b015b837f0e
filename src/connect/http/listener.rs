//! Accepting connections, within limits.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};

use super::Service;
use crate::limits;
use crate::text::Problem;

const HEADER_BYTES: usize = 64 * 1024;
const BUSY_RESPONSE: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\ncontent-length: 32\r\nconnection: close\r\n\r\n{\"error\":\"too many connections\"}";

pub struct ListenerOptions<'a> {
    pub address: &'a str,
    /// The certificate and its key.
    pub tls: Option<(&'a Path, &'a Path)>,
    pub insecure: bool,
}

pub struct Listener {
    socket: TcpListener,
    service: Arc<Service>,
}

impl Listener {
    pub async fn bind(options: &ListenerOptions<'_>) -> Result<Self, Problem> {
        let problem =
            |message: String| Problem::in_file(&format!("--listen {}", options.address), message);
        let written = options
            .address
            .parse::<u16>()
            .map_or(options.address.to_owned(), |port| {
                format!("127.0.0.1:{port}")
            });
        let address = written
            .to_socket_addrs()
            .ok()
            .and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
        let address = address
            .ok_or_else(|| problem("this is not an address such as 127.0.0.1:7400".into()))?;
        if options.tls.is_none() && !options.insecure && !address.ip().is_loopback() {
            let help = "give --tls-cert and --tls-key, or accept that with --insecure";
            return Err(
                problem("tokens and decisions would cross the network unencrypted".into())
                    .with_help(help),
            );
        }
        let cannot = |error| problem(format!("cannot listen: {error}"));
        let socket = TcpListener::bind(address).await.map_err(cannot)?;
        let tls_files = options
            .tls
            .map(|(certificate, key)| [certificate.to_owned(), key.to_owned()]);
        let service = Service::new(socket.local_addr().map_err(cannot)?.to_string(), tls_files)?;
        Ok(Self {
            socket,
            service: Arc::new(service),
        })
    }

    pub fn service(&self) -> &Arc<Service> {
        &self.service
    }

    pub async fn run(self) {
        loop {
            let stream = match self.socket.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                    continue;
                }
            };
            let tls = self.service.acceptor();
            let Ok(permit) = Arc::clone(&self.service.connections).try_acquire_owned() else {
                if tls.is_none() {
                    let _ = stream
                        .into_std()
                        .and_then(|mut stream| std::io::Write::write(&mut stream, BUSY_RESPONSE));
                }
                continue;
            };
            configure_socket(&stream);
            let service = Arc::clone(&self.service);
            tokio::spawn(async move {
                match tls {
                    None => serve_connection(stream, service).await,
                    Some(tls) => {
                        if let Ok(Ok(stream)) =
                            tokio::time::timeout(limits::SLOW_CLIENT, tls.accept(stream)).await
                        {
                            serve_connection(stream, service).await;
                        }
                    }
                }
                drop(permit);
            });
        }
    }
}

fn configure_socket(stream: &TcpStream) {
    let _ = stream.set_nodelay(true);
    // Disconnects a client that stops reading, which frees its permit.
    #[cfg(target_os = "linux")]
    let _ = rustix::net::sockopt::set_tcp_user_timeout(
        stream,
        3 * limits::SLOW_CLIENT.as_millis() as u32,
    );
}

async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    service: Arc<Service>,
) {
    let echoing = service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
        let id = request.headers().get("x-request-id").cloned();
        let service = Arc::clone(&service);
        async move {
            let mut response = service.answer(request).await?;
            if let Some(id) = id {
                response.headers_mut().insert("x-request-id", id);
            }
            Ok::<_, std::convert::Infallible>(response)
        }
    });
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(limits::SLOW_CLIENT)
        .max_header_size(HEADER_BYTES);
    // An error here means that the client hung up or sent invalid HTTP, which needs no action.
    let _ = http.serve_connection(TokioIo::new(stream), echoing).await;
}
