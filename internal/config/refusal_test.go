package config

import (
	"strings"
	"testing"
)

// Each file has one mistake, and must get one message: "LINE: cause".
var refusals = []struct{ name, text, want string }{
	// How the file was saved or typed.
	{"empty file", "", "1: the file has no settings"},
	{"only comments", "---\n# nothing\n", "1: the file has no settings"},
	{"code fence", "```yaml\ncontact: me\n```\n", "1: the line is a Markdown code fence"},
	{"legacy code page", "\nsite_name: Universit\xe9", "2: the text is not UTF-8"},
	{"control character", "site_name: a\n\x1a", "2: the text holds the unprintable character U+001A"},
	{"noncharacter", "site_name: \uFDD0", "1: the text holds the unprintable character U+FDD0"},
	{"tab", "contact: me\nlog:\n\tlevel: info\n", "3: the line is indented with a tab"},
	{"tab after a value", "log:\n  level: info\n\tformat: json\n", "3: the line is indented with a tab"},
	{"no-break space", "log:\n\u00a0\u00a0level: info", "2: a no-break space"},
	{"smart quotes", "site_name: “Lab”", "1: site_name: the value is in curly (smart) quotes"},
	{"smart quotes that break the syntax", "site_name: “Lab: one”", "1: invalid YAML: mapping values are not allowed in this context; the line has curly"},
	{"Windows path", `data_dir: "C:\lanyard"`, "1: invalid YAML: found unknown escape character; a value with backslashes"},
	{"colon in a value", "\nsite_name: Lab: one", "2: invalid YAML: check the indentation"},
	{"indentation far from its block", client("owner: me\n owner: you\n\n# end\n"), "6: invalid YAML"},
	{"open quote", "\ncontact: 'me\nsite_name: Lab\n", "2: invalid YAML"},
	{"unquoted star", "\n\nmaster_key: *hunter2\n\n", "3: YAML reads a leading * as an alias"},
	{"tag", "master_key: !hunter2", "1: master_key: YAML reads a leading ! as a tag"},
	{"two documents", "contact: me\n---\ncontact: you", "3: a second YAML document"},

	// Keys and shapes.
	{"misspelt key", "isuer: https://example.org\nlisten: :80", `1: unknown key "isuer"; did you mean "issuer"?`},
	{"misspelt required key", strings.Replace(client(""), "name", "Naem", 1), `3: unknown key "Naem"; did you mean "name"?`},
	{"a word too many", strings.Replace(client(""), "secret", "client_secret", 1), `4: unknown key "client_secret"; did you mean "secret"?`},
	{"unknown key", "frobnicate: {}", `1: unknown key "frobnicate"; the nearest valid key is`},
	{"repeated key", "contact: a\ncontact: b", `2: the key "contact" is already set on line 1`},
	{"no space after a colon", "{master_key:hunter2}", "1: a key's colon needs a space"},
	{"comma in a flow value", "{contact: a,hunter2}", "1: a key has no value"},
	{"not a mapping", "hunter2", "1: the file: expected lines of the form key: value"},
	{"item not a mapping", "clients: [hunter2]", "1: clients item 1: expected lines"},
	{"not a list", "clients:\n  id: x", "1: clients: expected a list"},
	{"not one value", "master_key: [hunter2]", "1: master_key: expected one value"},
	{"no value", "master_key:", "1: master_key: has no value"},
	{"two lines", `site_name: "a\nb"`, "1: site_name: must be one line"},
	{"not a boolean", client("web_app: maybe"), `5: web_app: "maybe" is not true or false`},
	{"merge cycle", "log: &a {<<: *a}", "1: <<: a mapping cannot be merged into itself"},
	{"merge of a scalar", "log: {<<: 1}", "1: <<: expected lines"},

	// Keys, signed tokens and conditions.
	{"logout over http", client("backchannel_logout_uri: http://example.org/out"), "5: backchannel_logout_uri: must start with https://"},
	{"keys that are not keys", client("jwks_file: binary"), "5: jwks_file: must be a JWK set"},
	{"keys of a public client", publicClient("jwks_uri: https://example.org/keys"), "5: jwks_uri: is only for confidential clients"},
	{"unknown format", client("token_format: paseto"), `5: token_format: "paseto" is not one of opaque, jwt, wlcg, scitokens`},
	{"lifetime of an opaque token", client("token_lifetime: 5m"), "5: token_lifetime: needs token_format"},
	{"long signed token", client("token_format: wlcg\n  token_lifetime: 7h"), "6: token_lifetime: 7h is not between 10s and 6h"},
	{"relative resource", client("resource_uris: [data.example.org]"), "5: resource_uris item 1: must be an absolute URI"},
	{"another's resource", client("resource_server: a.org\n- {id: 6f1c1c0e-0000-4000-8000-0000000000ff, name: B, jwks_uri: 'https://b.org', resource_uris: ['https://a.org/']}"),
		`6: resource_uris item 1: "https://a.org" is already used on line 5`},
	{"empty assurance", client("scopes: [{suffix: a, name: A, assurance: {}}]"), "5: assurance: needs domains, mfa or max_age"},
	{"assurance of no domain", client("scopes: [{suffix: a, name: A, assurance: {domains: []}}]"), "5: assurance: needs domains, mfa or max_age"},
	{"paths in an opaque token", client("scopes: [{suffix: a, name: A, storage: {operation: read, paths: [{path: /, everyone: true}]}}]"), "5: storage: needs token_format"},
	{"the other profile's operation", client("token_format: wlcg\n  scopes: [{suffix: a, name: A, storage: {operation: read, paths: [{path: /, everyone: true}]}}]"),
		`6: operation: "read" is not one of storage.read`},
	{"path for nobody", client("token_format: jwt\n  scopes: [{suffix: a, name: A, storage: {operation: read, paths: [{path: /}]}}]"), "6: paths item 1: needs groups"},
	{"path with dots", client("token_format: jwt\n  scopes: [{suffix: a, name: A, storage: {operation: read, paths: [{path: /a/.., everyone: true}]}}]"), "6: path: a path must"},
	{"path without rules", client("token_format: wlcg\n  scopes: [{scope_string: 'storage.read:/', name: A}]"), `6: scope_string: "storage.read" is a storage operation`},
	{"URN in a SciToken", client("token_format: scitokens\n  scopes: [{suffix: a, name: A}]"), "6: suffix: SciTokens would read"},
	{"group without a slash", "group_claims: {names: [{name: cms, group: " + firstID + "}]}", `1: name: "cms" is not a name such as /cms`},
	{"namespace that is no URN", "group_claims: {namespace: example.org}", "1: namespace: must be a URN"},
	{"short initial token", "dynamic_registration: {token: hunter2}", "1: token: must have 32 characters"},

	// The environment and secrets.
	{"unset variable", "database: postgres://${LANYARD_UNSET}", "1: database: the environment variable LANYARD_UNSET is not set"},
	{"empty variable", "database: ${LANYARD_EMPTY}", "1: database: the environment variable LANYARD_EMPTY is empty"},
	{"shell default", "{database: ${A:-hunter2}}", "1: database: ${ must start a reference"},
	{"secret given twice", client("secret_file: empty"), "5: secret_file: cannot be used together with secret"},
	{"missing secret file", "master_key_file: hunter2", "1: master_key_file: cannot read the file"},
	{"empty secret file", "database_file: empty", "1: database_file: the file is empty"},
	{"binary secret file", "master_key_file: binary", "1: master_key_file: the file must hold the secret as text"},
	{"secret of two lines", `master_key: "hunter2\nhunter2"`, "1: master_key: the secret must be one line"},
	{"short master key", "master_key: hunter2", "1: master_key: a master key is exactly 32 bytes"},
	{"another database", "database: mysql://me:hunter2@db", "1: database: must start with postgres://"},
	{"unescaped password", "database: postgres://me:hunter2%@db", "1: database: is not a valid URL"},

	// The top level.
	{"issuer without a scheme", "issuer: example.org", "1: issuer: must be an absolute URL"},
	{"issuer with a bad port", "issuer: https://example.org:99999", "1: issuer: must be an absolute URL"},
	{"http issuer", "issuer: http://localhost.example.org", "1: issuer: must start with https://"},
	{"issuer with a query", "issuer: https://example.org?", "1: issuer: cannot have a query"},
	{"issuer with a password", "issuer: https://me:hunter2@example.org", "1: issuer: a URL here cannot contain a username"},
	{"issuer with a space", "issuer: https://example.org/a b", "1: issuer: a URL cannot contain spaces"},
	{"issuer with dot segments", "issuer: https://example.org/a/..", "1: issuer: its path"},
	{"issuer with a pattern", "issuer: https://example.org/{a}", "1: issuer: its path"},
	{"international issuer", "issuer: https://é.example.org", "1: issuer: its host must be an IP address or a DNS name; write an international"},
	{"public listen without issuer", "listen: :8080", "1: listen: unless this is a fixed port on loopback, set issuer"},
	{"any port without issuer", "listen: 127.0.0.1:0", "1: listen: unless this is a fixed port"},
	{"bare port", "listen: 8080", `1: listen: "8080" is not a host and port`},
	{"tilde", "data_dir: ~/data", "1: data_dir: ~ is not expanded"},
	{"proxy by name", "trusted_proxies:\n- nginx", `2: trusted_proxies item 1: "nginx" is not an IP address`},
	{"operator without a domain", "operators: kim", `1: operators: "kim" is not a full username`},
	{"operator with a bad domain", "operators: kim@a b", `1: operators: "a b" is not a DNS name`},
	{"operators without brackets", "operators: a@b.org, c@d.org", `1: operators: "a@b.org, c@d.org" looks like several`},
	{"duration without a unit", "lifetimes: {session: 3600}", `1: session: "3600" is not a duration`},
	{"short lifetime", "lifetimes: {access_token: -1d}", "1: access_token: -1d is not between 10s and 30d"},
	{"long lifetime", "lifetimes: {refresh_idle: 9999d}", "1: refresh_idle: 9999d is not between 1m and 3650d"},
	{"log level", "log: {level: loud}", `1: level: "loud" is not one of info, debug, warn, error`},

	// Providers.
	{"none on a public issuer", "issuer: https://example.org", "1: identity_providers: is required"},
	{"no slug", "identity_providers: [{type: local}]", "1: slug: is required"},
	{"no type", "identity_providers: [{slug: a, sign_up: open}]", "1: type: is required"},
	{"unknown type", "identity_providers: [{slug: a, type: cas, metadata: x}]", `1: type: "cas" is not one of local, oidc`},
	{"bad slug", "identity_providers: [{slug: My Lab, type: local}]", `1: slug: "My Lab" is not a slug`},
	{"reserved slug", "identity_providers: [{slug: clients, type: local}]", `1: slug: "clients" is reserved`},
	{"repeated slug", local("\n- {slug: here, type: local, domains: b.org}"), `6: slug: "here" is already used on line 3`},
	{"key of another type", local("client_id: a"), "5: client_id: is a setting of type oidc, and this provider's type is local"},
	{"bad domain", local("domains: '*.example.edu'"), `5: domains: "*.example.edu" is not a DNS name`},
	{"reserved domain", local("domains: Clients.auth.globus.org"), `5: domains: "clients.auth.globus.org" is reserved`},
	{"shared domain", local("domains: a.org\n- {slug: b, type: local, domains: A.org}"), `6: domains: "a.org" is already used on line 5`},
	{"shared default domain", local("\n- {slug: b, type: local}"), `6: domains (left to its default): "127.0.0.1" is already used`},
	{"takes over itself", local("takes_over: here"), "5: takes_over: a provider cannot take over from itself"},
	{"provisioning with sign-up", local("provision_by_lookup: true"), "5: provision_by_lookup: needs sign_up: off"},
	{"sign-up as a boolean", local("sign_up: false"), `5: sign_up: "false" is not one of invitation, open, off`},
	{"http upstream", oidc("issuer: http://example.edu"), "5: issuer: must start with https://"},
	{"discovery address", oidc("issuer: https://example.edu/.well-known/openid-configuration"), "5: issuer: must be the issuer itself"},
	{"no upstream secret", strings.Replace(oidc(""), ", client_secret: hunter2", "", 1), "2: client_secret: is required"},
	{"no upstream client", strings.Replace(oidc(""), "client_id: 0123, ", "", 1), "2: client_id: is required"},
	{"bad upstream scope", oidc(`scopes: a"b`), `5: scopes: "a\"b" has a character`},

	// Clients.
	{"id not a UUID", strings.Replace(client(""), firstID, "portal", 1), "2: id: must be a UUID"},
	{"id without dashes", strings.Replace(client(""), firstID, strings.ReplaceAll(firstID, "-", ""), 1), "2: id: must be a UUID"},
	{"repeated id", client("\n- {id: " + firstID + ", name: B, public: true}"), `6: id: "` + firstID + `" is already used on line 2`},
	{"no name", "clients: [{id: " + firstID + ", public: true}]", "1: name: is required"},
	{"neither secret nor public", "clients: [{id: " + firstID + ", name: A}]", "1: secret: is required"},
	{"short secret", strings.Replace(client(""), goodSecret, goodSecret[1:], 1), "4: secret: the secret must have 32 characters"},
	{"public with a secret", publicClient("secret: hunter2"), "5: secret: is only for confidential clients"},
	{"public resource server", publicClient("resource_server: a.org"), "5: resource_server: is only for confidential"},
	{"public with scopes", publicClient("scopes: [{suffix: a, name: A}]"), "5: scopes: is only for confidential"},
	{"confidential web app", client("web_app: true"), "5: web_app: is only for clients with public: true"},
	{"script as a link", client("terms_url: javascript://%0Aalert(1)"), "5: terms_url: must"},
	{"ftp as a link", client("privacy_url: ftp://example.org"), "5: privacy_url: must start with https://"},
	{"relative redirect", client("redirect_uris: /callback"), "5: redirect_uris: must be an absolute URL"},
	{"redirect without a scheme", publicClient("redirect_uris: localhost:8000/cb"), "5: redirect_uris: must be an absolute URL"},
	{"redirect with a fragment", client("redirect_uris: https://a.org/#"), "5: redirect_uris: cannot have a fragment"},
	{"wildcard redirect", client("redirect_uris: https://*.a.org/"), "5: redirect_uris: cannot have a wildcard"},
	{"http redirect", client("post_logout_redirect_uris: http://a.org/"), "5: post_logout_redirect_uris: must start with https://"},
	{"script redirect", publicClient("redirect_uris: JavaScript://a/%0Aalert(1)"), "5: redirect_uris: the scheme javascript: is never allowed"},
	{"file redirect", publicClient("redirect_uris: file:///a"), "5: redirect_uris: the scheme file: is never allowed"},
	{"private scheme, confidential", client("redirect_uris: org.app:/cb"), "5: redirect_uris: a private-use scheme"},
	{"private scheme, web app", publicClient("redirect_uris: org.app:/cb\n  web_app: true"), "5: redirect_uris: a private-use scheme"},
	{"unknown required provider", client("required_idp: campus"), `5: required_idp: no provider in this file has the slug "campus"`},
	{"blank required provider", client("required_idp:"), "5: required_idp: has no value"},
	{"algorithm", client("id_token_alg: none"), `5: id_token_alg: "none" is not one of RS256, RS512, ES256`},
	{"rotation", client("refresh_rotation: always"), `5: refresh_rotation: "always" is not one of`},
	{"server as a URL", client("resource_server: https://a.org"), `5: resource_server: "https://a.org" is not a DNS name`},
	{"our own server", client("resource_server: Auth.globus.org"), `5: resource_server: "auth.globus.org" is the name of Lanyard's own API`},
	{"server as a UUID", client("resource_server: " + secondID), "5: resource_server: cannot be a UUID"},
	{"repeated server", client("resource_server: a\n- {id: " + secondID + ", name: B, secret: " + goodSecret + ", resource_server: A}"), `6: resource_server: "a" is already used on line 5`},

	// Scopes.
	{"no suffix", client("scopes: [{name: A}]"), "5: suffix: is required, or scope_string"},
	{"no scope name", client("scopes: [{suffix: a}]"), "5: name: is required"},
	{"bad suffix", client("scopes: [{suffix: a-b, name: A}]"), `5: suffix: "a-b" may hold only`},
	{"bad scope string", client("scopes: [{scope_string: a b, name: A}]"), "5: scope_string: a scope name cannot contain a space"},
	{"OpenID's scope", client("scopes: [{scope_string: email, name: A}]"), `5: scope_string: "email" is reserved`},
	{"our own scope", client("scopes: [{scope_string: urn:globus:auth:scope:auth.globus.org:x, name: A}]"), `5: scope_string: "urn:globus:auth:scope:auth.globus.org:x" is reserved`},
	{"repeated scope", client("resource_server: a\n  scopes:\n  - {suffix: b, name: B}\n  - {scope_string: urn:globus:auth:scope:a:b, name: B}"), `8: scope_string: "urn:globus:auth:scope:a:b" is already used on line 7`},
	{"dependency with brackets", client("scopes: [{suffix: a, name: A, depends_on: 'b[c]'}]"), `5: depends_on: "b[c]" must be one scope`},
}

func TestRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("LANYARD_EMPTY", "")
	writeFile(t, "empty", "\n")
	writeFile(t, "binary", string(goodKey))
	for _, tc := range refusals {
		t.Run(tc.name, func(t *testing.T) {
			c, err := Parse("lanyard.yaml", []byte(tc.text))
			if c != nil || err == nil {
				t.Fatalf("accepted:\n%s", tc.text)
			}
			got := err.Error()
			if !strings.HasPrefix(got, "lanyard.yaml:"+tc.want) || strings.Contains(got, "\n") {
				t.Errorf("got  %s\nwant lanyard.yaml:%s", got, tc.want)
			}
			if strings.Contains(got, "hunter") {
				t.Errorf("the message repeats a secret: %s", got)
			}
		})
	}
}

func TestAllProblemsAreReportedInLineOrder(t *testing.T) {
	_, err := Parse("f", []byte("clients: [{name: A, public: true}]\nlog: {format: xml}\ncontakt: me\n"))
	const want = `f:1: id: is required
f:2: format: "xml" is not one of text, json
f:3: unknown key "contakt"; did you mean "contact"?`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}
