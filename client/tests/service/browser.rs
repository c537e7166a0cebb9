//! The dashboard and the report, in Chromium.

use saea_testkit::{Browser, Signal, free_port};

use crate::dashboard::{MARKUP, link, run_hostile_study};
use crate::harness::Site;

const TILES: &str = ".tile .figure";

fn column(browser: &Browser, place: usize) -> Vec<f64> {
    let cells = browser.texts(&format!("#evaluations tbody td:nth-child({place})"));
    cells.iter().map(|cell| cell.parse().unwrap()).collect()
}

#[track_caller]
fn assert_tidy(browser: &Browser) {
    for width in [360, 1400] {
        browser.set_width(width);
        assert_eq!(browser.value("document.documentElement.scrollWidth <= innerWidth"), true);
    }
    let labels = browser.texts(".plot .label");
    assert_eq!(labels.iter().filter(|it| !it.is_empty()).count(), 2 * browser.texts(".plot").len());
    assert_eq!(browser.console(), [""; 0]);
}

#[test]
fn a_signed_in_page_follows_a_running_study_and_its_table_sorts() {
    let Some(browser) = Browser::start() else { return };
    let (site, http) = (Site::new("random", 30), free_port());
    site.run("saea-server", "secrets keys");
    let flags = format!(
        "--http 127.0.0.1:{http} --tokens keys/server/tokens \
         --tls-cert keys/server/cert.pem --tls-key keys/server/key.pem"
    );
    let mut server = site.server_with(site.port, &flags);
    let access = format!(
        "--server https://localhost:{} --tls-ca keys/user/ca.pem --token-file keys/user/token",
        site.port
    );
    browser.open(&format!("https://127.0.0.1:{http}/"));
    let sign_in = |role: &str| {
        browser.write("#token", site.read(&format!("keys/{role}/token")).trim());
        browser.click("button");
    };
    sign_in("worker");
    browser.wait_for("[role=alert]", "not a read-only or user token");
    sign_in("read-only");
    browser.wait_for("#studies", "There is no study yet");
    let console = browser.console();
    assert!(console.iter().all(|line| line.contains("401")), "{console:?}");
    assert_eq!(browser.value("document.cookie"), "");

    site.json(&format!("submit study.toml {access}"));
    browser.click("#studies td a");
    browser.wait_for(".notice", "No worker has the simulator sim");
    assert_tidy(&browser);
    browser.value("window.wasNotReloaded = true");
    browser.click("#source summary");
    site.write("hold-13", "");
    let _worker = site.worker("a", &access);
    browser.wait_for(TILES, "12 of 30");
    browser.wait_for(TILES, "1 of 1");
    site.remove("hold-13");
    browser.wait_for("h1", "finished");
    browser.wait_for("#insight", "Cross-validated");
    assert_eq!(browser.texts("#convergence figure .dot").len(), 30);
    assert_eq!(browser.texts("#timeline .lanes .bar").len(), 30);

    let rows = site.rows(&format!("test {access}"));
    let by = |name: &str| {
        let value = |row: &serde_json::Value, name: &str| row[name].as_f64().unwrap();
        let mut rows = rows.clone();
        rows.sort_by(|a, b| value(a, name).total_cmp(&value(b, name)));
        rows.iter().map(|row| value(row, "evaluation")).collect::<Vec<_>>()
    };
    let backwards = |numbers: Vec<f64>| numbers.into_iter().rev().collect::<Vec<_>>();
    assert_eq!(column(&browser, 1), backwards(by("evaluation"))[..20]);
    browser.click("#evaluations th[title=y] a");
    browser.wait_for("th[aria-sort=ascending]", "y");
    assert_eq!(column(&browser, 1), by("y")[..20]);
    browser.click(".pages a:last-child");
    browser.wait_for(".pages", "Page 2 of 2");
    assert_eq!(column(&browser, 1), by("y")[20..]);
    for way in ["ascending", "descending"] {
        browser.click("#evaluations th[title=x2] a");
        browser.wait_for(&format!("th[aria-sort={way}]"), "x2");
    }
    assert_eq!(column(&browser, 1), backwards(by("x2"))[..20]);
    assert_eq!(
        browser.value("window.wasNotReloaded && document.querySelector('#source').open"),
        true
    );
    assert_tidy(&browser);

    server.end(Signal::Terminate);
    browser.wait_for("#pulse", "Not updating");
}

#[test]
fn markup_is_text_on_every_page_and_in_the_report() {
    let Some(browser) = Browser::start() else { return };
    let site = Site::new("auto", 1);
    run_hostile_study(&site);
    let assert_text = |places: &[&str]| {
        places.iter().for_each(|place| browser.wait_for(place, MARKUP));
        assert_eq!(browser.texts("i").len(), 0);
        assert_tidy(&browser);
    };
    let sections = ["title", "h1", "#best", "#front", "#convergence .label", "#failures summary"];
    let more = ["#failures pre", "#insight .bars", "#insight .label", ".pillar b", ".pillar text"];
    let study = [&sections[..], &more].concat();

    let _dashboard = site.spawn("saea-client", "dashboard --http 127.0.0.1:0");
    browser.open(&link(&site));
    assert_eq!(browser.value("location.search"), "");
    assert_text(&["#studies"]);
    browser.click("#studies td a");
    assert_text(&study);
    assert_text(&["#evaluations th", "#evaluations td"]);
    browser.click("#failures .note a");
    assert_text(&["header a", ".notice", "#variables th", "#variables td", "#attempts pre"]);
    let here = browser.value("location.href");
    browser.open(&here.as_str().unwrap().replace("study=", "study=%3Ci%3E%60"));
    browser.wait_for("main", "There is no study");
    assert!(browser.texts("i").is_empty() && browser.console().iter().all(|it| it.contains("404")));

    site.json(&format!("report {MARKUP} -o report.html --db saea.db"));
    browser.open(&format!("file://{}", site.path("report.html").display()));
    assert_text(&study);
    assert!(browser.texts("script, a[href], link[rel=stylesheet], img").is_empty());

    // The study file of the report is the same study, or this would be refused.
    site.write("again.toml", &browser.texts("#file pre")[0]);
    assert_eq!(site.json("submit again.toml --db saea.db")["state"], "finished");
}
