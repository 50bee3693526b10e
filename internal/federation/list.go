package federation

import (
	"context"
	"encoding/json"
	"maps"
	"runtime/debug"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// listing is the part of an IdP's record that its provider is made from. It is stored as JSON.
type listing struct {
	Names    []string `json:"names"`
	Keywords []string `json:"keywords,omitempty"`
	Scopes   []string `json:"scopes,omitempty"`
	Contact  string   `json:"contact,omitempty"`
	Hidden   bool     `json:"hidden,omitempty"`
	// Unnamed is set if the metadata has no name for it, and Names holds only its host.
	Unnamed bool `json:"unnamed,omitempty"`
}

func listingOf(idp *metadata.IdP) listing {
	l := listing{
		Names: []string{idp.Name()}, Keywords: slices.Concat(idp.Keywords, idp.DomainHints), Scopes: idp.Scopes,
		Contact: idp.Contact, Hidden: idp.Hidden, Unnamed: idp.Unnamed(),
	}
	for _, name := range idp.Names {
		if !slices.Contains(l.Names, name.Text) {
			l.Names = append(l.Names, name.Text)
		}
	}
	switch {
	case idp.ErrorURL == "":
	case l.Contact == "":
		l.Contact = idp.ErrorURL
	default:
		l.Contact += " or see " + idp.ErrorURL
	}
	return l
}

// entry is an IdP in the source that wins it.
type entry struct {
	listing
	entityID   string
	federation *identity.Provider
}

// list brings the providers up to date with the stored metadata, if they are behind it.
func (s *Service) list(ctx context.Context) error {
	const behind = `FROM metadata_sources WHERE attempts <> listed_attempts`
	if needed, err := database.Exists(ctx, s.db, `SELECT 1 `+behind); err != nil || !needed {
		return err
	}
	return s.db.Exclusively(ctx, "federation members", func(ctx context.Context) error {
		seen := map[string]int64{}
		err := s.db.Each(ctx, func(row database.Row) error {
			var id string
			var attempts int64
			err := row.Scan(&id, &attempts)
			seen[id] = attempts
			return err
		}, `SELECT id, attempts `+behind)
		if err != nil {
			return err
		}
		changed, err := s.storeMembers(ctx)
		if changed > batchSize {
			debug.FreeOSMemory()
		}
		for id, attempts := range seen {
			if err == nil {
				err = s.db.Exec(ctx, `UPDATE metadata_sources SET listed_attempts = $2 WHERE id = $1`, id, attempts)
			}
		}
		return err
	})
}

func (s *Service) storeMembers(ctx context.Context) (changed int, err error) {
	ctx = database.ForRequest(ctx)
	entries, err := s.entries(ctx)
	if err != nil {
		return 0, err
	}
	holders, err := s.directory.DomainHolders(ctx)
	if err != nil {
		return 0, err
	}
	stored, err := s.directory.MemberDigests(ctx)
	if err != nil {
		return 0, err
	}
	members := slices.DeleteFunc(membersOf(entries, holders), func(member identity.Member) bool {
		id := identity.MemberID(member.EntityID)
		unchanged := stored[id] == member.Digest
		delete(stored, id)
		return unchanged
	})
	for gone := range slices.Chunk(slices.Sorted(maps.Keys(stored)), batchSize) {
		if err := s.directory.DisableMembers(ctx, gone); err != nil {
			return 0, err
		}
	}
	for batch := range slices.Chunk(members, batchSize) {
		if err := s.directory.StoreMembers(ctx, batch); err != nil {
			return 0, err
		}
	}
	if contested := slices.DeleteFunc(slices.Clone(members), func(m identity.Member) bool { return len(m.Contested) == 0 }); len(contested) > 0 {
		s.logger.Warn("some IdPs claim a scope that another holds or claims, and do not get it; domains_of decides",
			"idps", len(contested), "first", contested[0].EntityID, "scope", contested[0].Contested[0])
	}
	return len(members), nil
}

// entries returns each IdP once: from the earliest provider, and there from the
// earliest source, that has it unexpired. One that has expired everywhere stays,
// so that its people are told why they cannot sign in.
func (s *Service) entries(ctx context.Context) ([]entry, error) {
	type stored struct {
		entry
		federationID string
	}
	rows, err := database.All(ctx, s.db, func(row database.Row) (r stored, err error) {
		var described []byte
		if err := row.Scan(&r.entityID, &r.federationID, &described); err != nil {
			return r, err
		}
		err = json.Unmarshal(described, &r.listing)
		return r, err
	}, `SELECT e.entity_id, f.id, r.listing
		FROM metadata_sources s JOIN identity_providers f ON f.id = s.federation_id
		JOIN metadata_entities e ON e.copy_id = s.copy_id JOIN metadata_records r ON r.id = e.record_id
		WHERE f.enabled ORDER BY CASE WHEN e.valid_until <= $1 THEN 1 ELSE 0 END, f.position, s.position`, s.db.Now())
	if err != nil {
		return nil, err
	}
	var entries []entry
	taken := map[string]bool{}
	for _, r := range rows {
		if r.federation, err = s.directory.Provider(ctx, r.federationID); err != nil {
			return nil, err
		}
		if settings := r.federation.Settings.SAML; !taken[r.entityID] && settings != nil && settings.Allows(r.entityID) {
			taken[r.entityID] = true
			entries = append(entries, r.entry)
		}
	}
	return entries, nil
}

// membersOf settles the scopes. An IdP gets one that it holds already, or that is free and that it alone claims.
func membersOf(entries []entry, holders map[string]string) []identity.Member {
	claims, sizes := map[string]int{}, map[string]int{}
	for _, e := range entries {
		sizes[e.federation.ID]++
		for _, scope := range e.Scopes {
			claims[scope]++
		}
	}
	members := make([]identity.Member, len(entries))
	for i, e := range entries {
		m := identity.Member{
			EntityID: e.entityID, FederationID: e.federation.ID, Names: e.Names, Contact: e.Contact, Hidden: e.Hidden,
			Keywords: slices.Concat(e.Keywords, e.federation.Settings.SAML.DomainsOf[e.entityID]),
		}
		if e.Unnamed && sizes[e.federation.ID] == 1 {
			m.Names = []string{e.federation.Name}
		}
		id := identity.MemberID(e.entityID)
		for _, scope := range e.Scopes {
			if holder, held := holders[scope]; holder == id || !held && claims[scope] == 1 {
				m.Domains = append(m.Domains, scope)
			} else {
				m.Contested = append(m.Contested, scope)
			}
		}
		m.Digest = digestOf(m)
		members[i] = m
	}
	return members
}
