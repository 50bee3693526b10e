
-- An account's identities carry their federation, which a client may require.
CREATE FUNCTION feed_federation_members() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM append_change('account', l.account_id) FROM identities i JOIN links l ON l.identity_id = i.id WHERE i.provider_id = NEW.id;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER feed_federation_members AFTER UPDATE OF federation_id ON identity_providers DEFERRABLE INITIALLY DEFERRED
    FOR EACH ROW WHEN (OLD.federation_id IS DISTINCT FROM NEW.federation_id) EXECUTE FUNCTION feed_federation_members();
