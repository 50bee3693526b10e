-- Searching the audit log, telling browsers apart, guesses at client secrets, and deleted accounts.

-- The operator whose request caused the event.
ALTER TABLE audit_events ADD COLUMN operator_id TEXT;
ALTER TABLE audit_events ADD COLUMN warning BOOLEAN NOT NULL DEFAULT FALSE;
-- Set on a refused attempt, which anyone can cause: how many like it the row stands for.
ALTER TABLE audit_events ADD COLUMN attempts BIGINT;

-- Each way to search has an index in the order that results are paged in.
DROP INDEX audit_events_by_account;
CREATE INDEX audit_events_by_time ON audit_events (happened_at, id);
CREATE INDEX audit_events_by_action ON audit_events (action, happened_at, id);
CREATE INDEX audit_events_by_account ON audit_events (account_id, happened_at, id) WHERE account_id IS NOT NULL;
CREATE INDEX audit_events_by_identity ON audit_events (identity_id, happened_at, id) WHERE identity_id IS NOT NULL;
CREATE INDEX audit_events_by_operator ON audit_events (operator_id, happened_at, id) WHERE operator_id IS NOT NULL;
CREATE INDEX audit_events_by_client ON audit_events (client_id, happened_at, id) WHERE client_id IS NOT NULL;
CREATE INDEX audit_events_by_address ON audit_events (address, happened_at, id) WHERE address <> '';
CREATE INDEX audit_events_by_request ON audit_events (request_id, happened_at, id) WHERE request_id <> '';
CREATE INDEX audit_events_warnings ON audit_events (happened_at, id) WHERE warning;
CREATE INDEX audit_events_attempts ON audit_events (id) WHERE attempts IS NOT NULL;

-- A browser's kind, such as 'Firefox on Linux', and where and when it was last seen.
ALTER TABLE sessions ADD COLUMN software TEXT NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN address TEXT NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN seen_at BIGINT;

CREATE TABLE secret_guesses (
    -- A client's id, a space, and a network.
    source     TEXT PRIMARY KEY,
    wrong      BIGINT NOT NULL,
    -- Some node has had the right secret from there too.
    familiar   BOOLEAN NOT NULL DEFAULT FALSE,
    expires_at BIGINT NOT NULL
);

-- A service may have given rights to a username, so a deleted local one is never given out again.
CREATE TABLE retired_usernames (
    provider_id TEXT NOT NULL REFERENCES identity_providers (id),
    username    TEXT NOT NULL,
    PRIMARY KEY (provider_id, username)
);
