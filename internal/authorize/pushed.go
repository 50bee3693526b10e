package authorize

import (
	"context"
	"encoding/hex"
	"errors"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// PushedLifetime is how long a client has to send the browser (RFC 9126 §2.2).
const PushedLifetime = 90 * time.Second

const requestURIPrefix = "urn:ietf:params:oauth:request_uri:"

// Anyone can pose as a public client. A class of 300 behind one address has room for ten tries each.
var requestsPerNetwork = limit.Rule{What: "pushed and device requests from your network", Max: 3_000, Window: 10 * time.Minute}

// Receive is Parse for the parameters that a browser brings.
func (a *Authorizer) Receive(ctx context.Context, parameters url.Values) (*Request, error) {
	if uri := parameters.Get("request_uri"); strings.HasPrefix(uri, requestURIPrefix) {
		pushed, err := a.collect(ctx, parameters.Get("client_id"), uri)
		if err != nil {
			return nil, err
		}
		return a.Parse(ctx, pushed)
	}
	r, err := a.Parse(ctx, fromOutside(parameters))
	if err == nil && r.Client.Protocol.RequirePAR {
		return nil, refusal.New(refusal.InvalidRequest, "%s must push its request first (RFC 9126), and send only the request_uri.", r.Client.Name)
	}
	return r, err
}

// fromOutside drops the one parameter that only we may set.
func fromOutside(parameters url.Values) url.Values {
	own := url.Values{}
	maps.Copy(own, parameters)
	own.Del(userCodeParameter)
	return own
}

// Push keeps the request of a client that has authenticated, and returns its request_uri (RFC 9126 §2).
func (a *Authorizer) Push(ctx context.Context, from grant.Recipient, parameters url.Values) (string, error) {
	parameters = fromOutside(parameters)
	parameters.Set("client_id", from.ID)
	switch named := parameters.Get("dpop_jkt"); {
	case parameters.Has("request_uri"):
		return "", refusal.New(refusal.InvalidRequest, "A pushed request cannot have a request_uri.")
	case from.Thumbprint != "" && named != "" && named != from.Thumbprint:
		return "", refusal.New(refusal.InvalidDPoPProof, "The DPoP proof is not by the key in dpop_jkt.")
	case from.Thumbprint != "":
		parameters.Set("dpop_jkt", from.Thumbprint)
	}
	r, err := a.Parse(ctx, parameters)
	if err != nil {
		return "", err
	}
	uri := requestURIPrefix + keyring.NewSecret()
	digest := a.keys.Digest("pushed request", uri)
	return uri, a.keep(ctx, r, digest, func(tx *database.Tx, sealed []byte) error {
		return tx.Exec(ctx, `INSERT INTO pushed_requests (digest, client_id, sealed_parameters, expires_at) VALUES ($1, $2, $3, $4)`,
			digest, from.ID, sealed, tx.Now().Add(PushedLifetime))
	})
}

// keep seals a request's parameters for insert to store, within the limit on anonymous writes.
func (a *Authorizer) keep(ctx context.Context, r *Request, digest []byte, insert func(tx *database.Tx, sealed []byte) error) error {
	sealed, err := a.keys.Seal(requestPlace(digest), r.Parameters)
	if err != nil {
		return err
	}
	return a.db.Write(ctx, func(tx *database.Tx) error {
		if r.Client.Anonymous() {
			if err := a.limiter.SpendIn(ctx, tx, 1, requestsPerNetwork.For(limit.Network(ctx))); err != nil {
				return err
			}
		}
		return insert(tx, sealed)
	})
}

func (a *Authorizer) collect(ctx context.Context, clientID, uri string) (parameters url.Values, err error) {
	digest := a.keys.Digest("pushed request", uri)
	var sealed []byte
	err = a.db.Write(ctx, func(tx *database.Tx) error {
		return tx.Get(ctx, `DELETE FROM pushed_requests WHERE digest = $1 AND client_id = $2 AND expires_at > $3 RETURNING sealed_parameters`,
			digest, strings.ToLower(clientID), tx.Now()).Scan(&sealed)
	})
	if errors.Is(err, database.ErrNotFound) {
		return nil, refusal.New(refusal.InvalidRequestURI, "The app's request_uri has been used, has expired, or is another client's.")
	}
	if err == nil {
		err = a.keys.Unseal(requestPlace(digest), sealed, &parameters)
	}
	return parameters, err
}

func requestPlace(digest []byte) string { return "requests/" + hex.EncodeToString(digest) }

// Purge drops expired requests. A device's stays a while, so that it can be told why.
func (a *Authorizer) Purge(ctx context.Context) error {
	return errors.Join(
		a.db.Purge(ctx, "pushed_requests", "digest", `expires_at <= $1`, a.db.Now()),
		a.db.Purge(ctx, "device_requests", "user_digest", `expires_at <= $1`, a.db.Now().Add(-time.Hour)),
	)
}
