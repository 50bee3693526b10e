package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// namespaces is who held which domain when the import began. That is checked again before it writes.
type namespaces struct {
	byName, byDomain map[string]*identity.Provider
	// mailboxes is the email provider, if there is one.
	mailboxes *identity.Provider
}

func loadNamespaces(ctx context.Context, directory *identity.Directory) (n namespaces, err error) {
	// One read of the change feed will do for all of a federation's providers.
	ctx = database.ForRequest(ctx)
	if n.byName, err = loadProviders(ctx, directory, directory.ProviderNames); err != nil {
		return n, err
	}
	for _, provider := range n.byName {
		if provider.IsEmail() && provider.Enabled {
			n.mailboxes = provider
		}
	}
	n.byDomain, err = loadProviders(ctx, directory, directory.DomainHolders)
	return n, err
}

func loadProviders(ctx context.Context, directory *identity.Directory, list func(context.Context) (map[string]string, error)) (map[string]*identity.Provider, error) {
	ids, err := list(ctx)
	if err != nil {
		return nil, err
	}
	providers := make(map[string]*identity.Provider, len(ids))
	for key, id := range ids {
		if providers[key], err = directory.Provider(ctx, id); err != nil {
			return nil, err
		}
	}
	return providers, nil
}

// named returns nil for no name.
func (n namespaces) named(name string) (*identity.Provider, error) {
	provider := cmp.Or(n.byName[name], n.byName[strings.ToLower(name)])
	if provider == nil && name != "" {
		return nil, fmt.Errorf("no provider has the slug or entity ID %s; start the service once after adding one", shown(name))
	}
	return provider, nil
}

// place returns the username as a sign-in would spell it, and who issues it.
// claimed is whom the row says that is, or nil.
func (n namespaces) place(name string, claimed *identity.Provider) (username string, provider *identity.Provider, err error) {
	if !strings.Contains(name, "@") {
		if claimed == nil || claimed.FirstDomain() == "" || strings.Contains(name, " ") {
			return "", nil, fmt.Errorf("%s has no domain; write name@domain, or give one word and a provider that has a domain", shown(name))
		}
		name += "@" + claimed.FirstDomain()
	}
	if err := identity.CheckUsername(name); err != nil {
		return "", nil, fmt.Errorf("%s cannot be used: %w", shown(name), err)
	}
	local, domain := identity.Split(name)
	if n.byDomain[domain] == nil {
		// This also spells an international domain in ASCII, as which it may be held.
		address, isAddress := mail.CleanAddress(name)
		if !isAddress {
			return "", nil, fmt.Errorf("no provider holds the domain %s, and the username is not an email address", shown(domain))
		}
		local, domain = identity.Split(address)
	}
	provider = n.byDomain[domain]
	if provider == nil && claimed != nil && claimed.IsEmail() {
		provider = claimed
	}
	provider = cmp.Or(provider, n.mailboxes)
	return local + "@" + domain, provider, checkHolder(provider, claimed, domain)
}

func checkHolder(holder, claimed *identity.Provider, domain string) error {
	switch {
	case holder != nil && holder.ID == identity.ClientProviderID:
		return errors.New("the domain " + domain + " is reserved for clients")
	case holder != nil && (claimed == nil || claimed.ID == holder.ID || claimed.ID == holder.FederationID):
		return nil
	case claimed != nil && claimed.FirstDomain() != "":
		return fmt.Errorf("the domain %s does not belong to the provider %s, whose people from there are named name@%[1]s@%[3]s", domain, claimed.Slug, claimed.FirstDomain())
	case holder != nil:
		return fmt.Errorf("the domain %s belongs to the provider %s, not to %s", domain, holder.Slug, claimed.Slug)
	}
	return fmt.Errorf("no provider holds the domain %s; add it to one's domains, or add a provider of type email, and start the service once", domain)
}
