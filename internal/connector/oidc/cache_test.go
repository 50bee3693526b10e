package oidc

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

func TestDiscoveryIsCachedRefreshedAndKeptThroughAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStandIn(t, standInIssuer)
		fetches, serve := 0, s.handlers["openid-configuration"]
		s.handlers["openid-configuration"] = func(w http.ResponseWriter, r *http.Request) { fetches++; serve(w, r) }
		c := s.connector()
		expect := func(when, wantPath string, wantFetches int) {
			t.Helper()
			start := time.Now()
			location, _ := begin(t, c, plainRequest)
			synctest.Wait()
			if location.Path != wantPath || fetches != wantFetches || time.Since(start) > 0 {
				t.Errorf("%s: %s after %d fetches and %s; want %s after %d, at once",
					when, location.Path, fetches, time.Since(start), wantPath, wantFetches)
			}
		}

		expect("at first", "/authorize", 1)
		s.document["authorization_endpoint"] = standInIssuer + "/moved"
		expect("while fresh", "/authorize", 1)
		time.Sleep(refreshInterval + time.Second)
		expect("when due", "/authorize", 2)
		expect("once refreshed", "/moved", 2)

		serve = hang
		time.Sleep(refreshInterval + time.Second)
		expect("in an outage", "/moved", 3)
		time.Sleep(outbound.CallTimeout + time.Second)
		expect("just after a failure", "/moved", 3)
		time.Sleep(retryInterval)
		expect("a while after it", "/moved", 4)

		time.Sleep(maxStaleness)
		_, _, err := c.Begin(t.Context(), plainRequest)
		wantUnreachable(t, err)
	})
}

func TestWithdrawnKeyStopsWorkingAtTheNextRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStandIn(t, standInIssuer)
		s.token["exp"] = time.Now().Add(maxStaleness).Unix()
		c := s.connector()
		_, err := s.signInWith(c, nil)
		must(t, err)

		s.handlers["keys"] = reply(http.StatusOK, `{"keys": []}`)
		time.Sleep(refreshInterval + time.Second)
		begin(t, c, plainRequest)
		synctest.Wait()
		_, err = s.signInWith(c, nil)
		wantRefusal(t, err, "signature")
	})
}

func TestCrowdWaitsOutOneTimeoutTogether(t *testing.T) {
	for _, endpoint := range []string{"openid-configuration", "token", "keys"} {
		t.Run(endpoint, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStandIn(t, standInIssuer)
				s.handlers[endpoint] = hang
				c, start := s.connector(), time.Now()
				errs := make([]error, 20)
				var crowd sync.WaitGroup
				for i := range errs {
					crowd.Go(func() { _, errs[i] = s.signInWith(c, nil) })
				}
				crowd.Wait()
				for _, err := range errs {
					wantUnreachable(t, err)
				}
				if waited := time.Since(start); waited != outbound.CallTimeout {
					t.Errorf("waited %s, want %s", waited, outbound.CallTimeout)
				}
			})
		})
	}
}

func TestCallerWhoGivesUpDoesNotFailTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStandIn(t, standInIssuer)
		s.handlers["openid-configuration"] = func(w http.ResponseWriter, _ *http.Request) {
			time.Sleep(5 * time.Second)
			writeJSON(w, s.document)
		}
		c := s.connector()
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, _, err := c.Begin(impatient, plainRequest)
		wantUnreachable(t, err)
		begin(t, c, plainRequest)
	})
}
