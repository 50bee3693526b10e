package operator

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const day = 24 * time.Hour

// SearchParameters are those that EventFilter reads, besides the marker of a page.
var SearchParameters = []string{"person", "client", "action", "address", "request_id", "from", "until", "warnings"}

// Event is an entry of the audit log, with today's names for its ids.
type Event struct {
	audit.Entry
	// PersonID is the entry's identity, or else its account's primary one.
	PersonID, Username string
	ClientName         string
	Operator           string
}

// EventFilter reads a search of the audit log.
func (d *Desk) EventFilter(ctx context.Context, search url.Values) (f audit.Filter, err error) {
	get := func(name string) string { return strings.TrimSpace(search.Get(name)) }
	f.RequestID = get("request_id")
	if action := get("action"); action != "" {
		f.Actions = []audit.Action{audit.Action(action)}
	}
	if text := get("warnings"); text != "" {
		if f.Warnings, err = strconv.ParseBool(text); err != nil {
			return f, refusal.New(refusal.InvalidRequest, "The parameter warnings must be true or false.")
		}
	}
	if text := get("address"); text != "" {
		address, err := netip.ParseAddr(text)
		if err != nil {
			return f, refusal.New(refusal.InvalidRequest, "The address must be one IP address, such as 192.0.2.7.")
		}
		f.Address = address.Unmap().WithZone("").String()
	}
	if f.From, err = readTime("from", get("from"), 0); err != nil {
		return f, err
	}
	if f.Until, err = readTime("until", get("until"), day); err != nil {
		return f, err
	}
	if f.After, err = readMarker(get("marker")); err != nil {
		return f, err
	}
	if f.ClientID, err = d.clientNamed(ctx, get("client")); err != nil {
		return f, err
	}
	f.Person, err = d.personNamed(ctx, get("person"))
	return f, err
}

// readTime adds wholeDay to a date that has no time.
func readTime(name, text string, wholeDay time.Duration) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		return date.Add(wholeDay), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if at, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return at, nil
		}
	}
	return time.Time{}, refusal.New(refusal.InvalidRequest, "Write %s as 2030-01-31 or 2030-01-31 14:05, in UTC, or as in RFC 3339.", name)
}

func marker(last audit.Position) string { return fmt.Sprintf("%d.%d", last.At.UnixMicro(), last.ID) }

func readMarker(text string) (audit.Position, error) {
	if text == "" {
		return audit.Position{}, nil
	}
	var micros, id int64
	_, err := fmt.Sscanf(text, "%d.%d", &micros, &id)
	position := audit.Position{At: time.UnixMicro(micros), ID: id}
	if err != nil || id <= 0 || marker(position) != text {
		return position, refusal.New(refusal.InvalidRequest, "The marker is not one that an earlier page gave.")
	}
	return position, nil
}

func (d *Desk) clientNamed(ctx context.Context, text string) (string, error) {
	// Any id will do, since events outlive their client.
	if id, ok := registry.CanonicalID(text); ok {
		return id, nil
	}
	if text == "" {
		return "", nil
	}
	found, err := d.Clients(ctx, text)
	if len(found) > 1 {
		found = slices.DeleteFunc(found, func(c *registry.Client) bool { return !strings.EqualFold(c.Name, text) })
	}
	switch {
	case err != nil:
		return "", err
	case len(found) != 1:
		return "", refusal.New(refusal.InvalidRequest, "No single client has that name. Give its id.")
	}
	return found[0].ID, nil
}

// personNamed takes a username, or the id of an identity or an account, and widens it to the whole account.
func (d *Desk) personNamed(ctx context.Context, text string) (*audit.Person, error) {
	if text == "" {
		return nil, nil
	}
	id, isID := registry.CanonicalID(text)
	var found []*identity.Identity
	var err error
	if isID {
		found, err = d.office.Directory.ByIDs(ctx, []string{id})
	} else if found, err = d.office.Directory.ByUsernames(ctx, []string{text}); err == nil && len(found) == 0 {
		err = refusal.New(refusal.InvalidRequest, "Nobody has that username now. For a closed identity, give its id, which the People page finds.")
	}
	if err != nil {
		return nil, err
	}
	person := &audit.Person{AccountID: id, IdentityIDs: []string{id}}
	if len(found) > 0 {
		person = &audit.Person{AccountID: found[0].AccountID, IdentityIDs: []string{found[0].ID}}
	}
	account, err := d.accountIfAny(ctx, person.AccountID)
	if account != nil {
		person.IdentityIDs = account.IdentityIDs()
	}
	return person, err
}

// Events returns a page of the log, and the marker of the next if there is one.
func (d *Desk) Events(ctx context.Context, f audit.Filter, most int) (events []Event, next string, err error) {
	entries, err := d.office.Audit.Find(ctx, f, most+1)
	if err != nil {
		return nil, "", err
	}
	if len(entries) > most {
		entries, next = entries[:most], marker(entries[most-1].Position())
	}
	events, err = d.nameEvents(ctx, entries)
	return events, next, err
}

// ExportEvents records that the log is being taken away, and hands over all that a search finds.
func (d *Desk) ExportEvents(ctx context.Context, f audit.Filter, visit func([]Event) error) error {
	if err := d.act(ctx, audit.Event{Action: EventsExported}, func(*database.Tx) error { return nil }); err != nil {
		return err
	}
	return d.office.Audit.Each(ctx, f, func(entries []audit.Entry) error {
		events, err := d.nameEvents(ctx, entries)
		if err != nil {
			return err
		}
		return visit(events)
	})
}

// Actions lists those that the log has.
func (d *Desk) Actions(ctx context.Context) ([]string, error) { return d.office.Audit.Actions(ctx) }

// RecentWarnings counts the signs of intrusion of the last day.
func (d *Desk) RecentWarnings(ctx context.Context) (int, error) {
	return d.office.Audit.WarningsSince(ctx, d.office.DB.Now().Add(-day))
}

func (d *Desk) nameEvents(ctx context.Context, entries []audit.Entry) ([]Event, error) {
	events, usernames := make([]Event, len(entries)), map[string]string{}
	for i, entry := range entries {
		e := &events[i]
		if e.Entry, e.PersonID = entry, entry.IdentityID; e.PersonID == "" {
			account, err := d.accountIfAny(ctx, e.AccountID)
			if err != nil {
				return nil, err
			}
			if account != nil {
				e.PersonID = account.Primary().ID
			}
		}
		client, err := d.office.Registry.AnyClient(ctx, e.ClientID)
		if err != nil {
			return nil, err
		}
		if usernames[e.PersonID], usernames[e.OperatorID] = "", ""; client != nil {
			e.ClientName = client.Name
		}
	}
	people, err := d.office.Directory.ByIDs(ctx, slices.Collect(maps.Keys(usernames)))
	for _, who := range people {
		usernames[who.ID] = who.Username
	}
	for i := range events {
		events[i].Username, events[i].Operator = usernames[events[i].PersonID], usernames[events[i].OperatorID]
	}
	return events, err
}
