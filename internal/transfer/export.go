package transfer

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// ExportOptions say what to write.
type ExportOptions struct {
	Format Format
	// PasswordHashes fills the column that is otherwise left empty.
	PasswordHashes bool
}

// Exported counts what an export wrote, and what the file cannot say.
type Exported struct {
	Identities int
	// Closed identities are left out. Private ones are written like the others.
	Closed, Private int
}

// One query sees one moment. It has a row for each subject, and keeps each account together, its primary first.
// The primary's id names the account, because an import keeps that id.
const selectExport = `
	SELECT i.id, i.provider_id, i.username, i.status, i.private, i.sealed_profile, a.primary_identity_id, s.kind, s.subject, p.password_hash
	FROM identities i LEFT JOIN links l ON l.identity_id = i.id LEFT JOIN accounts a ON a.id = l.account_id
		LEFT JOIN subjects s ON s.identity_id = i.id LEFT JOIN local_accounts p ON s.kind = 'local' AND p.id = s.subject
	WHERE i.provider_id <> $1
	ORDER BY coalesce(a.primary_identity_id, i.id), i.id <> a.primary_identity_id, l.linked_at, i.id`

// stored is an identity on its way out.
type stored struct {
	id, providerID, username, status, primaryID, hash string
	private                                           bool
	sealed                                            []byte
	subjects                                          []connector.Subject
}

type exporter struct {
	Site
	ExportOptions
	to       writer
	exported Exported
}

// Export writes every open identity but those of clients, as Import reads them.
func (s Site) Export(ctx context.Context, file io.Writer, options ExportOptions) (Exported, error) {
	to, err := newWriter(file, options.Format)
	if err != nil {
		return Exported{}, err
	}
	// It is recorded first, since even an export that is cut short has given something away.
	err = s.DB.Write(ctx, func(tx *database.Tx) error {
		return audit.Record(ctx, tx, audit.Event{Action: audit.IdentitiesExported, Detail: fmt.Sprintf("password_hashes=%t", options.PasswordHashes)})
	})
	if err != nil {
		return Exported{}, err
	}
	ex := &exporter{Site: s, ExportOptions: options, to: to}
	err = s.DB.AtWorkbench(ctx, func(bench *database.Workbench) error { return ex.writeAll(database.ForRequest(ctx), bench) })
	if err != nil {
		return Exported{}, err
	}
	return ex.exported, to.flush()
}

func (ex *exporter) writeAll(ctx context.Context, bench *database.Workbench) error {
	var current stored
	err := bench.Each(ctx, func(row database.Row) error {
		var next stored
		var subject connector.Subject
		var hash string
		err := row.Scan(&next.id, &next.providerID, &next.username, &next.status, &next.private, &next.sealed, &next.primaryID, &subject.Kind, &subject.Value, &hash)
		if err == nil && next.id != current.id {
			err = ex.write(ctx, current)
			current = next
		}
		current.subjects = append(current.subjects, subject)
		current.hash += hash
		return err
	}, selectExport, identity.ClientProviderID)
	if err != nil {
		return err
	}
	return ex.write(ctx, current)
}

func (ex *exporter) write(ctx context.Context, who stored) error {
	if who.id == "" {
		return nil
	}
	if identity.Status(who.status) == identity.Closed {
		ex.exported.Closed++
		return nil
	}
	provider, err := ex.Directory.Provider(ctx, who.providerID)
	if err != nil {
		return err
	}
	profile, err := ex.Directory.UnsealProfile(who.id, who.sealed)
	if err != nil {
		return err
	}
	out := cells{
		columnAccount: who.primaryID, columnUsername: who.username, columnProvider: provider.Slug, columnID: who.id,
		columnName: profile.Name, columnEmail: profile.Email, columnOrganization: profile.Organization,
	}
	if out[columnSubject], err = writeSubjects(provider, who.username, who.subjects); err != nil {
		return err
	}
	if who.primaryID != "" {
		out[columnPrimary] = strconv.FormatBool(who.id == who.primaryID)
	}
	if ex.PasswordHashes && provider.Settings.Local != nil {
		out[columnHash] = who.hash
	}
	if ex.exported.Identities++; who.private {
		ex.exported.Private++
	}
	return ex.to.write(out)
}
