package keyring

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// resealBatch is small enough that other writers never wait long.
const resealBatch = 100

// ErrUnreadable is a sealed value that no column key opens.
var ErrUnreadable = errors.New("some sealed values do not open")

// SealedColumn is a column of values that Seal made.
type SealedColumn struct {
	Table database.Table
	Name  string
}

// SealedColumns finds them in the schema, and refuses one that could not be re-sealed.
func SealedColumns(ctx context.Context, from database.Catalog) ([]SealedColumn, error) {
	tables, err := from.Tables(ctx)
	var columns []SealedColumn
	for _, table := range tables {
		for _, name := range table.Columns {
			// The working keys themselves are under the master key.
			if !strings.HasPrefix(name, "sealed_") || table.Name == "working_keys" {
				continue
			}
			if len(table.Key) == 0 || table.Types[name] != "bytea" {
				return nil, fmt.Errorf("%s.%s cannot be re-sealed: it must be BYTEA, in a table with a primary key", table.Name, name)
			}
			columns = append(columns, SealedColumn{table, name})
		}
	}
	return columns, err
}

type sealedRow struct {
	key    []any
	sealed []byte
}

// Tally counts sealed values.
type Tally struct {
	Opened, unreadable int
	// first says where the first unreadable value is.
	first string
}

func (t *Tally) note(column SealedColumn, row sealedRow, failure error) {
	if failure == nil {
		t.Opened++
	} else if t.unreadable++; t.first == "" {
		t.first = fmt.Sprintf("%s.%s in the row %v (%v)", column.Table.Name, column.Name, row.key, failure)
	}
}

// Err is nil if every value opened.
func (t Tally) Err() error {
	if t.unreadable == 0 {
		return nil
	}
	return fmt.Errorf("%w: %d in all, first %s", ErrUnreadable, t.unreadable, t.first)
}

// eachBatch visits every sealed value that is not under one key. No key has the id zero.
func eachBatch(ctx context.Context, from database.Catalog, exceptKeyID uint32, visit func(SealedColumn, []sealedRow) error) error {
	columns, err := SealedColumns(ctx, from)
	if err != nil {
		return err
	}
	for _, column := range columns {
		for after := []any(nil); ; {
			rows, err := column.batch(ctx, from, exceptKeyID, after)
			if err == nil && len(rows) > 0 {
				err = visit(column, rows)
			}
			if err != nil {
				return fmt.Errorf("%s.%s: %w", column.Table.Name, column.Name, err)
			}
			if len(rows) < resealBatch {
				break
			}
			after = rows[len(rows)-1].key
		}
	}
	return nil
}

func (c SealedColumn) batch(ctx context.Context, from database.Reader, exceptKeyID uint32, after []any) ([]sealedRow, error) {
	key, name, onward := database.Quote(c.Table.Key...), database.Quote(c.Name), ""
	if after != nil {
		placeholders, _ := database.In(after)
		onward = ` AND (` + key + `) > ` + placeholders
	}
	return database.All(ctx, from, func(row database.Row) (sealedRow, error) {
		values, err := database.ScanValues(row, len(c.Table.Key)+1)
		sealed, _ := values[0].([]byte) // Anything else fails to open.
		return sealedRow{key: values[1:], sealed: sealed}, err
	}, fmt.Sprintf(`SELECT %[1]s, %[2]s FROM %[3]s
		WHERE %[1]s IS NOT NULL AND substr(%[1]s, 1, %[4]d) IS DISTINCT FROM $%[5]d%[6]s ORDER BY %[2]s LIMIT %[7]d`,
		name, key, database.Quote(c.Table.Name), keyIDSize, len(after)+1, onward, resealBatch), append(after, sealedPrefix(exceptKeyID))...)
}

// replace leaves alone a value that someone has written since it was read.
func (c SealedColumn) replace(ctx context.Context, tx *database.Tx, row sealedRow, sealed []byte) error {
	placeholders, args := database.In(row.key)
	return tx.Exec(ctx, fmt.Sprintf(`UPDATE %[1]s SET %[2]s = $%[5]d WHERE (%[3]s) = %[4]s AND %[2]s = $%[6]d`,
		database.Quote(c.Table.Name), database.Quote(c.Name), database.Quote(c.Table.Key...), placeholders, len(args)+1, len(args)+2),
		append(args, sealed, row.sealed)...)
}

// Reseal moves every sealed value to the column key in use, and returns how many
// it moved. It can be interrupted and repeated. One that does not open is passed
// over, and reported at the end.
func (k *Keyring) Reseal(ctx context.Context) (int, error) {
	if err := k.db.Refresh(ctx); err != nil {
		return 0, err
	}
	var tally Tally
	err := eachBatch(ctx, k.db, k.keys.Load().columnKeyID, func(column SealedColumn, rows []sealedRow) error {
		if err := k.db.Refresh(ctx); err != nil {
			return err
		}
		set, resealed := k.keys.Load(), make([][]byte, len(rows))
		for i, row := range rows {
			tag, plain, err := set.open(row.sealed)
			if tally.note(column, row, err); err == nil {
				resealed[i] = set.seal(tag, plain)
			}
		}
		return k.db.Write(ctx, func(tx *database.Tx) error {
			for i, row := range rows {
				if resealed[i] == nil {
					continue
				}
				if err := column.replace(ctx, tx, row, resealed[i]); err != nil {
					return err
				}
			}
			return nil
		})
	})
	return tally.Opened, errors.Join(err, tally.Err())
}

// Adopt opens a restored database's working keys and every sealed value in it,
// and moves the keys from the backup's master key to the site's.
func Adopt(ctx context.Context, tx *database.Tx, backupMaster, siteMaster []byte) (tally Tally, err error) {
	e, err := (&Masters{held: [][]byte{backupMaster}}).beginEditing(ctx, tx)
	if err != nil {
		return tally, err
	}
	set, err := newKeySet(e.keys, e.master, nil)
	if err != nil {
		return tally, err
	}
	err = eachBatch(ctx, tx, 0, func(column SealedColumn, rows []sealedRow) error {
		for _, row := range rows {
			_, _, err := set.open(row.sealed)
			tally.note(column, row, err)
		}
		return nil
	})
	if err != nil {
		return tally, err
	}
	return tally, e.rewrap(ctx, siteMaster)
}
