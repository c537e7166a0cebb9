//! Postgres's own failovers: a primary that dies, is demoted, or falls silent.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use saea_testkit::{Postgres, wait_for};

use crate::harness::{SIMULATOR, Site, undisturbed};

#[test]
fn a_study_follows_the_primary_through_a_list_of_hosts() {
    let Some(mut primary) = Postgres::start() else { return };
    let (site, mut standby) = (Site::new("random", 6), primary.start_standby());
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let hosts = [silent.local_addr().unwrap().to_string(), standby.address(), primary.address()];
    let url = format!("postgres://saea@{}/postgres?connect_timeout=5", hosts.join(","));
    site.write("hold-2", "");
    site.write("hold-4", "");
    let mut run = site.spawn("saea-client", &format!("run study.toml --db {url} {SIMULATOR}"));
    site.wait_for_lines("starts", 2);

    let on_standby = format!("test --db {}", standby.url());
    wait_for("the replay", || {
        (site.client(&format!("best {on_standby}")).code == Some(0)).then_some(())
    });
    site.client(&format!("pause {on_standby}")).assert_error(1, "read-only standby");
    let list = format!("list --db {}?target_session_attrs=standby", primary.url());
    site.client(&list).assert_error(1, "not a standby");

    // The old primary keeps its connections, and refuses their writes.
    primary.query("ALTER SYSTEM SET default_transaction_read_only = on");
    primary.query("SELECT pg_reload_conf()");
    site.wait_for_log("saea-client", "read-only");
    standby.query("SELECT pg_promote()");
    site.remove("hold-2");
    site.wait_for_lines("starts", 4);

    // While the new primary is down, the old one must not be used, although it takes writes again.
    primary.configure("");
    let beats = || primary.query("SELECT sum(beats) FROM saea_coordinators");
    let before = beats();
    standby.crash();
    let sessions =
        || primary.query("SELECT sum(sessions) FROM pg_stat_database").parse::<u32>().unwrap();
    // Each of these queries is a session too.
    let mut expected = sessions() + 20;
    wait_for("the coordinator's tries", || {
        expected += 2;
        (beats() != before || sessions() > expected).then_some(())
    });
    assert_eq!(beats(), before);
    primary.crash();
    standby.restart();
    site.remove("hold-4");
    assert!(run.wait().success());
    let history = site.history(&format!("--db {}", standby.url()));
    assert_eq!((history, site.lines("starts")), (undisturbed("random", 6), 6));
}

/// Passes connections on to `target`. Raising the counter silences those that are open, for good.
fn relay(target: String) -> (String, Arc<AtomicU32>) {
    let (listener, counter) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicU32::new(0)));
    let result = (listener.local_addr().unwrap().to_string(), counter.clone());
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&target) else { return };
            let opened = counter.load(Ordering::SeqCst);
            for ends in [[&near, &far], [&far, &near]] {
                let ([mut from, mut to], counter) =
                    (ends.map(|end| end.try_clone().unwrap()), counter.clone());
                thread::spawn(move || {
                    let mut bytes = [0; 8192];
                    loop {
                        let count = from.read(&mut bytes).unwrap_or(0);
                        while counter.load(Ordering::SeqCst) != opened {
                            thread::park();
                        }
                        if count == 0 || to.write_all(&bytes[..count]).is_err() {
                            return to.shutdown(Shutdown::Both).ok();
                        }
                    }
                });
            }
        }
    });
    result
}

#[test]
fn a_slow_statement_is_waited_for_and_a_stalled_transaction_gives_up_its_locks() {
    let Some(postgres) = Postgres::start() else { return };
    let (site, (address, silence)) = (Site::new("random", 2), relay(postgres.address()));
    let url = postgres.url().replace(&postgres.address(), &address);
    assert_eq!(site.run("saea-server", &format!("migrate --db {url}")).code, Some(0));
    let on_insert = |body: &str| {
        postgres.query(&format!(
            "CREATE OR REPLACE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NULL; END $$; \
             CREATE OR REPLACE TRIGGER slow AFTER INSERT ON saea_studies FOR EACH ROW EXECUTE FUNCTION slow()"
        ))
    };
    let _server = site.server(&url, "30s");
    on_insert("PERFORM pg_sleep(7)");
    site.json("submit study.toml");
    site.json("delete test");

    // Postgres itself would now never end the transaction.
    on_insert("SET LOCAL idle_in_transaction_session_timeout = 0; PERFORM pg_sleep(3)");
    let mut submit = site.spawn("saea-client", "submit study.toml");
    let count = |condition: &str| {
        postgres.query(&format!("SELECT count(*) FROM pg_stat_activity WHERE {condition}"))
    };
    wait_for("the statement", || (count("wait_event = 'PgSleep'") == "1").then_some(()));
    silence.fetch_add(1, Ordering::SeqCst);
    submit.wait();
    on_insert("NULL");
    let _worker = site.worker("a", "");
    wait_for("the coordinator", || {
        (site.client("submit study.toml").code == Some(0)).then_some(())
    });
    assert_eq!(site.finished()["evaluations"], 2);
}
