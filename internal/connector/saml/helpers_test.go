package saml_test

import (
	"context"
	"encoding/base64"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

const (
	ourEntityID = "https://auth.example.org/sp"
	callback    = "http://127.0.0.1:8080/v2/web/callback/federation"
	state       = "0123456789abcdefghijklmnopqrstuvwxyz.0123456789ABCDEFGHIJKLMNOPQRSTUV-_"
)

// kim has details that no message may repeat; see wantFailure.
var kim = samltest.Attributes{
	samltest.PrincipalName: {"kim@example.edu"},
	samltest.DisplayName:   {"Kim Private"},
	samltest.Mail:          {"private@mail.example"},
}

var keyPairs sync.Map

// key returns the same pair for the same name, since keys are slow to make.
func key(t *testing.T, name string) samltest.KeyPair {
	t.Helper()
	pair, found := keyPairs.Load(name)
	if !found {
		pair, _ = keyPairs.LoadOrStore(name, samltest.NewKeyPair(t))
	}
	return pair.(samltest.KeyPair)
}

type replays struct {
	until map[string]time.Time
	err   error
}

func (r *replays) Remember(_ context.Context, id string, until time.Time) (bool, error) {
	_, seen := r.until[id]
	r.until[id] = until
	return !seen, r.err
}

// A fixture is a service and an IdP whose part the test plays. Its fields can
// be changed until a connector is made.
type fixture struct {
	*testing.T
	settings config.SAML
	callback string
	idp      samltest.IdP
	replays  *replays
	now      func() time.Time
}

func newFixture(t *testing.T) *fixture {
	frozen := time.Now().UTC().Truncate(time.Second)
	return &fixture{
		T:        t,
		settings: config.SAML{EntityID: ourEntityID, Keys: []config.SAMLKeyPair{key(t, "ours").Setting(t)}},
		callback: callback,
		idp:      samltest.NewIdP("Example University", "example.edu", key(t, "idp")),
		replays:  &replays{until: map[string]time.Time{}},
		now:      func() time.Time { return frozen },
	}
}

func (f *fixture) connector() connector.Browser {
	f.Helper()
	return f.connectorFor(f.idp.Metadata(f))
}

// connectorFor connects to the first IdP in a document.
func (f *fixture) connectorFor(document []byte) connector.Browser {
	f.Helper()
	path := filepath.Join(f.TempDir(), "idp.xml")
	must(f, os.WriteFile(path, document, 0o600))
	set, err := metadata.Load(f.Context(), config.SAMLSource{File: path}, metadata.Options{Now: f.now})
	must(f, err)
	if len(set.IdPs) == 0 {
		f.Fatalf("no IdP was loaded: %v", set.Notices)
	}
	sp, err := saml.NewServiceProvider(f.settings, f.callback)
	must(f, err)
	return saml.New(saml.Options{ServiceProvider: sp, IdP: set.IdPs[0], Replays: f.replays, Now: func() time.Time { return f.now() }})
}

// A visit is a sign-in that has been begun.
type visit struct {
	f         *fixture
	connector connector.Browser
	location  string
	saved     []byte
}

func (f *fixture) begin(c connector.Browser, request connector.Request) visit {
	f.Helper()
	request.Callback, request.State = f.callback, state
	location, saved, err := c.Begin(f.Context(), request)
	must(f, err)
	return visit{f: f, connector: c, location: location, saved: saved}
}

func (v visit) finish(form url.Values) (connector.Assertion, error) {
	return v.connector.Finish(v.f.Context(), form, v.saved)
}

// start begins a sign-in, and returns a valid answer to it.
func (f *fixture) start(attributes samltest.Attributes) (visit, *samltest.Response) {
	f.Helper()
	v := f.begin(f.connector(), connector.Request{})
	return v, f.idp.Answer(f, v.location, attributes)
}

// rewrite changes the XML in a form.
func rewrite(t testing.TB, form url.Values, change func(response string) string) url.Values {
	t.Helper()
	response, err := base64.StdEncoding.DecodeString(form.Get("SAMLResponse"))
	must(t, err)
	changed := change(string(response))
	if changed == string(response) {
		t.Fatal("the response was not changed")
	}
	return url.Values{"SAMLResponse": {base64.StdEncoding.EncodeToString([]byte(changed))}, "RelayState": form["RelayState"]}
}

func replacing(old, with string) func(string) string {
	return func(text string) string { return strings.Replace(text, old, with, 1) }
}

func wantFailure(t *testing.T, err error, reason string) connector.Failure {
	t.Helper()
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok {
		t.Fatalf("error = %v, want a Failure saying %q", err, reason)
	}
	if !strings.Contains(failure.Reason, reason) {
		t.Errorf("failure = %v, want a reason saying %q", failure, reason)
	}
	if text := strings.ToLower(failure.Error()); strings.Contains(text, "private") || strings.Contains(text, "hunter") {
		t.Errorf("the failure repeats a personal detail or a password: %v", failure)
	}
	return *failure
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
