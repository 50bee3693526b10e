package ldap

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

func refusal(format string, args ...any) error {
	return &connector.Failure{Reason: fmt.Sprintf(format, args...)}
}

func missingAttribute(name string) error {
	return refusal("The directory did not release the attribute %s. "+
		"The operator needs to check that it exists there and that bind_dn may read it.", name)
}

func unreachable(cause error) error {
	return &connector.Failure{
		Reason:      "The directory is not answering. Try again in a few minutes.",
		Unreachable: true,
		Cause:       cause,
	}
}

func isUnreachable(err error) bool {
	failure, ok := errors.AsType[*connector.Failure](err)
	return ok && failure.Unreachable
}

// serverResult returns the result code, if err is the server's answer and not
// the library's complaint.
func serverResult(err error) (code uint16, answered bool) {
	result, ok := errors.AsType[*goldap.Error](err)
	if !ok || result.Packet == nil || result.ResultCode >= goldap.ErrorNetwork {
		return 0, false
	}
	return result.ResultCode, true
}

// failure explains a failed operation: by reason, unless the server gave no
// answer or is overloaded. The server's own message is dropped, because it may
// quote the entry's name or what was typed.
func (s *session) failure(reason string, err error) error {
	code, answered := serverResult(err)
	if !answered {
		return s.broken(err)
	}
	cause := fmt.Errorf("LDAP result %d, %s", code, goldap.LDAPResultCodeMap[code])
	if number := windowsCode(err); number != "" {
		cause = fmt.Errorf("%w, Windows error %s", cause, number)
	}
	switch code {
	case goldap.LDAPResultBusy, goldap.LDAPResultUnavailable, goldap.LDAPResultTimeLimitExceeded:
		return unreachable(cause)
	}
	return &connector.Failure{Reason: reason, Cause: cause}
}

// broken prefers why we hung up to what the library made of the closed socket.
func (s *session) broken(err error) error {
	return unreachable(cmp.Or(context.Cause(s.ctx), err))
}
