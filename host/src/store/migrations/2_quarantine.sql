-- The entries of a server, and those that a policy has added.
CREATE TABLE quarantine (
    test     TEXT PRIMARY KEY,
    -- JSON.
    document TEXT NOT NULL
) STRICT;

-- Who changed what. A backtest also learns from it which entries there were at the time.
CREATE TABLE quarantine_changes (
    id       INTEGER PRIMARY KEY,
    -- JSON.
    document TEXT NOT NULL
) STRICT;

-- What a test's failures have cost.
CREATE TABLE costs (
    -- The id as text, which is all that a merge queue knows.
    test     TEXT NOT NULL,
    kind     TEXT NOT NULL CHECK (kind IN ('blocked', 'queue', 'reruns')),
    -- For each kind in turn: the pull request, the commit of the queue's run, or the run's id.
    occasion TEXT NOT NULL,
    at_ms    INTEGER NOT NULL,
    -- A count, or for reruns the milliseconds.
    amount   INTEGER NOT NULL,
    -- Whether the failure was shown to be a flake, in a way that the test's results do not show.
    is_flake INTEGER NOT NULL,
    PRIMARY KEY (occasion, kind, test)
) STRICT, WITHOUT ROWID;

CREATE INDEX costs_by_time ON costs (at_ms);

-- The term of the leader that has claimed an effect, where replicas share the store.
ALTER TABLE outbox ADD term INTEGER;
