//! A headless Chromium of a test's own, steered by WebDriver.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Process, free_port, skip, wait_for};

/// One window.
pub struct Browser {
    port: u16,
    session: String,
    _driver: Process,
    _profile: TempDir,
}

impl Browser {
    /// Where Chromium is not installed, it says that the test is skipped and gives `None`; in CI
    /// that is a failure. It takes any certificate, since a test makes its own.
    pub fn start() -> Option<Self> {
        if Command::new("chromedriver").arg("--version").output().is_err() {
            skip("Chromium (chromedriver)");
            return None;
        }
        let (port, profile) = (free_port(), TempDir::new().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).env("TMPDIR", profile.path());
        let driver = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
        wait_for("chromedriver", || TcpStream::connect(("127.0.0.1", port)).ok());
        let mut browser = Self { port, session: String::new(), _driver: driver, _profile: profile };
        // Its sandbox refuses root, as which CI runs.
        let flags = ["--headless", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server"];
        let wishes = json!({
            "acceptInsecureCerts": true,
            "goog:loggingPrefs": { "browser": "INFO" },
            "goog:chromeOptions": { "args": flags },
        });
        let started = browser.call("", json!({ "capabilities": { "alwaysMatch": wishes } }));
        browser.session = format!("/{}", started["sessionId"].as_str().unwrap());
        Some(browser)
    }

    /// Loads a page.
    pub fn open(&self, url: &str) {
        self.call("/url", json!({ "url": url }));
    }

    /// Lays pages out for a screen so many pixels wide.
    pub fn set_width(&self, width: u32) {
        let params =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        self.call(
            "/goog/cdp/execute",
            json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": params }),
        );
    }

    /// The value of a JavaScript expression.
    #[track_caller]
    pub fn value(&self, expression: &str) -> Value {
        self.call("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    /// The text of each element that `selector` finds.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let all = format!(
            "[...document.querySelectorAll({})].map(it => it.textContent)",
            json!(selector)
        );
        serde_json::from_value(self.value(&all)).unwrap()
    }

    /// Waits until some element that `selector` finds holds `words`.
    #[track_caller]
    pub fn wait_for(&self, selector: &str, words: &str) {
        let holds = || self.texts(selector).iter().any(|text| text.contains(words)).then_some(());
        wait_for(&format!("`{words}` in {selector}"), holds);
    }

    /// Clicks with the mouse on the first element that `selector` finds.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.act(selector, "click", &json!({}));
    }

    /// Types into the first element that `selector` finds.
    #[track_caller]
    pub fn write(&self, selector: &str, text: &str) {
        self.act(selector, "value", &json!({ "text": text }));
    }

    /// What has reached the console since the last call.
    pub fn console(&self) -> Vec<String> {
        let entries = self.call("/se/log", json!({ "type": "browser" }));
        entries.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }

    /// A live page may replace the element between finding and using it.
    #[track_caller]
    fn act(&self, selector: &str, action: &str, body: &Value) {
        wait_for(&format!("{selector} to take a {action}"), || {
            let query = json!({ "using": "css selector", "value": selector });
            let found = self.request("POST", "/element", &query).ok()?;
            let id = found.as_object()?.values().next()?.as_str()?;
            self.request("POST", &format!("/element/{id}/{action}"), body).ok()
        });
    }

    #[track_caller]
    fn call(&self, path: &str, body: Value) -> Value {
        self.request("POST", path, &body).unwrap()
    }

    fn request(&self, method: &str, path: &str, body: &Value) -> std::io::Result<Value> {
        let (mut stream, body) = (TcpStream::connect(("127.0.0.1", self.port))?, body.to_string());
        let head = format!("{method} /session{}{path} HTTP/1.1\r\nHost: 127.0.0.1", self.session);
        stream.write_all(
            format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
        )?;
        let (mut reader, mut head) = (BufReader::new(stream), String::new());
        while reader.read_line(&mut head)? > "\r\n".len() {}
        let head = head.to_lowercase();
        let length =
            head.lines().find_map(|line| line.strip_prefix("content-length:")?.trim().parse().ok());
        let mut reply: Value = serde_json::from_reader(reader.take(length.unwrap_or(0)))?;
        if head.starts_with("http/1.1 200") {
            Ok(reply["value"].take())
        } else {
            Err(std::io::Error::other(reply["value"]["message"].to_string()))
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.request("DELETE", "", &json!({})).ok();
    }
}
