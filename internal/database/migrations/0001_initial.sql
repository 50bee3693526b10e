-- Tables, the same on both databases. The triggers are in the two files beside
-- this one.
--
-- Ids are UUIDs in lower case, times are Unix microseconds, and a column named
-- sealed_* is encrypted by the keyring. SERIAL_KEY is an integer primary key
-- that is never reused.
--
-- What has been withdrawn is deleted rather than flagged. Foreign keys then
-- stop anything new from resting on it, whatever is running at the same time.

CREATE TABLE working_keys (
    id              BIGINT PRIMARY KEY,
    purpose         TEXT NOT NULL,
    sealed_material BYTEA NOT NULL,
    created_at      BIGINT NOT NULL
);

CREATE TABLE identity_providers (
    id                  TEXT PRIMARY KEY,
    slug                TEXT NOT NULL UNIQUE,
    name                TEXT NOT NULL,
    type                TEXT NOT NULL,
    contact             TEXT NOT NULL,
    automatic_accounts  BOOLEAN NOT NULL,
    provision_by_lookup BOOLEAN NOT NULL,
    sealed_settings     BYTEA NOT NULL,
    position            INTEGER NOT NULL,
    declared            BOOLEAN NOT NULL,
    enabled             BOOLEAN NOT NULL
);

CREATE TABLE domains (
    name        TEXT PRIMARY KEY CHECK (name = lower(name)),
    provider_id TEXT NOT NULL REFERENCES identity_providers (id),
    position    INTEGER NOT NULL
);
CREATE INDEX domains_by_provider ON domains (provider_id);

CREATE TABLE identities (
    id               TEXT PRIMARY KEY,
    provider_id      TEXT NOT NULL REFERENCES identity_providers (id),
    username         TEXT NOT NULL CHECK (username LIKE '_%@_%'),
    username_key     TEXT NOT NULL,
    status           TEXT NOT NULL CHECK (status IN ('unused', 'used', 'closed')),
    -- Only an identity closed because its username went to someone else can reopen.
    displaced        BOOLEAN NOT NULL DEFAULT FALSE CHECK (NOT displaced OR status = 'closed'),
    private          BOOLEAN NOT NULL DEFAULT FALSE,
    sealed_profile   BYTEA,
    created_at       BIGINT NOT NULL,
    authenticated_at BIGINT
);
CREATE UNIQUE INDEX identities_by_username ON identities (username_key) WHERE status <> 'closed';
CREATE INDEX identities_by_provider ON identities (provider_id);

CREATE TABLE subjects (
    provider_id TEXT NOT NULL REFERENCES identity_providers (id),
    kind        TEXT NOT NULL,
    subject     TEXT NOT NULL CHECK (subject <> ''),
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    PRIMARY KEY (provider_id, kind, subject),
    UNIQUE (identity_id, kind)
);

CREATE TABLE accounts (
    id                  TEXT PRIMARY KEY,
    primary_identity_id TEXT NOT NULL,
    created_at          BIGINT NOT NULL
);

-- One row for each identity of an account. Deleting or moving a row unlinks it.
CREATE TABLE links (
    identity_id TEXT PRIMARY KEY REFERENCES identities (id) ON DELETE CASCADE,
    account_id  TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    linked_at   BIGINT NOT NULL,
    UNIQUE (account_id, identity_id)
);

CREATE TABLE operators (
    id                SERIAL_KEY,
    identity_id       TEXT REFERENCES identities (id),
    -- Set for an operator named in the configuration file.
    declared_username TEXT UNIQUE,
    CHECK (identity_id IS NOT NULL OR declared_username IS NOT NULL)
);

CREATE TABLE local_accounts (
    id             TEXT PRIMARY KEY,
    provider_id    TEXT NOT NULL REFERENCES identity_providers (id),
    username       TEXT NOT NULL,
    password_hash  TEXT NOT NULL,
    sealed_profile BYTEA NOT NULL,
    created_at     BIGINT NOT NULL,
    UNIQUE (provider_id, username)
);

-- Operator links and invitations.
CREATE TABLE tickets (
    digest     BYTEA PRIMARY KEY,
    purpose    TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE clients (
    id                        TEXT PRIMARY KEY,
    name                      TEXT NOT NULL,
    type                      TEXT NOT NULL,
    owner                     TEXT NOT NULL,
    terms_url                 TEXT NOT NULL,
    privacy_url               TEXT NOT NULL,
    resource_server           TEXT UNIQUE,
    redirect_uris             TEXT NOT NULL,
    post_logout_redirect_uris TEXT NOT NULL,
    id_token_algorithm        TEXT NOT NULL,
    rotation                  TEXT NOT NULL CHECK (rotation IN ('none', 'overlap', 'strict')),
    declared                  BOOLEAN NOT NULL,
    enabled                   BOOLEAN NOT NULL,
    created_at                BIGINT NOT NULL
);

CREATE TABLE client_secrets (
    id         TEXT PRIMARY KEY,
    client_id  TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    digest     BYTEA NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (client_id, digest)
);

CREATE TABLE required_providers (
    client_id   TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    provider_id TEXT NOT NULL REFERENCES identity_providers (id),
    position    INTEGER NOT NULL,
    PRIMARY KEY (client_id, provider_id)
);

-- A scope is disabled, never deleted, so that its string is never reissued.
CREATE TABLE scopes (
    id             TEXT PRIMARY KEY,
    client_id      TEXT NOT NULL REFERENCES clients (id),
    scope_string   TEXT NOT NULL UNIQUE,
    name           TEXT NOT NULL,
    description    TEXT NOT NULL,
    allows_refresh BOOLEAN NOT NULL,
    enabled        BOOLEAN NOT NULL
);
CREATE INDEX scopes_by_client ON scopes (client_id);

CREATE TABLE scope_dependencies (
    scope_id TEXT NOT NULL REFERENCES scopes (id),
    needs_id TEXT NOT NULL REFERENCES scopes (id),
    optional BOOLEAN NOT NULL,
    position INTEGER NOT NULL,
    PRIMARY KEY (scope_id, needs_id),
    CHECK (scope_id <> needs_id)
);

-- A row is either a browser's sign-in, or what one client has seen of it. The
-- second kind outlives the first, for as long as a grant refers to it.
CREATE TABLE sessions (
    id                     TEXT PRIMARY KEY,
    account_id             TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    cookie_digest          BYTEA UNIQUE,
    previous_cookie_digest BYTEA,
    rotated_at             BIGINT,
    client_id              TEXT REFERENCES clients (id) ON DELETE CASCADE,
    browser_id             TEXT REFERENCES sessions (id) ON DELETE SET NULL,
    created_at             BIGINT NOT NULL,
    expires_at             BIGINT NOT NULL,
    CHECK ((cookie_digest IS NULL) <> (client_id IS NULL)),
    UNIQUE (browser_id, client_id)
);
CREATE INDEX sessions_by_account ON sessions (account_id);
CREATE INDEX sessions_by_previous_cookie ON sessions (previous_cookie_digest) WHERE previous_cookie_digest IS NOT NULL;
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE authentications (
    session_id       TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    identity_id      TEXT NOT NULL,
    account_id       TEXT NOT NULL,
    provider_id      TEXT NOT NULL,
    authenticated_at BIGINT NOT NULL,
    acr              TEXT NOT NULL,
    amr              TEXT NOT NULL,
    PRIMARY KEY (session_id, identity_id),
    FOREIGN KEY (account_id, identity_id) REFERENCES links (account_id, identity_id) ON DELETE CASCADE
);
CREATE INDEX authentications_by_identity ON authentications (identity_id);

-- A sign-in in progress, and each visit it has made to a provider.
CREATE TABLE flows (
    id           TEXT PRIMARY KEY,
    sealed_state BYTEA NOT NULL,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX flows_by_expiry ON flows (expires_at);

CREATE TABLE provider_visits (
    state_digest BYTEA PRIMARY KEY,
    flow_id      TEXT NOT NULL REFERENCES flows (id) ON DELETE CASCADE,
    provider_id  TEXT NOT NULL,
    sealed_state BYTEA NOT NULL
);
CREATE INDEX provider_visits_by_flow ON provider_visits (flow_id);

-- One node of a consent tree. At the root, client_id is the app; below, it is
-- the resource server of the parent's scope.
CREATE TABLE consents (
    id             SERIAL_KEY,
    parent_id      BIGINT REFERENCES consents (id) ON DELETE CASCADE,
    account_id     TEXT NOT NULL,
    identity_id    TEXT NOT NULL,
    client_id      TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    scope_id       TEXT NOT NULL REFERENCES scopes (id),
    optional       BOOLEAN NOT NULL,
    allows_refresh BOOLEAN NOT NULL,
    auto_approved  BOOLEAN NOT NULL,
    created_at     BIGINT NOT NULL,
    updated_at     BIGINT NOT NULL,
    last_used_at   BIGINT NOT NULL,
    FOREIGN KEY (account_id, identity_id) REFERENCES links (account_id, identity_id) ON DELETE CASCADE
);
CREATE UNIQUE INDEX consents_roots ON consents (client_id, scope_id, identity_id) WHERE parent_id IS NULL;
CREATE UNIQUE INDEX consents_by_parent ON consents (parent_id, scope_id, identity_id);
CREATE INDEX consents_by_identity ON consents (account_id, identity_id);
CREATE INDEX consents_by_scope ON consents (scope_id);

-- Optional branches that the person turned down, so as not to ask at each login.
CREATE TABLE declined_branches (
    parent_id  BIGINT NOT NULL REFERENCES consents (id) ON DELETE CASCADE,
    scope_id   TEXT NOT NULL REFERENCES scopes (id),
    account_id TEXT NOT NULL,
    PRIMARY KEY (parent_id, scope_id)
);
CREATE INDEX declined_branches_by_account ON declined_branches (account_id);

-- A code stays for a while after use, so that a replay can be recognised.
CREATE TABLE codes (
    digest       BYTEA PRIMARY KEY,
    login_id     TEXT NOT NULL,
    client_id    TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    session_id   TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    sealed_login BYTEA NOT NULL,
    redeemed     BOOLEAN NOT NULL DEFAULT FALSE,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX codes_by_session ON codes (session_id);
CREATE INDEX codes_by_expiry ON codes (expires_at);

-- Setting ended stops this grant's tokens alone. Deleting the row also stops
-- every grant made from it, so a row stays for as long as it has children.
CREATE TABLE grants (
    id               TEXT PRIMARY KEY,
    parent_id        TEXT REFERENCES grants (id) ON DELETE CASCADE,
    client_id        TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    server_id        TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    account_id       TEXT NOT NULL,
    identity_id      TEXT NOT NULL,
    scopes           TEXT NOT NULL CHECK (scopes <> ''),
    proof_digest     BYTEA NOT NULL,
    kind             TEXT NOT NULL CHECK (kind IN ('single', 'reusable', 'offline')),
    generation       BIGINT NOT NULL DEFAULT 0,
    login_id         TEXT,
    session_id       TEXT REFERENCES sessions (id) ON DELETE CASCADE,
    secret_id        TEXT REFERENCES client_secrets (id) ON DELETE CASCADE,
    sealed_label     BYTEA,
    ended            BOOLEAN NOT NULL DEFAULT FALSE,
    authenticated_at BIGINT,
    created_at       BIGINT NOT NULL,
    last_used_at     BIGINT NOT NULL,
    -- An offline grant has no expiry: it lasts until it has been idle too long.
    expires_at       BIGINT CHECK ((expires_at IS NULL) = (kind = 'offline'))
);
CREATE INDEX grants_by_parent ON grants (parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX grants_by_client ON grants (client_id);
CREATE INDEX grants_by_server ON grants (server_id);
CREATE INDEX grants_by_login ON grants (login_id) WHERE login_id IS NOT NULL;
CREATE INDEX grants_by_session ON grants (session_id) WHERE session_id IS NOT NULL;
CREATE INDEX grants_by_secret ON grants (secret_id) WHERE secret_id IS NOT NULL;
CREATE INDEX grants_reusable ON grants (proof_digest) WHERE kind = 'reusable' AND NOT ended;
CREATE INDEX grants_named ON grants (account_id) WHERE sealed_label IS NOT NULL;
CREATE INDEX grants_ended ON grants (created_at) WHERE ended;
CREATE INDEX grants_by_expiry ON grants (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX grants_by_idleness ON grants (last_used_at) WHERE expires_at IS NULL;

-- What a grant rests on. Losing any one row ends the grant.
CREATE TABLE grant_consents (
    grant_id   TEXT NOT NULL REFERENCES grants (id) ON DELETE CASCADE,
    consent_id BIGINT NOT NULL REFERENCES consents (id) ON DELETE CASCADE,
    PRIMARY KEY (grant_id, consent_id)
);
CREATE INDEX grant_consents_by_consent ON grant_consents (consent_id);

CREATE TABLE grant_identities (
    grant_id    TEXT NOT NULL REFERENCES grants (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL,
    account_id  TEXT NOT NULL,
    PRIMARY KEY (grant_id, identity_id),
    FOREIGN KEY (account_id, identity_id) REFERENCES links (account_id, identity_id) ON DELETE CASCADE
);
CREATE INDEX grant_identities_by_identity ON grant_identities (identity_id);

CREATE TABLE revoked_tokens (
    nonce      TEXT PRIMARY KEY,
    grant_id   TEXT NOT NULL REFERENCES grants (id) ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);
CREATE INDEX revoked_tokens_by_grant ON revoked_tokens (grant_id);
CREATE INDEX revoked_tokens_by_expiry ON revoked_tokens (expires_at);

CREATE TABLE rate_counters (
    digest     BYTEA PRIMARY KEY,
    used       BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX rate_counters_by_expiry ON rate_counters (expires_at);

-- No foreign keys: an event outlives what it is about.
CREATE TABLE audit_events (
    id          SERIAL_KEY,
    happened_at BIGINT NOT NULL,
    action      TEXT NOT NULL,
    account_id  TEXT,
    identity_id TEXT,
    client_id   TEXT,
    detail      TEXT NOT NULL,
    request_id  TEXT NOT NULL,
    address     TEXT NOT NULL
);
CREATE INDEX audit_events_by_account ON audit_events (account_id, id) WHERE account_id IS NOT NULL;
