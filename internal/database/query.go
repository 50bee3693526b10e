package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unique"
)

// Reader is a DB, or a transaction on one.
type Reader interface {
	// Each calls visit for every row of a query. visit must not run a query itself.
	Each(ctx context.Context, visit func(Row) error, query string, args ...any) error
	// Get prepares a query for one row. Its Scan returns ErrNotFound if there is none.
	Get(ctx context.Context, query string, args ...any) Row
}

// Row is one row of a result. NULL scans into a string or a time as its zero value.
type Row interface {
	Scan(into ...any) error
}

// All returns what scan makes of each row of a query.
func All[T any](ctx context.Context, from Reader, scan func(Row) (T, error), query string, args ...any) ([]T, error) {
	var all []T
	err := from.Each(ctx, func(row Row) error {
		one, err := scan(row)
		all = append(all, one)
		return err
	}, query, args...)
	if err != nil {
		return nil, err
	}
	return all, nil
}

// Column returns the only column of a query.
func Column[T any](ctx context.Context, from Reader, query string, args ...any) ([]T, error) {
	return All(ctx, from, func(row Row) (value T, err error) {
		err = row.Scan(&value)
		return value, err
	}, query, args...)
}

// Exists reports whether a query has any row.
func Exists(ctx context.Context, from Reader, query string, args ...any) (bool, error) {
	var exists bool
	err := from.Get(ctx, "SELECT EXISTS ("+query+")", args...).Scan(&exists)
	return exists, err
}

// In returns "($1, $2, …)" and its arguments, for a query that has no others.
func In[T any](values []T) (string, []any) {
	if len(values) == 0 {
		return "(NULL)", nil
	}
	placeholders, args := make([]string, len(values)), make([]any, len(values))
	for i, value := range values {
		placeholders[i], args[i] = "$"+strconv.Itoa(i+1), value
	}
	return "(" + strings.Join(placeholders, ", ") + ")", args
}

// OrNull stores a zero value as NULL.
func OrNull[T comparable](value T) any {
	var zero T
	if value == zero {
		return nil
	}
	return value
}

type reader struct {
	db   *DB
	conn interface {
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	}
	// unhurried lifts operationTimeout, for work on a whole database, or that has a deadline of its own.
	unhurried bool
}

func (r reader) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	if r.unhurried {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, operationTimeout)
}

func (r reader) Each(ctx context.Context, visit func(Row) error, query string, args ...any) error {
	if _, pooled := r.conn.(*sql.DB); !pooled {
		// A transaction runs again as a whole, or not at all.
		return r.eachOnce(ctx, visit, query, args)
	}
	return r.db.feed.link.persist(ctx, func() (bool, error) {
		visited := false
		err := r.eachOnce(ctx, func(row Row) error {
			visited = true
			return visit(row)
		}, query, args)
		return !visited, err
	})
}

func (r reader) eachOnce(ctx context.Context, visit func(Row) error, query string, args []any) error {
	ctx, cancel := r.bound(ctx)
	defer cancel()
	r.db.queries.Add(1)
	rows, err := r.conn.QueryContext(ctx, query, storable(args)...)
	if err != nil {
		return r.db.explain(err)
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := visit(currentRow{rows}); err != nil {
			// A row fails to scan when the query is cut off under it.
			return errors.Join(err, r.db.explain(rows.Err()))
		}
	}
	return r.db.explain(rows.Err())
}

func (r reader) Get(ctx context.Context, query string, args ...any) Row {
	return scanFunc(func(into ...any) error {
		found := false
		err := r.Each(ctx, func(row Row) error {
			found = true
			return row.Scan(into...)
		}, query, args...)
		if err == nil && !found {
			return ErrNotFound
		}
		return err
	})
}

func (db *DB) explain(err error) error {
	if err == nil {
		return nil
	}
	if kind := db.dialect.classify(err); kind != nil {
		return fmt.Errorf("%w: %w", kind, err)
	}
	return fmt.Errorf("database: %w", err)
}

type scanFunc func(into ...any) error

func (f scanFunc) Scan(into ...any) error { return f(into...) }

type currentRow struct{ rows *sql.Rows }

func (r currentRow) Scan(into ...any) error {
	into = slices.Clone(into)
	for i, target := range into {
		switch target := target.(type) {
		case *time.Time:
			into[i] = (*storedTime)(target)
		case *string:
			into[i] = (*storedText)(target)
		}
	}
	return r.rows.Scan(into...)
}

// Common scans text that many rows have, such as a client's id, so that cached rows share one copy of it.
func Common(into *string) sql.Scanner { return (*commonText)(into) }

type commonText string

func (t *commonText) Scan(value any) error {
	err := (*storedText)(t).Scan(value)
	*t = commonText(unique.Make(string(*t)).Value())
	return err
}

type storedTime time.Time

func (t *storedTime) Scan(value any) error {
	var micros sql.NullInt64
	err := micros.Scan(value)
	*t = storedTime{}
	if micros.Valid {
		*t = storedTime(time.UnixMicro(micros.Int64).UTC())
	}
	return err
}

type storedText string

func (t *storedText) Scan(value any) error {
	if text, ok := value.(string); ok {
		*t = storedText(text)
		return nil
	}
	var text sql.NullString
	err := text.Scan(value)
	*t = storedText(text.String)
	return err
}

func storable(args []any) []any {
	args = slices.Clone(args)
	for i, arg := range args {
		switch arg := arg.(type) {
		case time.Time:
			args[i] = arg.UnixMicro()
			if arg.IsZero() {
				args[i] = nil
			}
		case []byte:
			if arg == nil {
				args[i] = nil
			}
		}
	}
	return args
}
