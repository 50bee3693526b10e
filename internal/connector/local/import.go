package local

import (
	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// NewImported returns the id and the sealed_profile of a row of local_accounts. The id is also its subject.
func NewImported(keys *keyring.Keyring, profile Profile) (id string, sealed []byte, err error) {
	id = uuid.NewString()
	sealed, err = keys.Seal(profilePlace(id), profile)
	return id, sealed, err
}
