package identity

import (
	"context"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// What an import needs in order to write identities as a sign-in would have.

// LockStructure keeps anyone else from giving out a username or changing a link until the transaction ends.
func LockStructure(ctx context.Context, tx *database.Tx) error { return tx.Lock(ctx, structureLock) }

// CheckUsername says why nobody could have a username, if that is so.
func CheckUsername(username string) error { return checkUsername(username) }

// CheckSubject says why no sign-in could bring a subject, if that is so.
func CheckSubject(subject connector.Subject) error {
	if unusableSubject(subject) {
		return fmt.Errorf("a subject is text of 1 to %d bytes", maxSubjectBytes)
	}
	return nil
}

// ProfileText returns a part of a profile as it is stored. It refuses what a sign-in would cut short.
func ProfileText(text string) (string, error) {
	if utf8.RuneCountInString(text) > maxProfileRunes {
		return "", fmt.Errorf("it is longer than the limit of %d characters", maxProfileRunes)
	}
	return strings.TrimSpace(oneLine(text)), nil
}

// SealProfile returns an identity's sealed_profile, which is nil for an empty profile.
func (d *Directory) SealProfile(id string, profile Profile) ([]byte, error) {
	if profile == (Profile{}) {
		return nil, nil
	}
	return d.keys.Seal(profilePlace(id), profile)
}

// UnsealProfile reverses SealProfile.
func (d *Directory) UnsealProfile(id string, sealed []byte) (profile Profile, err error) {
	err = d.keys.Unseal(profilePlace(id), sealed, &profile)
	return profile, err
}

// ProviderNames maps the slug, in lower case, and any entity ID of every provider to its id.
func (d *Directory) ProviderNames(ctx context.Context) (map[string]string, error) {
	return pairs(ctx, d.db, `
		SELECT slug, id FROM identity_providers UNION ALL SELECT entity_id, id FROM identity_providers WHERE entity_id IS NOT NULL`)
}
