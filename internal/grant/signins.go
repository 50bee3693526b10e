package grant

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/session"
)

// SignInsBehind returns what introspection would give as a token's session_info. A client acting for itself has none.
func (i *Issuer) SignInsBehind(ctx context.Context, active *Active) (session.Authentications, error) {
	if active.Grant.SessionID == "" {
		return nil, nil
	}
	return i.sessions.Authentications(ctx, active.Grant.SessionID)
}
