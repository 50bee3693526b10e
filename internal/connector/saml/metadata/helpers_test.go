package metadata

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

var (
	today    = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	nextWeek = today.AddDate(0, 0, 7)
)

// A federation has one key, which signs its metadata and is that of each of its IdPs.
type federation struct {
	t   *testing.T
	key samltest.KeyPair
}

func newFederation(t *testing.T) federation {
	return federation{t: t, key: samltest.NewKeyPair(t).ExpiringAt(t, today.AddDate(1, 0, 0))}
}

func (f federation) idp(domain string) samltest.IdP { return samltest.NewIdP(domain, domain, f.key) }

func (f federation) signed(validUntil time.Time, idps ...samltest.IdP) []byte {
	return f.key.Sign(f.t, samltest.Aggregate(f.t, validUntil, idps...))
}

func (f federation) signers() [][]byte { return [][]byte{f.key.Certificate.Raw} }

func (f federation) server(handler http.HandlerFunc) config.SAMLSource {
	server := httptest.NewServer(handler)
	f.t.Cleanup(server.Close)
	return config.SAMLSource{URL: server.URL, Signers: f.signers()}
}

// testdata returns a file with its certificates filled in, and the expired one of them.
func (f federation) testdata(name string) (document string, expired []byte) {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	must(f.t, err)
	expired = f.key.ExpiringAt(f.t, today.AddDate(-5, 0, 0)).Certificate.Raw
	encode := base64.StdEncoding.EncodeToString
	return strings.NewReplacer("CURRENT", encode(f.key.Certificate.Raw), "EXPIRED", encode(expired)).Replace(string(content)), expired
}

func serving(document []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(document) }
}

func file(t testing.TB, document []byte, signers ...[]byte) config.SAMLSource {
	t.Helper()
	path := filepath.Join(t.TempDir(), "metadata.xml")
	must(t, os.WriteFile(path, document, 0o600))
	return config.SAMLSource{File: path, Signers: signers}
}

func load(t *testing.T, source config.SAMLSource, options Options) (*Set, error) {
	if options.Now == nil {
		options.Now = func() time.Time { return today }
	}
	return Load(t.Context(), source, options)
}

func mustLoad(t *testing.T, source config.SAMLSource, options Options) *Set {
	t.Helper()
	set, err := load(t, source, options)
	must(t, err)
	return set
}

func namesOf(idps []IdP) []string {
	var all []string
	for _, idp := range idps {
		all = append(all, idp.Name())
	}
	return all
}

func noticesOf(set *Set) []string {
	var all []string
	for _, notice := range set.Notices {
		all = append(all, notice.String())
	}
	return all
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want one saying %q", err, text)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
