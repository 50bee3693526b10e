
-- With no way to gain a parent later, groups cannot form a loop.
CREATE TRIGGER groups_fixed BEFORE UPDATE OF parent_id ON groups
    FOR EACH ROW WHEN (NEW.parent_id IS NOT NULL AND NEW.parent_id IS DISTINCT FROM OLD.parent_id)
    EXECUTE FUNCTION refuse('a group can lose its parent, but not get another');

CREATE TRIGGER memberships_fixed BEFORE UPDATE OF group_id, identity_id ON memberships
    FOR EACH ROW EXECUTE FUNCTION refuse('delete the membership and insert another');

-- The lock makes a rename or a closing wait, and then see this row.
CREATE FUNCTION memberships_check() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    who RECORD;
BEGIN
    SELECT username_key, status INTO who FROM identities WHERE id = NEW.identity_id FOR SHARE;
    IF NOT FOUND OR who.status = 'closed' THEN
        RAISE check_violation USING MESSAGE = 'only an open identity can be in a group';
    END IF;
    NEW.username_key := who.username_key;
    RETURN NEW;
END $$;
CREATE TRIGGER memberships_check_insert BEFORE INSERT ON memberships FOR EACH ROW EXECUTE FUNCTION memberships_check();
CREATE TRIGGER memberships_check_update BEFORE UPDATE OF status ON memberships
    FOR EACH ROW WHEN (NEW.status IN ('active', 'invited', 'pending')) EXECUTE FUNCTION memberships_check();

CREATE FUNCTION memberships_rename() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE memberships SET username_key = NEW.username_key WHERE identity_id = NEW.id;
    RETURN NULL;
END $$;
CREATE TRIGGER memberships_rename AFTER UPDATE OF username_key ON identities
    FOR EACH ROW WHEN (NEW.username_key <> OLD.username_key) EXECUTE FUNCTION memberships_rename();

-- A closed identity's username may be someone else's by now, so no member list may still show it.
CREATE FUNCTION memberships_close() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE memberships SET status = 'removed', sealed_details = NULL, updated_at = extract(epoch FROM now()) * 1000000
        WHERE identity_id = NEW.id AND status IN ('active', 'invited', 'pending');
    RETURN NULL;
END $$;
CREATE TRIGGER memberships_close AFTER UPDATE OF status ON identities
    FOR EACH ROW WHEN (NEW.status = 'closed') EXECUTE FUNCTION memberships_close();
