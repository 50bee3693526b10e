package resourceserver

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
)

const metadataPath = "/.well-known/oauth-protected-resource"

// metadata is that of RFC 9728 §2.
type metadata struct {
	Resource             string   `json:"resource"`
	AuthorizationServers []string `json:"authorization_servers"`
	Scopes               []string `json:"scopes_supported,omitempty"`
	BearerMethods        []string `json:"bearer_methods_supported"`
	ProofAlgorithms      []string `json:"dpop_signing_alg_values_supported"`
}

// ServeMetadata adds the service's description (RFC 9728) to mux. From it, a
// client that knows only an address learns where to get a token, and for which
// scopes. Challenges name it from then on.
//
// It panics without [Config.URL], or if a scope is not a single scope name.
func (s *Server) ServeMetadata(mux interface{ Handle(string, http.Handler) }, scopes ...string) {
	if s.origin == "" {
		panic("resourceserver: ServeMetadata needs Config.URL")
	}
	scopes = slices.Clone(scopes)
	if err := checkScopeNames(scopes); err != nil {
		panic(err)
	}
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// §3.3 has a client refuse a description of any address but the very one it asked for.
		resource := s.origin + strings.TrimPrefix(r.URL.RequestURI(), metadataPath)
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "public, max-age=300")
		w.Header().Set("Access-Control-Allow-Origin", "*")
		_ = json.NewEncoder(w).Encode(metadata{ // fails only when nobody is left to tell
			Resource: resource, AuthorizationServers: []string{s.issuer}, Scopes: scopes,
			BearerMethods: []string{"header"}, ProofAlgorithms: proofAlgorithms(),
		})
	})
	mux.Handle("GET "+metadataPath, handler)
	mux.Handle("GET "+metadataPath+"/", handler)
	s.servesMetadata.Store(true)
}

// metadataAddress is where the address with this path and query is described (§3.1).
func (s *Server) metadataAddress(target string) string {
	if target == "/" || strings.HasPrefix(target, "/?") {
		target = target[1:]
	}
	return s.origin + metadataPath + target
}

func proofAlgorithms() []string {
	names := make([]string, len(dpop.Algorithms))
	for i, algorithm := range dpop.Algorithms {
		names[i] = string(algorithm)
	}
	return names
}
