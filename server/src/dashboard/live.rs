//! The pages of the studies that are being watched. All who watch one study share one page, which
//! is made anew only from what has changed, and only as often as a small share of the time allows.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use maud::Markup;
use saea_proto::v1;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::Instant;

use super::analyst::{Analyst, Commission, VALUES_PER_QUERY};
use super::facts::{Facts, MOST_ROWS, now};
use super::view::{self, Order};
use super::{damaged, off_thread};
use crate::coordinator::{Evaluation, Study};
use crate::error::Result;
use crate::service::Service;

/// A page stands for this many times as long as it took to make, for each study that is watched.
const REST: u32 = 25;
const RESTS: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(60));
/// A study counts as watched for the first time after a request, and is kept for the second.
const WATCHED: Duration = Duration::from_secs(10);
const KEPT: Duration = Duration::from_secs(600);
/// For all studies together. Each counts as a few thousand rows at least, for its pages.
const KEPT_ROWS: usize = 500_000;
const FEWEST_ROWS: usize = 5000;
/// Of one study, in as many orders of its table.
const KEPT_PAGES: usize = 20;
const ROWS_PER_QUERY: u32 = 1000;
const STUDIES_PER_PAGE: u32 = 100;

#[derive(Clone)]
pub(super) struct Page {
    pub(super) html: Bytes,
    /// Its `ETag`.
    pub(super) tag: String,
}

impl From<Markup> for Page {
    fn from(markup: Markup) -> Self {
        let mut hasher = DefaultHasher::new();
        markup.0.hash(&mut hasher);
        Self { tag: format!("\"{:x}\"", hasher.finish()), html: markup.0.into() }
    }
}

pub(super) struct Live {
    pub(super) service: Arc<Service>,
    analyst: Arc<Analyst>,
    studies: Mutex<HashMap<String, Kept>>,
    /// The name after which it starts, when it is due again, and the list of studies.
    index: Mutex<Option<(String, Instant, Page)>>,
}

struct Kept {
    watch: Arc<Mutex<Watch>>,
    seen: Instant,
    rows: usize,
}

#[derive(Default)]
struct Watch {
    /// The study's id, and the revision up to which `facts` has its changes.
    read: Option<(i64, i64)>,
    facts: Facts,
    /// How many evaluations have been searched for the start design.
    searched: u32,
    commission: Commission,
    /// The sections that no order changes. `None` while the facts are ahead of them.
    overview: Option<Markup>,
    pages: HashMap<Order, Page>,
    due: Option<Instant>,
}

type Guard = OwnedMutexGuard<Watch>;

impl Live {
    pub(super) fn new(service: Arc<Service>) -> Self {
        let analyst = Analyst::new(service.clone());
        Self { service, analyst, studies: Mutex::default(), index: Mutex::default() }
    }

    /// The workers, and the studies whose names sort after `after`.
    pub(super) async fn index(&self, after: &str) -> Result<Page> {
        let (mut kept, started) = (self.index.lock().await, Instant::now());
        if let Some((.., page)) = kept.as_ref().filter(|kept| kept.0 == after && kept.1 > started) {
            return Ok(page.clone());
        }
        let mut studies = Vec::new();
        for status in self.service.list(after, STUDIES_PER_PAGE + 1).await? {
            studies.push(Facts::default());
            studies.last_mut().map_or(Ok(()), |it| it.set_study(status.into())).map_err(damaged)?;
        }
        let has_more = studies.len() > STUDIES_PER_PAGE as usize;
        studies.truncate(STUDIES_PER_PAGE as usize);
        let workers = self.service.workers().await?.into_iter().map(v1::Worker::from);
        let workers: Vec<_> = workers.collect();
        let page = off_thread(move || view::index(&studies, has_more, &workers).into()).await?;
        Ok(kept.insert((after.to_owned(), due(started, 1), page)).2.clone())
    }

    pub(super) async fn study(&self, name: &str, order: Order) -> Result<Page> {
        let (watch, watched) = self.find(name).await;
        let made = self.page(watch.lock_owned().await, name, order, watched).await;
        let mut studies = self.studies.lock().await;
        match (&made, studies.get_mut(name)) {
            (Ok((_, rows)), Some(kept)) => kept.rows = FEWEST_ROWS.max(*rows),
            (Err(_), Some(kept)) if kept.rows == 0 => drop(studies.remove(name)),
            _ => {}
        }
        Ok(made?.0)
    }

    /// Also says how many studies are watched, and forgets those that have gone longest unseen.
    async fn find(&self, name: &str) -> (Arc<Mutex<Watch>>, u32) {
        let (mut studies, seen) = (self.studies.lock().await, Instant::now());
        let new = || Kept { watch: Arc::default(), seen, rows: 0 };
        let kept = studies.entry(name.to_owned()).or_insert_with(new);
        kept.seen = seen;
        let watch = kept.watch.clone();
        studies.retain(|_, kept| seen - kept.seen < KEPT);
        while studies.values().map(|kept| kept.rows).sum::<usize>() > KEPT_ROWS {
            let oldest = studies.values().map(|kept| kept.seen).min();
            studies.retain(|_, kept| Some(kept.seen) != oldest);
        }
        (watch, studies.values().filter(|kept| seen - kept.seen < WATCHED).count() as u32)
    }

    /// With the study's number of rows.
    async fn page(
        &self,
        mut watch: Guard,
        name: &str,
        order: Order,
        watched: u32,
    ) -> Result<(Page, usize)> {
        let started = Instant::now();
        let is_due = watch.overview.is_none() || watch.due < Some(started);
        if is_due {
            watch = self.refresh(watch, name).await?;
        }
        if !watch.pages.contains_key(&order) {
            let for_sorting = order.designs_to_sort(&watch.facts);
            self.read_designs(&mut watch, for_sorting).await?;
            let (sorted, shown);
            (watch, sorted) = with(watch, move |watch| order.sorted(&watch.facts)).await?;
            shown = order.shown(&sorted).to_vec();
            self.read_designs(&mut watch, shown).await?;
            (watch, ()) = with(watch, move |Watch { facts, overview, pages, .. }| {
                if pages.len() >= KEPT_PAGES {
                    pages.clear();
                }
                let (overview, table) = (overview.clone(), view::table(facts, order, &sorted));
                pages.insert(order, view::study(facts, overview.unwrap_or_default(), table).into());
            })
            .await?;
        }
        if is_due {
            watch.due = Some(due(started, watched));
        }
        Ok((watch.pages[&order].clone(), watch.facts.rows.len()))
    }

    async fn refresh(&self, mut watch: Guard, name: &str) -> Result<Guard> {
        let status = self.service.status(name).await?;
        let study = status.study.clone();
        if watch.read.is_none_or(|(id, revision)| id != study.id || revision > study.revision) {
            *watch = Watch::default();
        }
        let findings = watch.commission.collect();
        let is_same = watch.read == Some((study.id, study.revision)) && findings.is_none();
        watch.facts.findings = findings.unwrap_or_else(|| watch.facts.findings.clone());
        if !is_same || study.is_active() || watch.overview.is_none() {
            (watch.overview, watch.facts.now, watch.facts.is_live) = (None, now(), true);
            watch.pages.clear();
            watch.facts.set_study(status.into()).map_err(damaged)?;
            let workers = if study.is_active() { self.service.workers().await? } else { vec![] };
            let suited = workers.iter().filter(|worker| worker.suits(&study.spec));
            watch.facts.slots = study.is_active().then(|| suited.map(|it| it.slots).sum());
            self.read_changes(&mut watch, &study).await?;
            self.find_starts(&mut watch, study.id).await?;
            watch = self.draw(watch, study.id).await?;
        }
        let Watch { commission, facts, .. } = &mut *watch;
        self.analyst.engage(commission, study.id, facts);
        Ok(watch)
    }

    async fn read_changes(&self, watch: &mut Watch, study: &Study) -> Result<()> {
        let (known, size) = (watch.facts.rows.len() as u32, study.size().min(MOST_ROWS));
        let mut read = async |numbers, since| {
            let found = self.service.store().outlines(study.id, numbers, since).await?;
            found.into_iter().try_for_each(|it| watch.facts.put(it.into())).map_err(damaged)
        };
        if let Some((_, since)) = watch.read.filter(|read| read.1 != study.revision) {
            // Of the known ones: later rows would swamp the query.
            read(1..=known, Some(since)).await?;
        }
        for first in (known + 1..=size).step_by(ROWS_PER_QUERY as usize) {
            read(first..=size.min(first + ROWS_PER_QUERY - 1), None).await?;
        }
        watch.read = Some((study.id, study.revision));
        Ok(())
    }

    /// Reads once, and does not keep, each design that may be the start.
    async fn find_starts(&self, Watch { facts, searched, .. }: &mut Watch, id: i64) -> Result<()> {
        let size = facts.rows.len() as u32;
        let numbers: Vec<u32> = (*searched + 1..=size).filter(|&n| facts.may_be_start(n)).collect();
        for some in numbers.chunks((VALUES_PER_QUERY / facts.spec.variables.len()).max(1)) {
            for Evaluation { number, point, .. } in self.service.store().numbered(id, some).await? {
                facts.note_if_start(number, &point);
            }
        }
        *searched = size;
        Ok(())
    }

    async fn draw(&self, watch: Guard, id: i64) -> Result<Guard> {
        let (mut watch, (designs, logs)) = with(watch, |Watch { facts, .. }| {
            facts.settle();
            (view::wanted_designs(facts), view::wanted_logs(facts))
        })
        .await?;
        self.read_designs(&mut watch, designs).await?;
        if !logs.is_empty() {
            let mut failures = self.service.store().numbered(id, &logs).await?;
            self.service.store().add_attempts(id, &mut failures, true).await?;
            failures.into_iter().for_each(|failure| watch.facts.set_log(&failure.into()));
        }
        Ok(with(watch, |watch| watch.overview = Some(view::overview(&watch.facts))).await?.0)
    }

    async fn read_designs(&self, watch: &mut Watch, mut numbers: Vec<u32>) -> Result<()> {
        let (id, facts) = (watch.read.unwrap_or_default().0, &mut watch.facts);
        numbers.retain(|&number| facts.design(number).is_none());
        for some in numbers.chunks((VALUES_PER_QUERY / facts.spec.variables.len()).max(1)) {
            for Evaluation { number, point, .. } in self.service.store().numbered(id, some).await? {
                facts.set_design(number, point);
            }
        }
        Ok(())
    }
}

/// When to make again a page that was begun at `started`, and is done now.
fn due(started: Instant, watched: u32) -> Instant {
    Instant::now() + (started.elapsed() * REST * watched).clamp(RESTS.0, RESTS.1)
}

async fn with<T: Send + 'static>(
    mut watch: Guard,
    work: impl FnOnce(&mut Watch) -> T + Send + 'static,
) -> Result<(Guard, T)> {
    off_thread(move || {
        let done = work(&mut watch);
        (watch, done)
    })
    .await
}
