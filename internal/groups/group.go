package groups

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// The values of the two visibility policies.
const (
	Private       = "private"
	Authenticated = "authenticated"

	ToManagers = "managers"
	ToMembers  = "members"
)

// The longest texts, in characters.
const (
	MaxName        = 200
	MaxDescription = 5_000
	MaxTerms       = 20_000
)

// The usual timeout of high assurance, and the longest.
const (
	DefaultAssuranceSeconds = 8 * 60 * 60
	MaxAssuranceSeconds     = 366 * 24 * 60 * 60
)

// Group is a named set of identities. Its texts are anyone's.
type Group struct {
	ID, ParentID             string
	Name, Description, Terms string
	Policies                 Policies
}

// Policies say who may see a group, and how people get into it.
type Policies struct {
	Visibility, MembersVisibility string
	JoinRequests                  bool
	SignupFields                  []string
	HighAssurance                 bool
	// AssuranceSeconds is never nil under HighAssurance.
	AssuranceSeconds *int64
}

const groupColumns = `g.id, g.parent_id, g.name, g.description, g.terms, g.visibility, g.members_visibility,
	g.join_requests, g.signup_fields, g.high_assurance, g.assurance_seconds`

// scanGroup reads groupColumns, and then any others into more.
func scanGroup(row database.Row, more ...any) (*Group, error) {
	var g Group
	var fields string
	p := &g.Policies
	err := row.Scan(append([]any{
		&g.ID, &g.ParentID, &g.Name, &g.Description, &g.Terms, &p.Visibility, &p.MembersVisibility,
		&p.JoinRequests, &fields, &p.HighAssurance, &p.AssuranceSeconds,
	}, more...)...)
	p.SignupFields = strings.Fields(fields)
	return &g, err
}

// tidy makes a group fit to store, or says what is wrong with it.
func (g *Group) tidy() (err error) {
	if g.Name, err = cleanLine(g.Name, MaxName, "The name", "name"); err != nil {
		return err
	}
	if g.Name == "" {
		return Invalid("A group needs a name.", "name")
	}
	if g.Description, err = cleanText(g.Description, MaxDescription, "The description", "description"); err != nil {
		return err
	}
	if g.Terms, err = cleanText(g.Terms, MaxTerms, "The text of the terms", "terms_and_conditions"); err != nil {
		return err
	}
	return g.Policies.tidy()
}

func (p *Policies) tidy() error {
	switch {
	case p.Visibility != Private && p.Visibility != Authenticated:
		return Invalid("A group's visibility is private or authenticated.", "group_visibility")
	case p.MembersVisibility != ToManagers && p.MembersVisibility != ToMembers:
		return Invalid("The member list is visible to managers or to members.", "group_members_visibility")
	case p.AssuranceSeconds != nil && (*p.AssuranceSeconds < 0 || *p.AssuranceSeconds > MaxAssuranceSeconds):
		return Invalid("The timeout is a number of seconds, from zero to a year.", "authentication_assurance_timeout")
	case p.AssuranceSeconds == nil && p.HighAssurance:
		p.AssuranceSeconds = new(int64(DefaultAssuranceSeconds))
	}
	var fields []string
	for _, name := range p.SignupFields {
		if !slices.Contains(SignupFields, name) {
			return Invalid("The sign-up fields are "+strings.Join(SignupFields, ", ")+".", "signup_fields")
		}
		if !slices.Contains(fields, name) {
			fields = append(fields, name)
		}
	}
	p.SignupFields = fields
	return nil
}
