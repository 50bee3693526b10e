-- The rules on PostgreSQL.

CREATE TRIGGER grants_keep_limits BEFORE UPDATE OF acr, amr, details, leads ON grants
    FOR EACH ROW EXECUTE FUNCTION refuse('a grant keeps its sign-in and its limits');

CREATE FUNCTION sessions_logout() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO logout_notices (session_id, client_id, subject_id)
        SELECT OLD.id, id, OLD.subject_id FROM clients WHERE id = OLD.client_id AND backchannel_logout_uri <> ''
        ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE TRIGGER sessions_logout AFTER DELETE OR UPDATE OF browser_id ON sessions
    FOR EACH ROW WHEN (OLD.browser_id IS NOT NULL AND OLD.subject_id IS NOT NULL) EXECUTE FUNCTION sessions_logout();

CREATE CONSTRAINT TRIGGER feed_policies AFTER INSERT OR DELETE OR UPDATE ON policies
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION feed('policy', 'id');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON policies EXECUTE FUNCTION refuse('use DELETE, so that the rules apply');
