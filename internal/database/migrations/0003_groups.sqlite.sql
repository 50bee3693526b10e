
-- With no way to gain a parent later, groups cannot form a loop.
CREATE TRIGGER groups_fixed BEFORE UPDATE OF parent_id ON groups
    WHEN NEW.parent_id IS NOT NULL AND NEW.parent_id IS NOT OLD.parent_id BEGIN
    SELECT RAISE(ABORT, 'a group can lose its parent, but not get another');
END;

CREATE TRIGGER groups_delete AFTER DELETE ON groups BEGIN
    DELETE FROM memberships WHERE group_id = OLD.id;
    DELETE FROM group_invitations WHERE group_id = OLD.id;
    UPDATE groups SET parent_id = NULL WHERE parent_id = OLD.id;
END;

CREATE TRIGGER memberships_fixed BEFORE UPDATE OF group_id, identity_id ON memberships BEGIN
    SELECT RAISE(ABORT, 'delete the membership and insert another');
END;

CREATE TRIGGER memberships_check_insert AFTER INSERT ON memberships BEGIN
    SELECT RAISE(ABORT, 'only an open identity can be in a group')
        WHERE NOT EXISTS (SELECT 1 FROM identities WHERE id = NEW.identity_id AND status <> 'closed');
    UPDATE memberships SET username_key = (SELECT username_key FROM identities WHERE id = NEW.identity_id)
        WHERE group_id = NEW.group_id AND identity_id = NEW.identity_id;
END;

CREATE TRIGGER memberships_check_update BEFORE UPDATE OF status ON memberships WHEN NEW.status IN ('active', 'invited', 'pending') BEGIN
    SELECT RAISE(ABORT, 'only an open identity can be in a group')
        WHERE NOT EXISTS (SELECT 1 FROM identities WHERE id = NEW.identity_id AND status <> 'closed');
END;

CREATE TRIGGER memberships_rename AFTER UPDATE OF username_key ON identities WHEN NEW.username_key <> OLD.username_key BEGIN
    UPDATE memberships SET username_key = NEW.username_key WHERE identity_id = NEW.id;
END;

-- A closed identity's username may be someone else's by now, so no member list may still show it.
CREATE TRIGGER memberships_close AFTER UPDATE OF status ON identities WHEN NEW.status = 'closed' BEGIN
    UPDATE memberships SET status = 'removed', sealed_details = NULL, updated_at = strftime('%s', 'now') * 1000000
        WHERE identity_id = NEW.id AND status IN ('active', 'invited', 'pending');
END;

CREATE TRIGGER memberships_forget AFTER DELETE ON identities BEGIN
    DELETE FROM memberships WHERE identity_id = OLD.id;
    DELETE FROM group_preferences WHERE identity_id = OLD.id;
END;
