package test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/possession"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// clientKey is a key that a client holds.
type clientKey struct {
	w       *lt.World
	private *ecdsa.PrivateKey
}

func newClientKey(w *lt.World) clientKey {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	w.Must(err)
	return clientKey{w, private}
}

func (k clientKey) set() string {
	set, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: k.private.Public()}}})
	k.w.Must(err)
	return string(set)
}

func (k clientKey) thumbprint() string {
	sum, err := (&jose.JSONWebKey{Key: k.private.Public()}).Thumbprint(crypto.SHA256)
	k.w.Must(err)
	return base64.RawURLEncoding.EncodeToString(sum)
}

// sign makes a JWT of the claims, with changes. A nil value leaves one out.
func (k clientKey) sign(typ string, claims lt.Object, changes ...lt.Object) string {
	for _, change := range changes {
		maps.Copy(claims, change)
	}
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: k.private}, (&jose.SignerOptions{EmbedJWK: typ != "JWT"}).WithType(jose.ContentType(typ)))
	k.w.Must(err)
	text, err := jwt.Signed(signer).Claims(map[string]any(claims)).Serialize()
	k.w.Must(err)
	return text
}

func (k clientKey) assertion(clientID string, changes ...lt.Object) string {
	return k.sign("JWT", lt.Object{"iss": clientID, "sub": clientID, "aud": k.w.Config.Issuer, "jti": rand.Text(), "exp": k.w.Now().Unix() + 60}, changes...)
}

func (k clientKey) proofClaims(request *http.Request) lt.Object {
	claims := lt.Object{"jti": rand.Text(), "htm": request.Method, "htu": k.w.Config.Issuer + request.URL.Path, "iat": k.w.Now().Unix()}
	if token, ok := strings.CutPrefix(request.Header.Get("Authorization"), "DPoP "); ok {
		sum := sha256.Sum256([]byte(token))
		claims["ath"] = base64.RawURLEncoding.EncodeToString(sum[:])
	}
	return claims
}

// prove sends a request with a DPoP proof.
func (k clientKey) prove(request *http.Request, changes ...lt.Object) lt.Reply {
	request.Header.Set("DPoP", k.sign("dpop+jwt", k.proofClaims(request), changes...))
	return k.w.Do(request)
}

func asserting(w *lt.World, assertion string, pairs ...string) lt.Reply {
	return w.Do(w.Request(tokenPath, lt.Form(append([]string{
		"grant_type", "client_credentials", "scope", lt.Write, "client_assertion_type", possession.AssertionType, "client_assertion", assertion,
	}, pairs...)...)))
}

func TestRFC7523_PrivateKeyJWT(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres)
	key, run := newClientKey(w), inWorld(t, w)
	w.Must(w.Reconfigure(lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Secret, c.Protocol.Keys = "", key.set() })))

	run("2.2 a key does for a secret", func(t *testing.T, w *lt.World) {
		token := w.OK(asserting(w, key.assertion(lt.Hub.ID, lt.Object{"aud": w.URL + tokenPath}))).Access(lt.Write)
		equal(t, "client", w.Introspect(lt.Data, token).String("client_id"), lt.Hub.ID)
		about := w.OK(w.Post(lt.Client{ID: lt.Hub.ID}, "/v2/oauth2/token/introspect",
			"token", token, "client_assertion_type", possession.AssertionType, "client_assertion", key.assertion(lt.Hub.ID)))
		equal(t, "its own introspection", about.Object["active"], any(true))
		w.Refused(w.Token(lt.Client{ID: lt.Hub.ID}, "client_credentials", "scope", lt.Write), 401, "invalid_client", "")
	})

	run("3 what an assertion must be", func(_ *testing.T, w *lt.World) {
		now := w.Now().Unix()
		for words, changes := range map[string][]lt.Object{
			"iss and sub":   {{"iss": lt.Portal.ID}},
			"its aud":       {{"aud": "https://elsewhere.example.org"}, {"aud": []string{w.URL, "https://elsewhere.example.org"}}, {"aud": nil}},
			"lacks jti":     {{"jti": nil}, {"exp": nil}},
			"has expired":   {{"exp": now - 120}, {"nbf": now + 3600}},
			"an hour away":  {{"exp": now + 7200}},
			"registered no": {{"iss": lt.Portal.ID, "sub": lt.Portal.ID}},
			"is not known":  {{"sub": "nobody"}},
		} {
			for _, change := range changes {
				w.Refused(asserting(w, key.assertion(lt.Hub.ID, change)), 401, "invalid_client", words)
			}
		}
		good := key.assertion(lt.Hub.ID)
		unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(good, ".")[1] + "."
		w.Refused(asserting(w, unsigned), 401, "invalid_client", "algorithm")
		w.Refused(asserting(w, newClientKey(w).assertion(lt.Hub.ID)), 401, "invalid_client", "not signed by")
		w.Refused(asserting(w, good, "client_assertion_type", "saml"), 401, "invalid_client", "client_assertion_type")
		w.Refused(asserting(w, good, "client_id", lt.Portal.ID), 401, "invalid_client", "sub is not")
		w.Refused(asserting(w, good, "client_id", lt.Portal.ID, "client_secret", lt.Portal.Secret), 400, "invalid_request", "not both")
	})

	run("3 it works once, across nodes", func(t *testing.T, w *lt.World) {
		nodes, assertion := []*lt.World{w, w.Node()}, key.assertion(lt.Hub.ID)
		statuses := atOnce(8, func(i int) int { return asserting(nodes[i%2], assertion).Status })
		equal(t, "statuses", slices.Sorted(slices.Values(statuses)), append([]int{200}, slices.Repeat([]int{401}, 7)...))
	})

	run("keys at a jwks_uri", func(t *testing.T, w *lt.World) {
		var published atomic.Value
		var fetches atomic.Int32
		published.Store(key.set())
		host := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, _ *http.Request) {
			fetches.Add(1)
			_, _ = io.WriteString(reply, published.Load().(string))
		}))
		defer host.Close()
		strangers := newBuilder(w, "dev").newClient(registry.Confidential, lt.Object{"jwks_uri": host.URL})
		w.Refused(asserting(w, key.assertion(strangers.ID)), 401, "invalid_client", "could not be fetched")
		equal(t, "calls to loopback for a self-registered client", fetches.Load(), 0)

		w.Must(w.Reconfigure(lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Protocol.Keys, c.Protocol.KeysURL = "", host.URL })))
		w.OK(asserting(w, key.assertion(lt.Hub.ID)))
		next := newClientKey(w)
		published.Store(next.set())
		w.Skip(11 * time.Second)
		w.OK(asserting(w, next.assertion(lt.Hub.ID)))
		w.Refused(asserting(w, key.assertion(lt.Hub.ID)), 401, "invalid_client", "not signed by")
	})
}

func TestRFC9449_DPoP(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, signedAs(lt.Data, config.FormatJWT), lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Protocol.RequireDPoP = true }))
	key, thief, browser, run := newClientKey(w), newClientKey(w), browserOf(w, accountOf(w, "kim")...), inWorld(t, w)
	redeem := func(code string) *http.Request {
		return w.ClientRequest(lt.CLI, tokenPath, "grant_type", "authorization_code", "code", code, "redirect_uri", lt.CLI.Redirect, "code_verifier", lt.Verifier)
	}
	login := w.OK(key.prove(redeem(approvedCode(w, browser, lt.CLI, "openid offline_access "+lt.Run+" "+lt.Write, ""))))
	userinfo := func(token string) *http.Request {
		request := w.Request("/v2/oauth2/userinfo", nil)
		request.Header.Set("Authorization", "DPoP "+token)
		return request
	}
	forItself := func() *http.Request {
		return w.ClientRequest(lt.Hub, tokenPath, "grant_type", "client_credentials", "scope", lt.Write)
	}

	run("4.3 what a proof must be", func(_ *testing.T, w *lt.World) {
		now := w.Now().Unix()
		for words, changes := range map[string][]lt.Object{
			"lacks jti": {{"jti": nil}, {"iat": nil}}, "htm": {{"htm": "GET"}}, "htu": {{"htu": w.URL + "/other"}, {"htu": nil}},
			"iat is not": {{"iat": now - 600}, {"iat": now + 600}}, "right types": {{"jti": 7}},
		} {
			for _, change := range changes {
				w.Refused(key.prove(forItself(), change), 400, "invalid_dpop_proof", words)
			}
		}
		good := key.sign("dpop+jwt", key.proofClaims(forItself()))
		others := strings.Split(thief.sign("dpop+jwt", key.proofClaims(forItself())), ".")
		send := func(proofs ...string) lt.Reply {
			request := forItself()
			request.Header["Dpop"] = proofs
			return w.Do(request)
		}
		w.Refused(send(key.sign("other+jwt", key.proofClaims(forItself()))), 400, "invalid_dpop_proof", "typ")
		w.Refused(send(strings.Split(good, ".")[0]+"."+others[1]+"."+others[2]), 400, "invalid_dpop_proof", "signature")
		w.Refused(send("nonsense"), 400, "invalid_dpop_proof", "not a JWT")
		w.Refused(send(good, good), 400, "invalid_dpop_proof", "one DPoP header")
		w.Refused(send(), 400, "invalid_dpop_proof", "must send")
		w.OK(send(good))
		w.Refused(send(good), 400, "invalid_dpop_proof", "used before")
	})

	run("6 the token names its key", func(t *testing.T, w *lt.World) {
		about := w.Introspect(lt.Workflow, login.Access(lt.Run)).Object
		equal(t, "types", []string{login.String("token_type"), about.String("token_type")}, []string{"DPoP", "DPoP"})
		equal(t, "cnf", []string{about.Object("cnf").String("jkt"), partOf(t, login.Access(lt.Write), 1).Object("cnf").String("jkt")},
			[]string{key.thumbprint(), key.thumbprint()})
		equal(t, "a token delegated from it", w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run))).Array[0].String("token_type"), "Bearer")
	})

	run("7 a bound token needs its key", func(t *testing.T, w *lt.World) {
		token := login.Access("openid")
		w.OK(key.prove(userinfo(token)))
		w.Refused(w.Get(token, "/v2/oauth2/userinfo"), 401, "invalid_token", "bound to a key")
		w.Refused(thief.prove(userinfo(token)), 401, "invalid_token", "not bound to the key")
		w.Refused(key.prove(userinfo(token), lt.Object{"ath": nil}), 401, "invalid_dpop_proof", "ath")
		bare := w.Do(userinfo(token))
		w.Refused(bare, 401, "invalid_dpop_proof", "one DPoP header")
		equal(t, "the challenge's scheme", strings.Fields(bare.Header.Get("WWW-Authenticate"))[0], "DPoP")
		plain := w.OK(w.Redeem(lt.CLI, approvedCode(w, browser, lt.CLI, "openid", ""))).Access("openid")
		w.Refused(key.prove(userinfo(plain)), 401, "invalid_token", "not bound to the key")
	})

	run("5 so does a public client's refresh token", func(_ *testing.T, w *lt.World) {
		refresh := func() *http.Request {
			return w.ClientRequest(lt.CLI, tokenPath, "grant_type", "refresh_token", "refresh_token", login.String("refresh_token"))
		}
		w.Refused(w.Do(refresh()), 400, "invalid_grant", "DPoP")
		w.Refused(thief.prove(refresh()), 400, "invalid_grant", "DPoP")
		w.Refused(w.Refresh(lt.CLI, w.OK(key.prove(refresh())).Object), 400, "invalid_grant", "DPoP")
	})

	run("what a stranger can have written is limited", func(t *testing.T, w *lt.World) {
		w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 10000`))
		w.Refused(thief.prove(redeem("any")), 429, "too_many_requests", "proofs")
		w.OK(key.prove(forItself()))
		w.Skip(11 * time.Minute)
	})

	run("10 and a code, under dpop_jkt", func(_ *testing.T, w *lt.World) {
		code := approve(w, browser, lt.AuthorizeParameters(lt.CLI, "openid", "dpop_jkt", key.thumbprint()), "")
		w.Refused(w.Do(redeem(code)), 400, "invalid_grant", "dpop_jkt")
		w.Refused(thief.prove(redeem(code)), 400, "invalid_grant", "dpop_jkt")
		w.OK(key.prove(redeem(code)))
		w.Person().Authorize(lt.CLI, "openid", "dpop_jkt", "short").AppIsTold("invalid_request")
		w.Refused(thief.prove(w.Request(pushPath, lt.AuthorizeParameters(lt.CLI, "openid", "dpop_jkt", key.thumbprint()))), 400, "invalid_dpop_proof", "dpop_jkt")
	})
}
