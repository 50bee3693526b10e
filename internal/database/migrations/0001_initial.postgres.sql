-- The rules on PostgreSQL, where foreign keys already carry deletions downward.

CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE check_violation USING MESSAGE = TG_ARGV[0];
END $$;

-- Links

CREATE FUNCTION links_check() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM identities WHERE id = NEW.identity_id AND status <> 'closed' FOR SHARE;
    IF NOT FOUND THEN
        RAISE check_violation USING MESSAGE = 'only an open identity can be linked';
    END IF;
    PERFORM FROM accounts WHERE id = NEW.account_id FOR NO KEY UPDATE;
    IF (SELECT count(*) FROM links WHERE account_id = NEW.account_id) >= 20 THEN
        RAISE check_violation USING MESSAGE = 'an account holds at most 20 identities';
    END IF;
    IF TG_OP = 'UPDATE' THEN
        DELETE FROM consents WHERE account_id = OLD.account_id AND identity_id = OLD.identity_id;
        DELETE FROM grant_identities WHERE identity_id = OLD.identity_id;
        DELETE FROM authentications WHERE identity_id = OLD.identity_id;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER links_check_insert BEFORE INSERT ON links FOR EACH ROW EXECUTE FUNCTION links_check();
CREATE TRIGGER links_move BEFORE UPDATE OF account_id ON links
    FOR EACH ROW WHEN (NEW.account_id <> OLD.account_id) EXECUTE FUNCTION links_check();
CREATE TRIGGER links_fixed BEFORE UPDATE OF identity_id ON links
    FOR EACH ROW WHEN (NEW.identity_id <> OLD.identity_id) EXECUTE FUNCTION refuse('delete the link and insert another');

CREATE FUNCTION links_left() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    oldest TEXT := (SELECT identity_id FROM links WHERE account_id = OLD.account_id ORDER BY linked_at, identity_id LIMIT 1);
BEGIN
    IF oldest IS NULL THEN
        DELETE FROM accounts WHERE id = OLD.account_id;
    ELSE
        UPDATE accounts SET primary_identity_id = oldest WHERE id = OLD.account_id AND primary_identity_id = OLD.identity_id;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER links_unlink AFTER DELETE ON links FOR EACH ROW EXECUTE FUNCTION links_left();
CREATE TRIGGER links_moved AFTER UPDATE OF account_id ON links
    FOR EACH ROW WHEN (NEW.account_id <> OLD.account_id) EXECUTE FUNCTION links_left();

-- Identities and accounts

CREATE TRIGGER identities_fixed BEFORE UPDATE OF id ON identities
    FOR EACH ROW EXECUTE FUNCTION refuse('an identity keeps its id');

CREATE FUNCTION identities_close() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM links WHERE identity_id = NEW.id;
    RETURN NULL;
END $$;
CREATE TRIGGER identities_close AFTER UPDATE OF status ON identities
    FOR EACH ROW WHEN (NEW.status = 'closed') EXECUTE FUNCTION identities_close();

-- A browser session rests on each identity that signed in for it.
CREATE FUNCTION authentications_delete() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM sessions WHERE id = OLD.session_id AND client_id IS NULL;
    RETURN NULL;
END $$;
CREATE TRIGGER authentications_delete AFTER DELETE ON authentications FOR EACH ROW EXECUTE FUNCTION authentications_delete();

-- Clients and scopes

CREATE FUNCTION clients_disable() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM codes WHERE client_id = NEW.id;
    DELETE FROM grants WHERE client_id = NEW.id OR server_id = NEW.id;
    RETURN NULL;
END $$;
CREATE TRIGGER clients_disable AFTER UPDATE OF enabled ON clients
    FOR EACH ROW WHEN (OLD.enabled AND NOT NEW.enabled) EXECUTE FUNCTION clients_disable();

CREATE TRIGGER scopes_fixed BEFORE UPDATE OF id, client_id, scope_string ON scopes
    FOR EACH ROW EXECUTE FUNCTION refuse('a scope keeps its string and its server');
CREATE TRIGGER scopes_kept BEFORE DELETE ON scopes
    FOR EACH ROW EXECUTE FUNCTION refuse('a scope is disabled, never deleted');

CREATE FUNCTION scopes_disable() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM consents WHERE scope_id = NEW.id;
    RETURN NULL;
END $$;
CREATE TRIGGER scopes_disable AFTER UPDATE OF enabled ON scopes
    FOR EACH ROW WHEN (OLD.enabled AND NOT NEW.enabled) EXECUTE FUNCTION scopes_disable();

-- Consents and grants

CREATE TRIGGER consents_fixed BEFORE UPDATE OF id, parent_id, account_id, identity_id, client_id, scope_id ON consents
    FOR EACH ROW EXECUTE FUNCTION refuse('a consent keeps its place in the tree');

CREATE TRIGGER grants_fixed BEFORE UPDATE OF id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind,
    login_id, session_id, secret_id, authenticated_at ON grants
    FOR EACH ROW EXECUTE FUNCTION refuse('a grant keeps its parties and its scopes');
CREATE TRIGGER grants_stay_ended BEFORE UPDATE OF ended ON grants
    FOR EACH ROW WHEN (OLD.ended AND NOT NEW.ended) EXECUTE FUNCTION refuse('an ended grant stays ended');

-- Making a grant and ending one lock the same rows in opposite orders, and a busy
-- service could make a withdrawal lose deadlock after deadlock. So each takes its
-- turn before it locks any row: a new grant waits for any unlinking, and for the
-- lock of consent.LockAccount, which the other withdrawals hold.
CREATE FUNCTION links_take_turn() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('lanyard'), hashtext('links'));
    RETURN NULL;
END $$;
CREATE TRIGGER links_take_turn BEFORE DELETE OR UPDATE ON links EXECUTE FUNCTION links_take_turn();

CREATE FUNCTION grants_check() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('consents of ' || NEW.account_id, 0));
    PERFORM pg_advisory_xact_lock_shared(hashtext('lanyard'), hashtext('links'));
    -- The row locks make a client that is being disabled wait for this grant, and then delete it.
    IF (SELECT bool_or(NOT enabled) FROM (SELECT enabled FROM clients WHERE id IN (NEW.client_id, NEW.server_id) FOR SHARE) parties) THEN
        RAISE check_violation USING MESSAGE = 'a grant needs an enabled client and server';
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER grants_check_insert BEFORE INSERT ON grants FOR EACH ROW EXECUTE FUNCTION grants_check();

CREATE TRIGGER grant_consents_fixed BEFORE UPDATE ON grant_consents
    FOR EACH ROW EXECUTE FUNCTION refuse('a grant keeps what it rests on');
CREATE TRIGGER grant_identities_fixed BEFORE UPDATE ON grant_identities
    FOR EACH ROW EXECUTE FUNCTION refuse('a grant keeps what it rests on');

CREATE FUNCTION end_grant() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE grants SET ended = TRUE WHERE id = OLD.grant_id AND NOT ended;
    RETURN NULL;
END $$;
CREATE TRIGGER grant_consents_delete AFTER DELETE ON grant_consents FOR EACH ROW EXECUTE FUNCTION end_grant();
CREATE TRIGGER grant_identities_delete AFTER DELETE ON grant_identities FOR EACH ROW EXECUTE FUNCTION end_grant();

-- The change feed.
--
-- A sequence alone would let number 8 commit before number 7, and a node that
-- had read 8 would never see 7. So a transaction draws its numbers under a lock
-- that it holds until it has committed. The triggers are deferred, which makes
-- that lock the last one taken, and briefly held.

CREATE TABLE changes (
    id    BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic TEXT NOT NULL,
    item  TEXT NOT NULL,
    stamp BIGINT NOT NULL DEFAULT (random() * 9e18)::BIGINT
);
INSERT INTO changes (topic, item) VALUES ('', '');

CREATE FUNCTION append_change(changed_topic TEXT, changed_item TEXT) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('lanyard'), hashtext('changes'));
    INSERT INTO changes (topic, item) VALUES (changed_topic, changed_item);
END $$;

-- Arguments: the topic, and the column that names the item.
CREATE FUNCTION feed() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM append_change(TG_ARGV[0], item)
        FROM (SELECT to_jsonb(OLD) ->> TG_ARGV[1] UNION SELECT to_jsonb(NEW) ->> TG_ARGV[1]) changed (item)
        WHERE item IS NOT NULL;
    RETURN NULL;
END $$;

CREATE FUNCTION feed_identities() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM append_change('account', account_id) FROM links WHERE identity_id = NEW.id;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER feed_identities AFTER UPDATE ON identities
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed_identities();

CREATE CONSTRAINT TRIGGER feed_identity_providers AFTER INSERT OR DELETE OR UPDATE ON identity_providers
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('provider', 'id');
CREATE CONSTRAINT TRIGGER feed_domains AFTER INSERT OR DELETE OR UPDATE ON domains
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('provider', 'provider_id');
CREATE CONSTRAINT TRIGGER feed_clients AFTER INSERT OR DELETE OR UPDATE ON clients
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('client', 'id');
CREATE CONSTRAINT TRIGGER feed_client_secrets AFTER INSERT OR DELETE OR UPDATE ON client_secrets
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('client', 'client_id');
CREATE CONSTRAINT TRIGGER feed_required_providers AFTER INSERT OR DELETE OR UPDATE ON required_providers
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('client', 'client_id');
CREATE CONSTRAINT TRIGGER feed_scopes AFTER INSERT OR DELETE OR UPDATE ON scopes
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('scope', 'id');
CREATE CONSTRAINT TRIGGER feed_scope_dependencies AFTER INSERT OR DELETE OR UPDATE ON scope_dependencies
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('scope', 'scope_id');
CREATE CONSTRAINT TRIGGER feed_accounts AFTER DELETE OR UPDATE ON accounts
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('account', 'id');
CREATE CONSTRAINT TRIGGER feed_links AFTER INSERT OR DELETE OR UPDATE ON links
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('account', 'account_id');
CREATE CONSTRAINT TRIGGER feed_authentications AFTER INSERT OR DELETE OR UPDATE ON authentications
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('session', 'session_id');
CREATE CONSTRAINT TRIGGER feed_consents AFTER INSERT OR DELETE OR UPDATE OF optional, allows_refresh, auto_approved, updated_at ON consents
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('consent', 'account_id');
CREATE CONSTRAINT TRIGGER feed_declined_branches AFTER INSERT OR DELETE OR UPDATE ON declined_branches
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('consent', 'account_id');
CREATE CONSTRAINT TRIGGER feed_grants AFTER DELETE OR UPDATE OF generation, ended, expires_at ON grants
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('grant', 'id');
CREATE CONSTRAINT TRIGGER feed_revoked_tokens AFTER INSERT ON revoked_tokens
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('grant', 'grant_id');
CREATE CONSTRAINT TRIGGER feed_revoked_tokens_nonce AFTER INSERT ON revoked_tokens
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('token', 'nonce');

-- TRUNCATE fires no row trigger, so it would slip past every rule above.
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON domains EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON required_providers EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON scope_dependencies EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON authentications EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON declined_branches EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON grant_consents EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON grant_identities EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON revoked_tokens EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON changes EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
