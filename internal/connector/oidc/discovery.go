package oidc

import (
	"context"
	"slices"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

var signingAlgorithms = []string{
	gooidc.RS256, gooidc.RS384, gooidc.RS512,
	gooidc.PS256, gooidc.PS384, gooidc.PS512,
	gooidc.ES256, gooidc.ES384, gooidc.ES512,
	gooidc.EdDSA,
}

// provider is what a checked discovery document says. It never changes.
type provider struct {
	// issuer is as published, so it may hold tenantPlaceholder.
	issuer   string
	endpoint oauth2.Endpoint
	// userinfoURL may be empty.
	userinfoURL string
	keysURL     string
	// keys are fetched at first use, and again when none verifies a token.
	keys       gooidc.KeySet
	algorithms []string

	answersWithIssuer bool
	selectsAccount    bool
	takesClaims       bool
}

func (c *Connector) discover(ctx context.Context) (*provider, error) {
	var document claims
	if err := outbound.GetJSON(ctx, c.client, discoveryURL(c.settings.Issuer), "", &document); err != nil {
		return nil, outbound.CallFailure("The provider's discovery document could not be read. Its issuer may be configured wrongly.", err)
	}
	published := document.exact("issuer")
	if err := checkPublishedIssuer(c.settings.Issuer, published); err != nil {
		return nil, err
	}
	if err := c.checkEndpoints(document); err != nil {
		return nil, err
	}
	authStyle, err := c.chooseAuthStyle(document.list("token_endpoint_auth_methods_supported"))
	if err != nil {
		return nil, err
	}
	algorithms, err := chooseAlgorithms(document.list("id_token_signing_alg_values_supported"))
	if err != nil {
		return nil, err
	}

	p := &provider{
		issuer: canonicalIssuer(published),
		endpoint: oauth2.Endpoint{
			AuthURL:   document.text("authorization_endpoint"),
			TokenURL:  document.text("token_endpoint"),
			AuthStyle: authStyle,
		},
		userinfoURL:       document.text("userinfo_endpoint"),
		keysURL:           document.text("jwks_uri"),
		keys:              gooidc.NewRemoteKeySet(gooidc.ClientContext(context.Background(), c.client), document.text("jwks_uri")),
		algorithms:        algorithms,
		answersWithIssuer: document.isTrue("authorization_response_iss_parameter_supported"),
		selectsAccount:    slices.Contains(document.list("prompt_values_supported"), "select_account"),
		takesClaims:       document.isTrue("claims_parameter_supported"),
	}
	if len(c.settings.Tenants) > 0 && !p.multiTenant() {
		return nil, outbound.Refusal("The provider is configured with a list of tenants, but its issuer %q has no %s to apply it to.",
			p.issuer, tenantPlaceholder)
	}
	return p, nil
}

// checkEndpoints allows any host: Google, for one, serves its keys from another.
func (c *Connector) checkEndpoints(document claims) error {
	for _, name := range []string{"authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint"} {
		endpoint := document.text(name)
		switch {
		case endpoint == "" && name == "userinfo_endpoint":
		case endpoint == "":
			return outbound.Refusal("The provider's discovery document has no %s.", name)
		case !outbound.SecureEndpoint(endpoint, c.settings.Issuer):
			return outbound.Refusal("The provider's %s, %.300q, is not an https address.", name, endpoint)
		}
	}
	return nil
}

// chooseAuthStyle never leaves the choice to x/oauth2, which would find out by
// sending a single-use code twice.
func (c *Connector) chooseAuthStyle(offered []string) (oauth2.AuthStyle, error) {
	switch {
	case c.settings.ClientSecret == "":
		return oauth2.AuthStyleInParams, nil
	case len(offered) == 0, slices.Contains(offered, "client_secret_basic"):
		return oauth2.AuthStyleInHeader, nil
	case slices.Contains(offered, "client_secret_post"):
		return oauth2.AuthStyleInParams, nil
	}
	return 0, outbound.Refusal("The provider accepts neither client_secret_basic nor client_secret_post, only %.50q.", offered)
}

func chooseAlgorithms(offered []string) ([]string, error) {
	if len(offered) == 0 {
		return []string{gooidc.RS256}, nil
	}
	usable := slices.DeleteFunc(slices.Clone(offered), func(algorithm string) bool {
		return !slices.Contains(signingAlgorithms, algorithm)
	})
	if len(usable) == 0 {
		return nil, outbound.Refusal("The provider signs ID tokens only with %.50q. A public-key algorithm such as RS256 is needed.", offered)
	}
	return usable, nil
}
