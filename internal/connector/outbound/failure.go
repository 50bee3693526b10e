package outbound

import (
	"errors"
	"fmt"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// Refusal is a failure that its reason explains in full.
func Refusal(format string, args ...any) error {
	return &connector.Failure{Reason: fmt.Sprintf(format, args...)}
}

// Unreachable is a failure that trying again later may cure.
func Unreachable(cause error) error {
	return &connector.Failure{
		Reason:      "The provider is not answering. Try again in a few minutes.",
		Unreachable: true,
		Cause:       cause,
	}
}

// CallFailure explains a failed call to the provider: by reason, unless the
// provider was simply down.
func CallFailure(reason string, cause error) error {
	if errors.Is(cause, ErrDown) {
		return Unreachable(cause)
	}
	return &connector.Failure{Reason: reason, Cause: cause}
}
