package transfer

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// Stage is a part of an import.
type Stage string

// The stages, in order.
const (
	// Loading is measured in bytes of the file, and has no total.
	Loading  Stage = "Reading"
	Checking Stage = "Checking"
	Writing  Stage = "Writing"
)

// ImportOptions may all be left out.
type ImportOptions struct {
	Reading
	// DryRun does every check, and writes nothing.
	DryRun bool
	// Provider is the slug for the rows that have neither a provider nor a domain.
	Provider string
	// VerifiedEmail trusts the addresses, so that mail goes to them and can reset a password.
	VerifiedEmail bool
	Progress      func(stage Stage, done, total int64)
}

// Report is what an import did, or in a dry run would do.
type Report struct {
	// Each row is one of these three. Completed ones were here, had never signed in, and lacked something.
	Added, Completed, Unchanged int
	// Accounts counts the new ones.
	Accounts int
	// WithoutPassword counts the added identities of local providers that have no hash.
	WithoutPassword int
	// Notes say what was assumed about the file.
	Notes []string
}

// An importer is one run of Import.
type importer struct {
	Site
	ImportOptions
	bench    *database.Workbench
	problems *Problems
	report   Report

	queued         map[string][][]any
	rows, lastLine int
	digest         []byte
}

// Import adds all of a file's identities, or none. If rows are at fault, the error is a *Problems.
func (s Site) Import(ctx context.Context, file io.Reader, options ImportOptions) (Report, error) {
	im := &importer{Site: s, ImportOptions: options, problems: &Problems{}, queued: map[string][][]any{}}
	in := interpreter{verifiedEmail: options.VerifiedEmail, problems: im.problems}
	var err error
	if in.namespaces, err = loadNamespaces(ctx, s.Directory); err != nil {
		return Report{}, err
	}
	if in.usual, err = in.named(options.Provider); err != nil {
		return Report{}, err
	}
	err = s.DB.AtWorkbench(ctx, func(bench *database.Workbench) error {
		im.bench = bench
		if err := im.read(ctx, file, in); err != nil {
			return err
		}
		if err := im.check(ctx); err != nil || options.DryRun || im.report.Added+im.report.Completed == 0 {
			return err
		}
		return bench.Write(ctx, func(tx *database.Tx) error { return im.apply(ctx, tx) })
	})
	if err != nil {
		return Report{Notes: im.report.Notes}, err
	}
	return im.report, nil
}

func (im *importer) read(ctx context.Context, file io.Reader, in interpreter) error {
	if err := im.bench.ExecAll(ctx, stagingTables...); err != nil {
		return err
	}
	r := reader{Reading: im.Reading, problems: im.problems, visit: func(found row) error {
		if e, ok := in.interpret(found); ok {
			return im.stage(ctx, e)
		}
		return ctx.Err()
	}}
	hash := sha256.New()
	err := r.read(io.TeeReader(file, io.MultiWriter(hash, &meter{report: im.progress})))
	im.digest, im.report.Notes = hash.Sum(nil), r.notes
	if err == nil && im.rows+im.problems.Count == 0 {
		return errors.New("the file has a header and no rows")
	}
	return err
}

func (im *importer) check(ctx context.Context) error {
	steps := []func(context.Context) error{im.finishStaging, func(ctx context.Context) error { return im.run(ctx, fileChecks) }, im.compare}
	im.progress(Checking, 0, int64(len(steps)))
	for i, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
		im.progress(Checking, int64(i+1), int64(len(steps)))
	}
	return nil
}

func (im *importer) progress(stage Stage, done, total int64) {
	if im.Progress != nil {
		im.Progress(stage, done, total)
	}
}

// A meter reports how much of the file has been read.
type meter struct {
	report func(stage Stage, done, total int64)
	read   int64
}

func (m *meter) Write(data []byte) (int, error) {
	m.read += int64(len(data))
	m.report(Loading, m.read, 0)
	return len(data), nil
}
