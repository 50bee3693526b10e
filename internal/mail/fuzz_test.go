package mail

import (
	netmail "net/mail"
	"strings"
	"testing"
)

// A clean address is one mailbox to another parser too, and has one spelling.
func FuzzCleanAddress(f *testing.F) {
	for _, typed := range []string{" Kim@Example.EDU ", "kim@bücher.example", "a@b.example,c@d.example", "a%b@c.example", "a@b.example\r\nBcc: c", "<a@b.example>", "a@xn--a.example", "a@\xff.example"} {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		address, ok := CleanAddress(typed)
		if !ok {
			return
		}
		if parsed, err := netmail.ParseAddressList(address); err != nil || len(parsed) != 1 || parsed[0].Address != address || strings.Count(address, "@") != 1 {
			t.Fatalf("%q is read as %v, %v", address, parsed, err)
		}
		if again, _ := CleanAddress(address); again != address {
			t.Fatalf("%q becomes %q, and then %q", typed, address, again)
		}
	})
}
