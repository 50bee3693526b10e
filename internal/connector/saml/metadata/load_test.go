package metadata

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

func TestOnlyCurrentMetadataFromTheSignerIsAccepted(t *testing.T) {
	f := newFederation(t)
	idp := f.idp("a.example")
	good := f.signed(nextWeek, idp)
	for name, tc := range map[string]struct {
		document []byte
		want     string
	}{
		"unsigned":          {samltest.Aggregate(t, nextWeek, idp), "valid signature"},
		"signed by another": {newFederation(t).signed(nextWeek, idp), "valid signature"},
		"altered":           {bytes.Replace(good, []byte(">a.example<"), []byte(">b.example<"), 1), "valid signature"},
		"wrapped":           {samltest.Group(nextWeek, good, f.idp("b.example").Metadata(t)), "valid signature"},
		"expired":           {f.signed(today, idp), "expired at 2030-01-01T00:00:00Z"},
		"cut short":         {good[:len(good)/2], "not SAML metadata"},
		"empty":             {nil, "not SAML metadata"},
		"a web page":        {[]byte("<html><body>Welcome</body></html>"), "not SAML metadata"},
		"bare tags":         {bytes.Repeat([]byte("<a/>"), maxMarkup+1), "8 million tags"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := load(t, f.server(serving(tc.document)), Options{})
			wantError(t, err, tc.want)
		})
	}

	source := f.server(serving(good))
	source.Signers = append(newFederation(t).signers(), source.Signers...)
	wantEqual(t, namesOf(mustLoad(t, source, Options{}).IdPs), []string{"a.example"})

	source.Signers = nil
	_, err := load(t, source, Options{})
	wantError(t, err, "needs its signer's certificate")
}

func TestAnUnsignedFileMustStillBeWhole(t *testing.T) {
	f := newFederation(t)
	entity := f.idp("a.example").Metadata(t)
	aggregate := samltest.Group(nextWeek, entity)
	for name, document := range map[string][]byte{
		"empty":      nil,
		"cut short":  bytes.TrimSuffix(aggregate, []byte("</md:EntitiesDescriptor>\n")),
		"two joined": slices.Concat(entity, entity),
		"other XML":  []byte("<EntityDescriptor/>"),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := load(t, file(t, document), Options{})
			wantError(t, err, "not SAML metadata")
		})
	}
}

func TestASourceThatIsDownOrSlow(t *testing.T) {
	f := newFederation(t)
	for name, handler := range map[string]http.HandlerFunc{
		"overloaded": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) },
		"silent":     func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"stalled": func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "<")
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		},
		"hangs up": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		if _, err := load(t, f.server(handler), Options{Timeout: 100 * time.Millisecond}); !errors.Is(err, ErrUnreachable) {
			t.Errorf("%s: error = %v", name, err)
		}
	}
}

func TestASourceThatNeverEnds(t *testing.T) {
	spaces := bytes.Repeat([]byte(" "), 1<<20)
	_, err := load(t, newFederation(t).server(func(w http.ResponseWriter, _ *http.Request) {
		for {
			if _, err := w.Write(spaces); err != nil {
				return
			}
		}
	}), Options{})
	wantError(t, err, "limit of 256 MiB")
}

func TestDenyWinsOverAllow(t *testing.T) {
	f := newFederation(t)
	a, b, c := f.idp("a.example"), f.idp("b.example"), f.idp("c.example")
	source := file(t, samltest.Aggregate(t, nextWeek, c, b, a))
	wantEqual(t, namesOf(mustLoad(t, source, Options{Deny: []string{b.EntityID}}).IdPs), []string{"a.example", "c.example"})
	wantEqual(t, namesOf(mustLoad(t, source, Options{Allow: []string{a.EntityID, b.EntityID}, Deny: []string{b.EntityID}}).IdPs), []string{"a.example"})
	wantEqual(t, noticesOf(mustLoad(t, source, Options{Allow: []string{"urn:example:absent"}})), []string{"no IdP in this source is both usable and allowed"})
}

func TestTheEarlierSourceWins(t *testing.T) {
	record := func(entityID, name string) IdP { return IdP{EntityID: entityID, Names: []Name{{Text: name}}} }
	merged := Merge([]IdP{record("b", "first b")}, []IdP{record("a", "second a"), record("b", "second b")})
	wantEqual(t, namesOf(merged), []string{"second a", "first b"})
}

func TestAnUnchangedSourceIsNotReadAgain(t *testing.T) {
	f := newFederation(t)
	a, b := f.idp("a.example"), f.idp("b.example")
	document := f.signed(nextWeek, a, b)
	for validator, wantDownloads := range map[string]int32{"ETag": 0, "Last-Modified": 0, "neither": 1} {
		t.Run(validator, func(t *testing.T) {
			var downloads atomic.Int32
			source := f.server(func(w http.ResponseWriter, r *http.Request) {
				if r.Header.Get("If-None-Match") == "v1" || r.Header.Get("If-Modified-Since") == "v1" {
					w.WriteHeader(http.StatusNotModified)
					return
				}
				downloads.Add(1)
				w.Header().Set(validator, "v1")
				_, _ = w.Write(document)
			})
			held := mustLoad(t, source, Options{}).Version
			downloads.Store(0)
			if _, err := load(t, source, Options{Previous: held}); !errors.Is(err, ErrUnchanged) {
				t.Errorf("error = %v", err)
			}
			wantEqual(t, downloads.Load(), wantDownloads)

			// Neither a new deny list nor the expiry is hidden by it.
			wantEqual(t, namesOf(mustLoad(t, source, Options{Previous: held, Deny: []string{a.EntityID}}).IdPs), []string{"b.example"})
			_, err := load(t, source, Options{Previous: held, Now: func() time.Time { return nextWeek }})
			wantError(t, err, "expired")
		})
	}
}

func TestMDQ(t *testing.T) {
	f := newFederation(t)
	a, b := f.idp("a.example"), f.idp("b.example")
	answers := map[string][]byte{
		"/md/entities": f.signed(nextWeek, a, b),
		"/md/entities/https%3A%2F%2Fidp.a.example%2Fidp": f.key.Sign(t, a.Metadata(t)),
		"/md/entities/urn%3Aswapped":                     f.key.Sign(t, b.Metadata(t)),
		"/md/entities/urn%3Aexpired":                     f.signed(today),
		"/md/entities/urn%3Aunsigned":                    b.Metadata(t),
	}
	server := f.server(func(w http.ResponseWriter, r *http.Request) {
		if answer, found := answers[r.RequestURI]; found && r.Header.Get("Accept") == "application/samlmetadata+xml" {
			_, _ = w.Write(answer)
		} else {
			http.NotFound(w, r)
		}
	})
	source := config.SAMLSource{MDQ: server.URL + "/md", Signers: server.Signers}

	wantEqual(t, namesOf(mustLoad(t, source, Options{}).IdPs), []string{"a.example", "b.example"})

	set := mustLoad(t, source, Options{Allow: strings.Fields("urn:absent urn:swapped urn:expired " + a.EntityID)})
	wantEqual(t, namesOf(set.IdPs), []string{"a.example"})
	wantEqual(t, noticesOf(set), []string{
		"urn:absent is skipped: the MDQ server does not have it",
		"urn:swapped is skipped: the MDQ server's answer does not describe it as an IdP",
		"urn:expired is skipped: the metadata expired at 2030-01-01T00:00:00Z",
	})

	_, err := load(t, source, Options{Allow: []string{a.EntityID, "urn:unsigned"}})
	wantError(t, err, "valid signature")
}
