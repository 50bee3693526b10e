package registry

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// AllowsRedirect reports whether a code may be sent to uri. pastePage is the
// address of the page that shows a code for pasting.
func (c *Client) AllowsRedirect(uri, pastePage string) bool {
	if matchesAny(c.RedirectURIs, uri) {
		return true
	}
	return c.OnOwnComputer() &&
		(uri == pastePage || matchesAny([]string{"http://localhost", "http://localhost/", "http://127.0.0.1", "http://127.0.0.1/"}, uri))
}

// AllowsLogoutRedirect reports whether the browser may be sent to uri after signing out.
func (c *Client) AllowsLogoutRedirect(uri string) bool {
	return matchesAny(c.PostLogoutRedirectURIs, uri)
}

// CanBePosedAs reports whether any program could have made a request as this
// client, and would receive its answer at uri (RFC 8252 §8.6).
func (c *Client) CanBePosedAs(uri, pastePage string) bool {
	return c.Public() && uri == pastePage || c.OnOwnComputer() && !strings.HasPrefix(uri, "https://")
}

// Hosts reports whether uri is on a site where the client has an address that the operator vouches for.
func (c *Client) Hosts(uri *url.URL) bool {
	return !c.SelfRegistered() && slices.ContainsFunc(slices.Concat(c.RedirectURIs, c.PostLogoutRedirectURIs), func(registered string) bool {
		own, err := url.Parse(registered)
		return err == nil && own.Scheme == uri.Scheme && own.Host == uri.Host
	})
}

// matchesAny compares exactly, but for the port of a loopback address, which a
// program cannot know until it runs (RFC 8252 §7.3).
func matchesAny(registered []string, uri string) bool {
	uri = withoutLoopbackPort(uri)
	return slices.ContainsFunc(registered, func(one string) bool { return withoutLoopbackPort(one) == uri })
}

// withoutLoopbackPort works on the text, so that no quirk of URL parsing can
// make two different addresses look alike.
func withoutLoopbackPort(uri string) string {
	for _, origin := range []string{"http://localhost", "http://127.0.0.1", "http://[::1]"} {
		rest, ok := strings.CutPrefix(uri, origin+":")
		if !ok {
			continue
		}
		end := strings.IndexAny(rest, "/?")
		if end < 0 {
			end = len(rest)
		}
		if _, err := strconv.ParseUint(rest[:end], 10, 16); err == nil {
			return origin + rest[end:]
		}
	}
	return uri
}
