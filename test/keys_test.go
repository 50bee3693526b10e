package test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/server"
)

func rotateKey(w *lt.World, kind keyring.Kind) []uint32 {
	w.T.Helper()
	added, err := w.Keys.Rotate(w.T.Context(), kind, w.Config.Keys.PublishAhead())
	w.Must(err)
	return added
}

// listedKeys lists the keys of a kind, or of a signing algorithm, oldest first.
func listedKeys(w *lt.World, name string) []keyring.Description {
	w.T.Helper()
	listing, err := w.Keys.List(w.T.Context())
	w.Must(err)
	return slices.DeleteFunc(listing.Keys, func(key keyring.Description) bool { return string(key.Kind) != name && key.Algorithm != name })
}

func publishedKeyIDs(w *lt.World) (ids []string) {
	for _, key := range w.OK(w.Get("", "/jwk.json")).Objects("keys") {
		ids = append(ids, key.String("kid"))
	}
	return ids
}

func signerOf(w *lt.World, idToken string) string {
	signed, err := jose.ParseSignedCompact(idToken, []jose.SignatureAlgorithm{jose.RS256})
	w.Must(err)
	return signed.Signatures[0].Header.KeyID
}

// resealEverything rotates the column key, and fails if any column of the database still has a value under the old one.
func resealEverything(w *lt.World) {
	w.T.Helper()
	ctx, old := w.T.Context(), listedKeys(w, "column")
	rotateKey(w, keyring.Column)
	_, err := w.Keys.Reseal(ctx)
	w.Must(err)
	prefix := binary.BigEndian.AppendUint32(nil, old[len(old)-1].ID)
	w.Must(w.DB.Snapshot(ctx, func(snapshot *database.Snapshot) error {
		for _, table := range snapshot.Data {
			w.Must(snapshot.Rows(ctx, table, func(values []any) error {
				for i, value := range values {
					// A digest, which is shorter than any sealed value, could begin so by chance.
					if sealed, _ := value.([]byte); len(sealed) > 60 && bytes.HasPrefix(sealed, prefix) {
						w.T.Errorf("%s.%s was not re-sealed; is it named sealed_*?", table.Name, table.Columns[i])
					}
				}
				return nil
			}))
		}
		return nil
	}))
}

// underLoad runs each step while people and programs move between two nodes.
// Every worker finishes a whole round between one step and the next.
func underLoad(w, other *lt.World, h holdings, steps ...func()) {
	ctx, stop := context.WithCancel(w.T.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	var progress []chan struct{}
	for _, nodes := range [][2]*lt.World{{w, other}, {other, w}} {
		here, there := nodes[0], nodes[1]
		kim, rounds := here.PersonWith(h.Cookies), make(chan struct{})
		progress = append(progress, rounds)
		workers.Go(func() {
			defer close(rounds)
			for ctx.Err() == nil && !w.T.Failed() {
				login := there.OK(there.Redeem(lt.Portal, kim.Code(lt.Portal, "openid offline_access", "id_token_hint", h.IDToken)))
				here.OK(here.Get(login.Access("openid"), "/v2/oauth2/userinfo"))
				here.OK(here.Refresh(lt.Portal, login.Object))
				equal(w.T, "a new token, on the other node", there.Active(lt.Workflow, here.OK(here.Refresh(lt.Portal, h.Portal)).Access(lt.Run)), true)
				select {
				case rounds <- struct{}{}:
				default:
				}
			}
		})
	}
	for _, step := range steps {
		step()
		for _, rounds := range progress {
			_, _ = <-rounds, <-rounds
		}
	}
}

func TestRotatingEveryKeyUnderLoadFailsNoRequest(t *testing.T) {
	nextMaster := keyring.Random(keyring.KeySize)
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		h, other, command := acquireHoldings(w), w.Node(), w.Node()
		// RSA keys are slow to make, and the load would only make that slower.
		waiting := rotateKey(command, keyring.Signing)
		equal(t, "signing keys added", len(waiting), len(keyring.Algorithms()))
		before, newSigner := publishedKeyIDs(other), listedKeys(command, keyring.RS256)[1].PublicID
		signer := func() string {
			return signerOf(w, other.PersonWith(h.Cookies).Login(lt.Portal, "openid").String("id_token"))
		}
		equal(t, "the new key is published, and the old one first and signing",
			[]any{slices.Contains(before, newSigner), before[0], signer()}, []any{true, signerOf(w, h.IDToken), before[0]})

		// A code lasts minutes, so the clock gets to the brink before the load begins.
		w.Skip(listedKeys(command, keyring.RS256)[1].From.Sub(w.Now()) - time.Minute)
		underLoad(w, other, h,
			func() {},
			func() { rotateKey(command, keyring.Token) },
			func() { w.Skip(time.Minute) },
			func() {
				rotateKey(command, keyring.Column)
				_, err := command.Keys.Reseal(t.Context())
				w.Must(err)
			},
			func() {
				_, err := command.Keys.RotateMaster(t.Context(), command.Config, 0)
				w.Must(err)
			},
			func() { rotateKey(command, keyring.Token) },
		)
		after := publishedKeyIDs(w)
		equal(t, "the first key, the signer, and the old key is still there",
			[]any{after[0], signer(), slices.Contains(after, before[0])}, []any{newSigner, newSigner, true})
		h.stillWork(other)

		stale := *w.Config
		stale.Keys.NextMasterKey = nil
		if _, err := server.Open(t.Context(), &stale, server.Options{}); !errors.Is(err, keyring.ErrWrongMasterKey) {
			t.Errorf("a start with the old master key gave %v", err)
		}
		restarted := w.NodeWith(func(c *config.Config) { c.MasterKey, c.Keys.NextMasterKey = nextMaster, nil })
		h.stillWork(restarted)

		// The old signing key leaves the key set when its ID tokens have expired, and still verifies them as hints.
		w.Skip(13 * time.Hour)
		w.Must(w.TendKeys(t.Context()))
		equal(t, "published keys", publishedKeyIDs(other), after[:len(keyring.Algorithms())])
		other.PersonWith(h.Cookies).Authorize(lt.Portal, "openid", "prompt", "none", "id_token_hint", h.IDToken).Code()
		w.Skip(w.Config.Lifetimes.RefreshIdle)
		w.Must(w.TendKeys(t.Context()))
		equal(t, "signing keys left", len(listedKeys(w, "signing")), len(keyring.Algorithms()))
	}, func(c *config.Config) { c.Keys.NextMasterKey = nextMaster })
}

func TestANodeThatHasNotHeardOfANewKeyAcceptsWhatItMade(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	who, other := accountOf(w, "kim")[0], w.Node()
	for range 2 {
		rotateKey(w, keyring.Token)
	}
	genuine := loginAs(w, who, lt.Portal, "openid").Access("openid")
	for _, at := range []int{8, 9, 10, 11, 12} {
		forged := genuine[:at] + strings.Map(func(r rune) rune { return 'A' + r%2 }, genuine[at:at+1]) + genuine[at+1:]
		equal(t, "the cost of a forged key id", costOf(other, func() {
			w.Refused(other.Get(forged, "/v2/oauth2/userinfo"), 401, "invalid_token", "")
		}), database.Stats{})
	}
	w.OK(other.Get(genuine, "/v2/oauth2/userinfo"))

	rotateKey(w, keyring.Column)
	sealed, err := w.Keys.Seal("here", "a secret")
	w.Must(err)
	var opened string
	w.Must(other.Keys.Unseal("here", sealed, &opened))
	equal(t, "the value", opened, "a secret")
}

func TestARetiredKeyIsRefusedAtOnceOnEveryNode(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		idle, renewed := kim.Login(lt.Portal, "openid offline_access"), kim.Login(lt.Portal, "openid offline_access")
		compromised := listedKeys(w, "token")[0].ID
		rotateKey(w, keyring.Token)
		renewed = w.OK(w.Refresh(lt.Portal, renewed.Object))
		userinfo := func(n *lt.World, login lt.Reply) lt.Reply {
			return n.Get(login.Access("openid"), "/v2/oauth2/userinfo")
		}
		first, second, third := w.Node(), w.Node(), w.Node()
		for _, node := range []*lt.World{first, second, third} {
			w.OK(userinfo(node, idle))
		}

		w.Must(w.Keys.Retire(t.Context(), compromised))
		// The request that brings a node the news has already been checked against the old keys, and is told to try again.
		w.Refused(userinfo(first, idle), 503, "temporarily_unavailable", "")
		w.Refused(second.Refresh(lt.Portal, idle.Object), 503, "temporarily_unavailable", "")
		w.OK(userinfo(third, renewed))
		for _, node := range []*lt.World{w, first, second, third} {
			w.OK(node.Refresh(lt.Portal, renewed.Object))
			equal(t, "the cost of a token under a retired key", costOf(node, func() {
				w.Refused(userinfo(node, idle), 401, "invalid_token", "")
				w.Refused(node.Refresh(lt.Portal, idle.Object), 400, "invalid_grant", "")
			}), database.Stats{})
		}

		signing := listedKeys(w, keyring.RS256)[0]
		w.Must(w.Keys.Retire(t.Context(), listedKeys(w, "token")[0].ID, signing.ID))
		equal(t, "the retired key is published", slices.Contains(publishedKeyIDs(first), signing.PublicID), false)
		second.PersonWith(kim.SavedCookies()).Authorize(lt.Portal, "openid", "id_token_hint", idle.String("id_token")).AppIsTold("invalid_request")
		fresh := third.PersonWith(kim.SavedCookies()).Login(lt.Portal, "openid")
		equal(t, "the signer", signerOf(w, fresh.String("id_token")), publishedKeyIDs(first)[0])
		w.OK(userinfo(first, fresh))
		w.Refused(userinfo(first, renewed), 401, "invalid_token", "")
		equal(t, "retirements recorded", w.Count("audit_events WHERE action = $1", string(keyring.KeyRetired)), 3)
	})
}

func TestOneNodeRotatesOnScheduleAndDropsWhatNothingNeeds(t *testing.T) {
	const day = 24 * time.Hour
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		nodes := []*lt.World{w, w.Node(), w.Node()}
		tendAfter := func(d time.Duration) []int {
			w.Skip(d)
			w.Must(errors.Join(atOnce(len(nodes), func(i int) error { return nodes[i].TendKeys(t.Context()) })...))
			return []int{len(listedKeys(w, "token")), len(listedKeys(w, "column"))}
		}
		login := loginAs(w, accountOf(w, "kim")[0], lt.Portal, "openid offline_access")
		equal(t, "token and column keys, before their time", tendAfter(29*day), []int{1, 1})
		equal(t, "once they are due", tendAfter(2*day), []int{2, 2})
		tendAfter(time.Hour)
		equal(t, "once all is re-sealed, while a refresh token lives", tendAfter(time.Hour), []int{2, 1})

		tendAfter(20 * day)
		w.OK(w.Get(w.OK(nodes[1].Refresh(lt.Portal, login.Object)).Access("openid"), "/v2/oauth2/userinfo"))
		w.OK(w.Post(lt.Portal, tokenPath+"/revoke", "token", login.String("refresh_token")))
		equal(t, "once it is revoked", tendAfter(0), []int{1, 1})
	}, func(c *config.Config) { c.Keys.RotateToken, c.Keys.RotateColumn = 30*day, 30*day })
}

func TestAMasterRotationStrandsNoNode(t *testing.T) {
	t.Parallel()
	next := keyring.Random(keyring.KeySize)
	w := lt.Start(t, lt.Postgres)
	_, err := w.Keys.RotateMaster(t.Context(), w.Config, 0)
	if err == nil || !strings.Contains(err.Error(), "keys.next_master_key") {
		t.Errorf("with no next key: %v", err)
	}

	ready := w.NodeWith(func(c *config.Config) { c.Keys.NextMasterKey = next })
	w.Must(errors.Join(w.Keys.NewNode("behind").Announce(t.Context()), ready.Keys.NewNode("ready").Announce(t.Context())))
	_, err = ready.Keys.RotateMaster(t.Context(), ready.Config, 0)
	if !errors.Is(err, keyring.ErrNodeLacksKey) || !strings.Contains(err.Error(), ": behind;") {
		t.Errorf("with a node that lacks it: %v", err)
	}
	w.OK(w.Get("", "/readyz"))

	// A node that has fallen silent does not hold it up. If it wakes, it refuses to serve.
	w.Skip(time.Minute)
	change, err := ready.Keys.RotateMaster(t.Context(), ready.Config, 0)
	w.Must(err)
	equal(t, "the change", change, keyring.MasterChange{From: keyring.Fingerprint(w.Config.MasterKey), To: keyring.Fingerprint(next)})
	w.Refused(w.Get("", "/readyz"), 503, "temporarily_unavailable", "")
	equal(t, "the log has the cause", strings.Contains(w.Log(), "the master key is not the one"), true)
	w.OK(ready.Get("", "/readyz"))
}

func TestAKeyIsPublishedForLongerThanTheKeySetIsCached(t *testing.T) {
	t.Parallel()
	_, maxAge, _ := strings.Cut(lt.Start(t, lt.SQLite).Get("", "/jwk.json").Header.Get("Cache-Control"), "max-age=")
	seconds, err := strconv.Atoi(maxAge)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := config.Parse("lanyard.yaml", []byte("keys: {publish_ahead: "+strconv.Itoa(2*seconds-1)+"s}")); err == nil {
		t.Errorf("a key may sign before a key set that is cached for %d seconds has had time to be fetched again", seconds)
	}
}
