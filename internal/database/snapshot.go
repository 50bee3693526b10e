package database

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
)

var createsTable = regexp.MustCompile(`(?i)(?:CREATE\s+TABLE(?:\s+IF\s+NOT\s+EXISTS)?|RENAME\s+TO)\s+"?(\w+)`)

// Snapshot is a whole database as it was at one moment. Writers do not wait for it.
type Snapshot struct {
	reader
	// Versions are the migrations that have been applied; none if the database is empty.
	Versions []int64
	// Data is the tables that a copy needs.
	Data []Table
	// Foreign names the tables that no migration made.
	Foreign []string
}

// Snapshot calls read with a Snapshot, which is good until read returns.
func (db *DB) Snapshot(ctx context.Context, read func(*Snapshot) error) error {
	var options sql.TxOptions
	if db.dialect.isPostgres() {
		options = sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}
	}
	tx, err := db.reads.BeginTx(ctx, &options)
	if err != nil {
		return db.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	if db.dialect.isPostgres() {
		if _, err := tx.ExecContext(ctx, noServerTimeouts); err != nil {
			return db.explain(err)
		}
	}
	s := &Snapshot{reader: reader{db: db, conn: tx, unhurried: true}}
	if err := s.describe(ctx); err != nil {
		return err
	}
	return read(s)
}

func (s *Snapshot) describe(ctx context.Context) (err error) {
	if s.Versions, err = s.appliedVersions(ctx); err != nil {
		return err
	}
	applied, _, err := s.db.dialect.splitMigrations(s.Versions)
	if err != nil {
		return fmt.Errorf("cannot copy the database: %w", err)
	}
	ours := map[string]bool{}
	for _, m := range applied {
		for _, match := range createsTable.FindAllStringSubmatch(m.script, -1) {
			ours[match[1]] = true
		}
	}
	tables, err := s.Tables(ctx)
	for _, table := range tables {
		switch {
		case !isData(table.Name):
		case ours[table.Name]:
			s.Data = append(s.Data, table)
		default:
			s.Foreign = append(s.Foreign, table.Name)
		}
	}
	return err
}

// Rows visits a table's rows. A value is nil, a bool, an int64, a float64, a string or a []byte, on either database.
func (s *Snapshot) Rows(ctx context.Context, table Table, visit func(values []any) error) error {
	return s.Each(ctx, func(row Row) error {
		values, err := ScanValues(row, len(table.Columns))
		if err != nil {
			return err
		}
		for i, value := range values {
			switch value := value.(type) {
			case int64:
				if table.Types[table.Columns[i]] == "boolean" {
					values[i] = value != 0
				}
			case []byte:
				if value == nil {
					values[i] = []byte{}
				}
			}
		}
		return visit(values)
	}, `SELECT `+Quote(table.Columns...)+` FROM `+Quote(table.Name))
}

// LastSerial returns the highest key that a table has given out, even to a row since deleted.
func (s *Snapshot) LastSerial(ctx context.Context, table Table) (last int64, err error) {
	switch {
	case !table.Serial:
	case s.db.dialect.isPostgres():
		err = s.Get(ctx, `SELECT coalesce(pg_sequence_last_value(pg_get_serial_sequence($1, $2)), 0)`, Quote(table.Name), table.Key[0]).Scan(&last)
	default:
		err = s.Get(ctx, `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = $1`, table.Name).Scan(&last)
	}
	return last, err
}
