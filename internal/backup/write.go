package backup

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// ErrNothingToCopy is a database that no Lanyard has served from.
var ErrNothingToCopy = errors.New("there is nothing to back up")

// nodesMigration is the one that made the table of serving nodes.
const nodesMigration = 6

// Make writes a backup to a new file while the service runs, and checks it by
// restoring it to a scratch database beside that file. It writes nothing to the
// site's database, which may be at an earlier schema than this release's.
//
// A copy that fails its check is kept under another name: it may be all there is.
func Make(ctx context.Context, c *config.Config, from database.Options, path string) (Report, error) {
	if _, err := os.Lstat(path); err == nil {
		return Report{}, fmt.Errorf("%s exists, and a backup replaces nothing; give another name", path)
	}
	if _, err := os.Stat(from.SQLitePath); from.PostgresURL == "" && errors.Is(err, os.ErrNotExist) {
		return Report{}, fmt.Errorf("%w: there is no %s", ErrNothingToCopy, from.SQLitePath)
	}
	folder := filepath.Dir(path)
	draft, err := os.CreateTemp(folder, ".lanyard-backup-*")
	if err != nil {
		return Report{}, fmt.Errorf("cannot write to %s: %w", folder, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	master, foreign, err := Write(ctx, c, from, draft)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return Report{}, err
	}

	defer database.SyncFolder(folder)
	report, err := rehearse(ctx, draft.Name(), folder, [][]byte{master})
	if err = errors.Join(err, report.Sealed.Err()); err != nil {
		path += ".unchecked"
		err = fmt.Errorf("the copy failed its check, and is kept as %s: %w", path, err)
	}
	report.Foreign = foreign
	return report, errors.Join(err, os.Rename(draft.Name(), path))
}

// Write is the copying in Make, without the check. It returns the master key in use, and the tables that it left out.
func Write(ctx context.Context, c *config.Config, from database.Options, to io.Writer) (master []byte, foreign []string, err error) {
	db, err := database.Open(ctx, from)
	if err != nil {
		return nil, nil, err
	}
	err = db.Snapshot(ctx, func(snapshot *database.Snapshot) (err error) {
		if len(snapshot.Versions) == 0 {
			return fmt.Errorf("%w: the %s database is empty", ErrNothingToCopy, db.Name())
		}
		if master, err = keyring.MastersOf(c).MasterInUse(ctx, snapshot); err != nil {
			return err
		}
		var serving []keyring.ServingNode
		if slices.Contains(snapshot.Versions, nodesMigration) {
			if serving, err = keyring.ServingNodes(ctx, snapshot, db.Now()); err != nil {
				return err
			}
		}
		foreign = snapshot.Foreign
		return writeLines(ctx, snapshot, master, to, Header{
			Format: formatName, Version: formatVersion, MadeAt: db.Now().UTC(), Issuer: c.Issuer, Database: db.Name(),
			Migrations: snapshot.Versions, Master: keyring.Fingerprint(master), Serving: len(serving),
		})
	})
	return master, foreign, errors.Join(err, db.Close())
}

func writeLines(ctx context.Context, snapshot *database.Snapshot, master []byte, to io.Writer, header Header) error {
	packed, mac := gzip.NewWriter(to), newMAC(master)
	lines := json.NewEncoder(io.MultiWriter(packed, mac))
	if err := lines.Encode(header); err != nil {
		return err
	}
	for _, table := range snapshot.Data {
		last, err := snapshot.LastSerial(ctx, table)
		if err == nil {
			err = lines.Encode(marker{Table: table.Name, Columns: table.Columns, LastSerial: last})
		}
		if err == nil {
			err = snapshot.Rows(ctx, table, func(values []any) error { return lines.Encode(encodeRow(values)) })
		}
		if err != nil {
			return fmt.Errorf("cannot copy %s: %w", table.Name, err)
		}
	}
	return errors.Join(lines.Encode(marker{MAC: mac.Sum(nil)}), packed.Close())
}
