package federation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
)

// maxReached is the most IdPs that a check calls on. A whole federation has thousands, some always down.
const maxReached = 5

// Check reads and verifies every source afresh, and stores nothing. The notes say what it found.
func Check(ctx context.Context, settings *config.SAML, callback string) (notes []string, err error) {
	const maxNotices = 10
	var sets [][]metadata.IdP
	for _, source := range settings.Metadata {
		set, loadErr := metadata.Load(ctx, source, loadOptions(settings))
		if err = errors.Join(err, loadErr); loadErr != nil {
			continue
		}
		sets = append(sets, set.IdPs)
		notes = append(notes, fmt.Sprintf("%s: IdPs %d, notices %d", source.Location(), len(set.IdPs), len(set.Notices)))
		for _, notice := range set.Notices[:min(len(set.Notices), maxNotices)] {
			notes = append(notes, "  "+notice.String())
		}
	}
	idps := metadata.Merge(sets...)
	switch {
	case err != nil:
		return notes, err
	case len(idps) == 0:
		return notes, errors.New("the metadata has no IdP that is both usable and allowed")
	}
	for _, named := range slices.Concat(settings.Allow, slices.Sorted(maps.Keys(settings.DomainsOf))) {
		if !slices.ContainsFunc(idps, func(idp metadata.IdP) bool { return idp.EntityID == named }) {
			notes = append(notes, named+" is in the settings, but not among the IdPs")
		}
	}
	if len(idps) > maxReached {
		return notes, nil
	}
	return notes, reach(ctx, *settings, callback, idps)
}

func reach(ctx context.Context, settings config.SAML, callback string, idps []metadata.IdP) error {
	if len(settings.Keys) == 0 {
		// Nothing is signed with it.
		pair, err := saml.GenerateKeyPair("check", time.Now())
		if err != nil {
			return err
		}
		settings.Keys = []config.SAMLKeyPair{pair}
	}
	sp, err := saml.NewServiceProvider(settings, callback)
	if err != nil {
		return err
	}
	var failures []error
	for _, idp := range idps {
		if err := saml.New(saml.Options{ServiceProvider: sp, IdP: idp}).Check(ctx); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", idp.EntityID, err))
		}
	}
	return errors.Join(failures...)
}
