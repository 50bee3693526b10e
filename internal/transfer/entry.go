package transfer

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

const maxAccountBytes = 600

// A standing is a row's claim to be its account's primary identity. The lowest wins.
type standing int

const (
	markedPrimary standing = iota
	unmarked
	markedSecondary
)

// An entry is a row that is right, as far as can be told without the others.
type entry struct {
	line     int
	account  string
	username string
	provider *identity.Provider
	subjects []connector.Subject
	// id is empty if the row gives none.
	id       string
	profile  identity.Profile
	standing standing
	// localName is what is typed at a local provider. hash may be empty.
	localName, hash string
}

// An interpreter makes entries of rows.
type interpreter struct {
	namespaces
	// usual is the provider of a name that has no domain, or nil.
	usual         *identity.Provider
	verifiedEmail bool
	problems      *Problems
}

// interpret reports everything that is wrong with a row.
func (in interpreter) interpret(r row) (e entry, ok bool) {
	before := in.problems.Count
	passes := func(c column, err error) bool {
		if err != nil {
			in.problems.add(r.line, "%s: %v", c, err)
		}
		return err == nil
	}
	for c := columnAccount; c.identifies(); c++ {
		passes(c, checkIdentifier(c, r.cells[c]))
	}
	if in.problems.Count > before {
		return e, false
	}

	var err error
	e = entry{line: r.line, account: r.cells[columnAccount]}
	e.id, err = readID(r.cells[columnID])
	passes(columnID, err)
	e.standing, err = readStanding(r.cells[columnPrimary])
	passes(columnPrimary, err)
	e.profile.Name, err = identity.ProfileText(r.cells[columnName])
	passes(columnName, err)
	passes(columnEmail, in.readEmail(&e.profile, r.cells[columnEmail]))
	e.profile.Organization, err = identity.ProfileText(r.cells[columnOrganization])
	passes(columnOrganization, err)

	claimed, err := in.named(r.cells[columnProvider])
	if !passes(columnProvider, err) {
		return e, false
	}
	if claimed == nil && !strings.Contains(r.cells[columnUsername], "@") {
		claimed = in.usual
	}
	if e.username, e.provider, err = in.place(r.cells[columnUsername], claimed); passes(columnUsername, err) {
		e.subjects, err = readSubjects(e.provider, e.username, r.cells[columnSubject])
		if claimed == nil && e.provider.IsEmail() && r.cells[columnSubject] != "" {
			// The domain is probably mistyped, or not yet configured, and whoever reads that mailbox could sign in.
			err = fmt.Errorf("no provider holds the domain of %s, so it would be a mailbox, which has no subject; name the provider", shown(e.username))
		}
		passes(columnSubject, err)
		passes(columnHash, e.readPassword(r.cells[columnHash]))
	}
	return e, in.problems.Count == before
}

// fillers are what databases and people write for "nothing". As an account, one would link strangers.
var fillers = []string{"null", `\n`, "n/a", "na", "nan", "none", "nil", "undefined", "-", "--", "–", "—", "?"}

func checkIdentifier(c column, cell string) error {
	switch {
	case c == columnUsername && cell == "":
		return errors.New("is required")
	case c != columnProvider && c != columnUsername && len(cell) < 10 && slices.Contains(fillers, strings.ToLower(cell)):
		return fmt.Errorf("%s seems to stand for no value; leave the cell empty", shown(cell))
	case c == columnAccount && len(cell) > maxAccountBytes:
		return fmt.Errorf("it is longer than the limit of %d bytes", maxAccountBytes)
	case c == columnSubject && byKind.MatchString(cell):
	case strings.ContainsRune(cell, utf8.RuneError):
		return fmt.Errorf("%s lost a character when it was saved in another encoding; take the value from the original", shown(cell))
	case strings.ContainsFunc(cell, func(r rune) bool { return !unicode.IsGraphic(r) }):
		return fmt.Errorf("%s has a line break or an invisible character", shown(cell))
	}
	return nil
}

func readID(cell string) (string, error) {
	if cell == "" {
		return "", nil
	}
	// Parse does not look at the two characters that it takes for braces.
	id, err := uuid.Parse(cell)
	if err != nil || id == uuid.Nil || len(cell) == len("{}")+len(id.String()) && cell[0] != '{' {
		return "", fmt.Errorf("%s is not a UUID; leave the cell empty to have one made", shown(cell))
	}
	return id.String(), nil
}

// The words include those that spreadsheets in other languages save.
var (
	wordsForTrue  = strings.Fields("true t yes y 1 x primary wahr vrai verdadero vero waar verdadeiro sant sand prawda")
	wordsForFalse = strings.Fields("false f no n 0 falsch faux falso onwaar falskt falsk usann fałsz")
)

func readStanding(cell string) (standing, error) {
	switch word := strings.ToLower(cell); {
	case word == "":
		return unmarked, nil
	case slices.Contains(wordsForTrue, word):
		return markedPrimary, nil
	case slices.Contains(wordsForFalse, word):
		return markedSecondary, nil
	}
	return unmarked, fmt.Errorf("%s is not true or false", shown(cell))
}

// readEmail takes any text, as a sign-in does, unless mail is to be sent there.
func (in interpreter) readEmail(profile *identity.Profile, cell string) (err error) {
	if !in.verifiedEmail || cell == "" {
		profile.Email, err = identity.ProfileText(cell)
		return err
	}
	if profile.Email, profile.EmailVerified = mail.CleanAddress(cell); !profile.EmailVerified {
		return fmt.Errorf("%s is not one email address, so it cannot count as verified", shown(cell))
	}
	return nil
}

func (e *entry) readPassword(cell string) (err error) {
	name, _ := identity.Split(identity.UsernameKey(e.username))
	if e.provider.Settings.Local != nil && local.CouldBeUsername(name) {
		e.localName = name
	}
	switch {
	case cell == "":
		return nil
	case e.provider.Settings.Local == nil:
		return fmt.Errorf("only a provider of type local keeps passwords, and %s is of type %s", e.provider.Slug, e.provider.Type)
	case e.localName == "":
		return fmt.Errorf("nobody could sign in as %s: a local username has up to 64 letters, digits, dots, hyphens and underscores", shown(name))
	}
	e.hash, err = local.CleanHash(cell)
	return err
}
