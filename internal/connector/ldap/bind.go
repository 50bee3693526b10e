package ldap

import (
	"errors"
	"regexp"
	"strconv"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	passwordExpired  = "Your password has expired. Change it with your organization, then sign in again."
	passwordWasReset = "Your password must be changed before it can be used. Change it with your organization, then sign in again."
	accountLocked    = "Your account is locked. Wait a while, or ask the directory's administrator to unlock it."
	accountDisabled  = "Your account is disabled. Ask the directory's administrator about it."
)

// policyReasons go by the error in a password policy control, which OpenLDAP
// and 389 Directory Server send (draft-behera-ldap-password-policy).
var policyReasons = map[int8]string{
	goldap.BeheraPasswordExpired:  passwordExpired,
	goldap.BeheraAccountLocked:    accountLocked,
	goldap.BeheraChangeAfterReset: passwordWasReset,
}

// Active Directory answers "invalid credentials" to everything, and puts the
// cause in its message as a Windows error number. 52e is a wrong password.
var (
	windowsError   = regexp.MustCompile(`AcceptSecurityContext error, data ([0-9a-f]{1,8})\b`)
	windowsReasons = map[string]string{
		"530": "Your account may not sign in at this time of day.",
		"531": "Your account may sign in only from certain computers. Ask the directory's administrator about it.",
		"532": passwordExpired,
		"533": accountDisabled,
		"701": "Your account has expired. Ask the directory's administrator about it.",
		"773": passwordWasReset,
		"775": accountLocked,
	}
)

// accountControl holds Active Directory's flags for an account.
const (
	accountControl = "userAccountControl"
	disabledFlag   = 0x2
)

// bindPerson returns nil if password is the entry's, and the account may be used.
func (s *session) bindPerson(entry *goldap.Entry, password string) error {
	if entry.DN == "" {
		// Some servers take a bind without a name for an anonymous one.
		return unreachable(errors.New("the server sent an entry without a name"))
	}
	result, err := s.conn.SimpleBind(&goldap.SimpleBindRequest{
		Username: entry.DN,
		Password: password,
		Controls: []goldap.Control{goldap.NewControlBeheraPasswordPolicy()},
	})
	// This comes first, since a bind with a password that was reset succeeds.
	if reason := policyReason(result); reason != "" {
		return &connector.Failure{Reason: reason}
	}
	switch code, _ := serverResult(err); {
	case err == nil && isDisabled(entry):
		// A copy of the directory may keep the flag without acting on it.
		return &connector.Failure{Reason: accountDisabled}
	case err == nil:
		return nil
	case code == goldap.LDAPResultInvalidCredentials:
		if reason := windowsReasons[windowsCode(err)]; reason != "" {
			return s.failure(reason, err)
		}
		return connector.ErrWrongCredentials
	case code == goldap.LDAPResultInappropriateAuthentication, code == goldap.LDAPResultNoSuchObject:
		// The entry has no password, or has just been removed.
		return connector.ErrWrongCredentials
	}
	return s.failure("The directory does not let your account sign in; it may be locked or disabled. Ask its administrator.", err)
}

func policyReason(result *goldap.SimpleBindResult) string {
	if result != nil {
		for _, control := range result.Controls {
			if policy, ok := control.(*goldap.ControlBeheraPasswordPolicy); ok {
				return policyReasons[policy.Error]
			}
		}
	}
	return ""
}

func windowsCode(err error) string {
	if match := windowsError.FindStringSubmatch(err.Error()); match != nil {
		return match[1]
	}
	return ""
}

func isDisabled(entry *goldap.Entry) bool {
	flags, err := strconv.ParseInt(entry.GetEqualFoldAttributeValue(accountControl), 10, 64)
	return err == nil && flags&disabledFlag != 0
}
