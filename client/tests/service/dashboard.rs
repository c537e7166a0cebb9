//! The dashboard and the report, without a browser.

use std::io::{Read, Write};
use std::net::TcpStream;

use saea_testkit::{Postgres, free_port, wait_for};

use crate::harness::{SIMULATOR, Site, get};

/// It would end an attribute, a title or a query, and begin an element or a formula.
pub(crate) const MARKUP: &str = "=\"><i>&#/";

/// Runs a study with every kind of entry into `saea.db`. It has [`MARKUP`] for its name, and in the
/// names of all its parts, in a choice, in an output, and in its failures' logs.
pub(crate) fn run_hostile_study(site: &Site) {
    let study = "name = 'M'\nbudget = 24\nseed = 1\n[variables]\n\
        'Mx' = { min = 0, max = 1, start = 0.5 }\n\
        'Mc' = { choices = ['M', '</title></pre><i>'] }\n\
        n = { min = 1, max = 9, type = 'integer', scale = 'log', count = 3 }\n\
        s = { min = 0, max = 1, step = 0.25 }\n\
        [objectives]\n'Ma' = { direction = 'minimize', reference = 9 }\nb = 'maximize'\n\
        [constraints]\n'Mg' = { max = 0.8 }\n'n1 - 2*n2' = { max = 3 }\n\
        [stop]\nafter = '2days 1h'\n[simulator]\nname = 'M'\ntimeout = '1h'\nversion = 'M'\n";
    site.write("study.toml", &study.replace('M', MARKUP));
    let simulator = r#"x=$(cut -d: -f2 | cut -d, -f1); echo >>starts
        [ $(($(wc -l <starts) % 6)) = 0 ] && echo '</pre>M' >&2 && exit 1
        printf '{"Ja": %s, "b": %s, "Jg": %s, "Jt": "J"}\n' "$x" "$x" "$x""#;
    let simulator = simulator.replace('M', MARKUP).replace('J', &MARKUP.replace('"', r#"\\""#));
    site.write("simulator.sh", &simulator);
    assert_eq!(site.json(&format!("run study.toml {SIMULATOR}"))["failed"], 4);
}

/// The link that a client in the background prints.
pub(crate) fn link(site: &Site) -> String {
    wait_for("the link", || {
        let log = site.read("saea-client.log");
        Some(log.split_once("The dashboard is at ")?.1.split_once('\n')?.0.to_owned())
    })
}

fn ask(port: u16, target: &str, header: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
    write!(stream, "GET {target} HTTP/1.0\r\n{header}\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

fn status(reply: &str) -> &str {
    &reply[9..12]
}

fn header<'a>(reply: &'a str, name: &str) -> &'a str {
    reply.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap()
}

/// Waits until the page of the study `test` holds all of `words`.
#[track_caller]
fn page_with(port: u16, words: &[&str]) -> String {
    wait_for(&words.join(", "), || {
        Some(get(port, "/study?name=test", ""))
            .filter(|page| words.iter().all(|it| page.contains(it)))
    })
}

#[test]
fn the_download_is_the_export() {
    let (site, http) = (Site::new("auto", 1), free_port());
    run_hostile_study(&site);
    let _server = site.server_with(site.port, &format!("--http 127.0.0.1:{http}"));
    let name: String = MARKUP.bytes().map(|byte| format!("%{byte:02x}")).collect();
    let reply = get(http, &format!("/export?name={name}"), "");
    let file = reply.split_once("\r\n\r\n").unwrap().1;
    assert_eq!(file, site.client(&format!("export {MARKUP}")).stdout);
    let mut cells = csv::ReaderBuilder::new().has_headers(false).from_reader(file.as_bytes());
    let rows: Vec<_> = cells.records().map(Result::unwrap).collect();
    assert!(rows.len() == 25 && rows.iter().flatten().all(|cell| !cell.starts_with('=')));

    // More rows than one query reads.
    let rows: String = (0..1100).map(|k| format!("{},1,{k}\n", f64::from(k) / 1000.0)).collect();
    let other = Site::new("random", 1);
    site.write("study.toml", &other.read("study.toml"));
    site.write("rows.csv", &format!("x1,x2,y\n{rows}"));
    site.json("submit study.toml --import rows.csv");
    assert!(get(http, "/export?name=test", "").ends_with(&site.client("export test").stdout));
    page_with(http, &["1100 evaluations"]);
}

#[test]
fn a_page_follows_retries_and_a_new_study_of_the_same_name() {
    let Some(postgres) = Postgres::start() else { return };
    let (site, http) = (Site::new("random", 12), free_port());
    let flags = format!("--db {} --http 127.0.0.1:{http}", postgres.url());
    let _server = site.server_with(site.port, &flags);
    site.write("broken", "");
    site.json("submit study.toml");
    let _worker = site.worker("a", "");
    page_with(
        http,
        &["paused", "10 × ", "no licence is free</pre>", "No simulation has succeeded"],
    );
    site.remove("broken");
    site.json("retry test");
    let page = page_with(http, &["finished", "12 of 12", "Cross-validated"]);
    assert!(!page.contains("Failures by cause"));
    wait_for("the page to stand", || {
        let tag = format!("If-None-Match: {}", header(&get(http, "/study?name=test", ""), "etag"));
        (status(&ask(http, "/study?name=test", &tag)) == "304").then_some(())
    });

    site.json("delete test");
    page_with(http, &["404 Not Found"]);
    site.edit_study("name = 'sim'", "name = 'other'");
    site.json("submit study.toml");
    page_with(http, &["0 of 12", "No evaluation has ended"]);
}

#[test]
fn the_page_gives_the_margins_and_names_the_variables_on_a_bound() {
    let site = Site::new("random", 1);
    site.edit_study(
        "[objectives]",
        "[constraints]\ng = { max = 200 }\n'x1 + x2' = { min = -1 }\n[objectives]",
    );
    site.write("rows.csv", "x1,x2,y,g\n1,1,0,250\n");
    site.json("submit study.toml --import rows.csv --db saea.db");
    let report = || site.client("report test -o - --db saea.db").stdout;
    for words in ["Nearest to feasible", "25%</span> over max 200", "violated", "No variable is on"]
    {
        assert!(report().contains(words), "{words}");
    }
    site.write("rows.csv", "x1,x2,y,g\n4,-5,7,150\n");
    site.json("import test rows.csv --db saea.db");
    for words in ["25%</span> under max 200", "at min -1", "On a bound: x2.", "a model needs 10"] {
        assert!(report().contains(words), "{words}");
    }
}

#[test]
fn only_readers_get_in_and_their_cookie_opens_nothing_else() {
    let site = Site::new("random", 3);
    site.write("hold", "");
    let _run = site.spawn("saea-client", &format!("run study.toml --http 127.0.0.1:0 {SIMULATOR}"));
    let link = link(&site);
    let (port, query) = link.strip_prefix("http://127.0.0.1:").unwrap().split_once('/').unwrap();
    let port = port.parse().unwrap();
    site.wait_for_lines("starts", 1);
    let reply = ask(port, &format!("/{query}"), "Accept: */*");
    let cookie = header(&reply, "set-cookie").split(';').next().unwrap();
    let wrong = format!("Cookie: {}", &cookie[..cookie.len() - 1]);
    for page in ["/", "/study?name=test", "/evaluation?study=test&number=1", "/export?name=test"] {
        assert_eq!(status(&ask(port, page, &format!("Cookie: a=b; {cookie}"))), "200", "{page}");
        assert_eq!([status(&ask(port, page, &wrong)), status(&get(port, page, ""))], ["401"; 2]);
    }
    assert_eq!(status(&ask(port, "/metrics", &format!("Cookie: {cookie}"))), "401");
    assert_eq!(status(&get(port, "/", cookie.split_once('=').unwrap().1)), "401");
    assert_eq!(status(&ask(port, "/?pass=0", "Accept: */*")), "401");
}

#[test]
fn wrong_addresses_and_files_get_their_cause() {
    let (site, http) = (Site::new("random", 3), free_port());
    site.client("dashboard").assert_error(2, "there is no database saea.db");
    let _server = site.server_with(site.port, &format!("--http 127.0.0.1:{http}"));
    site.json("submit study.toml");
    for (target, code, words) in [
        ("/study?name=tets", "404", "did you mean <code>test</code>"),
        ("/study?name=%00%ff", "404", "There is no study"),
        ("/study", "400", "has no <code>name</code>"),
        ("/study?name=test&sort=-x99&page=18446744073709551615", "200", "0 of 3"),
        ("/study?name=test&sort=%c3%a9&page=0", "200", "0 of 3"),
        ("/evaluation?study=test&number=x", "400", "not the number of an evaluation"),
        ("/evaluation?study=test&number=0", "404", "has no evaluation 0"),
        ("/export?name=none", "404", "There is no study"),
        ("/?after=%00", "200", "test"),
    ] {
        let reply = get(http, target, "");
        assert!(status(&reply) == code && reply.contains(words), "{target}: {reply}");
    }
    assert_eq!(status(&ask(http, "/", "Host: localhost:80")), "200");
    assert_eq!(status(&ask(http, "/", "Host: example.org")), "403");

    site.client(&format!("dashboard --http 127.0.0.1:{http}"))
        .assert_error(1, "choose another address with --http");
    site.client("report tets -o a.html").assert_error(2, "did you mean `test`");
    site.client("report test -o none/a.html")
        .assert_error(2, "cannot write the report to none/a.html");
    site.client("report test -o saea.db").assert_error(2, "something other than a web page");
    for _ in 0..2 {
        assert_eq!(site.json("report test -o a.html")["bytes"], site.read("a.html").len());
    }
}
