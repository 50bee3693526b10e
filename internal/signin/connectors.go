package signin

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/certificate"
	"github.com/lanyard-auth/lanyard/internal/connector/github"
	"github.com/lanyard-auth/lanyard/internal/connector/kerberos"
	"github.com/lanyard-auth/lanyard/internal/connector/ldap"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/connector/oidc"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type builtConnector struct {
	settings  config.ProviderSettings
	connector connector.Connector
}

// Connector returns a provider's connector. The email provider and a federation as a whole have none.
func (s *Service) Connector(ctx context.Context, provider *identity.Provider) (connector.Connector, error) {
	if provider.FederationID != "" {
		built, err := s.federations.Connector(ctx, provider)
		return built, explain(provider, err)
	}
	if stored, ok := s.connectors.Load(provider.ID); ok {
		if built := stored.(builtConnector); reflect.DeepEqual(built.settings, provider.Settings) {
			return built.connector, nil
		}
	}
	built := builtConnector{settings: provider.Settings}
	switch settings := provider.Settings; {
	case settings.Local != nil:
		built.connector = local.New(s.db, s.keys, provider.ID)
	case settings.OIDC != nil:
		built.connector = oidc.New(*settings.OIDC)
	case settings.GitHub != nil:
		built.connector = github.New(*settings.GitHub)
	case settings.LDAP != nil:
		built.connector = ldap.New(*settings.LDAP)
	case settings.Kerberos != nil:
		built.connector = kerberos.New(*settings.Kerberos)
	case settings.X509 != nil:
		built.connector = certificate.New(*settings.X509)
	case settings.Email != nil, settings.SAML != nil:
		return nil, errNotThatWay(provider)
	default:
		return nil, fmt.Errorf("this version of Lanyard has no connector for %s, of type %s", provider.Slug, provider.Type)
	}
	s.connectors.Store(provider.ID, built)
	return built.connector, nil
}

// Ways are how people can prove themselves at a provider.
type Ways struct {
	// Visit is a trip to another address: the provider's page, or where certificates are shown.
	Visit bool
	// Password is typed into our own form, and Code is mailed.
	Password, Code bool
}

// Ways returns what a browser is offered at a provider.
func (s *Service) Ways(ctx context.Context, provider *identity.Provider) (ways Ways, err error) {
	if provider.IsEmail() {
		return Ways{Code: true}, nil
	}
	built, err := s.Connector(ctx, provider)
	if err != nil {
		return ways, err
	}
	switch built.(type) {
	case connector.Browser, connector.Certificate:
		ways.Visit = true
	}
	if _, ways.Password = built.(connector.Password); ways.Password && ways.Visit && provider.FederationID != "" {
		federation, err := s.directory.Provider(ctx, provider.FederationID)
		if err != nil {
			return ways, err
		}
		ways.Password = !federation.Settings.SAML.NoECPForm
	}
	return ways, nil
}

// connectorAs returns a provider's connector if it is of the kind wanted.
func connectorAs[Kind connector.Connector](ctx context.Context, s *Service, provider *identity.Provider) (Kind, error) {
	built, err := s.Connector(ctx, provider)
	kind, ok := built.(Kind)
	if err == nil && !ok {
		err = errNotThatWay(provider)
	}
	return kind, err
}

func errNotThatWay(provider *identity.Provider) error {
	return refusal.New(refusal.NotFound, "%s does not sign people in that way.", provider.Name)
}

// explain turns a connector's failure into a refusal that names the provider and whom to ask.
func explain(provider *identity.Provider, err error) error {
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok {
		return err
	}
	refused := refusal.New(refusal.ProviderFailed, "Signing in with %s did not work. %s", provider.Name, failure.Reason)
	if failure.Unreachable {
		refused.Code = refusal.TemporarilyUnavailable
	}
	if provider.Contact != "" {
		refused.Description += " For help, contact " + provider.Contact + "."
	}
	refused.Cause = failure.Cause
	return refused
}
