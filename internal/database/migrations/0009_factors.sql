-- Second factors, and what a provider said of a person at one sign-in.

CREATE TABLE second_factors (
    id                TEXT PRIMARY KEY,
    account_id        TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    kind              TEXT NOT NULL CHECK (kind IN ('passkey', 'totp')),
    -- The local identity that a passkey signs in as by itself, if any.
    identity_id       TEXT REFERENCES identities (id) ON DELETE SET NULL,
    credential_digest BYTEA UNIQUE,
    sealed_secret     BYTEA NOT NULL,
    -- The time step of the last code that was accepted, or a passkey's signature counter.
    counter           BIGINT NOT NULL,
    created_at        BIGINT NOT NULL,
    used_at           BIGINT
);
CREATE INDEX second_factors_by_account ON second_factors (account_id);
CREATE INDEX second_factors_by_identity ON second_factors (identity_id) WHERE identity_id IS NOT NULL;

CREATE TABLE recovery_codes (
    digest     BYTEA PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE
);
CREATE INDEX recovery_codes_by_account ON recovery_codes (account_id);

-- When one of the account's own factors was shown with the sign-in.
ALTER TABLE authentications ADD COLUMN factor_at BIGINT;
-- Assurance values and affiliations.
ALTER TABLE authentications ADD COLUMN sealed_attributes BYTEA;
