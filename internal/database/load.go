package database

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A statement to PostgreSQL carries rows until it has this many values, or bytes.
const (
	valuesPerInsert = 2000
	bytesPerInsert  = 1 << 20
)

// Loader fills the tables of a Replacement. No trigger fires, and the order of tables and rows is free.
type Loader struct {
	// Data is the tables to fill.
	Data []Table

	tx      *Tx
	table   string
	columns []string
	pending []any
	bytes   int
}

// Begin names the table and columns of the rows that follow. lastSerial is Snapshot.LastSerial.
func (l *Loader) Begin(ctx context.Context, name string, columns []string, lastSerial int64) error {
	if err := l.flush(ctx); err != nil {
		return err
	}
	at := slices.IndexFunc(l.Data, func(table Table) bool { return table.Name == name })
	if at < 0 {
		return fmt.Errorf("the schema has no table %q", name)
	}
	table := l.Data[at]
	if !slices.Equal(slices.Sorted(slices.Values(columns)), slices.Sorted(slices.Values(table.Columns))) {
		return fmt.Errorf("the table %s has the columns %v, where its schema has %v", name, columns, table.Columns)
	}
	l.table, l.columns = name, columns
	// A migration may have put rows there, which the copy has too.
	if err := l.tx.Exec(ctx, `DELETE FROM `+Quote(name)); err != nil || !table.Serial || lastSerial < 1 {
		return err
	}
	if l.tx.db.dialect.isPostgres() {
		return l.tx.Exec(ctx, `SELECT setval(pg_get_serial_sequence($1, $2), $3)`, Quote(name), table.Key[0], lastSerial)
	}
	if err := l.tx.Exec(ctx, `DELETE FROM sqlite_sequence WHERE name = $1`, name); err != nil {
		return err
	}
	return l.tx.Exec(ctx, `INSERT INTO sqlite_sequence (name, seq) VALUES ($1, $2)`, name, lastSerial)
}

// Add stores a row, of values such as Snapshot.Rows gives.
func (l *Loader) Add(ctx context.Context, values []any) error {
	if len(values) != len(l.columns) {
		return fmt.Errorf("a row of %s has %d values for %d columns", l.table, len(values), len(l.columns))
	}
	for _, value := range values {
		switch value := value.(type) {
		case string:
			l.bytes += len(value)
		case []byte:
			l.bytes += len(value)
		}
	}
	l.pending = append(l.pending, values...)
	// SQLite has no round trip to save, and keeps the one statement prepared.
	if l.tx.db.dialect.isPostgres() && len(l.pending) < valuesPerInsert && l.bytes < bytesPerInsert {
		return nil
	}
	return l.flush(ctx)
}

func (l *Loader) flush(ctx context.Context) error {
	if len(l.pending) == 0 {
		return nil
	}
	var statement strings.Builder
	statement.WriteString(`INSERT INTO ` + Quote(l.table) + ` (` + Quote(l.columns...) + `) VALUES (`)
	for i := range l.pending {
		switch {
		case i == 0:
		case i%len(l.columns) == 0:
			statement.WriteString("), (")
		default:
			statement.WriteString(", ")
		}
		statement.WriteString("$" + strconv.Itoa(i+1))
	}
	if err := l.tx.Exec(ctx, statement.String()+")", l.pending...); err != nil {
		return fmt.Errorf("cannot store a row of %s: %w", l.table, err)
	}
	l.pending, l.bytes = l.pending[:0], 0
	return nil
}
