package database

import (
	"context"
	"maps"
	"slices"
	"strings"
)

const sqliteColumns = `
	SELECT t.name, c.name, c.type, c.pk, c.pk = 1 AND t.sql LIKE '%PRIMARY KEY AUTOINCREMENT%'
	FROM sqlite_master t, pragma_table_info(t.name) c
	WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite!_%' ESCAPE '!'
	ORDER BY t.name, c.cid`

const postgresColumns = `
	SELECT t.relname, c.attname, format_type(c.atttypid, NULL), coalesce(array_position(k.conkey, c.attnum), 0), c.attidentity <> ''
	FROM pg_class t
		JOIN pg_attribute c ON c.attrelid = t.oid AND c.attnum > 0 AND NOT c.attisdropped AND c.attgenerated = ''
		LEFT JOIN pg_constraint k ON k.conrelid = t.oid AND k.contype = 'p'
	WHERE t.relkind = 'r' AND t.relnamespace = ` + thisSchema + `
		AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e')
	ORDER BY t.relname, c.attnum`

// Catalog is a Reader that can say what tables there are.
type Catalog interface {
	Reader
	Tables(ctx context.Context) ([]Table, error)
}

// Table describes a table as the database has it.
type Table struct {
	Name    string
	Columns []string
	// Types gives each column's type in lower case, such as "bytea".
	Types map[string]string
	// Key is the columns of the primary key.
	Key []string
	// Serial is set if the key is a SERIAL_KEY.
	Serial bool
}

// Tables lists every table, by name.
func (r reader) Tables(ctx context.Context) ([]Table, error) {
	var tables []Table
	var key map[int]string
	err := r.Each(ctx, func(row Row) error {
		var name, column, kind string
		var place int
		var serial bool
		if err := row.Scan(&name, &column, &kind, &place, &serial); err != nil {
			return err
		}
		if len(tables) == 0 || tables[len(tables)-1].Name != name {
			tables, key = append(tables, Table{Name: name, Types: map[string]string{}}), map[int]string{}
		}
		table := &tables[len(tables)-1]
		table.Columns, table.Types[column], table.Serial = append(table.Columns, column), strings.ToLower(kind), table.Serial || serial
		if place > 0 {
			key[place], table.Key = column, nil
			for _, place := range slices.Sorted(maps.Keys(key)) {
				table.Key = append(table.Key, key[place])
			}
		}
		return nil
	}, r.db.dialect.columns)
	return tables, err
}

// Quote spells names of tables or columns for a statement, with commas between them.
func Quote(names ...string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return strings.Join(quoted, ", ")
}

// ScanValues returns a row of n columns as the driver gives them.
func ScanValues(row Row, n int) ([]any, error) {
	values, into := make([]any, n), make([]any, n)
	for i := range values {
		into[i] = &values[i]
	}
	return values, row.Scan(into...)
}

// isData is false for the tables that describe one database and its running
// nodes, which mean nothing in a copy. A copy's change feed starts afresh, with a
// stamp that no node has seen, so no cache can outlive a restore.
func isData(table string) bool {
	return !slices.Contains([]string{migrationTable, "changes", "leases", "nodes"}, table)
}
