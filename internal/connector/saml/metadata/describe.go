package metadata

import (
	"net/mail"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	categoryAttribute        = "http://macedir.org/entity-category"
	categorySupportAttribute = "http://macedir.org/entity-category-support"
)

// describe fills in what people see of an IdP, and find it by.
func describe(idp *IdP, e *entity, role *idpRole) {
	idp.Names = names(idp.EntityID, role.Extensions.DisplayNames, e.Extensions.DisplayNames, e.OrganizationNames)
	for _, list := range role.Extensions.Keywords {
		// A + stands for a space inside one keyword (Metadata UI §2.1.4).
		for keyword := range strings.FieldsSeq(list) {
			idp.Keywords = appendNew(idp.Keywords, oneLine(strings.ReplaceAll(keyword, "+", " ")))
		}
	}
	for _, hint := range role.Extensions.DomainHints {
		if domain := connector.LowerASCII(strings.TrimSpace(hint)); isClaimable(domain) {
			idp.DomainHints = appendNew(idp.DomainHints, domain)
		}
	}
	idp.Categories = e.attributeValues(categoryAttribute)
	idp.SupportedCategories = e.attributeValues(categorySupportAttribute)
	idp.Hidden = slices.Contains(idp.Categories, hideFromDiscovery)
	idp.Contact = contactAddress(slices.Concat(role.Contacts, e.Contacts))
	if address := strings.TrimSpace(role.ErrorURL); isWebAddress(address, "https", "http") {
		idp.ErrorURL = address
	}
}

// names takes the first list that has any, and falls back to the entity ID's host.
func names(entityID string, lists ...[]localized) []Name {
	for _, list := range lists {
		var all []Name
		for _, name := range list {
			if text := oneLine(name.Text); text != "" {
				all = appendNew(all, Name{Language: connector.LowerASCII(oneLine(name.Language)), Text: text})
			}
		}
		if len(all) > 0 {
			return all
		}
	}
	if u, err := url.Parse(entityID); err == nil && u.Hostname() != "" {
		return []Name{{Text: oneLine(u.Hostname())}}
	}
	return []Name{{Text: oneLine(entityID)}}
}

func (e *entity) attributeValues(name string) []string {
	var values []string
	for _, a := range e.Extensions.Attributes {
		if strings.TrimSpace(a.Name) == name {
			for _, value := range a.Values {
				values = appendNew(values, oneLine(value))
			}
		}
	}
	slices.Sort(values)
	return values
}

func contactAddress(contacts []contact) string {
	for _, wanted := range []string{"support", "technical"} {
		for _, c := range contacts {
			if !slices.Contains(c.Types, wanted) {
				continue
			}
			for _, address := range c.Addresses {
				if parsed, err := mail.ParseAddress(strings.TrimPrefix(oneLine(address), "mailto:")); err == nil {
					return parsed.Address
				}
			}
		}
	}
	return ""
}

// oneLine makes someone else's text fit to show or log. Marks that change the
// direction of text go too, since they can make one name look like another.
func oneLine(text string) string {
	const maxRunes = 256
	words := strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Bidi_Control)
	})
	runes := []rune(strings.Join(words, " "))
	return string(runes[:min(len(runes), maxRunes)])
}
