-- Names are stored once, and everything else refers to a test by its number.
CREATE TABLE classes (
    id   INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
) STRICT;

CREATE TABLE tests (
    id       INTEGER PRIMARY KEY,
    class_id INTEGER NOT NULL REFERENCES classes,
    name     TEXT NOT NULL,
    UNIQUE (class_id, name)
) STRICT;

CREATE TABLE runs (
    id       INTEGER PRIMARY KEY,
    name     TEXT NOT NULL,
    -- Empty for a branch's own run; otherwise `pr:NUMBER` or `branch:NAME`.
    subject  TEXT NOT NULL,
    -- The branch itself, or the subject's base.
    branch   TEXT NOT NULL,
    head_ref TEXT,
    sha      TEXT NOT NULL,
    at_ms    INTEGER NOT NULL,
    is_dirty INTEGER NOT NULL,
    UNIQUE (subject, sha, name, branch)
) STRICT;

CREATE INDEX runs_by_branch ON runs (subject, branch, at_ms);
CREATE INDEX runs_by_time ON runs (at_ms);

-- A passing result costs a bit at most: it is in `reported`, and nowhere else.
CREATE TABLE job_runs (
    id       INTEGER PRIMARY KEY,
    run_id   INTEGER NOT NULL REFERENCES runs,
    job      TEXT NOT NULL,
    -- Names separated by spaces.
    problems TEXT NOT NULL,
    -- Sets of test numbers, in the portable format of Roaring bitmaps.
    reported BLOB NOT NULL,
    skipped  BLOB NOT NULL,
    UNIQUE (run_id, job)
) STRICT;

CREATE TABLE unreliable_results (
    job_run_id INTEGER NOT NULL REFERENCES job_runs,
    test_id    INTEGER NOT NULL REFERENCES tests,
    status     TEXT NOT NULL CHECK (status IN ('flaky', 'errored', 'failed')),
    message    TEXT NOT NULL,
    PRIMARY KEY (job_run_id, test_id)
) STRICT, WITHOUT ROWID;

-- The digest of each set of reports that a job has handed in.
CREATE TABLE reports (
    digest     BLOB NOT NULL,
    job_run_id INTEGER NOT NULL REFERENCES job_runs,
    PRIMARY KEY (digest, job_run_id)
) STRICT, WITHOUT ROWID;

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
    -- JSON, compressed with zlib.
    record   BLOB NOT NULL,
    UNIQUE (subject, sequence)
) STRICT;
