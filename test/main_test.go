// Package test drives a whole Lanyard from outside: over HTTP, in a browser, and
// with other people's software on both sides of it.
package test

import (
	"encoding/base64"
	"encoding/json"
	"reflect"
	"strings"
	"sync"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestMain(m *testing.M) { testpeer.Main(m, everyRouteHasSucceeded) }

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %#v, want %#v", what, got, want)
	}
}

// claimsOf reads an ID token without verifying it. The stock clients in peers_test.go do that.
func claimsOf(t testing.TB, reply lt.Reply) lt.Object {
	t.Helper()
	return partOf(t, reply.String("id_token"), 1)
}

// partOf reads a JWT's header, or its claims.
func partOf(t testing.TB, token string, n int) (claims lt.Object) {
	t.Helper()
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		t.Fatalf("%q is not a JWT", token)
	}
	payload, err := base64.RawURLEncoding.DecodeString(parts[n])
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		t.Fatalf("the JWT does not decode: %v", err)
	}
	return claims
}

// inWorld returns a way to run subtests, one after another, on one site.
func inWorld(t *testing.T, w *lt.World) func(name string, test func(*testing.T, *lt.World)) {
	return func(name string, test func(*testing.T, *lt.World)) {
		t.Run(name, func(t *testing.T) { test(t, w.In(t)) })
	}
}

// atOnce runs n calls in parallel, released together.
func atOnce[T any](n int, call func(i int) T) []T {
	results, start := make([]T, n), make(chan struct{})
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() {
			<-start
			results[i] = call(i)
		})
	}
	close(start)
	all.Wait()
	return results
}

// link is one token of a chain, and the service that accepts it.
type link struct {
	name    string
	service lt.Client
	token   string
}

// chainFrom has each service delegate to the next, from a token for Run down to the archive.
func chainFrom(w *lt.World, run string, pairs ...string) []link {
	w.T.Helper()
	data := w.OK(w.Delegate(lt.Workflow, run, append([]string{"scope", lt.Read}, pairs...)...)).Access(lt.Read)
	write := w.OK(w.Delegate(lt.Workflow, run, append([]string{"scope", lt.Write}, pairs...)...)).Access(lt.Write)
	catalog := w.OK(w.Delegate(lt.Data, data, pairs...)).Access(lt.Search)
	archive := w.OK(w.Delegate(lt.Catalog, catalog, pairs...)).Access(lt.Recall)
	return []link{{"run", lt.Workflow, run}, {"read", lt.Data, data}, {"write", lt.Data, write}, {"search", lt.Catalog, catalog}, {"recall", lt.Archive, archive}}
}

const wholeChain = "run read write search recall"

// alive names the links that introspection says are active.
func alive(w *lt.World, chain []link) string {
	w.T.Helper()
	var names []string
	for _, l := range chain {
		if w.Active(l.service, l.token) {
			names = append(names, l.name)
		}
	}
	return strings.Join(names, " ")
}
