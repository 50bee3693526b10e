// Package transfer moves identities into and out of a site, as CSV or JSON Lines.
//
// An import reads its file once, into temporary tables, and checks them there
// against each other and the site. Only then does it take its turn as a writer,
// check again, and copy them over in one transaction. So memory does not grow
// with the file, and sign-ins wait only for the copy.
package transfer

import (
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// Site is what is imported into, or exported from.
type Site struct {
	DB        *database.DB
	Keys      *keyring.Keyring
	Directory *identity.Directory
}

// Format is a kind of file.
type Format string

// The formats.
const (
	CSV       Format = "csv"
	JSONLines Format = "jsonl"
)

type column int

const (
	columnAccount column = iota
	columnUsername
	columnProvider
	columnSubject
	columnID
	columnName
	columnEmail
	columnOrganization
	columnPrimary
	columnHash
	columnCount
)

var columnNames = [columnCount]string{"account", "username", "provider", "subject", "id", "name", "email", "organization", "primary", "password_hash"}

func (c column) String() string { return columnNames[c] }

// identifies reports whether a slip in the column could give one person another's rights.
func (c column) identifies() bool { return c <= columnID }

// cells is one identity, as text.
type cells [columnCount]string

// A row is cells that were read, and the line of the file on which they start.
type row struct {
	line int
	cells
}
