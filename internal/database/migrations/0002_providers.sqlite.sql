
-- An account's identities carry their federation, which a client may require.
CREATE TRIGGER feed_federation_members AFTER UPDATE OF federation_id ON identity_providers WHEN OLD.federation_id IS NOT NEW.federation_id BEGIN
    INSERT INTO changes (topic, item)
        SELECT DISTINCT 'account', l.account_id FROM identities i JOIN links l ON l.identity_id = i.id WHERE i.provider_id = NEW.id;
END;
