package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// outcomes counts replies by status and error.
func outcomes(replies []lt.Reply) map[string]int {
	counts := map[string]int{}
	for _, reply := range replies {
		counts[strings.TrimSpace(fmt.Sprint(reply.Status, " ", reply.String("error")))]++
	}
	return counts
}

func TestOfFiftyParallelUsesOfOneCodeOneSucceeds(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		nodes := []*lt.World{w, w.Node()}
		code := approvedCode(w, browserOf(w, accountOf(w, "kim")...), lt.Portal, lt.Run, "")
		replies := atOnce(50, func(i int) lt.Reply { return nodes[i%2].Redeem(lt.Portal, code) })
		equal(t, "replies", outcomes(replies), map[string]int{"200": 1, "400 invalid_grant": 49})
		for _, reply := range replies {
			if reply.Status == 200 {
				equal(t, "the winner's token, after the replays", w.Active(lt.Workflow, reply.Access(lt.Run)), false)
			}
		}
	})
}

func TestParallelRefreshesOnTwoNodes(t *testing.T) {
	const n = 12
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		nodes, kim := []*lt.World{w, w.Node()}, accountOf(w, "kim")[0]
		refreshAll := func(client lt.Client, token lt.Object) []lt.Reply {
			return atOnce(n, func(i int) lt.Reply { return nodes[i%2].Refresh(client, token) })
		}
		// A public client's second round is the first that writes.
		for _, client := range []lt.Client{lt.Portal, lt.CLI} {
			token := loginAs(w, kim, client, lt.Write, "offline_access").Object
			for range 3 {
				replies := refreshAll(client, token)
				equal(t, "replies", outcomes(replies), map[string]int{"200": n})
				token = replies[0].Object
				for _, reply := range replies {
					equal(t, "the successor", reply.String("refresh_token"), token.String("refresh_token"))
				}
			}
			equal(t, "the last token", w.Active(lt.Data, token.String("access_token")), true)
		}
		strict := refreshAll(lt.Hub, loginAs(w, kim, lt.Hub, lt.Write, "offline_access").Object)
		equal(t, "replies under strict rotation", outcomes(strict), map[string]int{"200": 1, "400 invalid_grant": n - 1})
	}, lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Rotation = config.RotateStrictly }))
}

func TestDelegationRacingAWithdrawalLeavesNoLiveToken(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		nodes := []*lt.World{w, w.Node()}
		for name, withdraw := range map[string]func(who *identity.Identity, code string) error{
			"consent": func(who *identity.Identity, _ string) error {
				return w.Consents.WithdrawApp(t.Context(), who.AccountID, lt.Portal.ID)
			},
			"unlink": func(who *identity.Identity, _ string) error {
				return w.Directory.Unlink(t.Context(), who.AccountID, who.ID)
			},
			"replay": func(_ *identity.Identity, code string) error {
				w.Refused(w.Redeem(lt.Portal, code), 400, "invalid_grant", "already been used")
				return nil
			},
		} {
			who := accountOf(w, name+"1", name+"2")[1]
			code := approvedCode(w, browserOf(w, who), lt.Portal, lt.Run, "")
			run := w.OK(w.Redeem(lt.Portal, code)).Access(lt.Run)

			// Each service goes on delegating until it is refused. The withdrawal
			// starts once all are under way, so it always lands among them.
			const services, most = 4, 500
			underWay := make(chan struct{}, services)
			issued := atOnce(services+1, func(i int) (tokens []link) {
				if i == services {
					for range services {
						<-underWay
					}
					if err := withdraw(who, code); err != nil {
						t.Error(err)
					}
					return nil
				}
				node, accessType := nodes[i%2], []string{"offline", "online"}[i/2]
				for round := range most {
					reply := node.Delegate(lt.Workflow, run, "scope", lt.Read, "access_type", "offline")
					if reply.Status == 200 {
						tokens = append(tokens, link{"read", lt.Data, reply.Access(lt.Read)})
						reply = node.Delegate(lt.Data, reply.Access(lt.Read), "scope", lt.Search, "access_type", accessType)
					}
					if round == 0 {
						underWay <- struct{}{}
					}
					if reply.Status != 200 {
						if round == 0 || reply.Status != 400 && reply.Status != 403 {
							t.Errorf("%s: round %d gave %d %s", name, round, reply.Status, reply.Body)
						}
						return tokens
					}
					tokens = append(tokens, link{"search", lt.Catalog, reply.Access(lt.Search)})
				}
				t.Errorf("%s: delegation never stopped", name)
				return tokens
			})
			for _, node := range nodes {
				equal(t, "tokens alive after "+name, len(strings.Fields(alive(node, slices.Concat(issued...)))), 0)
			}
		}
		// Retries could hide deadlocks here, and would run out under a heavier load.
		equal(t, "transactions that lost a deadlock", w.DB.Stats().Conflicts+nodes[1].DB.Stats().Conflicts, 0)
	})
}

func TestNoNodeGivesAStaleYes(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		other, kim := w.Node(), accountOf(w, "kim")[0]
		login := loginAs(w, kim, lt.Portal, lt.Write, "offline_access")
		token := login.Access(lt.Write)

		// Requests that never stop keep a read of the feed in progress, which a
		// later request must not mistake for its own.
		done, background := make(chan struct{}), make(chan struct{})
		go func() {
			defer close(background)
			for {
				select {
				case <-done:
					return
				default:
					other.Post(lt.Data, "/v2/oauth2/token/introspect", "token", token)
				}
			}
		}()
		defer func() { close(done); <-background }()

		second := recognize(w, "staff", "second", "second")
		linked := func() []string { return other.Introspect(lt.Data, token, "identity_set").Strings("identity_set") }
		for round := range 5 {
			w.Must(w.Directory.Link(t.Context(), kim.AccountID, second.ID, ""))
			equal(t, "after a link", linked(), []string{kim.ID, second.ID})
			w.Must(w.Directory.Unlink(t.Context(), kim.AccountID, second.ID))
			equal(t, "after an unlink", linked(), []string{kim.ID})

			name := fmt.Sprint("kim", round)
			recognize(w, "staff", "kim", name)
			equal(t, "after a rename", other.Introspect(lt.Data, token).String("username"), name+"@staff.example.org")

			sibling := w.OK(w.Refresh(lt.Portal, login.Object)).Access(lt.Write)
			equal(t, "a new token", other.Active(lt.Data, sibling), true)
			w.OK(w.Post(lt.Portal, "/v2/oauth2/token/revoke", "token", sibling))
			equal(t, "after its revoke", other.Active(lt.Data, sibling), false)
		}

		ownToken := func(client lt.Client) lt.Reply { return other.Token(client, "client_credentials", "scope", lt.Write) }
		old, renewed := w.OK(ownToken(lt.Hub)).Access(lt.Write), lt.Client{ID: lt.Hub.ID, Secret: lt.Hub.Secret + "new"}
		equal(t, "a token from the old secret", other.Active(lt.Data, old), true)
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Secret = renewed.Secret })))
		w.Refused(ownToken(lt.Hub), 401, "invalid_client", "")
		equal(t, "that token, once the secret is replaced", other.Active(lt.Data, old), false)
		w.OK(ownToken(renewed))
		runShell(w, sqlValues(":hub", lt.Hub.ID).Replace(`DELETE FROM client_secrets WHERE client_id = :hub`))
		w.Refused(ownToken(renewed), 401, "invalid_client", "")

		w.OK(other.Refresh(lt.Portal, login.Object))
		w.OK(w.Post(lt.Portal, "/v2/oauth2/token/revoke", "token", login.String("refresh_token")))
		w.Refused(other.Refresh(lt.Portal, login.Object), 400, "invalid_grant", "")
	})
}
