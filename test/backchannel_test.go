package test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

func TestBackChannelLogout(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		received := make(chan string, 16)
		var down atomic.Bool
		app := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, request *http.Request) {
			if down.Load() {
				reply.WriteHeader(http.StatusBadGateway)
				return
			}
			received <- request.PostFormValue("logout_token")
		}))
		defer app.Close()
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Portal, func(c *config.Client) { c.LogoutURL = app.URL })))
		ids, nodes, run := accountOf(w, "kim", "kim2"), []*lt.World{w, w.Node()}, inWorld(t, w)
		signIn := func(client lt.Client) (*session.Browser, lt.Reply) {
			browser := browserOf(w, ids[1])
			approvedCode(w, browser, lt.Hub, "openid", "")
			return browser, w.OK(w.Redeem(client, approvedCode(w, browser, client, "openid", "")))
		}
		deliver := func() (tokens []string) {
			w.Must(errors.Join(atOnce(2, func(i int) error { return nodes[i].Backchannel.Deliver(t.Context()) })...))
			for len(received) > 0 {
				tokens = append(tokens, <-received)
			}
			return tokens
		}

		run("2.4 the logout token, which a stock library verifies", func(t *testing.T, w *lt.World) {
			browser, login := signIn(lt.Portal)
			equal(t, "notices before", len(deliver()), 0)
			w.Must(w.Sessions.SignOut(t.Context(), browser))
			tokens := deliver()
			if len(tokens) != 1 {
				t.Fatalf("%d notices", len(tokens))
			}
			verified, err := oidc.NewVerifier(w.URL, oidc.NewRemoteKeySet(t.Context(), w.URL+"/jwk.json"), &oidc.Config{ClientID: lt.Portal.ID}).VerifyLogout(t.Context(), tokens[0])
			w.Must(err)
			equal(t, "sub and sid", []any{verified.Subject, verified.SessionID}, []any{claimsOf(t, login)["sub"], claimsOf(t, login)["sid"]})
			equal(t, "typ", partOf(t, tokens[0], 0).String("typ"), "logout+jwt")
			w.Person().Authorize(lt.Portal, "openid", "id_token_hint", tokens[0]).AppIsTold("invalid_request")
		})

		run("2.5 it is tried again, and in the end given up", func(t *testing.T, w *lt.World) {
			for failures, want := range map[int]int{2: 1, 9: 0} {
				browser, _ := signIn(lt.Portal)
				w.Must(w.Sessions.SignOut(t.Context(), browser))
				down.Store(true)
				for range failures {
					deliver()
					w.Skip(3 * time.Hour)
				}
				down.Store(false)
				equal(t, fmt.Sprint("notices after ", failures, " failures"), len(deliver()), want)
				equal(t, "waiting", w.Count("logout_notices"), 0)
			}
		})

		run("a stranger's address on loopback is not called", func(t *testing.T, w *lt.World) {
			browser, _ := signIn(newBuilder(w, "dev").newClient(registry.Confidential, lt.Object{"backchannel_logout_uri": app.URL}))
			w.Must(w.Sessions.SignOut(t.Context(), browser))
			equal(t, "notices", len(deliver()), 0)
			equal(t, "logged", strings.Contains(w.Log(), "allow_private_addresses"), true)
		})

		run("every way of ending a session sends one", func(t *testing.T, w *lt.World) {
			signIn(lt.Portal)
			w.Must(w.DB.Write(t.Context(), func(tx *database.Tx) error { return session.EndAll(t.Context(), tx, ids[0].AccountID) }))
			equal(t, "ending all access", len(deliver()), 1)
			signIn(lt.Portal)
			runShell(w, "DELETE FROM links WHERE identity_id = '"+ids[1].ID+"'")
			equal(t, "unlinking, in a shell", len(deliver()), 1)
		})
	})
}
