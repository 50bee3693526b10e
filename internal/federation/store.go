package federation

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// batchSize is how many IdPs one transaction writes. On SQLite a sign-in waits for one batch at most.
const batchSize = 100

// store writes a new copy of a source, swaps it in, and drops the old one.
func (s *Service) store(ctx context.Context, from source, set *metadata.Set) error {
	copyID := uuid.NewString()
	for batch := range slices.Chunk(set.IdPs, batchSize) {
		err := s.db.Write(ctx, func(tx *database.Tx) error {
			for i := range batch {
				if err := storeEntity(ctx, tx, from.id, copyID, &batch[i]); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	version, err := json.Marshal(set.Version)
	if err != nil {
		return err
	}
	// Counted with the swap, so that the list of providers follows even if this node now dies.
	err = s.db.Exec(ctx, `UPDATE metadata_sources SET copy_id = $2, version = $3, attempts = attempts + 1 WHERE id = $1`, from.id, copyID, string(version))
	if err != nil {
		return err
	}
	return errors.Join(
		s.db.Purge(ctx, "metadata_entities", "id", `source_id = $1 AND copy_id <> (SELECT copy_id FROM metadata_sources WHERE id = $1)`, from.id),
		s.db.Purge(ctx, "metadata_records", "id",
			`source_id = $1 AND NOT EXISTS (SELECT 1 FROM metadata_entities e WHERE e.record_id = metadata_records.id)`, from.id),
	)
}

func storeEntity(ctx context.Context, tx *database.Tx, sourceID, copyID string, idp *metadata.IdP) error {
	recordID := digestOf(sourceID, idp.Digest())
	record, recordErr := json.Marshal(idp)
	described, listingErr := json.Marshal(listingOf(idp))
	if err := errors.Join(recordErr, listingErr); err != nil {
		return err
	}
	err := tx.Exec(ctx, `INSERT INTO metadata_records (id, source_id, listing, record) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
		recordID, sourceID, string(described), string(record))
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `INSERT INTO metadata_entities (source_id, copy_id, entity_id, record_id, valid_until) VALUES ($1, $2, $3, $4, $5)`,
		sourceID, copyID, idp.EntityID, recordID, idp.ValidUntil)
}

func digestOf(parts ...any) string {
	encoded, _ := json.Marshal(parts) // They are strings, bytes and structs of them.
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:16])
}
