-- What operators set without the configuration file.

-- A provider's settings as the operator wrote them, with its secrets and files.
CREATE TABLE provider_drafts (
    provider_id  TEXT PRIMARY KEY REFERENCES identity_providers (id),
    sealed_draft BYTEA NOT NULL
);

-- id is 'site', or a client's id.
CREATE TABLE brandings (
    id       TEXT PRIMARY KEY,
    look     TEXT NOT NULL,
    declared BOOLEAN NOT NULL
);
