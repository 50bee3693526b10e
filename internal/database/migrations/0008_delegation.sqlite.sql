-- The rules on SQLite.

CREATE TRIGGER grants_keep_limits BEFORE UPDATE OF acr, amr, details, leads ON grants BEGIN
    SELECT RAISE(ABORT, 'a grant keeps its sign-in and its limits');
END;

CREATE TRIGGER sessions_logout_update AFTER UPDATE OF browser_id ON sessions WHEN OLD.browser_id IS NOT NULL AND OLD.subject_id IS NOT NULL BEGIN
    INSERT INTO logout_notices (session_id, client_id, subject_id)
        SELECT OLD.id, id, OLD.subject_id FROM clients WHERE id = OLD.client_id AND backchannel_logout_uri <> ''
        ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER sessions_logout_delete AFTER DELETE ON sessions WHEN OLD.browser_id IS NOT NULL AND OLD.subject_id IS NOT NULL BEGIN
    INSERT INTO logout_notices (session_id, client_id, subject_id)
        SELECT OLD.id, id, OLD.subject_id FROM clients WHERE id = OLD.client_id AND backchannel_logout_uri <> ''
        ON CONFLICT DO NOTHING;
END;

CREATE TRIGGER feed_policies_insert AFTER INSERT ON policies
    BEGIN INSERT INTO changes (topic, item) VALUES ('policy', NEW.id); END;
CREATE TRIGGER feed_policies_update AFTER UPDATE ON policies
    BEGIN INSERT INTO changes (topic, item) SELECT 'policy', OLD.id UNION SELECT 'policy', NEW.id; END;
CREATE TRIGGER feed_policies_delete AFTER DELETE ON policies
    BEGIN INSERT INTO changes (topic, item) VALUES ('policy', OLD.id); END;
