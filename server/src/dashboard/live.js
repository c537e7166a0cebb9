// Keeps the page up to date: fetches it again, and swaps the sections that have changed.
"use strict";

const INTERVAL = 2000;
const indicator = document.getElementById("pulse");
// Each section as the server sent it, before the reader opened or scrolled anything in it.
const sent = new Map([...document.querySelectorAll("main > *")].map((it) => [it.id, it.outerHTML]));
let tag = null;
let timer = null;
let latestRequest = 0;

function swap(old, fresh) {
  for (const details of old.querySelectorAll("details[id]")) {
    fresh.querySelector(`#${details.id}`)?.toggleAttribute("open", details.open);
  }
  const places = [...old.querySelectorAll(".scroll")].map((it) => [it.scrollLeft, it.scrollTop]);
  const controls = (section) => [...section.querySelectorAll("a, summary")];
  const focused = controls(old).indexOf(document.activeElement);
  old.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach((it, k) => it.scrollTo(...(places[k] ?? [0, 0])));
  controls(fresh)[focused]?.focus({ preventScroll: true });
}

// False if a section had to wait, because the reader has selected text in it.
function update(page, isForced) {
  document.title = page.title;
  const selection = getSelection();
  let isComplete = true;
  for (const fresh of page.querySelectorAll("main > *")) {
    const old = document.getElementById(fresh.id);
    if (!old) {
      location.reload();
    } else if (sent.get(fresh.id) === fresh.outerHTML) {
      continue;
    } else if (!isForced && !selection.isCollapsed && selection.containsNode(old, true)) {
      isComplete = false;
    } else {
      sent.set(fresh.id, fresh.outerHTML);
      swap(old, fresh);
    }
  }
  return isComplete;
}

async function refresh(isForced = false) {
  clearTimeout(timer);
  const request = ++latestRequest;
  let problem = null;
  try {
    if (isForced || !document.hidden) {
      const headers = tag ? { "If-None-Match": tag } : {};
      const signal = AbortSignal.timeout(60000);
      const response = await fetch(location.href, { headers, signal, cache: "no-store" });
      const text = await response.text();
      if (request !== latestRequest) return;
      if (response.ok) {
        const isComplete = update(new DOMParser().parseFromString(text, "text/html"), isForced);
        tag = isComplete ? response.headers.get("ETag") : null;
      } else if (response.status !== 304) {
        const causes = { 401: "reload to sign in", 404: "the study no longer exists" };
        problem = causes[response.status] ?? "the database does not answer";
      }
    }
  } catch {
    problem = "the coordinator does not answer";
  }
  if (request !== latestRequest) return;
  indicator.textContent = problem ? `Not updating: ${problem}` : "Live";
  indicator.className = problem ? "stale" : "live";
  timer = setTimeout(refresh, INTERVAL);
}

// Sorting and paging work without this too, but would move the reader's place.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a.order");
  if (link && !event.ctrlKey && !event.metaKey && !event.shiftKey) {
    event.preventDefault();
    history.replaceState(null, "", link.href.split("#")[0]);
    refresh(true);
  }
});
document.addEventListener("visibilitychange", () => refresh());
refresh();
