
CREATE TRIGGER clients_stay_deleted BEFORE UPDATE OF deleted ON clients WHEN OLD.deleted AND NOT NEW.deleted BEGIN
    SELECT RAISE(ABORT, 'a deleted client stays deleted');
END;

CREATE TRIGGER clients_retire AFTER UPDATE OF deleted ON clients WHEN NEW.deleted AND NOT OLD.deleted BEGIN
    DELETE FROM client_secrets WHERE client_id = NEW.id;
    DELETE FROM consents WHERE client_id = NEW.id;
    UPDATE scopes SET enabled = FALSE WHERE client_id = NEW.id AND enabled;
    UPDATE identities SET status = 'closed' WHERE id = NEW.id;
END;

CREATE TRIGGER clients_disable_instances AFTER UPDATE OF enabled ON clients WHEN OLD.enabled AND NOT NEW.enabled BEGIN
    DELETE FROM codes WHERE client_id IN (SELECT id FROM clients WHERE parent_id = NEW.id AND instance);
    DELETE FROM grants WHERE client_id IN (SELECT id FROM clients WHERE parent_id = NEW.id AND instance);
END;
