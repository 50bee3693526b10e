-- Groups. The triggers are in the two files beside this one.

CREATE TABLE groups (
    id                 TEXT PRIMARY KEY,
    -- A subgroup has admins of its own, so it outlives its parent.
    parent_id          TEXT REFERENCES groups (id) ON DELETE SET NULL CHECK (parent_id <> id),
    name               TEXT NOT NULL CHECK (name <> ''),
    description        TEXT NOT NULL DEFAULT '',
    terms              TEXT NOT NULL DEFAULT '',
    visibility         TEXT NOT NULL DEFAULT 'private' CHECK (visibility IN ('private', 'authenticated')),
    members_visibility TEXT NOT NULL DEFAULT 'managers' CHECK (members_visibility IN ('managers', 'members')),
    join_requests      BOOLEAN NOT NULL DEFAULT FALSE,
    -- Names, separated by spaces.
    signup_fields      TEXT NOT NULL DEFAULT '',
    high_assurance     BOOLEAN NOT NULL DEFAULT FALSE,
    assurance_seconds  BIGINT CHECK (assurance_seconds >= 0),
    created_at         BIGINT,
    CHECK (NOT high_assurance OR assurance_seconds IS NOT NULL)
);
CREATE INDEX groups_by_parent ON groups (parent_id) WHERE parent_id IS NOT NULL;

-- What a subgroup's membership implies for the groups above it is worked out
-- when it is asked for, and never stored.
CREATE TABLE memberships (
    group_id       TEXT NOT NULL REFERENCES groups (id) ON DELETE CASCADE,
    identity_id    TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    role           TEXT NOT NULL DEFAULT 'member' CHECK (role IN ('member', 'manager', 'admin')),
    status         TEXT NOT NULL CHECK (status IN ('active', 'invited', 'pending', 'rejected', 'removed', 'left', 'declined')),
    -- Outlasts the status 'left', so that inviting and removing someone does not make them addable again.
    has_left       BOOLEAN NOT NULL DEFAULT FALSE,
    -- The triggers copy it from the identity, so that one index gives a page of a large group.
    username_key   TEXT NOT NULL DEFAULT '',
    sealed_details BYTEA,
    invited_at     BIGINT,
    updated_at     BIGINT,
    PRIMARY KEY (group_id, identity_id)
);
CREATE INDEX memberships_by_identity ON memberships (identity_id, group_id);
CREATE INDEX memberships_in_order ON memberships (group_id, status, username_key, identity_id);
CREATE INDEX memberships_of_leaders ON memberships (group_id, status, role, identity_id) WHERE status = 'active' AND role <> 'member';

-- Invitations to a mailbox rather than an identity. The secret is in the mail alone.
CREATE TABLE group_invitations (
    id             TEXT PRIMARY KEY,
    group_id       TEXT NOT NULL REFERENCES groups (id) ON DELETE CASCADE,
    role           TEXT NOT NULL CHECK (role IN ('member', 'manager', 'admin')),
    -- A link works only while its sender could still send it.
    sender_id      TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    secret_digest  BYTEA NOT NULL UNIQUE,
    address_digest BYTEA NOT NULL,
    sealed_address BYTEA NOT NULL,
    created_at     BIGINT NOT NULL,
    expires_at     BIGINT NOT NULL,
    UNIQUE (group_id, address_digest)
);
CREATE INDEX group_invitations_by_expiry ON group_invitations (expires_at);

-- An identity with no row allows it.
CREATE TABLE group_preferences (
    identity_id TEXT PRIMARY KEY REFERENCES identities (id) ON DELETE CASCADE,
    allow_add   BOOLEAN NOT NULL
);
