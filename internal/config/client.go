package config

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

const shortestClientSecret = 32

// A clientReader checks each client against the providers and earlier clients.
type clientReader struct {
	providers                       []Provider
	ids, servers, resources, scopes claims
}

func readClients(list value, providers []Provider) []Client {
	r := clientReader{providers: providers, ids: claims{}, servers: claims{}, resources: claims{}, scopes: claims{}}
	var clients []Client
	for _, item := range list.items() {
		clients = append(clients, r.client(item))
	}
	return clients
}

func (r clientReader) client(v value) Client {
	m := v.mapping("id", "name", "owner", "terms_url", "privacy_url", "branding", "secret", "secret_file", "public", "web_app",
		"redirect_uris", "post_logout_redirect_uris", "required_idp", "id_token_alg", "refresh_rotation",
		"preselect_idp", "manages_idp", "password_grant", "password_grant_scopes", "resource_server", "scopes",
		"device_flow", "require_par", "require_dpop", "backchannel_logout_uri", "jwks_file", "jwks_uri",
		"resource_uris", "token_format", "token_alg", "token_lifetime")
	c := Client{
		Line:              v.line,
		ID:                readUUID(m.require("id")),
		Name:              m.require("name").text(),
		Owner:             m.get("owner").text(),
		TermsURL:          readLink(m.get("terms_url")),
		PrivacyURL:        readLink(m.get("privacy_url")),
		Branding:          readBranding(m.get("branding")),
		Public:            m.get("public").boolean(false),
		WebApp:            m.get("web_app").boolean(false),
		RequiredProviders: r.requiredProviders(m.get("required_idp")),
		IDTokenAlgorithm:  oneOf(m.get("id_token_alg"), "RS256", "RS512", "ES256"),
	}
	r.ids.claim(m.get("id"), c.ID)
	c.PreselectedProvider = r.provider(m.get("preselect_idp"))
	readPasswordGrant(m, &c)
	readProtocol(m, &c)

	redirect := func(v value) string { return readRedirect(v, c.Public && !c.WebApp) }
	c.RedirectURIs = readEach(m.get("redirect_uris"), redirect)
	c.PostLogoutRedirectURIs = readEach(m.get("post_logout_redirect_uris"), redirect)

	if c.Public {
		readPublicClient(m, &c)
	} else {
		r.readConfidentialClient(m, &c)
	}
	return c
}

func readPublicClient(m mapping, c *Client) {
	c.Rotation = oneOf(m.get("refresh_rotation"), RotateWithOverlap, RotateNever, RotateStrictly)
	for _, key := range []string{
		"secret", "secret_file", "resource_server", "scopes", "manages_idp",
		"jwks_file", "jwks_uri", "resource_uris", "token_format", "token_alg", "token_lifetime",
	} {
		if v := m.get(key); v.given() {
			v.refuse("is only for confidential clients, and this one has public: true")
		}
	}
}

func (r clientReader) readConfidentialClient(m mapping, c *Client) {
	c.Rotation = oneOf(m.get("refresh_rotation"), RotateNever, RotateWithOverlap, RotateStrictly)
	if c.WebApp {
		m.get("web_app").refuse("is only for clients with public: true")
	}

	secret, source := m.secret("secret")
	if m.lacks("secret", "secret_file", "jwks_file", "jwks_uri") && !m.misspelt["public"] {
		source.refuse("is required, or secret_file, or public: true for an app that cannot keep a secret")
	} else if secret != "" && utf8.RuneCountInString(secret) < shortestClientSecret {
		source.refuse("the secret must have %d characters or more; make one with: openssl rand -hex 32", shortestClientSecret)
	}
	c.Secret, c.OwnProvider = secret, r.provider(m.get("manages_idp"))
	if slices.ContainsFunc(r.providers, func(p Provider) bool { return p.Slug == c.OwnProvider && len(p.Domains) == 0 && p.Type != "" }) {
		m.get("manages_idp").refuse("%q has no domain of its own; for an IdP in SAML metadata, give its entity ID", c.OwnProvider)
	}

	c.ResourceServer = readResourceServer(m.get("resource_server"))
	r.servers.claim(m.get("resource_server"), c.ResourceServer)
	readClientKeys(m, &c.Protocol)
	r.readAudience(m, c)
	for _, item := range m.get("scopes").items() {
		c.Scopes = append(c.Scopes, r.scope(item, c))
	}
}

func readUUID(v value) string {
	text := v.text()
	if text == "" {
		return ""
	}
	// Clients send the id as written, so the library's other spellings won't do.
	id, err := uuid.Parse(text)
	if err != nil || !strings.EqualFold(id.String(), text) {
		v.refuse("must be a UUID such as 6f1c1c0e-0000-4000-8000-000000000001; make one with: uuidgen")
		return ""
	}
	return id.String()
}

func (r clientReader) requiredProviders(list value) []string {
	// Read as "no requirement", a slip here would let everyone in.
	if list.given() && list.blank() {
		list.refuse("has no value; give it one, or remove it")
	}
	return readEach(list, r.provider)
}

// provider reads the slug of a provider, or the entity ID of an IdP in a federation.
func (r clientReader) provider(v value) string {
	if IsEntityID(v.text()) {
		if !slices.ContainsFunc(r.providers, func(p Provider) bool { return p.Type == TypeSAML }) {
			v.refuse("%q looks like a SAML entity ID, but no provider in this file has type saml", v.text())
		}
		return readEntityID(v)
	}
	slug := readSlug(v)
	if slug != "" && !slices.ContainsFunc(r.providers, func(p Provider) bool { return p.Slug == slug }) {
		v.refuse("no provider in this file has the slug %q", slug)
	}
	return slug
}

// IsEntityID tells the two ways of naming a provider apart.
func IsEntityID(name string) bool { return strings.Contains(name, ":") }

func readPasswordGrant(m mapping, c *Client) {
	c.PasswordGrant = m.get("password_grant").boolean(false)
	list := m.get("password_grant_scopes")
	if list.given() && !c.PasswordGrant {
		list.refuse("needs password_grant: true")
	}
	c.PasswordGrantScopes = readEach(list, func(v value) string {
		name := v.text()
		if strings.ContainsAny(name, " ,*[]") {
			v.refuse("%q is not one plain scope; put several in [ ], with commas", name)
		}
		return name
	})
}

func readResourceServer(v value) string {
	switch name := strings.ToLower(v.text()); {
	case name == "":
	case !isDNSName(name, serverLabel):
		v.refuse("%q is not a DNS name such as data.example.org%s", name, punycodeHint(name))
	case name == globus.AuthServer || name == globus.GroupsServer:
		v.refuse("%q is the name of Lanyard's own API", name)
	case uuid.Validate(name) == nil:
		v.refuse("cannot be a UUID; leave it out, and the service is known by its client id")
	default:
		return name
	}
	return ""
}
