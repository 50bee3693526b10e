package server

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/internal/web"
)

func (s *Site) checkProviders(ctx context.Context) []Finding {
	findings := make([]Finding, len(s.Config.Providers))
	var checks sync.WaitGroup
	for i, declared := range s.Config.Providers {
		checks.Go(func() { findings[i] = s.CheckProvider(ctx, declared) })
	}
	checks.Wait()
	return findings
}

// CheckProvider reaches a provider, which need not have been stored.
func (s *Site) CheckProvider(ctx context.Context, declared config.Provider) Finding {
	finding := Finding{Subject: fmt.Sprintf("provider %s (%s)", declared.Slug, declared.Type)}
	callback := s.Config.Issuer + signin.CallbackPath + declared.Slug
	switch settings := declared.Settings; {
	case settings.Email != nil:
		if finding.Notes = []string{"it covers every domain that no other provider holds"}; !s.Config.Mail.Enabled() {
			finding.Problem = errors.New("there is no mail server to send its codes")
		}
		return finding
	case settings.SAML != nil:
		finding.Notes, finding.Problem = federation.Check(ctx, settings.SAML, callback)
		finding.Notes = append(finding.Notes, "register this metadata there: "+s.Config.Issuer+web.SAMLMetadataPath(declared.Slug),
			"its entity ID is "+settings.SAML.EntityID, "its callback is "+callback)
		return finding
	case settings.X509 != nil:
		finding.Notes = []string{"browsers show their certificate at " + settings.X509.URL + signin.CertificatePath + declared.Slug}
	}
	built, err := s.SignIn.Connector(ctx, &identity.Provider{ID: "check " + declared.Slug, Slug: declared.Slug, Type: declared.Type, Settings: declared.Settings})
	if err == nil {
		err = built.Check(ctx)
	}
	if _, visited := built.(connector.Browser); visited {
		finding.Notes = []string{"register this callback there: " + callback}
	}
	finding.Problem = err
	return finding
}
