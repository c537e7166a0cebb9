-- Times are milliseconds since 1970, and only for display: leases count beats instead.
-- Points, outputs and specs are JSON held as text, which keeps key order and every double's bits.

CREATE TABLE saea_studies (
    id         BIGINT PRIMARY KEY,
    name       TEXT   NOT NULL UNIQUE,
    simulator  TEXT   NOT NULL,
    state      TEXT   NOT NULL CHECK (state IN ('running', 'paused', 'finished', 'cancelled', 'failed')),
    reason     TEXT   NOT NULL,
    budget     BIGINT NOT NULL,
    -- The evaluations that took a unit of the budget, and those that came from elsewhere and took none.
    issued     BIGINT NOT NULL,
    imported   BIGINT NOT NULL CHECK (imported >= 0),
    -- Whether a coordinator has work to do: the study is running, or a simulation of it is.
    active     BIGINT NOT NULL CHECK (active IN (0, 1)),
    -- Every commit raises it, on condition that it is still the one that was read.
    revision   BIGINT NOT NULL,
    -- The coordinator that runs the algorithm, and how many have done so.
    owner      BIGINT,
    term       BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    tally      TEXT   NOT NULL,
    spec       TEXT   NOT NULL,
    CONSTRAINT within_budget CHECK (issued BETWEEN 0 AND budget)
);

CREATE TABLE saea_snapshots (
    study_id BIGINT PRIMARY KEY REFERENCES saea_studies ON DELETE CASCADE,
    state    BLOB NOT NULL
);

CREATE TABLE saea_evaluations (
    study_id   BIGINT NOT NULL REFERENCES saea_studies ON DELETE CASCADE,
    number     BIGINT NOT NULL CHECK (number >= 1),
    state      TEXT   NOT NULL CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'timed_out', 'lost', 'cancelled')),
    origin     TEXT   NOT NULL CHECK (origin IN ('algorithm', 'queued', 'imported')),
    -- Attempts lost since it was issued or last retried.
    losses     BIGINT NOT NULL,
    -- The study's revision when this row last changed.
    revision   BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    message    TEXT   NOT NULL,
    point      TEXT   NOT NULL,
    outputs    TEXT   NOT NULL,
    PRIMARY KEY (study_id, number),
    CONSTRAINT imports_never_run CHECK (origin <> 'imported' OR state = 'succeeded')
);
CREATE INDEX saea_evaluations_by_revision ON saea_evaluations (study_id, revision);
CREATE INDEX saea_evaluations_open ON saea_evaluations (study_id) WHERE state IN ('queued', 'running');

-- With `within_budget`, this holds the number of rows, imported ones aside, at or under the budget.
CREATE TRIGGER saea_evaluations_take_a_unit AFTER INSERT ON saea_evaluations
    WHEN NEW.number > (SELECT issued + imported FROM saea_studies WHERE id = NEW.study_id)
BEGIN
    SELECT RAISE(ABORT, 'an evaluation needs a unit of the budget');
END;

CREATE TABLE saea_attempts (
    study_id    BIGINT NOT NULL,
    number      BIGINT NOT NULL,
    ordinal     BIGINT NOT NULL,
    id          TEXT   NOT NULL UNIQUE,
    worker_id   TEXT   NOT NULL,
    worker_name TEXT   NOT NULL,
    state       TEXT   NOT NULL CHECK (state IN ('running', 'succeeded', 'failed', 'timed_out', 'lost', 'handed_back', 'cancelled')),
    started_at  BIGINT NOT NULL,
    ended_at    BIGINT,
    -- The simulator's own time, in microseconds.
    duration    BIGINT,
    message     TEXT   NOT NULL,
    -- Only for a result that came second; the one that counts is in the evaluation.
    outputs     TEXT,
    log         TEXT   NOT NULL,
    PRIMARY KEY (study_id, number, ordinal),
    FOREIGN KEY (study_id, number) REFERENCES saea_evaluations ON DELETE CASCADE,
    CHECK ((state = 'running') = (ended_at IS NULL))
);
CREATE INDEX saea_attempts_running ON saea_attempts (worker_id) WHERE state = 'running';

CREATE TABLE saea_workers (
    id        TEXT   PRIMARY KEY,
    name      TEXT   NOT NULL,
    simulator TEXT   NOT NULL,
    version   TEXT,
    slots     BIGINT NOT NULL,
    -- The highest that has registered, and whether that process is to take no more points.
    incarnation BIGINT NOT NULL,
    draining  BIGINT NOT NULL CHECK (draining IN (0, 1)),
    -- Each heartbeat raises `beats`, and so renews the attempts that it lists in `holding`.
    beats     BIGINT NOT NULL,
    holding   TEXT   NOT NULL,
    -- When it will have been silent for a lease.
    live_until BIGINT NOT NULL,
    seen_at   BIGINT NOT NULL,
    left_at   BIGINT
);

-- A coordinator owns its studies while its row is here. Others remove a row whose beats stop.
CREATE TABLE saea_coordinators (
    id      BIGINT PRIMARY KEY,
    host    TEXT   NOT NULL,
    pid     BIGINT NOT NULL,
    beats   BIGINT NOT NULL,
    seen_at BIGINT NOT NULL
);
