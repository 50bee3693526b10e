package web

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// offerSecondFactor is the step at which askedBy needs a second factor with who's sign-in, which had none.
func (p *Pages) offerSecondFactor(_ *visitor, askedBy string, who *identity.Identity) (edge.Reply, error) {
	return edge.Reply{}, refusal.New(refusal.Forbidden, "%s needs a second factor, and %s signed in without one.", askedBy, who.Username)
}
