//! Caches the pages of the studies that are being viewed. All viewers of a study share one page. It
//! is updated only from the rows that have changed, and rendering takes only a small share of the
//! time.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use maud::Markup;
use saea_proto::v1;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::Instant;

use super::model_fitter::{FitState, ModelFitter, VALUES_PER_QUERY};
use super::study_data::{MAX_ROWS, StudyData, now};
use super::view::{self, Order};
use super::{damaged, off_thread};
use crate::coordinator::{Evaluation, Study};
use crate::error::Result;
use crate::service::Service;

/// A page is reused for this many times as long as it took to render, multiplied by the number of
/// studies being viewed.
const REUSE_FACTOR: u32 = 25;
const MIN_AGE: Duration = Duration::from_millis(500);
const MAX_AGE: Duration = Duration::from_secs(60);
/// A study counts as being viewed for this long after a request.
const VIEWED_FOR: Duration = Duration::from_secs(10);
/// A study is evicted this long after its last request.
const EVICT_AFTER: Duration = Duration::from_secs(600);
/// The capacity for all studies together. Each counts as at least `MIN_ROWS`, to allow for its
/// pages.
const MAX_CACHED_ROWS: usize = 500_000;
const MIN_ROWS: usize = 5000;
/// How many pages of one study are cached. They differ in the order of the table.
const MAX_CACHED_PAGES: usize = 20;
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

pub(super) struct PageCache {
    pub(super) service: Arc<Service>,
    fitter: Arc<ModelFitter>,
    studies: Mutex<HashMap<String, Entry>>,
    /// The list of studies, with the name after which it starts and the time when it expires.
    index: Mutex<Option<(String, Instant, Page)>>,
}

struct Entry {
    cached: Arc<Mutex<CachedStudy>>,
    last_used: Instant,
    rows: usize,
}

#[derive(Default)]
struct CachedStudy {
    /// The study's id, and the revision up to which `data` is current.
    read: Option<(i64, i64)>,
    data: StudyData,
    /// How many evaluations have been searched for the start design.
    searched: u32,
    fit_state: FitState,
    /// The sections that do not depend on the table's order. It is `None` when they must be
    /// rendered again.
    overview: Option<Markup>,
    pages: HashMap<Order, Page>,
    expiry: Option<Instant>,
}

type Guard = OwnedMutexGuard<CachedStudy>;

impl PageCache {
    pub(super) fn new(service: Arc<Service>) -> Self {
        let fitter = ModelFitter::new(service.clone());
        Self { service, fitter, studies: Mutex::default(), index: Mutex::default() }
    }

    /// The workers, and the studies whose names sort after `after`.
    pub(super) async fn index(&self, after: &str) -> Result<Page> {
        let (mut entry, started) = (self.index.lock().await, Instant::now());
        if let Some((.., page)) =
            entry.as_ref().filter(|entry| entry.0 == after && entry.1 > started)
        {
            return Ok(page.clone());
        }
        let mut studies = Vec::new();
        for status in self.service.list(after, STUDIES_PER_PAGE + 1).await? {
            studies.push(StudyData::default());
            studies.last_mut().map_or(Ok(()), |it| it.set_study(status.into())).map_err(damaged)?;
        }
        let has_more = studies.len() > STUDIES_PER_PAGE as usize;
        studies.truncate(STUDIES_PER_PAGE as usize);
        let workers = self.service.workers().await?.into_iter().map(v1::Worker::from);
        let workers: Vec<_> = workers.collect();
        let page = off_thread(move || view::index(&studies, has_more, &workers).into()).await?;
        Ok(entry.insert((after.to_owned(), expiry(started, 1), page)).2.clone())
    }

    pub(super) async fn study(&self, name: &str, order: Order) -> Result<Page> {
        let (cached, viewed) = self.find(name).await;
        let result = self.page(cached.lock_owned().await, name, order, viewed).await;
        let mut studies = self.studies.lock().await;
        match (&result, studies.get_mut(name)) {
            (Ok((_, rows)), Some(entry)) => entry.rows = MIN_ROWS.max(*rows),
            (Err(_), Some(entry)) if entry.rows == 0 => drop(studies.remove(name)),
            _ => {}
        }
        Ok(result?.0)
    }

    /// Returns a study's entry, and how many studies are being viewed. It evicts the least recently
    /// used.
    async fn find(&self, name: &str) -> (Arc<Mutex<CachedStudy>>, u32) {
        let (mut studies, last_used) = (self.studies.lock().await, Instant::now());
        let new = || Entry { cached: Arc::default(), last_used, rows: 0 };
        let entry = studies.entry(name.to_owned()).or_insert_with(new);
        entry.last_used = last_used;
        let cached = entry.cached.clone();
        studies.retain(|_, entry| last_used - entry.last_used < EVICT_AFTER);
        while studies.values().map(|entry| entry.rows).sum::<usize>() > MAX_CACHED_ROWS {
            let oldest = studies.values().map(|entry| entry.last_used).min();
            studies.retain(|_, entry| Some(entry.last_used) != oldest);
        }
        (
            cached,
            studies.values().filter(|entry| last_used - entry.last_used < VIEWED_FOR).count()
                as u32,
        )
    }

    /// Returns the page, and the study's number of rows.
    async fn page(
        &self,
        mut cached: Guard,
        name: &str,
        order: Order,
        viewed: u32,
    ) -> Result<(Page, usize)> {
        let started = Instant::now();
        let is_stale = cached.overview.is_none() || cached.expiry < Some(started);
        if is_stale {
            cached = self.refresh(cached, name).await?;
        }
        if !cached.pages.contains_key(&order) {
            let for_sorting = order.designs_to_sort(&cached.data);
            self.read_designs(&mut cached, for_sorting).await?;
            let (sorted, shown);
            (cached, sorted) =
                on_blocking_thread(cached, move |cached| order.sorted(&cached.data)).await?;
            shown = order.shown(&sorted).to_vec();
            self.read_designs(&mut cached, shown).await?;
            (cached, ()) =
                on_blocking_thread(cached, move |CachedStudy { data, overview, pages, .. }| {
                    if pages.len() >= MAX_CACHED_PAGES {
                        pages.clear();
                    }
                    let (overview, table) = (overview.clone(), view::table(data, order, &sorted));
                    pages.insert(
                        order,
                        view::study(data, overview.unwrap_or_default(), table).into(),
                    );
                })
                .await?;
        }
        if is_stale {
            cached.expiry = Some(expiry(started, viewed));
        }
        Ok((cached.pages[&order].clone(), cached.data.rows.len()))
    }

    async fn refresh(&self, mut cached: Guard, name: &str) -> Result<Guard> {
        let status = self.service.status(name).await?;
        let study = status.study.clone();
        if cached.read.is_none_or(|(id, revision)| id != study.id || revision > study.revision) {
            *cached = CachedStudy::default();
        }
        let sensitivity = cached.fit_state.take_result();
        let is_same = cached.read == Some((study.id, study.revision)) && sensitivity.is_none();
        cached.data.sensitivity = sensitivity.unwrap_or_else(|| cached.data.sensitivity.clone());
        if !is_same || study.is_active() || cached.overview.is_none() {
            (cached.overview, cached.data.now, cached.data.is_live) = (None, now(), true);
            cached.pages.clear();
            cached.data.set_study(status.into()).map_err(damaged)?;
            let workers = if study.is_active() { self.service.workers().await? } else { vec![] };
            let suited = workers.iter().filter(|worker| worker.can_run(&study.spec));
            cached.data.slots = study.is_active().then(|| suited.map(|it| it.slots).sum());
            self.read_changes(&mut cached, &study).await?;
            self.find_starts(&mut cached, study.id).await?;
            cached = self.render_overview(cached, study.id).await?;
        }
        let CachedStudy { fit_state, data, .. } = &mut *cached;
        self.fitter.start_if_due(fit_state, study.id, data);
        Ok(cached)
    }

    async fn read_changes(&self, cached: &mut CachedStudy, study: &Study) -> Result<()> {
        let (known, size) = (cached.data.rows.len() as u32, study.size().min(MAX_ROWS));
        let mut read = async |numbers, since| {
            let found =
                self.service.store().evaluations_without_points(study.id, numbers, since).await?;
            found.into_iter().try_for_each(|it| cached.data.upsert(it.into())).map_err(damaged)
        };
        if let Some((_, since)) = cached.read.filter(|read| read.1 != study.revision) {
            // Only the known rows are checked for changes. New rows are read below, in batches.
            read(1..=known, Some(since)).await?;
        }
        for first in (known + 1..=size).step_by(ROWS_PER_QUERY as usize) {
            read(first..=size.min(first + ROWS_PER_QUERY - 1), None).await?;
        }
        cached.read = Some((study.id, study.revision));
        Ok(())
    }

    /// Reads once, and does not keep, each design that may be the start.
    async fn find_starts(
        &self,
        CachedStudy { data, searched, .. }: &mut CachedStudy,
        id: i64,
    ) -> Result<()> {
        let size = data.rows.len() as u32;
        let numbers: Vec<u32> = (*searched + 1..=size).filter(|&n| data.may_be_start(n)).collect();
        for chunk in numbers.chunks((VALUES_PER_QUERY / data.spec.variables.len()).max(1)) {
            for Evaluation { number, point, .. } in self.service.store().numbered(id, chunk).await?
            {
                data.record_if_start(number, &point);
            }
        }
        *searched = size;
        Ok(())
    }

    async fn render_overview(&self, cached: Guard, id: i64) -> Result<Guard> {
        let (mut cached, (designs, logs)) =
            on_blocking_thread(cached, |CachedStudy { data, .. }| {
                data.compute_derived();
                (view::needed_designs(data), view::wanted_logs(data))
            })
            .await?;
        self.read_designs(&mut cached, designs).await?;
        if !logs.is_empty() {
            let mut failures = self.service.store().numbered(id, &logs).await?;
            self.service.store().add_attempts(id, &mut failures, true).await?;
            failures.into_iter().for_each(|failure| cached.data.set_log(&failure.into()));
        }
        Ok(on_blocking_thread(cached, |cached| {
            cached.overview = Some(view::overview(&cached.data))
        })
        .await?
        .0)
    }

    async fn read_designs(&self, cached: &mut CachedStudy, mut numbers: Vec<u32>) -> Result<()> {
        let (id, data) = (cached.read.unwrap_or_default().0, &mut cached.data);
        numbers.retain(|&number| data.design(number).is_none());
        for chunk in numbers.chunks((VALUES_PER_QUERY / data.spec.variables.len()).max(1)) {
            for Evaluation { number, point, .. } in self.service.store().numbered(id, chunk).await?
            {
                data.set_design(number, point);
            }
        }
        Ok(())
    }
}

/// The expiry time of a page whose rendering began at `started` and has just ended.
fn expiry(started: Instant, viewed: u32) -> Instant {
    Instant::now() + (started.elapsed() * REUSE_FACTOR * viewed).clamp(MIN_AGE, MAX_AGE)
}

async fn on_blocking_thread<T: Send + 'static>(
    mut cached: Guard,
    work: impl FnOnce(&mut CachedStudy) -> T + Send + 'static,
) -> Result<(Guard, T)> {
    off_thread(move || {
        let done = work(&mut cached);
        (cached, done)
    })
    .await
}
