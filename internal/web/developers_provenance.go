package web

import (
	"cmp"
	"net/url"
	"slices"

	"golang.org/x/net/idna"

	"github.com/lanyard-auth/lanyard/internal/registry"
)

// provenance says who answers for a client that the operator has not vouched for.
type provenance struct {
	// Contact is its project's, and is empty if it is in none.
	Contact string
	// Sites are where it has browsers sent.
	Sites []string
}

// provenanceOf is nil for one of the operator's own clients.
func (p *Pages) provenanceOf(v *visitor, client *registry.Client, redirectURIs ...string) (*provenance, error) {
	if !client.SelfRegistered() {
		return nil, nil
	}
	var from provenance
	for _, uri := range redirectURIs {
		if site := siteOf(uri); site != "" && !slices.Contains(from.Sites, site) && !client.CanBePosedAs(uri, p.pastePageURL()) {
			from.Sites = append(from.Sites, site)
		}
	}
	var err error
	from.Contact, err = p.Developers.ContactFor(v.Context(), client)
	return &from, err
}

// siteOf spells an international name in its xn-- form, in which it cannot pass for another.
func siteOf(uri string) string {
	address, err := url.Parse(uri)
	if err != nil {
		return ""
	}
	ascii, _ := idna.Punycode.ToASCII(address.Host) // It converts as much as it can.
	return cmp.Or(ascii, address.Host)
}
