package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// Restored is recorded in the database that a restore makes.
const Restored audit.Action = "backup.restored"

// credentials is the tables behind every token, cookie, code and link that has
// been handed out. Foreign keys and triggers take what rests on them.
var credentials = []string{"grants", "codes", "sessions", "flows", "tickets", "mailed_codes", "group_invitations"}

// Report is what was found in a backup.
type Report struct {
	Header
	// Rows counts them by table.
	Rows   map[string]int
	Sealed keyring.Tally
	// Foreign names the tables that Make left out, because they are not Lanyard's.
	Foreign []string
	// Kept names the file or schema that has what Restore replaced.
	Kept string
}

// Options are the choices in a restore.
type Options struct {
	// MasterKey is the key that the backup was made under, if the site no longer has that one.
	MasterKey []byte
	// Overwrite allows a database that is not empty.
	Overwrite bool
	// EndTokens signs everybody out, so that no revoked token comes back to life.
	EndTokens bool
	// KeepSchema only loads the rows, and leaves the schema as it is in the backup.
	KeepSchema bool
}

// Restore replaces a site's database with a backup, or fails and leaves it as it was.
func Restore(ctx context.Context, c *config.Config, to database.Options, path string, options Options) (Report, error) {
	own, all, err := mastersFor(c, options.MasterKey)
	if err != nil {
		return Report{}, err
	}
	a, err := open(ctx, path, all)
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = a.file.Close() }()
	if len(own) > 0 {
		return a.restore(ctx, to, own[0], options)
	}
	// On a new machine the backup's key becomes the site's.
	report, err := a.restore(ctx, to, a.master, options)
	if err == nil {
		_, err = keyring.WriteMasterKeyFile(keyring.MasterKeyPath(c), a.master)
	}
	return report, err
}

// Check restores a backup to a scratch database in the system's temporary folder. masterKey may be nil.
func Check(ctx context.Context, c *config.Config, path string, masterKey []byte) (Report, error) {
	_, all, err := mastersFor(c, masterKey)
	if err != nil {
		return Report{}, err
	}
	report, err := rehearse(ctx, path, "", all)
	return report, errors.Join(err, report.Sealed.Err())
}

func mastersFor(c *config.Config, extra []byte) (own, all [][]byte, err error) {
	own, err = keyring.MastersOf(c).Load()
	switch {
	case extra != nil:
		return own, append([][]byte{extra}, own...), err
	case err == nil && len(own) == 0:
		err = fmt.Errorf("a backup opens only with its master key, and there is none: set master_key, put it at %s, or give --master-key-file",
			keyring.MasterKeyPath(c))
	}
	return own, own, err
}

func rehearse(ctx context.Context, path, within string, masters [][]byte) (Report, error) {
	a, err := open(ctx, path, masters)
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = a.file.Close() }()
	scratch, err := os.MkdirTemp(within, ".lanyard-check-*")
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	return a.restore(ctx, database.Options{SQLitePath: filepath.Join(scratch, "lanyard.db")}, a.master, Options{})
}

func (a *archive) restore(ctx context.Context, to database.Options, siteMaster []byte, options Options) (report Report, err error) {
	report = Report{Header: a.header, Rows: map[string]int{}}
	replacement := database.Replacement{
		Versions: a.header.Migrations, Overwrite: options.Overwrite,
		Fill: func(loader *database.Loader) error { return a.load(ctx, loader, report.Rows) },
	}
	if !options.KeepSchema {
		replacement.Finish = func(tx *database.Tx) (err error) {
			if report.Sealed, err = keyring.Adopt(ctx, tx, a.master, siteMaster); err != nil {
				return err
			}
			return a.conclude(ctx, tx, options.EndTokens)
		}
	}
	report.Kept, err = database.Replace(ctx, to, replacement)
	if errors.Is(err, database.ErrNewerSchema) {
		err = fmt.Errorf("cannot use %s: %w", a.file.Name(), err)
	}
	return report, err
}

// load checks the HMAC again as it goes, in case the file has changed since it was opened.
func (a *archive) load(ctx context.Context, loader *database.Loader, rows map[string]int) error {
	var table marker
	err := a.each(ctx, func(line []byte) error {
		if len(line) > 0 && line[0] == '[' {
			values, err := decodeRow(line)
			if err != nil {
				return err
			}
			rows[table.Table]++
			return loader.Add(ctx, values)
		}
		table = marker{}
		if err := json.Unmarshal(line, &table); err != nil {
			return err
		}
		rows[table.Table] = 0
		return loader.Begin(ctx, table.Table, table.Columns, table.LastSerial)
	})
	if err != nil {
		return err
	}
	for _, wanted := range loader.Data {
		if _, found := rows[wanted.Name]; !found {
			return fmt.Errorf("the backup lacks the table %s", wanted.Name)
		}
	}
	return nil
}

func (a *archive) conclude(ctx context.Context, tx *database.Tx, endTokens bool) error {
	detail := "the backup of " + a.header.MadeAt.Format(time.RFC3339)
	if endTokens {
		detail += ", with all tokens ended"
		for _, table := range credentials {
			if err := tx.Exec(ctx, `DELETE FROM `+table); err != nil {
				return err
			}
		}
	}
	return audit.Record(ctx, tx, audit.Event{Action: Restored, Detail: detail})
}
