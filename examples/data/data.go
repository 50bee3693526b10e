// Package data is an example HTTPS endpoint server. It serves files at the same
// addresses to browsers, which it sends to sign in, and to programs, which bring
// a bearer token. A file's owner shares it with identities and groups.
package data

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/lanyard-auth/lanyard/examples/look"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// How the service is registered with Lanyard. ReadScope depends on resourceserver.GroupsScope.
const (
	Name       = "data.example.org"
	ReadScope  = "urn:globus:auth:scope:" + Name + ":read"
	WriteScope = "urn:globus:auth:scope:" + Name + ":write"
	ShareScope = "urn:globus:auth:scope:" + Name + ":share"
)

// Config sets up the service.
type Config struct {
	// Auth has Lanyard's address and the service's credentials. New fills in its Name and URL.
	Auth resourceserver.Config
	// URL is the service's own origin. Register URL + "/callback" as its redirect URI.
	URL string
	// Files are there from the start.
	Files []File
}

type service struct {
	Config
	auth     *resourceserver.Server
	browsers *resourceserver.Browsers
	files    folder
}

// New returns the service's routes.
func New(config Config) (http.Handler, error) {
	config.Auth.Name, config.Auth.Logger = Name, cmp.Or(config.Auth.Logger, slog.Default())
	config.URL = strings.TrimRight(config.URL, "/")
	config.Auth.URL = config.URL
	auth, err := resourceserver.New(config.Auth)
	if err != nil {
		return nil, err
	}
	s := &service{Config: config, auth: auth}
	s.browsers, err = auth.Browsers(resourceserver.BrowserConfig{
		RedirectURI: config.URL + "/callback", Scopes: []string{ReadScope, ShareScope}, ErrorPage: s.errorPage,
	})
	for _, file := range config.Files {
		err = errors.Join(err, s.files.change(file.Name, func(stored *File, _ bool) error { *stored = file; return nil }))
	}
	if err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	route := func(pattern string, serve func(http.ResponseWriter, *http.Request, *resourceserver.Caller) error, scopes ...string) {
		mux.Handle(pattern, s.browsers.Require(scopes...)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := serve(w, r, resourceserver.CallerFrom(r.Context())); err != nil {
				s.browsers.WriteError(w, r, err)
			}
		})))
	}
	route("GET /{$}", s.list, ReadScope)
	route("GET /files/{name}", s.download, ReadScope)
	route("PUT /files/{name}", s.upload, WriteScope)
	route("GET /shares/{name}", s.showShares, ReadScope, ShareScope)
	route("POST /shares/{name}", s.changeShares, ReadScope, ShareScope)
	auth.ServeMetadata(mux, ReadScope, WriteScope, ShareScope)
	mux.HandleFunc("GET /callback", s.browsers.Callback)
	mux.HandleFunc("POST /logout", s.browsers.SignOut)
	mux.HandleFunc("GET /look.css", look.Stylesheet)
	return http.MaxBytesHandler(mux, maxFileBytes), nil
}
