package database

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	noServerTimeouts = `SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0`

	thisSchema = `(SELECT oid FROM pg_namespace WHERE nspname = current_schema())`

	// Both kinds of statement need only the tables' owner, not a superuser. Adding a foreign key back checks every row.
	suspendPostgresRules = `
		SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
			format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
		FROM (SELECT * FROM pg_constraint WHERE contype = 'f' AND connamespace = ` + thisSchema + ` ORDER BY oid) in_order_of_firing
		UNION ALL
		SELECT DISTINCT format('ALTER TABLE %s DISABLE TRIGGER USER', tgrelid::regclass), format('ALTER TABLE %s ENABLE TRIGGER USER', tgrelid::regclass)
		FROM pg_trigger JOIN pg_class t ON t.oid = tgrelid WHERE NOT tgisinternal AND relnamespace = ` + thisSchema

	// postgresObjects leaves out what extensions have made.
	postgresObjects = `
		SELECT name FROM (
			SELECT tableoid AS class, oid, CASE relkind WHEN 'v' THEN 'VIEW ' ELSE 'TABLE ' END || oid::regclass AS name
			FROM pg_class WHERE relkind IN ('r', 'v') AND relnamespace = ` + thisSchema + `
			UNION ALL
			SELECT tableoid, oid, 'ROUTINE ' || oid::regprocedure FROM pg_proc WHERE pronamespace = ` + thisSchema + `) objects
		WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = class AND objid = objects.oid AND deptype = 'e')`
)

// replacePostgres is one transaction, since PostgreSQL can roll back changes of schema.
func replacePostgres(ctx context.Context, options Options, r Replacement) (kept string, err error) {
	db, err := openUnhurried(ctx, options)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	err = db.writeOnce(ctx, func(tx *Tx) (err error) {
		// A table with deferred triggers pending cannot be altered, as the next migration may do.
		if err := tx.Exec(ctx, noServerTimeouts+`; SET CONSTRAINTS ALL IMMEDIATE`); err != nil {
			return err
		}
		if err := requireAlone(ctx, tx); err != nil {
			return err
		}
		if kept, err = setAside(ctx, tx, r.Overwrite); err != nil {
			return err
		}
		if err := r.fill(ctx, tx, suspendPostgresRules); err != nil {
			return err
		}
		if err := r.finish(ctx, tx); err != nil {
			return err
		}
		return analyze(ctx, tx)
	})
	if err != nil {
		return "", err
	}
	return kept, nil
}

// requireAlone looks for a while, because a connection lingers for a moment after its process has closed it.
func requireAlone(ctx context.Context, tx *Tx) error {
	for looks := 1; ; looks++ {
		var others int
		err := tx.Get(ctx, `
			SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
				AND application_name IN ('lanyard', current_setting('application_name'))`).Scan(&others)
		if err != nil || others == 0 {
			return err
		}
		if looks == 20 {
			return fmt.Errorf("%w: Lanyard has %d other connections to it", ErrInService, others)
		}
		if err := errors.Join(pause(ctx, 100*time.Millisecond), tx.Exec(ctx, `SELECT pg_stat_clear_snapshot()`)); err != nil {
			return err
		}
	}
}

func setAside(ctx context.Context, tx *Tx, allowed bool) (schema string, err error) {
	objects, err := Column[string](ctx, tx, postgresObjects)
	switch {
	case err != nil || len(objects) == 0:
		return "", err
	case !allowed:
		return "", ErrOccupied
	}
	schema = "lanyard_replaced_" + strings.ReplaceAll(timestamp(), ".", "_")
	script := `CREATE SCHEMA ` + schema
	for _, object := range objects {
		script += `; ALTER ` + object + ` SET SCHEMA ` + schema
	}
	return schema, tx.Exec(ctx, script)
}

// analyze spares the first requests a planner that takes every table to be empty.
func analyze(ctx context.Context, tx *Tx) error {
	tables, err := tx.Tables(ctx)
	if err != nil {
		return err
	}
	var filled []string
	for _, table := range tables {
		if isData(table.Name) {
			filled = append(filled, table.Name)
		}
	}
	return tx.Exec(ctx, `ANALYZE `+Quote(filled...))
}
