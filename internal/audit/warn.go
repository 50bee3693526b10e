package audit

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// loggedPerWindow keeps a flood of one sign from burying the rest of the log.
const loggedPerWindow = 20

// Signs are the actions that suggest an intrusion, and what each means.
var Signs = map[Action]string{
	SignInGuessing:    "Someone may be guessing passwords or codes",
	SecretGuessing:    "Someone may be guessing a client's secret",
	ForgedTokenBurst:  "Many tokens that were not issued here have been presented",
	CodeReplayed:      "An authorization code was used twice, and its tokens were ended",
	RefreshReplayed:   "A replaced refresh token was used, and its tokens were ended",
	AssertionReplayed: "A SAML assertion was presented twice",
	IdentityUnstable:  "A provider may be giving one identifier to many people",
}

func isSign(action Action) bool { return Signs[action] != "" }

// Warn records an event that an operator should look into, whether or not it is among the Signs.
func Warn(ctx context.Context, tx *database.Tx, event Event) error {
	return record(ctx, tx, event, true)
}

func (w *Watch) warnOfChange(entry Entry) {
	if w == nil {
		return
	}
	w.counter.Warning(entry.Action)
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.turn(entry.At)
	w.log(entry)
}

func (w *Watch) log(e Entry) {
	if w.window.logged[e.Action]++; w.window.logged[e.Action] <= loggedPerWindow {
		w.logger.Warn("a sign of intrusion", "event", string(e.Action), "meaning", Signs[e.Action], "detail", e.Detail, "request", e.RequestID,
			"account", e.AccountID, "identity", e.IdentityID, "client", e.ClientID, "address", e.Address)
	}
}
