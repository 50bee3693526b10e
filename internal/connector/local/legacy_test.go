package local

import (
	"strings"
	"testing"
)

// These were made by htpasswd and openssl passwd.
const (
	oldPassword = "correct horse battery"
	bcrypted    = "$2y$04$FetOnvYbFF65shq7mln9sedAZ9Ty43cZMKYvWIpDZEe7UkUbecuZS"
	sha256ed    = "$5$saltstring$Ei5pjI5XWclFQjLDfGOMwlNh9NsZierSPwLy2XgJds6"
	sha512ed    = "$6$rounds=1000$0123456789abcdef$TbYNifA6KTHRFleLhDQhraohUgPe11Hcj03JU4l3fHl7FAv3LY211Rkq13A/tbIzbvK0WNT47jYelI5lhs.hD0"
	// This one is of a password that normalizing would change.
	ligatured = "$6$salt$Pr8Goa2CN1FatsgGBBEYo4e.lhTAJhZeXoflramolGqEu9Pq2WX6SAXfeRrVXmWCykyeKq6YaQQ/vk3DMHNan."
)

func TestHashesOfOtherSystemsMatchTheirPasswordAlone(t *testing.T) {
	for hash, password := range map[string]string{
		bcrypted: oldPassword, "$2a" + bcrypted[3:]: oldPassword, "$2b" + bcrypted[3:]: oldPassword,
		sha256ed: oldPassword, sha512ed: oldPassword, "{crypt}" + sha512ed: oldPassword, ligatured: "ﬁancée",
	} {
		stored, err := CleanHash(hash)
		if err != nil {
			t.Fatalf("%s: %v", hash, err)
		}
		for typed, want := range map[string]bool{password: true, password + "x": false, strings.Repeat("x", 1<<20): false} {
			if got, err := passwordMatches(t.Context(), stored, typed); got != want || err != nil {
				t.Errorf("%s matches %.30q: %v, %v", hash, typed, got, err)
			}
		}
	}
}

var refusedHashes = map[string]string{
	"hunter2":                                "not a bcrypt",
	"$1$salt$qJH7.N4xYta3aEG/dfqo/0":         "not a bcrypt",
	"!" + sha512ed:                           "locked",
	bcrypted[:59]:                            "not a whole bcrypt",
	"$2x" + bcrypted[3:]:                     "not a whole bcrypt",
	"$2y$15" + bcrypted[6:]:                  "cost is 15, and the limits are 4 and 14",
	"$2y$03" + bcrypted[6:]:                  "cost is 03",
	sha256ed[:50]:                            "not a whole SHA-crypt",
	"$6" + sha256ed[2:]:                      "not a whole SHA-crypt",
	"$5$rounds=1000001" + sha256ed[2:]:       "rounds is 1000001",
	"$5$rounds=999" + sha256ed[2:]:           "rounds is 999",
	"$argon2id$v=19$m=19456":                 "needs quotes",
	"$argon2id$v=16$m=8,t=1,p=1" + tail:      "version 19",
	"$argon2id$v=19$m=131073,t=1,p=1" + tail: "over the limit",
	"$argon2id$v=19$m=8,t=11,p=1" + tail:     "over the limit",
	"$argon2id$v=19$m=8,t=1,p=17" + tail:     "over the limit",
}

const tail = "$c2FsdHNhbHQ$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"

func TestAHashThatIsUnknownDamagedOrTooDearIsRefused(t *testing.T) {
	for hash, want := range refusedHashes {
		if _, err := CleanHash(hash); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), hash) {
			t.Errorf("%s: got %v, want %q", hash, err, want)
		}
		if strings.HasPrefix(hash, argon2Prefix) {
			continue
		}
		if matches, err := passwordMatches(t.Context(), hash, oldPassword); matches || err == nil {
			t.Errorf("%s was tried at a sign-in: %v, %v", hash, matches, err)
		}
	}
}
