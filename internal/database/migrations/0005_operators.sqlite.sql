
CREATE TRIGGER feed_brandings_insert AFTER INSERT ON brandings
    BEGIN INSERT INTO changes (topic, item) VALUES ('branding', NEW.id); END;
CREATE TRIGGER feed_brandings_update AFTER UPDATE ON brandings
    BEGIN INSERT INTO changes (topic, item) SELECT 'branding', OLD.id UNION SELECT 'branding', NEW.id; END;
CREATE TRIGGER feed_brandings_delete AFTER DELETE ON brandings
    BEGIN INSERT INTO changes (topic, item) VALUES ('branding', OLD.id); END;
