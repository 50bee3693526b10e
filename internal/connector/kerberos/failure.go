package kerberos

import (
	"errors"
	"fmt"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

var (
	errNonsense = errors.New("the KDC's reply makes no sense")
	// errWrongKey is how a wrong password shows without pre-authentication.
	errWrongKey   = errors.New("the key does not open the KDC's reply")
	errUnverified = errors.New("the KDC could not be verified")
)

// A kdcError is a code from RFC 4120 §7.5.9. The text that comes with one is
// dropped: nothing vouches for it.
type kdcError int32

const (
	errAccountExpired  kdcError = 1
	errServiceExpired  kdcError = 2
	errUnknownClient   kdcError = 6
	errUnknownService  kdcError = 7
	errPolicy          kdcError = 12
	errNoCommonType    kdcError = 14
	errRevoked         kdcError = 18
	errPasswordExpired kdcError = 23
	errPreauthFailed   kdcError = 24
	errPreauthRequired kdcError = 25
	errUnavailable     kdcError = 29
	errBadIntegrity    kdcError = 31
	errClockSkew       kdcError = 37
	errWrongRealm      kdcError = 68
)

func (e kdcError) Error() string { return fmt.Sprintf("Kerberos error %d", int32(e)) }

var reasons = map[kdcError]string{
	errAccountExpired:  "Your account has expired. Ask the realm's administrator about it.",
	errRevoked:         "Your account is locked or disabled. Wait a while, or ask the realm's administrator about it.",
	errPasswordExpired: "Your password has expired. Change it with your organization, then sign in again.",
	errPolicy:          "The realm's rules do not let your account sign in here, or not at this time.",
	errPreauthRequired: "Your account needs more than a password, such as a one-time code or a smart card, which cannot be used here.",
	errNoCommonType:    "Your account, or this service's, has no key of a modern (AES) type. Changing your password usually makes one.",
	errClockSkew:       "The clocks of this service and the Kerberos server are too far apart. The operator needs to correct them.",
	errUnknownService:  "The Kerberos server does not know this service. The operator needs to check realm and service_principal.",
	errServiceExpired:  "This service's own Kerberos account has expired. The operator needs to have it renewed.",
	errWrongRealm:      "The Kerberos server does not serve this realm. The operator needs to check realm and kdcs.",
}

// explain turns the outcome of a sign-in into what Verify returns.
func explain(err error) error {
	code, fromKDC := errors.AsType[kdcError](err)
	switch {
	case err == nil:
		return nil
	case isWrongKey(err), code == errUnknownClient:
		return connector.ErrWrongCredentials
	case errors.Is(err, errUnverified):
		return &connector.Failure{
			Reason: "The Kerberos server could not prove that it is the real one. The operator needs to check that the keytab is up to date.",
			Cause:  err,
		}
	case !fromKDC, code == errUnavailable:
		return unreachable(err)
	case reasons[code] != "":
		return &connector.Failure{Reason: reasons[code], Cause: err}
	}
	return &connector.Failure{Reason: "The Kerberos server refused the sign-in. Ask the realm's administrator about it.", Cause: err}
}

// explainForService is for the operator, when the account is Lanyard's own.
func explainForService(err error) error {
	var reason string
	switch code, _ := errors.AsType[kdcError](err); {
	case isWrongKey(err):
		reason = "The KDC does not accept the keytab's key. The keytab is out of date, or this is not the realm's KDC."
	case code == errUnknownClient:
		reason = "The KDC has no account named as the service principal. Check realm and service_principal."
	case code == errNoCommonType:
		reason = "The KDC has no AES key for the service principal, or may not use it."
	case code == errAccountExpired, code == errRevoked, code == errPasswordExpired, code == errPolicy:
		reason = "The service principal's account is expired, locked or disabled."
	default:
		return explain(err)
	}
	return &connector.Failure{Reason: reason, Cause: err}
}

func isWrongKey(err error) bool {
	return errors.Is(err, errWrongKey) || errors.Is(err, errPreauthFailed) || errors.Is(err, errBadIntegrity)
}

func unreachable(cause error) error {
	return &connector.Failure{
		Reason:      "The Kerberos server is not answering. Try again in a few minutes.",
		Unreachable: true,
		Cause:       cause,
	}
}
