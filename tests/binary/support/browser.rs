//! Headless Chromium at a phone's size, driven through WebDriver.

use std::process::{Command, Stdio};

use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::{Process, TestDir, eventually, free_port};

pub struct Phone {
    client: Client,
    runtime: Runtime,
    _driver: Process,
}

impl Phone {
    pub fn open(dir: &TestDir, url: &str, is_dark: bool) -> Self {
        let port = free_port();
        let mut driver = Command::new("chromedriver");
        let driver = Process::start(
            driver
                .arg(format!("--port={port}"))
                .stdout(Stdio::null())
                .stderr(Stdio::null()),
        );
        eventually("chromedriver to listen", || {
            std::net::TcpStream::connect(("127.0.0.1", port)).ok()
        });
        let options = json!({
            "args": [
                "--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server", "--disable-background-networking",
                format!("--user-data-dir={}", dir.path(&format!("profile-{port}")).display()),
                format!("--blink-settings=preferredColorScheme={}", u8::from(!is_dark)),
            ],
            "mobileEmulation": { "deviceMetrics": { "width": 375, "height": 667, "pixelRatio": 1, "touch": false } },
        });
        let runtime = Runtime::new().unwrap();
        let mut builder = ClientBuilder::new(HttpConnector::new());
        builder.capabilities(
            [("goog:chromeOptions".to_owned(), options)]
                .into_iter()
                .collect(),
        );
        let client = runtime
            .block_on(builder.connect(&format!("http://127.0.0.1:{port}")))
            .unwrap();
        runtime.block_on(client.goto(url)).unwrap();
        Self {
            client,
            runtime,
            _driver: driver,
        }
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        let script = format!("return {expression}");
        self.runtime
            .block_on(self.client.execute(&script, Vec::new()))
            .unwrap()
    }

    /// The text that can be seen.
    pub fn text(&self) -> String {
        self.evaluate("document.body.innerText")
            .as_str()
            .unwrap()
            .to_owned()
    }

    #[track_caller]
    pub fn shows(&self, part: &str) -> &Self {
        eventually(
            &format!("`{part}` on a page that at first said\n{}", self.text()),
            || self.text().contains(part).then_some(self),
        )
    }

    #[track_caller]
    pub fn stops_showing(&self, part: &str) -> &Self {
        eventually(&format!("`{part}` to go"), || {
            (!self.text().contains(part)).then_some(self)
        })
    }

    #[track_caller]
    pub fn tap(&self, label: &str) -> &Self {
        let path = format!("//button[text()='{label}' and not(@disabled)]");
        eventually(&format!("the button `{label}`"), || {
            self.runtime
                .block_on(async { self.client.find(Locator::XPath(&path)).await?.click().await })
                .ok()
        });
        self
    }

    /// Saves a picture in the folder that `FEAC_PICTURES` names, if it is set.
    pub fn photograph(&self, name: &str) -> &Self {
        if let Some(folder) = std::env::var_os("FEAC_PICTURES") {
            let picture = self.runtime.block_on(self.client.screenshot()).unwrap();
            std::fs::write(
                std::path::Path::new(&folder).join(format!("{name}.png")),
                picture,
            )
            .unwrap();
        }
        self
    }
}

impl Drop for Phone {
    fn drop(&mut self) {
        let _ = self.runtime.block_on(self.client.clone().close());
    }
}
