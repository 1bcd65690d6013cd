-- Names are stored once, and everything else refers to a test by its number.
CREATE TABLE classes (
    id   INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
) STRICT;

CREATE TABLE tests (
    id       INTEGER PRIMARY KEY,
    class_id INTEGER NOT NULL REFERENCES classes,
    -- Distinct within its class. A unique index would store it twice.
    name     TEXT NOT NULL
) STRICT;

CREATE INDEX tests_by_class ON tests (class_id);

CREATE TABLE runs (
    id       INTEGER PRIMARY KEY,
    name     TEXT NOT NULL,
    -- Empty for a branch's own run; otherwise `pr:NUMBER` or `branch:NAME`.
    subject  TEXT NOT NULL,
    -- The branch itself, or the subject's base.
    branch   TEXT NOT NULL,
    head_ref TEXT,
    -- For a merge group, the subject that it tries.
    tries    TEXT,
    sha      TEXT NOT NULL,
    at_ms    INTEGER NOT NULL,
    is_dirty INTEGER NOT NULL,
    UNIQUE (subject, sha, name, branch)
) STRICT;

CREATE INDEX runs_by_branch ON runs (subject, branch, at_ms);
CREATE INDEX runs_by_time ON runs (at_ms);

-- A passing result costs a bit at most: it is in `reported`, and nowhere else.
CREATE TABLE job_runs (
    -- Never reused, so that it tells which of two arrived later.
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    run_id   INTEGER NOT NULL REFERENCES runs,
    job      TEXT NOT NULL,
    -- Names separated by spaces.
    problems TEXT NOT NULL,
    -- The build's own, if CI gave it, or else the sum of its tests'.
    duration_ms INTEGER NOT NULL,
    -- Sets of test numbers, in the portable format of Roaring bitmaps.
    reported BLOB NOT NULL,
    skipped  BLOB NOT NULL,
    muted    BLOB NOT NULL,
    UNIQUE (run_id, job)
) STRICT;

CREATE TABLE unreliable_results (
    job_run_id INTEGER NOT NULL REFERENCES job_runs,
    test_id    INTEGER NOT NULL REFERENCES tests,
    status     TEXT NOT NULL CHECK (status IN ('flaky', 'errored', 'failed')),
    message    TEXT NOT NULL,
    PRIMARY KEY (job_run_id, test_id)
) STRICT, WITHOUT ROWID;

CREATE INDEX unreliable_results_by_test ON unreliable_results (test_id);

-- Only for the latest runs of each job on each branch.
CREATE TABLE durations (
    job_run_id INTEGER PRIMARY KEY REFERENCES job_runs,
    branch     TEXT NOT NULL,
    job        TEXT NOT NULL,
    at_ms      INTEGER NOT NULL,
    -- A byte for each reported test, in the order of their numbers.
    steps      BLOB NOT NULL
) STRICT;

CREATE INDEX durations_by_line ON durations (branch, job, at_ms);

-- Each call of `record` or `check` as it arrived. The tables above hold their sum; these are what
-- a backtest feeds to a policy again.
CREATE TABLE submissions (
    id          INTEGER PRIMARY KEY,
    run_id      INTEGER NOT NULL REFERENCES runs,
    at_ms       INTEGER NOT NULL,
    is_dirty    INTEGER NOT NULL,
    decision_id TEXT REFERENCES decisions (id) DEFERRABLE INITIALLY DEFERRED
) STRICT;

CREATE INDEX submissions_by_decision ON submissions (decision_id);
CREATE INDEX submissions_by_run ON submissions (run_id);

CREATE TABLE submitted_jobs (
    submission_id INTEGER NOT NULL REFERENCES submissions,
    job           TEXT NOT NULL,
    -- The digest of its report files.
    reports       BLOB,
    -- The name of the run that it took place in, if not the submission's.
    carried_from  TEXT,
    -- A Roaring bitmap.
    tests         BLOB NOT NULL,
    -- What sets some results apart from a quick pass. JSON, compressed with zlib.
    details       BLOB NOT NULL,
    UNIQUE (submission_id, job)
) STRICT;

CREATE INDEX submitted_jobs_by_reports ON submitted_jobs (reports);

CREATE TABLE policy_states (
    subject  TEXT NOT NULL,
    policy   TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (subject, policy)
) STRICT;

CREATE TABLE decisions (
    id       TEXT NOT NULL UNIQUE,
    subject  TEXT NOT NULL,
    -- Counts a subject's decisions from one, so that two writers cannot both be the next.
    sequence INTEGER NOT NULL,
    run_id   INTEGER NOT NULL REFERENCES runs,
    verdict  TEXT NOT NULL,
    -- JSON: each policy's microseconds.
    latencies TEXT NOT NULL,
    -- JSON, compressed with zlib.
    record   BLOB NOT NULL,
    UNIQUE (subject, sequence)
) STRICT;

CREATE INDEX decisions_by_run ON decisions (run_id);

CREATE TABLE standings (
    subject    TEXT PRIMARY KEY,
    at_ms      INTEGER NOT NULL,
    is_blocked INTEGER NOT NULL,
    is_closed  INTEGER NOT NULL,
    -- JSON.
    document   TEXT NOT NULL
) STRICT;

CREATE INDEX standings_by_time ON standings (is_blocked, at_ms);

CREATE TABLE alerts (
    id           INTEGER PRIMARY KEY,
    subject      TEXT NOT NULL,
    policy       TEXT NOT NULL,
    -- The test's key.
    class        TEXT NOT NULL,
    name         TEXT NOT NULL,
    state        TEXT NOT NULL,
    raised_ms    INTEGER NOT NULL,
    -- The newest row of `job_runs` at that time.
    last_job_run INTEGER NOT NULL,
    -- Nobody is shown it, but it stands once its policy enforces.
    is_shadow    INTEGER NOT NULL
) STRICT;

CREATE INDEX alerts_by_subject ON alerts (subject, policy);
CREATE INDEX alerts_by_time ON alerts (raised_ms);

-- Each decision that a shadow policy stood beside.
CREATE TABLE shadowed (
    id          INTEGER PRIMARY KEY,
    decision_id TEXT NOT NULL REFERENCES decisions (id),
    shadow      TEXT NOT NULL,
    disagreed   INTEGER NOT NULL
) STRICT;

CREATE INDEX shadowed_by_decision ON shadowed (decision_id);

-- Every component that has decided or been deployed, for replay and rollback.
CREATE TABLE components (
    digest BLOB NOT NULL UNIQUE,
    bytes  BLOB NOT NULL
) STRICT;

-- What the server runs, and ran before. It has one row.
CREATE TABLE deployment (
    id       INTEGER PRIMARY KEY CHECK (id = 1),
    revision INTEGER NOT NULL,
    document TEXT NOT NULL
) STRICT;

-- What is still to be done in other services. A row is written with the run or the decision that
-- calls for it, and deleted once it is done.
CREATE TABLE outbox (
    -- Never reused, so that finishing an effect cannot delete the one that took its place.
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    -- JSON.
    recipient  TEXT NOT NULL,
    -- An effect replaces a waiting one with the same key.
    key        TEXT NOT NULL,
    -- JSON, compressed with zlib.
    effect     BLOB NOT NULL,
    due_ms     INTEGER NOT NULL DEFAULT 0,
    failures   INTEGER NOT NULL DEFAULT 0,
    last_error TEXT,
    UNIQUE (recipient, key)
) STRICT;

-- What the policies of one kind, other than gates, concluded about a topic.
CREATE TABLE rounds (
    id       TEXT NOT NULL UNIQUE,
    -- `KIND:NAME`, which is also its subject in `policy_states`.
    topic    TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    at_ms    INTEGER NOT NULL,
    -- Of the rounds that changed nothing, only the latest are kept.
    acted    INTEGER NOT NULL,
    -- JSON: each policy's microseconds.
    latencies TEXT NOT NULL,
    -- JSON, compressed with zlib.
    record   BLOB NOT NULL,
    UNIQUE (topic, sequence)
) STRICT;

CREATE INDEX idle_rounds ON rounds (topic, sequence) WHERE NOT acted;

CREATE TABLE issues (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    branch      TEXT NOT NULL,
    job         TEXT NOT NULL,
    -- JSON: a test's id, or null.
    test        TEXT NOT NULL,
    policy      TEXT NOT NULL,
    -- JSON: the issue as it was last seen.
    sighting    TEXT NOT NULL,
    detected_ms INTEGER NOT NULL,
    closed_ms   INTEGER
) STRICT;

CREATE INDEX issues_by_subject ON issues (branch, job, test, policy);
CREATE INDEX open_issues ON issues (id) WHERE closed_ms IS NULL;

-- A row is written with the notification that goes to the outbox.
CREATE TABLE told (
    issue_id INTEGER NOT NULL REFERENCES issues,
    -- JSON.
    address  TEXT NOT NULL,
    PRIMARY KEY (issue_id, address)
) STRICT, WITHOUT ROWID;

-- The runs that were fetched from TeamCity.
CREATE TABLE builds (
    job     TEXT NOT NULL,
    run     TEXT NOT NULL,
    branch  TEXT NOT NULL,
    -- JSON, compressed with zlib.
    details BLOB NOT NULL,
    UNIQUE (job, run, branch)
) STRICT;

-- Visas that wait for their builds.
CREATE TABLE observations (
    id       TEXT NOT NULL UNIQUE,
    server   TEXT NOT NULL,
    suite    TEXT NOT NULL,
    branch   TEXT NOT NULL,
    document TEXT NOT NULL
) STRICT;

-- How far each sync has come, which suites a chain has, and when it was last started. Both columns
-- are JSON.
CREATE TABLE marks (
    key      TEXT PRIMARY KEY,
    document TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE queues (
    base     TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    -- JSON, with the entries that have not ended.
    document TEXT NOT NULL
) STRICT;

CREATE TABLE ended_entries (
    id       INTEGER PRIMARY KEY,
    base     TEXT NOT NULL,
    pr       INTEGER,
    -- JSON.
    document TEXT NOT NULL
) STRICT;

CREATE INDEX ended_entries_by_base ON ended_entries (base, id);
CREATE INDEX ended_entries_by_pr ON ended_entries (pr, id);

-- The tests that passed in a green run, for as long as its entry is in the queue.
CREATE TABLE queue_passes (
    base  TEXT NOT NULL,
    run   INTEGER NOT NULL,
    -- JSON, compressed with zlib.
    tests BLOB NOT NULL,
    UNIQUE (base, run)
) STRICT;
