-- Assurance, the device flow, signed tokens, and clients that hold keys.

-- JSON: config.Protocol.
ALTER TABLE clients ADD COLUMN protocol TEXT NOT NULL DEFAULT '{}';
ALTER TABLE clients ADD COLUMN backchannel_logout_uri TEXT NOT NULL DEFAULT '';
-- Set for a client that registered itself (RFC 7591).
ALTER TABLE clients ADD COLUMN registration_digest BYTEA;

-- JSON: config.ScopeRules, and a list of ids.
ALTER TABLE scopes ADD COLUMN rules TEXT NOT NULL DEFAULT '{}';
ALTER TABLE scopes ADD COLUMN policy_ids TEXT NOT NULL DEFAULT '[]';

-- How the sign-in at authenticated_at was made.
ALTER TABLE grants ADD COLUMN acr TEXT NOT NULL DEFAULT '';
ALTER TABLE grants ADD COLUMN amr TEXT NOT NULL DEFAULT '';
-- The storage paths and the claims that were asked for, beyond which no refresh goes.
ALTER TABLE grants ADD COLUMN details TEXT NOT NULL DEFAULT '';
-- Set on the one grant of a login whose refresh token does for the others too.
ALTER TABLE grants ADD COLUMN leads BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE pushed_requests (
    digest            BYTEA PRIMARY KEY,
    client_id         TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    sealed_parameters BYTEA NOT NULL,
    expires_at        BIGINT NOT NULL
);
CREATE INDEX pushed_requests_by_expiry ON pushed_requests (expires_at);

-- Approving one stores a row in codes under its code_digest.
CREATE TABLE device_requests (
    user_digest       BYTEA PRIMARY KEY,
    code_digest       BYTEA NOT NULL UNIQUE,
    client_id         TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    sealed_parameters BYTEA NOT NULL,
    state             TEXT NOT NULL CHECK (state IN ('pending', 'approved', 'denied')),
    approved_by       TEXT,
    polled_at         BIGINT,
    expires_at        BIGINT NOT NULL
);
CREATE INDEX device_requests_by_expiry ON device_requests (expires_at);

-- Client assertions and DPoP proofs, each of which works once.
CREATE TABLE spent_proofs (
    digest     BYTEA PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX spent_proofs_by_expiry ON spent_proofs (expires_at);

-- The identity that the client's ID token named, for a logout token to name too.
ALTER TABLE sessions ADD COLUMN subject_id TEXT;

-- Most of the clients' sessions have expired, and are kept by their grants.
DROP INDEX sessions_by_expiry;
CREATE INDEX sessions_of_browsers ON sessions (expires_at) WHERE client_id IS NULL;

-- Triggers add a row when a client's session loses its browser. It has no foreign keys, since the session may be going too.
CREATE TABLE logout_notices (
    session_id TEXT PRIMARY KEY,
    client_id  TEXT NOT NULL,
    subject_id TEXT NOT NULL,
    attempts   BIGINT NOT NULL DEFAULT 0,
    due_at     BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX logout_notices_by_time ON logout_notices (due_at);
