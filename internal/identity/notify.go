package identity

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// MailAddress is where notices for an identity go, or empty. An address that
// someone typed for a local account counts only once they have proved it theirs.
func (i *Identity) MailAddress() string {
	switch {
	case i.providerType == config.TypeEmail:
		return i.Username
	case i.providerType == config.TypeLocal && !i.Profile.EmailVerified:
		return ""
	}
	return i.Profile.Email
}

// Notify tells each of the identities' addresses, once, of a change that a thief might have made.
func (d *Directory) Notify(ctx context.Context, tx *database.Tx, identities []*Identity, subject, change string) error {
	return d.tell(ctx, tx, identities, subject, change,
		"If it was not you, sign in, check your identities and consents, and tell the operator:\n"+d.outbox.Link("/v2/web/identities"))
}

func (d *Directory) tell(ctx context.Context, tx *database.Tx, identities []*Identity, subject, change, advice string) error {
	from := ""
	if address := audit.OriginOf(ctx).Address; address != "" {
		from = ", from the network address " + address
	}
	body := fmt.Sprintf("%s\n\nThis was on %s%s.\n\n%s", change, tx.Now().UTC().Format("2 January 2006 at 15:04 UTC"), from, advice)
	var told []string
	for _, who := range identities {
		address := who.MailAddress()
		if address == "" || slices.Contains(told, strings.ToLower(address)) {
			continue
		}
		told = append(told, strings.ToLower(address))
		if err := d.outbox.Queue(ctx, tx, mail.Message{To: address, Subject: d.outbox.SiteName() + ": " + subject, Body: body}); err != nil {
			return err
		}
	}
	return nil
}
