package test

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var storage = lt.Client{ID: "00000000-0000-4000-8000-000000000021", Secret: "storage-secret-0123456789-01234567"}

// withStorage adds a WLCG storage system. /cms is for a group, and /home/kim for one identity.
func withStorage(t testing.TB, groupID, kimID string) lt.Change {
	return lt.AddClients(t, `
  - id: %[1]s
    name: Grid Storage
    secret: %[2]s
    resource_server: storage.example.org
    resource_uris: ["https://storage.example.org:1094"]
    token_format: wlcg
    token_alg: ES256
    scopes:
      - scope_string: storage.read
        name: Read your files on the grid
        storage:
          operation: storage.read
          paths: [{path: /public, everyone: true}, {path: /cms, groups: [%[3]s]}, {path: /home/kim, identities: [%[4]s]}]
      - suffix: create
        name: Add files on the grid
        storage: {operation: storage.create, paths: [{path: /cms/upload, groups: [%[3]s]}]}
group_claims:
  namespace: urn:geant:example.org
  names: [{name: /cms, group: %[3]s}, {name: /cms/production, group: %[3]s}]
`, storage.ID, storage.Secret, groupID, kimID)
}

func signedAs(client lt.Client, format config.TokenFormat) lt.Change {
	return lt.ChangeClient(client, func(c *config.Client) {
		c.Protocol.Signed = &config.SignedTokens{Format: format, Algorithm: "RS256", Lifetime: 15 * time.Minute}
	})
}

func TestRFC9068_JWTAccessTokens(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, signedAs(lt.Data, config.FormatJWT), signedAs(lt.Archive, config.FormatSciTokens),
		onScope(lt.Archive, config.Assurance{MaxAge: 10 * time.Minute}),
		lt.ChangeClient(lt.Portal, func(c *config.Client) { c.Rotation = config.RotateStrictly }))
	kim, run := accountOf(w, "kim")[0], inWorld(t, w)
	login := loginAs(w, kim, lt.Portal, "openid", lt.Run)
	reply := w.OK(exchange(w, lt.Workflow, login.Access(lt.Run), "scope", lt.Read, "requested_token_type", "urn:ietf:params:oauth:token-type:jwt"))
	signed := reply.String("access_token")

	run("2 header and claims, which a stock library verifies", func(t *testing.T, w *lt.World) {
		keys := oidc.NewRemoteKeySet(t.Context(), w.URL+"/jwk.json")
		verified, err := oidc.NewVerifier(w.URL, keys, &oidc.Config{ClientID: dataURI}).Verify(t.Context(), signed)
		w.Must(err)
		claims, about := partOf(t, signed, 1), w.Introspect(lt.Data, signed).Object
		equal(t, "typ", partOf(t, signed, 0).String("typ"), "at+jwt")
		equal(t, "claims", []any{verified.Subject, claims["client_id"], claims["scope"], claims["jti"] != nil}, []any{kim.ID, lt.Workflow.ID, lt.Read, true})
		equal(t, "lifetime", []any{verified.Expiry.Sub(verified.IssuedAt), reply.Object["expires_in"]}, []any{15 * time.Minute, 900.0})
		equal(t, "act", actorsIn(claims), []string{lt.Workflow.ID, lt.Portal.ID})
		equal(t, "introspection", []any{about["active"], about["exp"], slices.Contains(about.Strings("aud"), dataURI)}, []any{true, claims["exp"], true})
		w.OK(w.Delegate(lt.Data, signed))
	})

	run("4 nothing else passes for one, and it for nothing else", func(t *testing.T, w *lt.World) {
		parts, handle := strings.Split(signed, "."), partOf(t, signed, 1).String("lanyard")
		payload, err := base64.RawURLEncoding.DecodeString(parts[1])
		w.Must(err)
		asID, err := w.Keys.Sign("RS256", payload)
		w.Must(err)
		encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
		for name, text := range map[string]string{
			"no signature": encode(`{"alg":"none","typ":"at+jwt"}`) + "." + parts[1] + ".",
			"edited":       parts[0] + "." + encode(strings.Replace(string(payload), ":read", ":erase", 1)) + "." + parts[2],
			"the handle":   handle, "the handle with a prefix": "lyat_" + handle, "another typ": asID, "an ID token": login.String("id_token"),
		} {
			equal(t, name, w.Active(lt.Data, text), false)
		}
		_, isHint := token.DecodeHint(w.Keys, w.URL, signed)
		equal(t, "taken as an id_token_hint", isHint, false)
		before := w.DB.Stats().Queries
		w.Active(lt.Data, login.String("id_token"))
		equal(t, "queries for a JWT that is not an access token", w.DB.Stats().Queries-before, 0)
	})

	run("it lasts no longer than the sign-in that it needs", func(t *testing.T, w *lt.World) {
		recall := loginAs(w, kim, lt.Portal, lt.Recall, "offline_access")
		equal(t, "ver", partOf(t, recall.Access(lt.Recall), 1).String("ver"), "scitoken:2.0")
		if left := recall.Object["expires_in"].(float64); left > 600 {
			t.Errorf("expires_in is %v", left)
		}
		w.Skip(11 * time.Minute)
		refused := w.Refresh(lt.Portal, recall.Object)
		w.Refused(refused, 403, "interaction_required", lt.Recall)
		equal(t, "max_age", refused.Object.Object("authorization_parameters")["max_age"], any(600.0))
		w.Skip(-11 * time.Minute)
		w.OK(w.Refresh(lt.Portal, recall.Object)) // Even under strict rotation, the refusal did not spend it.
	})

	run("introspection sees a revocation at once", func(t *testing.T, w *lt.World) {
		other := w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run))).Access(lt.Read)
		w.OK(w.Post(lt.Workflow, "/v2/oauth2/token/revoke", "token", signed))
		equal(t, "the revoked one, and another", []bool{w.Active(lt.Data, signed), w.Active(lt.Data, other)}, []bool{false, true})
		w.Must(w.Consents.WithdrawApp(t.Context(), kim.AccountID, lt.Portal.ID))
		equal(t, "after the withdrawal", w.Active(lt.Data, other), false)
	})
}

func TestStorageScopesAndGroupClaims(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim, joy, boss := accountOf(w, "kim")[0], accountOf(w, "joy")[0], newGroupUser(w, "boss")
	cms := boss.create(lt.Object{"name": "The collaboration"})
	boss.do(cms, "add", kim.ID, "role", "manager")
	impostor := groupUserOf(w, joy).create(lt.Object{"name": "cms"})
	w.Must(w.Reconfigure(withStorage(t, cms, kim.ID)))
	w = w.Node() // The names of groups are read at a start.
	run := inWorld(t, w)
	const create = "urn:globus:auth:scope:storage.example.org:create"
	ask := func(w *lt.World, who *identity.Identity, scope string) lt.Reply {
		return w.Redeem(lt.Portal, approvedCode(w, browserOf(w, who), lt.Portal, scope, ""))
	}
	scopeIn := func(w *lt.World, reply lt.Reply) string {
		return partOf(w.T, w.OK(reply).String("access_token"), 1).String("scope")
	}

	run("WLCG 2.2.1 a path is granted as far as the rules allow", func(t *testing.T, w *lt.World) {
		for asked, want := range map[string]string{
			"storage.read":       "storage.read:/cms storage.read:/home/kim storage.read:/public",
			"storage.read:/home": "storage.read:/home/kim",
			"storage.read:/cms/a/ storage.read:/atlas": "storage.read:/cms/a/",
			"wlcg storage.read:/cms/%7ea%c3%a9":        "storage.read:/cms/~a%C3%A9",
			"storage.read:/cmsx " + create + ":/":      "storage.create:/cms/upload",
		} {
			equal(t, asked, scopeIn(w, ask(w, kim, asked)), want)
		}
		equal(t, "for a stranger", scopeIn(w, ask(w, joy, "storage.read:/ "+create)), "storage.read:/public")
		w.Refused(ask(w, joy, "storage.read:/cms"), 400, "invalid_scope", "none of those paths")
		equal(t, "tokens beside one that would be empty", len(w.OK(ask(w, joy, "openid storage.read:/cms")).Tokens()), 1)
		for _, path := range []string{"/cms/../atlas", "/cms/%2e%2e/atlas", "/cms/%252e%252e", "/cms%2F..", "/cms//a", "/cms/%5C..", "/cms/%zz"} {
			w.Refused(w.Token(lt.Hub, "client_credentials", "scope", "storage.read:"+path), 400, "invalid_scope", "a path must")
		}
		w.Refused(w.Token(lt.Hub, "client_credentials", "scope", lt.Read+":/cms"), 400, "invalid_scope", "not offered")
		for _, path := range []string{"/public/a", "/public/b"} {
			equal(t, "for a client", scopeIn(w, w.Token(lt.Hub, "client_credentials", "scope", "storage.read:"+path)), "storage.read:"+path)
		}
	})

	run("a refresh or an exchange narrows a path, and never widens it", func(t *testing.T, w *lt.World) {
		login := w.OK(ask(w, kim, "offline_access storage.read:/cms/a"))
		equal(t, "unchanged", scopeIn(w, w.Refresh(lt.Portal, login.Object)), "storage.read:/cms/a")
		equal(t, "asked for wider", scopeIn(w, w.Refresh(lt.Portal, login.Object, "scope", "storage.read:/")), "storage.read:/cms/a")
		narrow := w.OK(w.Refresh(lt.Portal, login.Object, "scope", "storage.read:/cms/a/b"))
		equal(t, "introspected", w.Introspect(storage, narrow.String("access_token")).String("scope"), "storage.read:/cms/a/b")
		w.Refused(w.Refresh(lt.Portal, login.Object, "scope", "storage.read:/public"), 400, "invalid_scope", "cannot add a path")
		agent := w.OK(ask(w, kim, "openid offline_access wlcg.groups storage.read:/cms"))
		for scope, groups := range map[string]bool{"storage.read:/cms/a": false, "storage.read:/cms/a wlcg.groups": true} {
			reply := w.Refresh(lt.Portal, agent.Object, "scope", scope)
			equal(t, "by the refresh token on top", []any{scopeIn(w, reply), partOf(t, reply.String("access_token"), 1)["wlcg.groups"] != nil}, []any{"storage.read:/cms/a", groups})
		}
		equal(t, "by audience", scopeIn(w, w.Refresh(lt.Portal, agent.Object, "audience", "https://storage.example.org:1094")), "storage.read:/cms")
		flows := w.OK(ask(w, kim, lt.Run+"[storage.read]")).Access(lt.Run)
		equal(t, "exchanged", scopeIn(w, exchange(w, lt.Workflow, flows, "scope", "storage.read:/home")), "storage.read:/home/kim")
	})

	run("groups are in claims only under consent", func(t *testing.T, w *lt.World) {
		plain := w.OK(ask(w, kim, "openid storage.read"))
		for name, claims := range map[string]lt.Object{"ID token": claimsOf(t, plain), "JWT": partOf(t, plain.Access("storage.read:/cms"), 1)} {
			equal(t, name+" without consent", []any{claims["groups"], claims["wlcg.groups"], claims["entitlements"]}, []any{nil, nil, nil})
		}
		login := w.OK(ask(w, kim, "openid groups entitlements wlcg.groups:/cms/production storage.read"))
		const prefix = "urn:geant:example.org:group:"
		signed := partOf(t, login.Access("storage.read:/cms"), 1)
		for name, claims := range map[string]lt.Object{"ID token": claimsOf(t, login), "JWT": signed} {
			equal(t, name+" groups", claims.Strings("groups"), []string{cms})
			equal(t, name+" wlcg.groups", claims.Strings("wlcg.groups"), []string{"/cms/production", "/cms"})
			equal(t, name+" entitlements", claims.Strings("entitlements"), []string{
				prefix + cms, prefix + cms + ":role=manager", prefix + "cms", prefix + "cms:role=manager", prefix + "cms:production", prefix + "cms:production:role=manager",
			})
		}
		equal(t, "profile", []any{signed["wlcg.ver"], signed["aud"]}, []any{"1.0", "https://storage.example.org:1094"})

		info := w.OK(w.Get(w.OK(ask(w, joy, "openid groups wlcg.groups")).Access("openid"), "/v2/oauth2/userinfo")).Object
		equal(t, "a group that calls itself cms", []any{info["groups"], info["wlcg.groups"]}, []any{[]any{impostor}, []any{}})
		w.Member("lee").Authorize(lt.Portal, "openid wlcg.groups:/cms").AppIsTold("access_denied")
		equal(t, "allowed before, and not asked for now", partOf(t, w.OK(ask(w, kim, "storage.read")).String("access_token"), 1)["wlcg.groups"], nil)

		equal(t, "a server without consent", w.Introspect(lt.Data, w.OK(ask(w, kim, lt.Write)).Access(lt.Write), "groups").Object["groups"], nil)
		write := w.OK(ask(w, kim, lt.Write+"[groups]")).Access(lt.Write)
		equal(t, "a server with it", w.Introspect(lt.Data, write, "groups").Strings("groups"), []string{cms})
	})

	run("leaving the group", func(t *testing.T, w *lt.World) {
		login := w.OK(ask(w, kim, "offline_access storage.read:/cms storage.read:/public"))
		selecting := w.OK(ask(w, kim, "openid offline_access wlcg.groups:/cms"))
		boss.do(cms, "remove", kim.ID)
		equal(t, "a selected group", claimsOf(t, w.OK(w.Refresh(lt.Portal, selecting.Object)))["wlcg.groups"], any([]any{}))
		equal(t, "introspection", w.Introspect(storage, login.String("access_token")).String("scope"), "storage.read:/public")
		equal(t, "a refresh", scopeIn(w, w.Refresh(lt.Portal, login.Object)), "storage.read:/public")
	})
}
