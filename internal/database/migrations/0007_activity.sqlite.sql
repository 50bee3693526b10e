
CREATE TRIGGER local_accounts_check_insert BEFORE INSERT ON local_accounts BEGIN
    SELECT RAISE(ABORT, 'the username belonged to a deleted account')
        WHERE EXISTS (SELECT 1 FROM retired_usernames WHERE provider_id = NEW.provider_id AND username = NEW.username);
END;
