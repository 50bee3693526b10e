-- The rules on SQLite. The sqlite3 shell starts with foreign keys and recursive
-- triggers both off, so each cascade that takes access away is also spelled out
-- here, and none depends on a trigger firing itself.

-- Links

CREATE TRIGGER links_check_insert BEFORE INSERT ON links BEGIN
    -- REPLACE would drop the old row without firing links_unlink.
    SELECT RAISE(ABORT, 'the identity is already linked')
        WHERE EXISTS (SELECT 1 FROM links WHERE identity_id = NEW.identity_id);
    SELECT RAISE(ABORT, 'only an open identity can be linked')
        WHERE NOT EXISTS (SELECT 1 FROM identities WHERE id = NEW.identity_id AND status <> 'closed');
    SELECT RAISE(ABORT, 'an account holds at most 20 identities')
        WHERE (SELECT count(*) FROM links WHERE account_id = NEW.account_id) >= 20;
END;

CREATE TRIGGER links_fixed BEFORE UPDATE OF identity_id ON links WHEN NEW.identity_id <> OLD.identity_id BEGIN
    SELECT RAISE(ABORT, 'delete the link and insert another');
END;

CREATE TRIGGER links_move BEFORE UPDATE OF account_id ON links WHEN NEW.account_id <> OLD.account_id BEGIN
    SELECT RAISE(ABORT, 'an account holds at most 20 identities')
        WHERE (SELECT count(*) FROM links WHERE account_id = NEW.account_id) >= 20;
    DELETE FROM consents WHERE account_id = OLD.account_id AND identity_id = OLD.identity_id;
    DELETE FROM grant_identities WHERE identity_id = OLD.identity_id;
    DELETE FROM authentications WHERE identity_id = OLD.identity_id;
END;

CREATE TRIGGER links_moved AFTER UPDATE OF account_id ON links WHEN NEW.account_id <> OLD.account_id BEGIN
    DELETE FROM accounts WHERE id = OLD.account_id AND NOT EXISTS (SELECT 1 FROM links WHERE account_id = OLD.account_id);
    UPDATE accounts
        SET primary_identity_id = (SELECT identity_id FROM links WHERE account_id = OLD.account_id ORDER BY linked_at, identity_id LIMIT 1)
        WHERE id = OLD.account_id AND primary_identity_id = OLD.identity_id;
END;

CREATE TRIGGER links_unlink AFTER DELETE ON links BEGIN
    DELETE FROM consents WHERE account_id = OLD.account_id AND identity_id = OLD.identity_id;
    DELETE FROM grant_identities WHERE identity_id = OLD.identity_id;
    DELETE FROM authentications WHERE identity_id = OLD.identity_id;
    DELETE FROM accounts WHERE id = OLD.account_id AND NOT EXISTS (SELECT 1 FROM links WHERE account_id = OLD.account_id);
    UPDATE accounts
        SET primary_identity_id = (SELECT identity_id FROM links WHERE account_id = OLD.account_id ORDER BY linked_at, identity_id LIMIT 1)
        WHERE id = OLD.account_id AND primary_identity_id = OLD.identity_id;
END;

-- Identities and accounts

CREATE TRIGGER identities_fixed BEFORE UPDATE OF id ON identities BEGIN
    SELECT RAISE(ABORT, 'an identity keeps its id');
END;

CREATE TRIGGER identities_close AFTER UPDATE OF status ON identities WHEN NEW.status = 'closed' BEGIN
    DELETE FROM links WHERE identity_id = NEW.id;
END;

CREATE TRIGGER identities_delete AFTER DELETE ON identities BEGIN
    DELETE FROM links WHERE identity_id = OLD.id;
    DELETE FROM subjects WHERE identity_id = OLD.id;
END;

CREATE TRIGGER accounts_delete AFTER DELETE ON accounts BEGIN
    DELETE FROM links WHERE account_id = OLD.id;
END;

-- A browser session rests on each identity that signed in for it.
CREATE TRIGGER authentications_delete AFTER DELETE ON authentications BEGIN
    DELETE FROM sessions WHERE id = OLD.session_id AND client_id IS NULL;
END;

CREATE TRIGGER sessions_delete AFTER DELETE ON sessions BEGIN
    DELETE FROM authentications WHERE session_id = OLD.id;
    DELETE FROM codes WHERE session_id = OLD.id;
    DELETE FROM grants WHERE session_id = OLD.id;
    UPDATE sessions SET browser_id = NULL WHERE browser_id = OLD.id;
END;

-- Clients and scopes

CREATE TRIGGER clients_disable AFTER UPDATE OF enabled ON clients WHEN OLD.enabled AND NOT NEW.enabled BEGIN
    DELETE FROM codes WHERE client_id = NEW.id;
    DELETE FROM grants WHERE client_id = NEW.id OR server_id = NEW.id;
END;

CREATE TRIGGER clients_delete AFTER DELETE ON clients BEGIN
    DELETE FROM consents WHERE client_id = OLD.id;
    DELETE FROM grants WHERE client_id = OLD.id OR server_id = OLD.id;
END;

CREATE TRIGGER client_secrets_delete AFTER DELETE ON client_secrets BEGIN
    DELETE FROM grants WHERE secret_id = OLD.id;
END;

CREATE TRIGGER scopes_fixed BEFORE UPDATE OF id, client_id, scope_string ON scopes BEGIN
    SELECT RAISE(ABORT, 'a scope keeps its string and its server');
END;

CREATE TRIGGER scopes_kept BEFORE DELETE ON scopes BEGIN
    SELECT RAISE(ABORT, 'a scope is disabled, never deleted');
END;

CREATE TRIGGER scopes_disable AFTER UPDATE OF enabled ON scopes WHEN OLD.enabled AND NOT NEW.enabled BEGIN
    DELETE FROM consents WHERE scope_id = NEW.id;
END;

-- Consents

CREATE TRIGGER consents_fixed BEFORE UPDATE OF id, parent_id, account_id, identity_id, client_id, scope_id ON consents BEGIN
    SELECT RAISE(ABORT, 'a consent keeps its place in the tree');
END;

CREATE TRIGGER consents_delete_branch AFTER DELETE ON consents BEGIN
    DELETE FROM consents WHERE id IN (
        WITH RECURSIVE below (id) AS (
            SELECT id FROM consents WHERE parent_id = OLD.id
            UNION SELECT consents.id FROM consents JOIN below ON consents.parent_id = below.id)
        SELECT id FROM below);
END;

CREATE TRIGGER consents_delete AFTER DELETE ON consents BEGIN
    DELETE FROM grant_consents WHERE consent_id = OLD.id;
    DELETE FROM declined_branches WHERE parent_id = OLD.id;
END;

-- Grants

CREATE TRIGGER grants_fixed BEFORE UPDATE OF id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind,
    login_id, session_id, secret_id, authenticated_at ON grants BEGIN
    SELECT RAISE(ABORT, 'a grant keeps its parties and its scopes');
END;

CREATE TRIGGER grants_stay_ended BEFORE UPDATE OF ended ON grants WHEN OLD.ended AND NOT NEW.ended BEGIN
    SELECT RAISE(ABORT, 'an ended grant stays ended');
END;

CREATE TRIGGER grants_check_insert BEFORE INSERT ON grants BEGIN
    SELECT RAISE(ABORT, 'a grant needs an enabled client and server')
        WHERE EXISTS (SELECT 1 FROM clients WHERE id IN (NEW.client_id, NEW.server_id) AND NOT enabled);
END;

CREATE TRIGGER grants_delete_downstream AFTER DELETE ON grants BEGIN
    DELETE FROM grants WHERE id IN (
        WITH RECURSIVE below (id) AS (
            SELECT id FROM grants WHERE parent_id = OLD.id
            UNION SELECT grants.id FROM grants JOIN below ON grants.parent_id = below.id)
        SELECT id FROM below);
END;

CREATE TRIGGER grants_delete AFTER DELETE ON grants BEGIN
    DELETE FROM grant_consents WHERE grant_id = OLD.id;
    DELETE FROM grant_identities WHERE grant_id = OLD.id;
    DELETE FROM revoked_tokens WHERE grant_id = OLD.id;
END;

CREATE TRIGGER grant_consents_fixed BEFORE UPDATE ON grant_consents BEGIN
    SELECT RAISE(ABORT, 'a grant keeps what it rests on');
END;

CREATE TRIGGER grant_identities_fixed BEFORE UPDATE ON grant_identities BEGIN
    SELECT RAISE(ABORT, 'a grant keeps what it rests on');
END;

CREATE TRIGGER grant_consents_delete AFTER DELETE ON grant_consents BEGIN
    UPDATE grants SET ended = TRUE WHERE id = OLD.grant_id AND NOT ended;
END;

CREATE TRIGGER grant_identities_delete AFTER DELETE ON grant_identities BEGIN
    UPDATE grants SET ended = TRUE WHERE id = OLD.grant_id AND NOT ended;
END;

-- The change feed. SQLite has one writer at a time, so ids are in commit order.

CREATE TABLE changes (
    id    INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL,
    item  TEXT NOT NULL,
    stamp BIGINT NOT NULL DEFAULT (random())
);
INSERT INTO changes (topic, item) VALUES ('', '');

CREATE TRIGGER feed_identities AFTER UPDATE ON identities BEGIN
    INSERT INTO changes (topic, item) SELECT 'account', account_id FROM links WHERE identity_id = NEW.id;
END;

CREATE TRIGGER feed_identity_providers_insert AFTER INSERT ON identity_providers
    BEGIN INSERT INTO changes (topic, item) VALUES ('provider', NEW.id); END;
CREATE TRIGGER feed_identity_providers_update AFTER UPDATE ON identity_providers
    BEGIN INSERT INTO changes (topic, item) SELECT 'provider', OLD.id UNION SELECT 'provider', NEW.id; END;
CREATE TRIGGER feed_identity_providers_delete AFTER DELETE ON identity_providers
    BEGIN INSERT INTO changes (topic, item) VALUES ('provider', OLD.id); END;

CREATE TRIGGER feed_domains_insert AFTER INSERT ON domains
    BEGIN INSERT INTO changes (topic, item) VALUES ('provider', NEW.provider_id); END;
CREATE TRIGGER feed_domains_update AFTER UPDATE ON domains
    BEGIN INSERT INTO changes (topic, item) SELECT 'provider', OLD.provider_id UNION SELECT 'provider', NEW.provider_id; END;
CREATE TRIGGER feed_domains_delete AFTER DELETE ON domains
    BEGIN INSERT INTO changes (topic, item) VALUES ('provider', OLD.provider_id); END;

CREATE TRIGGER feed_clients_insert AFTER INSERT ON clients
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', NEW.id); END;
CREATE TRIGGER feed_clients_update AFTER UPDATE ON clients
    BEGIN INSERT INTO changes (topic, item) SELECT 'client', OLD.id UNION SELECT 'client', NEW.id; END;
CREATE TRIGGER feed_clients_delete AFTER DELETE ON clients
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', OLD.id); END;

CREATE TRIGGER feed_client_secrets_insert AFTER INSERT ON client_secrets
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', NEW.client_id); END;
CREATE TRIGGER feed_client_secrets_update AFTER UPDATE ON client_secrets
    BEGIN INSERT INTO changes (topic, item) SELECT 'client', OLD.client_id UNION SELECT 'client', NEW.client_id; END;
CREATE TRIGGER feed_client_secrets_delete AFTER DELETE ON client_secrets
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', OLD.client_id); END;

CREATE TRIGGER feed_required_providers_insert AFTER INSERT ON required_providers
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', NEW.client_id); END;
CREATE TRIGGER feed_required_providers_update AFTER UPDATE ON required_providers
    BEGIN INSERT INTO changes (topic, item) SELECT 'client', OLD.client_id UNION SELECT 'client', NEW.client_id; END;
CREATE TRIGGER feed_required_providers_delete AFTER DELETE ON required_providers
    BEGIN INSERT INTO changes (topic, item) VALUES ('client', OLD.client_id); END;

CREATE TRIGGER feed_scopes_insert AFTER INSERT ON scopes
    BEGIN INSERT INTO changes (topic, item) VALUES ('scope', NEW.id); END;
CREATE TRIGGER feed_scopes_update AFTER UPDATE ON scopes
    BEGIN INSERT INTO changes (topic, item) SELECT 'scope', OLD.id UNION SELECT 'scope', NEW.id; END;
CREATE TRIGGER feed_scopes_delete AFTER DELETE ON scopes
    BEGIN INSERT INTO changes (topic, item) VALUES ('scope', OLD.id); END;

CREATE TRIGGER feed_scope_dependencies_insert AFTER INSERT ON scope_dependencies
    BEGIN INSERT INTO changes (topic, item) VALUES ('scope', NEW.scope_id); END;
CREATE TRIGGER feed_scope_dependencies_update AFTER UPDATE ON scope_dependencies
    BEGIN INSERT INTO changes (topic, item) SELECT 'scope', OLD.scope_id UNION SELECT 'scope', NEW.scope_id; END;
CREATE TRIGGER feed_scope_dependencies_delete AFTER DELETE ON scope_dependencies
    BEGIN INSERT INTO changes (topic, item) VALUES ('scope', OLD.scope_id); END;

CREATE TRIGGER feed_accounts_update AFTER UPDATE ON accounts
    BEGIN INSERT INTO changes (topic, item) SELECT 'account', OLD.id UNION SELECT 'account', NEW.id; END;
CREATE TRIGGER feed_accounts_delete AFTER DELETE ON accounts
    BEGIN INSERT INTO changes (topic, item) VALUES ('account', OLD.id); END;

CREATE TRIGGER feed_links_insert AFTER INSERT ON links
    BEGIN INSERT INTO changes (topic, item) VALUES ('account', NEW.account_id); END;
CREATE TRIGGER feed_links_update AFTER UPDATE ON links
    BEGIN INSERT INTO changes (topic, item) SELECT 'account', OLD.account_id UNION SELECT 'account', NEW.account_id; END;
CREATE TRIGGER feed_links_delete AFTER DELETE ON links
    BEGIN INSERT INTO changes (topic, item) VALUES ('account', OLD.account_id); END;

CREATE TRIGGER feed_authentications_insert AFTER INSERT ON authentications
    BEGIN INSERT INTO changes (topic, item) VALUES ('session', NEW.session_id); END;
CREATE TRIGGER feed_authentications_update AFTER UPDATE ON authentications
    BEGIN INSERT INTO changes (topic, item) SELECT 'session', OLD.session_id UNION SELECT 'session', NEW.session_id; END;
CREATE TRIGGER feed_authentications_delete AFTER DELETE ON authentications
    BEGIN INSERT INTO changes (topic, item) VALUES ('session', OLD.session_id); END;

CREATE TRIGGER feed_consents_insert AFTER INSERT ON consents
    BEGIN INSERT INTO changes (topic, item) VALUES ('consent', NEW.account_id); END;
CREATE TRIGGER feed_consents_update AFTER UPDATE OF optional, allows_refresh, auto_approved, updated_at ON consents
    BEGIN INSERT INTO changes (topic, item) SELECT 'consent', OLD.account_id UNION SELECT 'consent', NEW.account_id; END;
CREATE TRIGGER feed_consents_delete AFTER DELETE ON consents
    BEGIN INSERT INTO changes (topic, item) VALUES ('consent', OLD.account_id); END;

CREATE TRIGGER feed_declined_branches_insert AFTER INSERT ON declined_branches
    BEGIN INSERT INTO changes (topic, item) VALUES ('consent', NEW.account_id); END;
CREATE TRIGGER feed_declined_branches_update AFTER UPDATE ON declined_branches
    BEGIN INSERT INTO changes (topic, item) SELECT 'consent', OLD.account_id UNION SELECT 'consent', NEW.account_id; END;
CREATE TRIGGER feed_declined_branches_delete AFTER DELETE ON declined_branches
    BEGIN INSERT INTO changes (topic, item) VALUES ('consent', OLD.account_id); END;

CREATE TRIGGER feed_grants_update AFTER UPDATE OF generation, ended, expires_at ON grants
    BEGIN INSERT INTO changes (topic, item) SELECT 'grant', OLD.id UNION SELECT 'grant', NEW.id; END;
CREATE TRIGGER feed_grants_delete AFTER DELETE ON grants
    BEGIN INSERT INTO changes (topic, item) VALUES ('grant', OLD.id); END;

CREATE TRIGGER feed_revoked_tokens_insert AFTER INSERT ON revoked_tokens
    BEGIN INSERT INTO changes (topic, item) VALUES ('grant', NEW.grant_id); END;

CREATE TRIGGER feed_revoked_tokens_nonce_insert AFTER INSERT ON revoked_tokens
    BEGIN INSERT INTO changes (topic, item) VALUES ('token', NEW.nonce); END;
