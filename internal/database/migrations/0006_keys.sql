-- Rotating keys while nodes serve.

-- A signing key is published first, and signs from this time on. NULL is at once.
ALTER TABLE working_keys ADD COLUMN activates_at BIGINT;
-- An old signing key leaves the key set, and then only verifies hints.
ALTER TABLE working_keys ADD COLUMN published BOOLEAN NOT NULL DEFAULT TRUE;

-- Each serving node says which master keys it holds, so that a rotation strands none.
CREATE TABLE nodes (
    id                  TEXT PRIMARY KEY,
    name                TEXT NOT NULL,
    -- Separated by spaces.
    master_fingerprints TEXT NOT NULL,
    seen_at             BIGINT NOT NULL
);
