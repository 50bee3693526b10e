package signin

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var errNotAnAddress = refusal.New(refusal.InvalidRequest, "That is not an email address. Write it as name@example.org.")

// HeldElsewhere is an address that cannot sign in by mail, because its domain has a provider of its own.
type HeldElsewhere struct {
	Holder  *identity.Provider
	Address string
}

func (h *HeldElsewhere) Error() string { return h.Unwrap().Error() }

func (h *HeldElsewhere) Unwrap() error {
	_, domain := identity.Split(h.Address)
	if !h.Holder.Enabled {
		return refusal.New(refusal.Forbidden, "Addresses at %s belong to %s, which is not available here now. Use another identity.", domain, h.Holder.Name)
	}
	return refusal.New(refusal.InvalidRequest, "Addresses at %s sign in with %s, and not by a mailed code.", domain, h.Holder.Name)
}

// BeginEmail mails a sign-in code to the address in from.Username.
func (s *Service) BeginEmail(ctx context.Context, flow *Flow, provider *identity.Provider, from Attempt) error {
	if !provider.IsEmail() {
		return errNotThatWay(provider)
	}
	address, ok := mail.CleanAddress(from.Username)
	if !ok {
		return errNotAnAddress
	}
	// The code goes to the very spelling that becomes the identity, in case some server tells capitals apart.
	address = identity.UsernameKey(address)
	_, domain := identity.Split(address)
	holder, err := s.directory.ProviderByDomain(ctx, domain)
	if err == nil {
		return &HeldElsewhere{Holder: holder, Address: address}
	}
	if !errors.Is(err, database.ErrNotFound) {
		return err
	}
	return s.sendCode(ctx, flow, provider, Mailed{Errand: SignInByMail, Name: address, Address: address}, from)
}

// FinishEmail returns the email provider's word for whoever has typed the flow's code.
func (s *Service) FinishEmail(ctx context.Context, flow *Flow, device, typed string) (connector.Assertion, error) {
	spend, err := s.checkCode(ctx, flow.Mailed, device, typed)
	if err == nil {
		err = s.db.Write(ctx, spend)
	}
	if err != nil {
		return connector.Assertion{}, err
	}
	address := flow.Mailed.Address
	flow.Mailed = nil
	return connector.Assertion{
		Subjects: []connector.Subject{{Kind: "email", Value: address}}, Username: address, Email: address, EmailVerified: true, AMR: []string{"otp"},
	}, nil
}
