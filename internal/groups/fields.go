package groups

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// MaxField is the longest value of a membership field, in characters.
const MaxField = 256

// SignupFields are those that a group can ask for, in the order that a form has them.
var SignupFields = []string{
	"institution", "department", "field_of_science", "current_project_name",
	"address", "address1", "address2", "city", "state", "zip", "country", "phone",
}

// Fields are all that a membership can hold.
var Fields = append([]string{"first_name", "last_name", "organization"}, SignupFields...)

var fieldLabels = map[string]string{
	"current_project_name": "Current project", "address1": "Address, first line", "address2": "Address, second line",
	"state": "State or region", "zip": "Postal code",
}

// FieldLabel is what people call one of the Fields.
func FieldLabel(name string) string {
	if label, ok := fieldLabels[name]; ok {
		return label
	}
	return strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ")
}

func tidyFields(fields map[string]string, path ...string) (map[string]string, error) {
	tidied := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		at := append(slices.Clone(path), name)
		if !slices.Contains(Fields, name) {
			return nil, Invalid("The membership fields are "+strings.Join(Fields, ", ")+".", at...)
		}
		var err error
		if tidied[name], err = cleanLine(fields[name], MaxField, FieldLabel(name), at...); err != nil {
			return nil, err
		}
	}
	return tidied, nil
}

// mergeFields returns the stored fields with the changes made. An empty value clears its field.
func mergeFields(stored, changes map[string]string) map[string]string {
	merged := map[string]string{}
	maps.Copy(merged, stored)
	maps.Copy(merged, changes)
	maps.DeleteFunc(merged, func(_, value string) bool { return value == "" })
	return merged
}

// CheckAnswers refuses a form that lacks one of the group's sign-up fields.
func (g *Group) CheckAnswers(fields map[string]string) error {
	for _, name := range g.Policies.SignupFields {
		if strings.TrimSpace(fields[name]) == "" {
			return Invalid("This group asks you to fill in: "+FieldLabel(name)+".", name)
		}
	}
	return nil
}

// SetFields changes the fields of the caller's own memberships, by identity id.
func (s *Service) SetFields(ctx context.Context, by Caller, groupID string, changes map[string]map[string]string) error {
	return s.change(ctx, by, groupID, See, func(tx *database.Tx, st *Standing) error {
		for _, id := range slices.Sorted(maps.Keys(changes)) {
			who := by.Account.Identity(id)
			if who == nil {
				return errNotYours
			}
			if err := st.NeedSignIn(id); err != nil {
				return err
			}
			m := st.own(who)
			if !m.IsCurrent() {
				return refusal.New(refusal.Forbidden, "%s %s, so it has no fields to set.", who.Username, statusWords[m.Status])
			}
			fields, err := tidyFields(changes[id], id)
			if err != nil {
				return err
			}
			m.Fields = mergeFields(m.Fields, fields)
			if err := s.saveMembership(ctx, tx, &m); err != nil {
				return err
			}
		}
		return nil
	})
}
