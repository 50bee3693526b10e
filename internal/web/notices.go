package web

// The notices that an address can ask for. It names one, and cannot supply its words.
const (
	noticeRestarted = "restarted"
	noticeChanged   = "changed"
)

var notices = map[string]string{
	noticeRestarted: "That page had expired, so we have started again. If this keeps happening, allow cookies for this site.",
	noticeChanged:   "Something changed while that page was open. Check this one before you go on.",
	"linked":        "The identity is linked to your account.",
	"verified":      "Your email address is confirmed.",
	"resent":        "We have sent another code. The earlier one still works.",
	"held":          "That address belongs to an institution with its own sign-in. Continue there.",
	"unlinked":      "The identity is unlinked, and any access that rested on it has ended.",
	"not-linked":    "That identity is not linked to your account.",
	"primary":       "Your primary identity is changed.",
	"hidden":        "The profile is now hidden.",
	"shown":         "The profile is now visible.",
	"password":      "Your password is changed, and other browsers that used it are signed out.",
	"revoked":       "Revoked. It stopped working at once, along with everything that depended on it.",
	"operator":      "You are now an operator.",
}

// notice declares one more notice, beside the pages that use it, and returns its name.
func notice(name, words string) string {
	notices[name] = words
	return name
}
