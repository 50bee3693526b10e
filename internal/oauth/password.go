package oauth

import (
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// password is the grant of RFC 6749 §4.3. All that can be refused without the password is refused first.
func (e *Endpoints) password(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	if !to.PasswordGrant {
		return edge.Reply{}, refusal.New(refusal.UnauthorizedClient,
			"The password grant is only for clients that the operator has given password_grant: true. Use the authorization code flow.")
	}
	for _, name := range []string{"username", "password", "scope"} {
		if _, err := required(r, name); err != nil {
			return edge.Reply{}, err
		}
	}
	asked, offline, err := registry.ParseScopes(r.Posted.Get("scope"), r.Posted.Get("access_type"))
	if err != nil {
		return edge.Reply{}, err
	}
	asked, paths, err := e.Credentials.Registry.TakePaths(r.Context(), asked)
	if err != nil {
		return edge.Reply{}, err
	}
	needs, err := e.Credentials.Registry.Expand(r.Context(), asked)
	if err != nil {
		return edge.Reply{}, err
	}
	account, signIn, err := e.SignIn.WithoutBrowser(r.Context(), r.Posted.Get("username"), r.Posted.Get("password"))
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Authorizer.ApproveUnasked(r.Context(), to, consent.Request{App: to.Client, Account: account, Needs: needs, Paths: paths, Offline: offline}, signIn)
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), to.Client, issued, "", "")
}
