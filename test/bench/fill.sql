-- A template of the rows of a busy site, for psql and sqlite3. Each account has two
-- identities, a session with the portal, three consents, three groups and ten grants.

CREATE TEMPORARY TABLE in_use (n BIGINT PRIMARY KEY, first_profile BYTEA, second_profile BYTEA, proof_digest BYTEA);
{{range .InUse}}
INSERT INTO in_use VALUES {{.}};
{{end}}

-- Nothing reads the other people's secrets, so they have copies of the first person's, which take the same room.
CREATE TEMPORARY TABLE people AS
SELECT value AS n, {{id "account" "value"}} AS account, {{id "first" "value"}} AS first, {{id "second" "value"}} AS second,
    {{id "session" "value"}} AS session, coalesce(own.proof_digest, spare.proof_digest) AS proof_digest
FROM {{numbers .Accounts}} LEFT JOIN in_use own ON own.n = value JOIN in_use spare ON spare.n = 0 ORDER BY value;

{{range .Providers}}
INSERT INTO identities (id, provider_id, username, username_key, status, sealed_profile, created_at, authenticated_at)
SELECT {{.Identity}}, '{{.ID}}', 'person' || p.n || '@{{.Domain}}', 'person' || p.n || '@{{.Domain}}', 'used',
    coalesce((SELECT {{.Identity}}_profile FROM in_use WHERE n = p.n), (SELECT {{.Identity}}_profile FROM in_use WHERE n = 0)), {{$.Now}}, {{$.Now}}
FROM people p;
INSERT INTO subjects (provider_id, kind, subject, identity_id) SELECT '{{.ID}}', 'local', {{.Identity}}, {{.Identity}} FROM people;
{{end}}

INSERT INTO accounts (id, primary_identity_id, created_at) SELECT account, first, {{.Now}} FROM people;
INSERT INTO links (identity_id, account_id, linked_at) SELECT first, account, {{.Now}} FROM people;
INSERT INTO links (identity_id, account_id, linked_at) SELECT second, account, {{.Now}} FROM people;

-- The browsers have gone. What the portal saw of them stays, as grants refer to it.
INSERT INTO sessions (id, account_id, client_id, created_at, expires_at) SELECT session, account, '{{.Portal}}', {{.Now}}, {{.Now}} FROM people;
INSERT INTO authentications (session_id, identity_id, account_id, provider_id, authenticated_at, acr, amr)
SELECT session, first, account, '{{(index .Providers 0).ID}}', {{.Now}}, '', 'pwd' FROM people;

{{range .Consents}}
INSERT INTO consents (id, parent_id, account_id, identity_id, client_id, scope_id, optional, allows_refresh, auto_approved,
    created_at, updated_at, last_used_at)
SELECT {{.First}} + n, {{with .Parent}}{{.First}} + n{{else}}NULL{{end}}, account, first, '{{.Client}}',
    (SELECT id FROM scopes WHERE scope_string = '{{.Scope}}'), FALSE, TRUE, FALSE, {{$.Now}}, {{$.Now}}, {{$.Now}}
FROM people;
{{end}}

{{range .Grants}}
{{$id := id "grant" (print .First " + n")}}
INSERT INTO grants (id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind, login_id, session_id,
    authenticated_at, created_at, last_used_at)
SELECT {{$id}}, {{with .Parent}}{{id "grant" (print .First " + n")}}{{else}}NULL{{end}}, '{{.Consent.Client}}', '{{.Consent.Server}}',
    account, first, '{{.Consent.Scope}}', proof_digest, 'offline', {{if .Parent}}NULL{{else}}{{$id}}{{end}}, session, {{$.Now}}, {{$.Now}}, {{$.Now}}
FROM people;
INSERT INTO grant_consents (grant_id, consent_id) SELECT {{$id}}, {{.Consent.First}} + n FROM people;
INSERT INTO grant_identities (grant_id, identity_id, account_id) SELECT {{$id}}, first, account FROM people;
{{end}}

INSERT INTO groups (id, name, description, created_at)
SELECT {{id "group" "value"}}, 'Project ' || value, 'The people who work on it.', {{.Now}} FROM {{numbers .Groups}};
{{range $k := .GroupsEach}}
INSERT INTO memberships (group_id, identity_id, role, status, username_key, updated_at)
SELECT {{id "group" (printf "(n / %d + %d) %% %d" $.AccountsPerGroup $k $.Groups)}}, first,
    CASE WHEN {{$k}} = 0 AND n % {{$.AccountsPerGroup}} = 0 THEN 'admin' ELSE 'member' END, 'active', 'person' || n || '@example.edu', {{$.Now}}
FROM people;
{{end}}
