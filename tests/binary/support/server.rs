//! `feac serve` on a port of its own, with a token that has every right.

use std::fs::File;

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use super::{Process, TestDir, eventually};

pub struct Server {
    pub process: Process,
    pub url: String,
    pub token: String,
    pub client: Client,
}

pub struct Reply {
    pub status: u16,
    pub headers: reqwest::header::HeaderMap,
    pub text: String,
    pub json: Value,
}

impl Reply {
    pub fn of(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        let text = response.text().unwrap();
        Self {
            status,
            headers,
            json: serde_json::from_str(&text).unwrap_or_default(),
            text,
        }
    }

    pub fn events(&self) -> &[Value] {
        self.json["events"]
            .as_array()
            .unwrap_or_else(|| panic!("{}: {}", self.status, self.text))
    }
}

impl TestDir {
    pub fn token(&self, name: &str, rights: &str) -> String {
        self.ok(&format!("token add {name} --can {rights} --journal j"))
            .trim_end()
            .to_owned()
    }

    /// The small ward in `world.ron`, and a server on it whose token also has the right `override`.
    pub fn serve_ward(&self) -> Server {
        if !self.path("world.ron").exists() {
            self.write("world.ron", include_str!("../../cases/ward-night.ron"));
        }
        if !self.path("token").exists() {
            self.write(
                "token",
                self.token("admin", "view,decide,report,operate,override"),
            );
        }
        self.serve("world.ron")
    }

    /// With its journal in `j`, and its messages in `serve.log`.
    pub fn serve(&self, arguments: &str) -> Server {
        if !self.path("token").exists() {
            self.write("token", self.token("admin", "view,decide,report,operate"));
        }
        let listen = if arguments.contains("--listen") {
            ""
        } else {
            "--listen 127.0.0.1:0"
        };
        let mut command = self.command(&format!("serve {arguments} --journal j {listen}"));
        let mut process =
            Process::start(command.stderr(File::create(self.path("serve.log")).unwrap()));
        let url = eventually("the server to listen", || {
            let log = self.read("serve.log");
            assert!(
                process.0.try_wait().unwrap().is_none(),
                "{}",
                self.read("serve.log")
            );
            Some(
                log.split_once("listening on ")?
                    .1
                    .split_once('\n')?
                    .0
                    .to_owned(),
            )
        });
        Server {
            process,
            url,
            token: self.read("token"),
            client: Server::client(None),
        }
    }
}

impl Server {
    pub fn client(authority: Option<rustls::pki_types::CertificateDer<'static>>) -> Client {
        #[allow(deprecated, reason = "as in the product")]
        let provider = rustls::crypto::ring::default_provider();
        let mut roots = rustls::RootCertStore::empty();
        roots.add_parsable_certificates(authority);
        let tls = rustls::ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .unwrap();
        Client::builder()
            .no_proxy()
            .use_preconfigured_tls(tls.with_root_certificates(roots).with_no_client_auth())
            .build()
            .unwrap()
    }

    /// Stops it as a service manager would.
    pub fn stop(mut self) {
        #[cfg(unix)]
        {
            super::signal(self.process.0.id(), rustix::process::Signal::TERM);
            assert!(self.process.0.wait().unwrap().success());
        }
    }

    /// Records decisions until this many more of the files in `j` are closed.
    pub fn close_files(&self, dir: &TestDir, count: usize) {
        let wanted = dir.journal_files().len() + count;
        let mut batch = Self::access_request(&format!("{0} {0} {0}", "x".repeat(200)));
        batch["evaluations"] = vec![json!({}); 1000].into();
        while dir.journal_files().len() < wanted {
            assert_eq!(
                self.post("/access/v1/evaluations", batch.to_string())
                    .status,
                200
            );
            self.given(&["note written"]);
        }
    }

    /// A POST with this JSON or XML body, or a GET if it is `None`. It has no token yet.
    pub fn request(&self, route: &str, body: Option<Vec<u8>>) -> RequestBuilder {
        let url = format!("{}{route}", self.url);
        body.map_or(self.client.get(&url), |body| {
            self.client
                .post(&url)
                .header("content-type", "application/json")
                .body(body)
        })
    }

    pub fn get(&self, route: &str) -> Reply {
        Reply::of(self.request(route, None).bearer_auth(&self.token))
    }

    pub fn post(&self, route: &str, body: impl Into<Vec<u8>>) -> Reply {
        Reply::of(
            self.request(route, Some(body.into()))
                .bearer_auth(&self.token),
        )
    }

    pub fn command(&self, line: &str) -> Reply {
        self.post("/v1/commands", json!({ "command": line }).to_string())
    }

    pub fn command_as(&self, token: &str, body: Value) -> Reply {
        Reply::of(
            self.request("/v1/commands", Some(body.to_string().into()))
                .bearer_auth(token),
        )
    }

    /// Gives commands that must all be carried out.
    #[track_caller]
    pub fn given(&self, lines: &[&str]) {
        for line in lines {
            let reply = self.command(line);
            assert_eq!(reply.status, 200, "{line}: {}", reply.text);
        }
    }

    pub fn access_request(request: &str) -> Value {
        let words: Vec<&str> = request.split(' ').collect();
        json!({ "subject": { "type": "user", "id": words[0] }, "action": { "name": words[1] }, "resource": { "type": "thing", "id": words[2] } })
    }

    /// `request` is a subject, an op and an object.
    pub fn allows(&self, request: &str) -> bool {
        self.post(
            "/access/v1/evaluation",
            Self::access_request(request).to_string(),
        )
        .json["decision"]
            .as_bool()
            .unwrap()
    }

    pub fn incidents(&self) -> Vec<String> {
        self.get("/v1/state").json["incidents"]
            .as_array()
            .unwrap()
            .iter()
            .map(|incident| incident["incident"].as_str().unwrap().to_owned())
            .collect()
    }

    /// Each alarm that `/v1/state` lists, as its kind and what it is about.
    pub fn alarms(&self) -> Vec<String> {
        let state = self.get("/v1/state").json;
        let plain = |alarm: &Value| {
            format!(
                "{} {}",
                alarm["alarm"].as_str().unwrap(),
                alarm["about"].as_str().unwrap()
            )
        };
        state["alarms"]
            .as_array()
            .unwrap()
            .iter()
            .map(plain)
            .collect()
    }

    #[track_caller]
    pub fn wait_for_alarms(&self, expected: &[&str]) {
        eventually(&format!("the alarms {expected:?}"), || {
            (self.alarms() == expected).then_some(())
        });
    }

    pub fn history(&self) -> Vec<Value> {
        self.get("/v1/records?limit=5000").events().to_vec()
    }
}
