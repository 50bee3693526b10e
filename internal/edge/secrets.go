package edge

import (
	"cmp"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// SecretLimit stands around every route, so that none can be a way past the limit on guessing client secrets.
type SecretLimit struct {
	Secrets     *limit.Secrets
	Credentials Credentials
}

func (l *SecretLimit) around(r *Request, serve func(*Request) (Reply, error)) (Reply, error) {
	if l == nil {
		return serve(r)
	}
	ctx := r.Context()
	claimed, secret, _ := ClientCredentials(r) // The guard refuses credentials that disagree, before it looks at either.
	id, possible := registry.CanonicalID(claimed)
	stranger := possible && secret != "" && !l.Secrets.IsFamiliar(ctx, id)
	if stranger {
		if err := l.Secrets.AwaitTurn(ctx, id); err != nil {
			return Reply{}, err
		}
	}

	here := r.handledAt
	reply, err := serve(r)
	switch refused := errors.Is(err, errBadClient); {
	case r.handledAt != here:
		// The route that it was forwarded to has done the counting.
	case refused && r.ClientID == "":
		// What was sent as the id is not kept: it could be the secret, in the wrong place.
		audit.Notice(ctx, audit.Event{Action: audit.ClientRefused, Detail: "unknown or disabled client"})
	case refused:
		audit.Notice(ctx, audit.Event{Action: audit.ClientRefused, ClientID: r.ClientID, Detail: "wrong or missing secret"})
		err = cmp.Or(l.Secrets.Wrong(ctx, r.ClientID, secret), err)
	case stranger && r.ClientID == id:
		// Not every route that learns a client's id has checked its secret.
		if _, err := l.Credentials.ConfidentialClient(r.Under(database.Remembered(ctx))); err == nil {
			l.Secrets.Right(ctx, id)
		}
	}
	return reply, err
}
