package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"slices"
	"strconv"
	"strings"
)

// Workbench is one connection, kept for work on whole tables. Its statements
// have no time limit, and its temporary tables go with it, even in a crash.
//
// On SQLite it is this process's only writer, so it is for a command and not for
// the service. Other processes wait for it only during Write.
type Workbench struct {
	db   *DB
	conn *sql.Conn
	// on is the connection, or during Write its transaction.
	on interface {
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	}
}

// AtWorkbench lends work a Workbench.
func (db *DB) AtWorkbench(ctx context.Context, work func(*Workbench) error) error {
	conn, err := db.writes.Conn(ctx)
	if err != nil {
		return db.explain(err)
	}
	// Calling it bad closes the connection, so that its tables and settings never reach the pool.
	defer func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }()

	w := &Workbench{db: db, conn: conn, on: conn}
	settings := []string{`PRAGMA temp_store = FILE`, `PRAGMA cache_size = -49152`, `PRAGMA temp.cache_size = -16384`}
	if w.db.dialect.isPostgres() {
		settings = []string{`SET statement_timeout = 0`, `SET work_mem = '32MB'`, `SET jit = off`}
	}
	if err := w.ExecAll(ctx, settings...); err != nil {
		return err
	}
	return work(w)
}

// Exec runs a statement. Outside Write it may change only temporary tables.
func (w *Workbench) Exec(ctx context.Context, statement string, args ...any) error {
	w.db.queries.Add(1)
	_, err := w.on.ExecContext(ctx, statement, storable(args)...)
	return w.db.explain(err)
}

// ExecAll runs statements that have no arguments, in order.
func (w *Workbench) ExecAll(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if err := w.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// Each calls visit for every row of a query. visit must not use the Workbench.
func (w *Workbench) Each(ctx context.Context, visit func(Row) error, query string, args ...any) error {
	return reader{db: w.db, conn: w.on, unhurried: true}.Each(ctx, visit, query, args...)
}

// Load adds rows, each with every column, to a temporary table.
func (w *Workbench) Load(ctx context.Context, table string, rows [][]any) error {
	if w.db.dialect.isPostgres() {
		const rowsPerRoundTrip = 500
		return w.insert(ctx, table, rows, rowsPerRoundTrip)
	}
	// Unlike our BEGIN, a savepoint locks only the file that it comes to write.
	if err := w.Exec(ctx, `SAVEPOINT loading`); err != nil {
		return err
	}
	// The driver binds arguments in quadratic time, and starts a goroutine for each statement that can be cancelled.
	if err := w.insert(context.WithoutCancel(ctx), table, rows, 1); err != nil {
		return err
	}
	return w.Exec(ctx, `RELEASE loading`)
}

func (w *Workbench) insert(ctx context.Context, table string, rows [][]any, atOnce int) error {
	statements := map[int]string{}
	for some := range slices.Chunk(rows, atOnce) {
		if statements[len(some)] == "" {
			statements[len(some)] = "INSERT INTO " + table + " VALUES " + placeholders(len(some), len(some[0]))
		}
		if err := w.Exec(ctx, statements[len(some)], slices.Concat(some...)...); err != nil {
			return err
		}
	}
	return nil
}

func placeholders(rows, columns int) string {
	tuples, cells := make([]string, rows), make([]string, columns)
	for row := range tuples {
		for column := range cells {
			cells[column] = "$" + strconv.Itoa(row*columns+column+1)
		}
		tuples[row] = "(" + strings.Join(cells, ", ") + ")"
	}
	return strings.Join(tuples, ", ")
}

// Analyze tells PostgreSQL's planner about temporary tables, which it never looks at by itself.
func (w *Workbench) Analyze(ctx context.Context, tables ...string) error {
	if !w.db.dialect.isPostgres() {
		return nil
	}
	return w.Exec(ctx, "ANALYZE "+strings.Join(tables, ", "))
}

// Write is DB.Write with no time limit and no second attempt. The Workbench's
// own statements are part of the transaction too.
func (w *Workbench) Write(ctx context.Context, change func(*Tx) error) error {
	defer w.db.feed.noteWrite(ctx)
	w.db.transactions.Add(1)
	tx, err := w.conn.BeginTx(ctx, nil)
	if err != nil {
		return w.db.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	w.on = tx
	defer func() { w.on = w.conn }()
	if w.db.dialect.isPostgres() {
		// Triggers and foreign keys keep their first plan. One that scans a table
		// because it was small would do so for every row that the table gains.
		err = w.ExecAll(ctx, `SET TRANSACTION ISOLATION LEVEL READ COMMITTED`, `SET LOCAL enable_seqscan = off`, `DISCARD PLANS`)
	}
	if err == nil {
		err = change(&Tx{reader: reader{db: w.db, conn: tx, unhurried: true}, tx: tx})
	}
	if err != nil {
		return err
	}
	return w.db.explain(tx.Commit())
}
