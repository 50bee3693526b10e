package test

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const (
	registerPath = "/v2/oauth2/register"
	initialToken = "an-initial-access-token-0123456789"
)

func TestRFC7591_DynamicRegistration(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres)
	browser, run := browserOf(w, accountOf(w, "kim")...), inWorld(t, w)
	metadata := func(changes lt.Object) lt.Object {
		fields := lt.Object{"client_name": "Field Agent", "redirect_uris": []string{ownRedirect}, "logo_uri": "ignored"}
		maps.Copy(fields, changes)
		return fields
	}
	register := func(token string, changes lt.Object) lt.Reply {
		return w.Call(token, "POST", registerPath, metadata(changes))
	}
	clientOf := func(made lt.Reply) lt.Client {
		return lt.Client{ID: made.String("client_id"), Secret: made.String("client_secret"), Redirect: ownRedirect}
	}
	advertised := func() bool {
		return w.Get("", "/.well-known/openid-configuration").String("registration_endpoint") != ""
	}
	forItself := lt.Object{"grant_types": []string{"client_credentials"}}

	run("3 off by default, then by token, then open", func(t *testing.T, w *lt.World) {
		w.Refused(register("", nil), 404, "not_found", "turned off")
		equal(t, "advertised while off", advertised(), false)
		w.Config.Registration.Token = initialToken
		equal(t, "advertised", advertised(), true)
		w.Refused(register("", nil), 401, "unauthorized", "initial access token")
		w.Refused(register("wrong", nil), 401, "invalid_token", "")
		w.OK(w.Token(clientOf(register(initialToken, forItself)), "client_credentials", "scope", lt.Write))
		w.Config.Registration.Open = true
		w.Refused(register("", forItself), 400, "invalid_client_metadata", "initial access token")
	})

	run("3.2.1 a client has what it asked for, and no more", func(t *testing.T, w *lt.World) {
		made := register("", nil)
		equal(t, "reply", []any{made.Status, made.String("token_endpoint_auth_method"), made.Strings("grant_types"), made.Object["client_secret_expires_at"], made.Object["logo_uri"]},
			[]any{201, "client_secret_basic", []string{"authorization_code"}, 0.0, nil})
		client := clientOf(made)
		login := w.OK(w.Redeem(client, approvedCode(w, browser, client, "openid offline_access", "")))
		equal(t, "refresh token", login.Object["refresh_token"], nil)
		w.Refused(w.Refresh(client, login.Object), 400, "unauthorized_client", "")
		w.Refused(w.Token(client, "client_credentials", "scope", lt.Write), 400, "unauthorized_client", "")
		w.Refused(w.CallAs(client, "GET", "/v2/api/identities?usernames=kim@staff.example.org", nil), 403, "forbidden", "registered itself")
		w.Person().Authorize(client, "openid").Says("Field Agent (self-registered)")
	})

	run("3.2.1 what oidc-agent and MCP clients send", func(t *testing.T, w *lt.World) {
		made := register("", lt.Object{
			"redirect_uris": []string{"edu.kit.data.oidc-agent:/redirect", ownRedirect}, "scope": "openid offline_access", "grant_types": []string{"authorization_code", "refresh_token"},
		})
		equal(t, "reply", []any{made.Strings("redirect_uris"), made.String("scope")}, []any{[]string{ownRedirect}, "openid offline_access"})
		client := clientOf(made)
		w.OK(w.Refresh(client, w.OK(w.Redeem(client, approvedCode(w, browser, client, lt.Write, ""))).Object))
	})

	run("3.2.2 bad metadata", func(t *testing.T, w *lt.World) {
		before := w.Count("clients")
		for _, bad := range []lt.Object{{"redirect_uris": nil}, {"redirect_uris": []string{"http://example.org/"}}, {"redirect_uris": []string{"javascript:alert(1)"}}} {
			w.Refused(register("", bad), 400, "invalid_redirect_uri", "")
		}
		const withKey = "private_key_jwt"
		for words, bad := range map[string]lt.Object{
			"could be mistaken":   {"client_name": "CIimate Portal"},
			"auth_method must":    {"token_endpoint_auth_method": "client_secret_jwt"},
			"needs jwks":          {"token_endpoint_auth_method": withKey},
			"must be a public":    {"token_endpoint_auth_method": withKey, "jwks": lt.Object{"keys": []lt.Object{{"kty": "oct", "k": "c2VjcmV0"}}}},
			"not both":            {"token_endpoint_auth_method": withKey, "jwks": json.RawMessage(newClientKey(w).set()), "jwks_uri": "https://example.org/keys"},
			"grant_types that":    {"grant_types": []string{"password"}},
			"response type":       {"response_types": []string{"token"}},
			"backchannel_logout":  {"backchannel_logout_uri": "file:///etc/passwd"},
			"id_token_alg":        {"id_token_signed_response_alg": "none"},
			"cannot be this JSON": {"grant_types": "authorization_code"},
		} {
			w.Refused(register("", bad), 400, "invalid_client_metadata", words)
		}
		w.Refused(register("", lt.Object{"software_statement": "a.b.c"}), 400, "unapproved_software_statement", "")
		equal(t, "clients", w.Count("clients"), before)
	})

	run("RFC 7592 2 reading, replacing and deleting", func(t *testing.T, w *lt.World) {
		made := register("", lt.Object{"tos_uri": "https://example.org/terms"})
		client, token, path := clientOf(made), made.String("registration_access_token"), strings.TrimPrefix(made.String("registration_client_uri"), w.URL)
		read := w.OK(w.Call(token, "GET", path, nil))
		equal(t, "read back", []any{read.String("client_name"), read.Object["client_secret"]}, []any{"Field Agent", nil})
		for _, wrong := range [][2]string{{"", path}, {register("", nil).String("registration_access_token"), path}, {token, registerPath + "/" + lt.Portal.ID}} {
			w.Refused(w.Call(wrong[0], "DELETE", wrong[1], nil), 401, "invalid_token", "")
		}
		put := func(changes lt.Object) lt.Reply {
			fields := metadata(lt.Object{"client_id": client.ID})
			maps.Copy(fields, changes)
			return w.Call(token, "PUT", path, fields)
		}
		w.Refused(put(lt.Object{"client_id": lt.Portal.ID}), 400, "invalid_client_metadata", "client_id")
		w.Refused(put(lt.Object{"client_secret": "one of my own"}), 400, "invalid_client_metadata", "client_secret")
		w.Refused(put(forItself), 400, "invalid_client_metadata", "cannot be added")
		w.Refused(put(lt.Object{"token_endpoint_auth_method": "none"}), 400, "invalid_client_metadata", "public")
		equal(t, "a field that was left out", w.OK(put(lt.Object{"client_secret": client.Secret})).Object["tos_uri"], nil)

		write := w.OK(w.Redeem(client, approvedCode(w, browser, client, lt.Write, ""))).Access(lt.Write)
		w.OK(put(lt.Object{"token_endpoint_auth_method": "private_key_jwt", "jwks": json.RawMessage(newClientKey(w).set())}))
		w.Refused(w.Redeem(client, "any"), 401, "invalid_client", "")
		equal(t, "deleting", w.Call(token, "DELETE", path, nil).Status, 204)
		equal(t, "its token", w.Active(lt.Data, write), false)
		w.Refused(w.Call(token, "GET", path, nil), 401, "invalid_token", "")
	})
}
