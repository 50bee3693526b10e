
CREATE TRIGGER feed_working_keys_insert AFTER INSERT ON working_keys
    BEGIN INSERT INTO changes (topic, item) VALUES ('key', NEW.id); END;
CREATE TRIGGER feed_working_keys_update AFTER UPDATE ON working_keys
    BEGIN INSERT INTO changes (topic, item) VALUES ('key', NEW.id); END;
CREATE TRIGGER feed_working_keys_delete AFTER DELETE ON working_keys
    BEGIN INSERT INTO changes (topic, item) VALUES ('key', OLD.id); END;
