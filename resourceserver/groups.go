package resourceserver

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

// GroupsScope is what a scope must depend on for its service to learn a caller's groups.
const GroupsScope = globus.MyGroups

// Each group comes with its description and terms, and someone may be in thousands.
const maxGroupsMiB = 64

// A Group is a set of people that its own admins keep.
type Group struct {
	// ID is a UUID that is never reused. Give rights to this.
	ID string `json:"id"`
	// Name is for display. Anyone can make a group of any name.
	Name string `json:"name"`
}

// Groups returns those in which any of the caller's identities is an active
// member at this moment. It asks with a dependent token for [GroupsScope], and
// has the errors of [Caller.DependentTokens].
func (c *Caller) Groups(ctx context.Context) ([]Group, error) {
	tokens, err := c.DependentTokens(ctx, DependentRequest{Scopes: []string{GroupsScope}})
	if err != nil {
		return nil, err
	}
	if len(tokens) != 1 {
		return nil, unusableReply("has tokens that were not asked for")
	}
	var groups []Group
	err = c.server.ask(ctx, question{path: "/v2/groups/my_groups", bearer: tokens[0].AccessToken, maxMiB: maxGroupsMiB}, &groups)
	err = c.stepUpIn(err)
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusUnauthorized {
		return nil, fmt.Errorf("%w: Groups refused the token derived from it", ErrInvalidToken)
	}
	if err != nil {
		return nil, err
	}
	if groups == nil {
		return nil, unusableReply("has no list of groups")
	}
	return groups, nil
}
