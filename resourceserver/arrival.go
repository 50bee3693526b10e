package resourceserver

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
)

// Past this, a challenge that repeated the address might be too long for a proxy.
const maxTargetBytes = 1 << 10

// An arrival is how a token came, which decides how it is judged and how a refusal is worded.
type arrival struct {
	// target is the path and query that the client asked for.
	target string
	// asDPoP is set if the token came under that scheme, and proof once its proof holds.
	asDPoP bool
	proof  *dpop.Proof
	// fromGlobusClient is set for the Globus SDKs and CLI.
	fromGlobusClient bool
}

// readToken reads only the header. Tokens in addresses end up in logs.
func (s *Server) readToken(r *http.Request) (token string, from arrival, err error) {
	// Unlike r.URL, this has not been through http.StripPrefix.
	asked, err := url.ParseRequestURI(r.RequestURI)
	if err != nil {
		asked = r.URL
	}
	if target := asked.RequestURI(); strings.HasPrefix(target, "/") && len(target) <= maxTargetBytes && !asked.Query().Has("access_token") {
		from.target = target
	}
	from.fromGlobusClient = r.Header.Get("X-Globus-Client-Info") != "" || strings.HasPrefix(r.UserAgent(), "globus-sdk")

	if len(r.Header.Values("Authorization")) > 1 {
		return "", from, errMalformedHeader
	}
	words := strings.Fields(r.Header.Get("Authorization"))
	// A proof names an address, and without Config.URL there is none to hold it against.
	from.asDPoP = len(words) > 0 && strings.EqualFold(words[0], dpop.Scheme) && s.origin != ""
	switch {
	case len(words) == 0 || !from.asDPoP && !strings.EqualFold(words[0], "Bearer"):
		return "", from, errNoToken
	case len(words) != 2:
		return "", from, errMalformedHeader
	case from.asDPoP:
		from.proof, err = s.checkProof(r, words[1], asked.EscapedPath())
		return words[1], from, err
	}
	return words[1], from, nil
}
