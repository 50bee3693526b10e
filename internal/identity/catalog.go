package identity

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// Listing is a provider as the sign-in page needs it.
type Listing struct {
	ID, Slug, Name, Domain string
	// FederationID is empty for a provider that the operator listed by itself.
	FederationID string
	// Hidden keeps it out of lists and searches.
	Hidden           bool
	AlternativeNames []string

	isFederation bool
	// searchText has a line for each name, in their order, and then one for all else.
	searchText string
}

// Among reports whether the ids name the provider, or its federation.
func (l *Listing) Among(ids []string) bool { return among(ids, l.ID, l.FederationID) }

func among(ids []string, providerID, federationID string) bool {
	return slices.Contains(ids, providerID) || federationID != "" && slices.Contains(ids, federationID)
}

// Catalog is every provider that people can sign in at: the operator's own in
// the operator's order, and then the IdPs of federations by name.
type Catalog struct {
	All []*Listing
	// Empty has the federations that have no IdP, most likely because their metadata has yet to arrive.
	Empty      []*Listing
	byIDOrSlug map[string]*Listing
}

// Catalog returns the current catalog.
func (d *Directory) Catalog(ctx context.Context) (*Catalog, error) { return d.catalog.Get(ctx, "") }

// Find returns the provider with this id or slug, or nil.
func (c *Catalog) Find(idOrSlug string) *Listing { return c.byIDOrSlug[idOrSlug] }

func (d *Directory) loadCatalog(ctx context.Context, _ string) (*Catalog, error) {
	all, err := database.All(ctx, d.db, scanListing, `
		SELECT p.id, p.slug, p.name, p.federation_id, p.hidden, p.alternative_names, p.search_text, p.federation_id IS NULL AND p.type = $2,
			(SELECT name FROM domains WHERE provider_id = p.id ORDER BY position, name LIMIT 1)
		FROM identity_providers p LEFT JOIN identity_providers f ON f.id = p.federation_id
		WHERE p.enabled AND p.id <> $1 AND (f.enabled OR p.entity_id IS NULL)
		ORDER BY p.position`, ClientProviderID, config.TypeSAML)
	if err != nil {
		return nil, err
	}
	memberName := func(l *Listing) string {
		if l.FederationID == "" {
			return ""
		}
		return l.searchText
	}
	slices.SortStableFunc(all, func(a, b *Listing) int { return strings.Compare(memberName(a), memberName(b)) })
	c := &Catalog{byIDOrSlug: make(map[string]*Listing, 2*len(all))}
	for _, l := range all {
		switch {
		case !l.isFederation:
			c.All, c.byIDOrSlug[l.ID], c.byIDOrSlug[l.Slug] = append(c.All, l), l, l
		case !slices.ContainsFunc(all, func(member *Listing) bool { return member.FederationID == l.ID }):
			c.Empty = append(c.Empty, l)
		}
	}
	return c, nil
}

func scanListing(row database.Row) (*Listing, error) {
	var l Listing
	var others []byte
	if err := row.Scan(&l.ID, &l.Slug, &l.Name, &l.FederationID, &l.Hidden, &others, &l.searchText, &l.isFederation, &l.Domain); err != nil {
		return nil, err
	}
	return &l, json.Unmarshal(others, &l.AlternativeNames)
}

// Match is a provider that a search found.
type Match struct {
	*Listing
	by *search
}

// As returns the name that matched, if the one shown does not.
func (m Match) As() string {
	if shown, _, _ := strings.Cut(m.searchText, "\n"); m.by == nil || hasAll(shown, m.by.words) {
		return ""
	}
	if _, which := m.by.rank(m.Listing); which > 0 {
		return m.AlternativeNames[which-1]
	}
	return ""
}

// Search returns the listings that have every word of the query, in any name,
// keyword or domain, the best first. Case and accents are ignored.
func (c *Catalog) Search(query string, accept func(*Listing) bool) []Match {
	const maxWords = 8
	q := search{phrase: fold(query), domain: UsernameKey(strings.TrimSpace(query))}
	if q.words = strings.Fields(q.phrase); len(q.words) == 0 {
		return nil
	}
	q.words = q.words[:min(len(q.words), maxWords)]
	// One letter matches nearly everything, so the cost must not grow faster than the catalog.
	ranks := make([]rank, len(c.All))
	var counts [noMatch + 1]int
	for i, l := range c.All {
		if ranks[i] = noMatch; !l.Hidden && hasAll(l.searchText, q.words) && accept(l) {
			ranks[i], _ = q.rank(l)
		}
		counts[ranks[i]]++
	}
	matches := make([]Match, 0, len(c.All)-counts[noMatch])
	for wanted := range noMatch {
		for i, got := range ranks {
			if got == wanted {
				matches = append(matches, Match{Listing: c.All[i], by: &q})
			}
		}
	}
	return matches
}

// search is a query, folded. domain is unfolded, since a domain keeps its hyphens.
type search struct {
	phrase, domain string
	words          []string
}

type rank uint8

// The ranks of a match, the best first.
const (
	whole rank = iota
	atStart
	atWord
	inName
	elsewhere
	noMatch
)

// rank also returns which name matched best, where zero is the one shown.
func (q *search) rank(l *Listing) (best rank, which int) {
	if after, ok := strings.CutPrefix(l.Domain, q.domain); ok && (after == "" || after[0] == '.') {
		return whole, 0
	}
	best, rest := elsewhere, l.searchText
	for i := 0; i <= len(l.AlternativeNames); i++ {
		var name string
		name, rest, _ = strings.Cut(rest, "\n")
		got := elsewhere
		switch at := strings.Index(name, q.phrase); {
		case name == q.phrase:
			got = whole
		case at == 0:
			got = atStart
		case at > 0 && name[at-1] == ' ':
			got = atWord
		case best > inName && hasAll(name, q.words):
			got = inName
		}
		if got < best {
			best, which = got, i
		}
	}
	return best, which
}

func hasAll(text string, words []string) bool {
	for _, word := range words {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}

func searchText(names []string, others ...[]string) string {
	var text strings.Builder
	for _, name := range names {
		text.WriteString(fold(name) + "\n")
	}
	return text.String() + fold(strings.Join(slices.Concat(others...), " "))
}

// plainLetters are those that carry no accent by Unicode's account, and that people still type without one.
var plainLetters = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "ı", "i", "ß", "ss", "æ", "ae", "œ", "oe", "þ", "th", "ς", "σ")

// fold leaves lower-case words without accents. Dots within a word stay, for the sake of domains.
func fold(text string) string {
	text = strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r) || r == '\'' || r == '’':
			return -1
		case unicode.In(r, unicode.L, unicode.N, unicode.M) || r == '.':
			return unicode.ToLower(r)
		}
		return ' '
	}, norm.NFKD.String(text))
	var words []string
	for word := range strings.FieldsSeq(plainLetters.Replace(text)) {
		if word = strings.Trim(word, "."); word != "" {
			words = append(words, word)
		}
	}
	return strings.Join(words, " ")
}
