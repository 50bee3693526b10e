-- Federations, mail, and what clients may do with providers.

-- Each IdP of a federation is a provider whose federation_id names the entry
-- that it came from. Its id is made from its entity ID, and so never changes.
ALTER TABLE identity_providers ADD COLUMN federation_id TEXT REFERENCES identity_providers (id);
ALTER TABLE identity_providers ADD COLUMN entity_id TEXT;
ALTER TABLE identity_providers ADD COLUMN alternative_names TEXT NOT NULL DEFAULT '[]';
ALTER TABLE identity_providers ADD COLUMN search_text TEXT NOT NULL DEFAULT '';
ALTER TABLE identity_providers ADD COLUMN hidden BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE identity_providers ADD COLUMN listing_digest TEXT NOT NULL DEFAULT '';
CREATE INDEX identity_providers_by_federation ON identity_providers (federation_id, position);

-- Scopes in federation metadata that their IdP was not given.
CREATE TABLE contested_domains (
    name        TEXT NOT NULL,
    provider_id TEXT NOT NULL REFERENCES identity_providers (id),
    PRIMARY KEY (provider_id, name)
);

-- A new copy of a source is stored beside the old one, in small transactions.
-- Setting copy_id then swaps it in whole.
CREATE TABLE metadata_sources (
    id               TEXT PRIMARY KEY,
    federation_id    TEXT NOT NULL REFERENCES identity_providers (id),
    location         TEXT NOT NULL,
    position         INTEGER NOT NULL,
    copy_id          TEXT,
    version          TEXT NOT NULL DEFAULT '{}',
    failure          TEXT NOT NULL DEFAULT '',
    refreshed_at     BIGINT,
    due_at           BIGINT NOT NULL,
    -- The list of providers is behind while these two differ.
    attempts         BIGINT NOT NULL DEFAULT 0,
    listed_attempts  BIGINT NOT NULL DEFAULT 0,
    UNIQUE (federation_id, location)
);

CREATE TABLE metadata_entities (
    id          SERIAL_KEY,
    source_id   TEXT NOT NULL,
    copy_id     TEXT NOT NULL,
    entity_id   TEXT NOT NULL,
    record_id   TEXT NOT NULL,
    valid_until BIGINT,
    UNIQUE (entity_id, copy_id)
);
CREATE INDEX metadata_entities_by_copy ON metadata_entities (copy_id);
CREATE INDEX metadata_entities_by_record ON metadata_entities (record_id);

-- Most IdPs are the same from one copy to the next, and are then not written again.
CREATE TABLE metadata_records (
    id        TEXT PRIMARY KEY,
    source_id TEXT NOT NULL,
    listing   TEXT NOT NULL,
    record    TEXT NOT NULL
);

CREATE TABLE saml_keys (
    provider_id TEXT PRIMARY KEY REFERENCES identity_providers (id),
    sealed_pair BYTEA NOT NULL
);

CREATE TABLE used_assertions (
    digest     BYTEA PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX used_assertions_by_expiry ON used_assertions (expires_at);

-- An answer that arrived without the browser's cookies waits here for them.
ALTER TABLE provider_visits ADD COLUMN receipt_digest BYTEA;
ALTER TABLE provider_visits ADD COLUMN sealed_outcome BYTEA;

-- Work that one node does for all.
CREATE TABLE leases (
    name       TEXT PRIMARY KEY,
    holder     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE mail_queue (
    id             TEXT PRIMARY KEY,
    sealed_message BYTEA NOT NULL,
    attempts       INTEGER NOT NULL DEFAULT 0,
    due_at         BIGINT NOT NULL,
    expires_at     BIGINT NOT NULL
);
CREATE INDEX mail_queue_by_due ON mail_queue (due_at);

-- A digest covers the code, its purpose and the browser that asked for it.
CREATE TABLE mailed_codes (
    digest     BYTEA PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX mailed_codes_by_expiry ON mailed_codes (expires_at);

ALTER TABLE clients ADD COLUMN preselected_provider_id TEXT REFERENCES identity_providers (id);
-- The provider that this client speaks for in the API.
ALTER TABLE clients ADD COLUMN own_provider_id TEXT REFERENCES identity_providers (id);
ALTER TABLE clients ADD COLUMN password_grant BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE clients ADD COLUMN password_grant_scopes TEXT NOT NULL DEFAULT '[]';
