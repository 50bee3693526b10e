-- Projects, and the clients, scopes and policies that developers register in them.
-- Of all this only clients and scopes are cached, and their tables already feed the caches.

CREATE TABLE projects (
    id             TEXT PRIMARY KEY,
    sealed_details BYTEA NOT NULL,
    -- The account whose allowance of projects it counts against.
    created_by     TEXT NOT NULL,
    created_at     BIGINT NOT NULL
);
CREATE INDEX projects_by_creator ON projects (created_by);

-- principal_id is an identity or a group. Neither kind of id is ever reused, so
-- the row of one that has gone lets nobody in.
CREATE TABLE project_admins (
    project_id   TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    kind         TEXT NOT NULL CHECK (kind IN ('identity', 'group')),
    principal_id TEXT NOT NULL,
    PRIMARY KEY (project_id, kind, principal_id)
);
CREATE INDEX project_admins_by_principal ON project_admins (kind, principal_id);

CREATE TABLE policies (
    id                TEXT PRIMARY KEY,
    project_id        TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    name              TEXT NOT NULL,
    description       TEXT NOT NULL,
    high_assurance    BOOLEAN NOT NULL,
    timeout_seconds   BIGINT CHECK (timeout_seconds >= 0),
    requires_mfa      BOOLEAN NOT NULL CHECK (high_assurance OR NOT requires_mfa),
    -- JSON: a list, or null.
    included_domains  TEXT NOT NULL,
    excluded_domains  TEXT NOT NULL,
    created_at        BIGINT NOT NULL
);
CREATE INDEX policies_by_project ON policies (project_id);

ALTER TABLE clients ADD COLUMN project_id TEXT REFERENCES projects (id);
-- The client that made this one, or for an instance, its template.
ALTER TABLE clients ADD COLUMN parent_id TEXT REFERENCES clients (id) ON DELETE CASCADE;
ALTER TABLE clients ADD COLUMN instance BOOLEAN NOT NULL DEFAULT FALSE CHECK (NOT instance OR parent_id IS NOT NULL);
-- Set on an instance until its first login.
ALTER TABLE clients ADD COLUMN expires_at BIGINT CHECK (expires_at IS NULL OR instance);
ALTER TABLE clients ADD COLUMN visible BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE clients ADD COLUMN named_grants BOOLEAN NOT NULL DEFAULT TRUE;
-- A deleted client keeps its row, so that its id and its scopes' strings are never reissued.
ALTER TABLE clients ADD COLUMN deleted BOOLEAN NOT NULL DEFAULT FALSE CHECK (NOT deleted OR NOT enabled);
CREATE INDEX clients_by_project ON clients (project_id) WHERE project_id IS NOT NULL;
CREATE INDEX clients_by_parent ON clients (parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX clients_by_expiry ON clients (expires_at) WHERE expires_at IS NOT NULL;

ALTER TABLE client_secrets ADD COLUMN name TEXT NOT NULL DEFAULT '';

ALTER TABLE scopes ADD COLUMN advertised BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE scopes ADD COLUMN required_domains TEXT NOT NULL DEFAULT '[]';

ALTER TABLE scope_dependencies ADD COLUMN with_refresh BOOLEAN NOT NULL DEFAULT TRUE;
CREATE INDEX scope_dependencies_by_need ON scope_dependencies (needs_id);
