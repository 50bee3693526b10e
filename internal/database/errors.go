package database

import "errors"

var (
	// ErrNotFound is a query for one row that found none.
	ErrNotFound = errors.New("not found")
	// ErrConstraint is a write that the schema refused: a duplicate, or a row
	// that would rest on something that has gone.
	ErrConstraint = errors.New("refused by a database rule")
	// ErrUnavailable is a database that cannot answer now, and may later.
	ErrUnavailable = errors.New("the database is unavailable")

	// errConflict is a transaction that lost to another, and is safe to run again.
	errConflict = errors.New("transaction conflict")
)
