
CREATE FUNCTION local_accounts_check() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM retired_usernames WHERE provider_id = NEW.provider_id AND username = NEW.username;
    IF FOUND THEN
        RAISE check_violation USING MESSAGE = 'the username belonged to a deleted account';
    END IF;
    RETURN NULL;
END $$;
-- After the insert, which has by then waited for any deletion of that username to commit.
CREATE TRIGGER local_accounts_check_insert AFTER INSERT ON local_accounts FOR EACH ROW EXECUTE FUNCTION local_accounts_check();
