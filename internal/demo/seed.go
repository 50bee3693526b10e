package demo

import (
	"context"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/scope"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

const (
	campusUsername = Username + "@example.edu"
	labUsername    = Username + "@lab.example.org"
)

// seed gives the researcher her two identities, and returns the data service's files.
func (d *Demo) seed(ctx context.Context, campus, lanyard *server.Site) ([]data.File, error) {
	atCampus, err := signUp(ctx, campus, "staff", campusUsername, "Example University")
	if err != nil {
		return nil, err
	}
	if err := d.releaseAttributes(ctx, campus, atCampus); err != nil {
		return nil, err
	}
	atLab, err := signUp(ctx, lanyard, "lab", labUsername, "Glacier Lab")
	if err != nil {
		return nil, err
	}
	// The campus dataset is hers before she has ever signed in to Lanyard.
	provisioned, err := lanyard.Directory.Provision(ctx, []string{campusUsername}, d.DataClient.ID, d.DataClient.ID)
	if err != nil {
		return nil, err
	}
	return []data.File{
		{Name: data.CampusFile, Content: data.CampusSample, Owner: principal(provisioned[0].ID, campusUsername)},
		// Its owner is the service itself, which is an identity too.
		{
			Name: data.LabFile, Content: data.LabSample, Owner: principal(d.DataClient.ID, data.Name),
			SharedWith: []resourceserver.Principal{principal(atLab.ID, labUsername)},
		},
	}, nil
}

func principal(id, username string) resourceserver.Principal {
	return resourceserver.Identity{ID: id, Username: username}.Principal()
}

func signUp(ctx context.Context, site *server.Site, slug, email, organization string) (*identity.Identity, error) {
	provider, err := site.Directory.ProviderBySlug(ctx, slug)
	if err != nil {
		return nil, err
	}
	profile := local.Profile{Name: "Demo Researcher", Email: email, Organization: organization}
	assertion, err := site.SignIn.SignUp(ctx, provider, signin.Attempt{Username: Username, Password: Password}, profile, "")
	if err != nil {
		return nil, err
	}
	return site.Directory.Recognize(ctx, provider, assertion)
}

// releaseAttributes spares the researcher a consent page at the campus, which a
// real one would not show, and which would be confused with Lanyard's.
func (d *Demo) releaseAttributes(ctx context.Context, campus *server.Site, who *identity.Identity) error {
	var request consent.Request
	accountID, err := campus.Directory.EnsureAccount(ctx, who.ID)
	if err != nil {
		return err
	}
	if request.Account, err = campus.Directory.Account(ctx, accountID); err != nil {
		return err
	}
	if request.App, err = campus.Registry.Client(ctx, d.Broker.ID); err != nil {
		return err
	}
	if request.Needs, err = campus.Registry.Expand(ctx, scope.List{{Name: "openid"}, {Name: "profile"}, {Name: "email"}}); err != nil {
		return err
	}
	plan, err := campus.Consents.Plan(ctx, request)
	if err != nil {
		return err
	}
	return campus.DB.Write(ctx, func(tx *database.Tx) error {
		_, err := plan.Record(ctx, tx, func(*consent.Node) bool { return true })
		return err
	})
}
