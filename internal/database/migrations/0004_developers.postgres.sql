
CREATE TRIGGER clients_stay_deleted BEFORE UPDATE OF deleted ON clients
    FOR EACH ROW WHEN (OLD.deleted AND NOT NEW.deleted) EXECUTE FUNCTION refuse('a deleted client stays deleted');

CREATE FUNCTION clients_retire() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM client_secrets WHERE client_id = NEW.id;
    DELETE FROM consents WHERE client_id = NEW.id;
    UPDATE scopes SET enabled = FALSE WHERE client_id = NEW.id AND enabled;
    UPDATE identities SET status = 'closed' WHERE id = NEW.id;
    RETURN NULL;
END $$;
CREATE TRIGGER clients_retire AFTER UPDATE OF deleted ON clients
    FOR EACH ROW WHEN (NEW.deleted AND NOT OLD.deleted) EXECUTE FUNCTION clients_retire();

CREATE FUNCTION clients_disable_instances() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM codes WHERE client_id IN (SELECT id FROM clients WHERE parent_id = NEW.id AND instance);
    DELETE FROM grants WHERE client_id IN (SELECT id FROM clients WHERE parent_id = NEW.id AND instance);
    RETURN NULL;
END $$;
CREATE TRIGGER clients_disable_instances AFTER UPDATE OF enabled ON clients
    FOR EACH ROW WHEN (OLD.enabled AND NOT NEW.enabled) EXECUTE FUNCTION clients_disable_instances();
