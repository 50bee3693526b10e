// Package config reads Lanyard's one strict YAML file.
//
// The types here are the result: validated, with defaults filled in, secrets
// read and paths made absolute.
package config

import (
	"log/slog"
	"net/netip"
	"time"
)

// Config is everything an operator has declared.
type Config struct {
	// Path is the file this came from; empty for the defaults.
	Path string
	// Issuer has no final slash. Every URL and cookie path comes from it.
	Issuer string
	// SiteName is what the pages call this service.
	SiteName string
	// Contact is whom the pages tell people to ask for help; it may be empty.
	Contact string
	// Branding is nil for the built-in look.
	Branding *Branding
	Listen   string
	DataDir  string
	// Database is a PostgreSQL URL; empty means SQLite in DataDir.
	Database string
	// MasterKey is 32 bytes; nil means the key file in DataDir.
	MasterKey []byte
	// TrustedProxies may set X-Forwarded-For.
	TrustedProxies []netip.Prefix
	// Operators are full usernames.
	Operators    []string
	Lifetimes    Lifetimes
	Log          Log
	Mail         Mail
	Compat       Compat
	Developers   Developers
	TLS          TLS
	Keys         Keys
	Metrics      Metrics
	Audit        Audit
	Legacy       Legacy
	GroupClaims  GroupClaims
	Registration DynamicRegistration
	// OperatorMFA keeps out an operator whose sign-in had no second factor.
	OperatorMFA bool
	// NoCommandLine leaves out the client that lanyard login uses.
	NoCommandLine bool
	// PrivateAddresses lets self-registered clients be called in private and loopback ranges.
	PrivateAddresses bool
	Providers        []Provider
	Clients          []Client
}

// Lifetimes says how long credentials last.
type Lifetimes struct {
	AccessToken time.Duration
	// RefreshIdle is how long a refresh token may go unused.
	RefreshIdle time.Duration
	// Session is how long a browser stays signed in.
	Session time.Duration
}

// Log chooses what is logged, and how.
type Log struct {
	Level slog.Level
	JSON  bool
}

// The kinds of identity provider.
const (
	TypeLocal     = "local"
	TypeOIDC      = "oidc"
	TypeGoogle    = "google"
	TypeMicrosoft = "microsoft"
	TypeORCID     = "orcid"
	TypeGitHub    = "github"
	TypeEmail     = "email"
	TypeSAML      = "saml"
	TypeLDAP      = "ldap"
	TypeKerberos  = "kerberos"
	TypeX509      = "x509"
)

// Provider is one identity provider.
type Provider struct {
	Line int
	Slug string
	Name string
	Type string
	// Domains are lower case. There is at least one, unless the kind is domainless.
	Domains []string
	// TakesOver names the providers whose domains this one may take.
	TakesOver []string
	// AutomaticAccounts makes an account at a first sign-in without asking.
	AutomaticAccounts bool
	// ProvisionByLookup lets a lookup of an unknown username create it.
	ProvisionByLookup bool
	// Contact is whom to ask when a sign-in fails there; it may be empty.
	Contact  string
	Settings ProviderSettings
}

// ProviderSettings holds the settings of exactly one kind. It is stored as
// JSON, so the tags are part of the database's format.
type ProviderSettings struct {
	Local    *Local    `json:"local,omitempty"`
	OIDC     *OIDC     `json:"oidc,omitempty"`
	GitHub   *GitHub   `json:"github,omitempty"`
	Email    *Email    `json:"email,omitempty"`
	SAML     *SAML     `json:"saml,omitempty"`
	LDAP     *LDAP     `json:"ldap,omitempty"`
	Kerberos *Kerberos `json:"kerberos,omitempty"`
	X509     *X509     `json:"x509,omitempty"`
}

// SignUp says who may make a local account.
type SignUp string

// The ways to sign up.
const (
	SignUpOpen       SignUp = "open"
	SignUpInvitation SignUp = "invitation"
	SignUpOff        SignUp = "off"
)

// Local configures usernames and passwords kept by Lanyard.
type Local struct {
	SignUp SignUp `json:"sign_up"`
}

// Rotation says what a refresh does to the refresh token.
type Rotation string

// The kinds of rotation.
const (
	// RotateNever returns the same token.
	RotateNever Rotation = "none"
	// RotateWithOverlap keeps a token good until its successor is used.
	RotateWithOverlap Rotation = "overlap"
	// RotateStrictly lets each token be used once.
	RotateStrictly Rotation = "strict"
)

// Rotations lists the kinds of rotation.
func Rotations() []string {
	return []string{string(RotateNever), string(RotateWithOverlap), string(RotateStrictly)}
}

// Client is an app, a service, or both.
type Client struct {
	Line int
	// ID is a UUID in lower case.
	ID   string
	Name string
	// Owner is who runs it, for the consent page; it may be empty.
	Owner      string
	TermsURL   string
	PrivacyURL string
	// Branding is nil if its pages look like the site's.
	Branding *Branding
	// Secret is empty if Public is set, and may be if Protocol has keys.
	Secret string
	Public bool
	// WebApp marks a public client that runs in a browser, and is not installed.
	WebApp                 bool
	RedirectURIs           []string
	PostLogoutRedirectURIs []string
	// RequiredProviders are slugs or entity IDs; an identity from any one of them will do.
	RequiredProviders []string
	// PreselectedProvider is offered first on the sign-in page.
	PreselectedProvider string
	// OwnProvider is the provider whose identities the client may manage through the API.
	OwnProvider string
	// PasswordGrant lets the client send people's passwords. It then gets
	// PasswordGrantScopes without their having been allowed in a browser.
	PasswordGrant       bool
	PasswordGrantScopes []string
	// IDTokenAlgorithm is RS256, RS512 or ES256.
	IDTokenAlgorithm string
	Rotation         Rotation
	Protocol         Protocol
	// LogoutURL is its backchannel_logout_uri, or empty.
	LogoutURL string
	// ResourceServer is a DNS name in lower case, or empty.
	ResourceServer string
	Scopes         []Scope
}

// Scope is something a resource server lets its callers do.
type Scope struct {
	Line int
	// ID is empty unless clients know the scope by a fixed one.
	ID string
	// String is the scope as clients spell it.
	String        string
	Name          string
	Description   string
	AllowsRefresh bool
	DependsOn     []Dependency
	Rules         ScopeRules
}

// Dependency is a scope that another scope's server uses in turn.
type Dependency struct {
	Scope    string
	Optional bool
}
