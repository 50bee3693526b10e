package test

import (
	"slices"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestAWaitingSignInEndsWithItsPasswordOrProvider(t *testing.T) {
	t.Parallel()
	mailbox, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)
	const better, lapsed = "another long password", "Sign in again"
	signUp := func(person *lt.Person, provider, name string) lt.Tab {
		return person.Identities().Press(provider).Press("Sign up").Press("Sign up", "username", name, "password", lt.Password, "email", name+"@mail.example").
			Press("Continue", "code", w.MailedCode(mailbox, name+"@mail.example"))
	}
	reset := func(provider, name string) lt.Tab {
		return w.Person().Identities().Press(provider).Press("Forgot your password?").Press("Send a code", "username", name).
			Press("Set password", "code", w.MailedCode(mailbox, name+"@mail.example"), "password", better)
	}
	kim, thief, merger := w.Person(), w.Person(), w.Member("merger")
	signUp(kim, lt.Campus, "kim")
	app := addApp(w, kim)

	held := thief.Identities().SignIn(lt.Campus, "kim").Says(askedForOne)
	merge := app.pass(merger.Identities().Press("Link another identity").SignIn(lt.Campus, "kim"))
	kim.Identities().Press("Change password").Press("Change password", "password", lt.Password, "new", better, "repeat", better).Says("Your password is changed")
	app.pass(held).Says(lapsed)
	merge.Press("Merge accounts").Says(lapsed)
	merger.Identities().Omits("kim@example.edu")

	held = thief.Identities().Press(lt.Campus).Press("Sign in", "username", "kim", "password", better).Says(askedForOne)
	app.pass(reset(lt.Campus, "kim")).Says("Your identities")
	app.pass(held).Says(lapsed)

	welcome := signUp(thief, lt.Lab, "sam").Says("Welcome")
	joining := thief.Identities().SignIn(lt.Lab, "sam").Press("Link to an existing account")
	w.Skip(time.Minute) // for another code
	reset(lt.Lab, "sam")
	welcome.Press("Create an account").Says(lapsed)
	joining.SignIn(lt.Campus, "merger").Says(lapsed)

	kim = w.Person()
	app.pass(kim.Identities().Press(lt.Campus).Press("Sign in", "username", "kim", "password", better))
	kim.Link(lt.Lab, "kim")
	held = thief.Identities().SignIn(lt.Lab, "kim").Says(askedForOne)
	w.Must(w.Reconfigure(func(c *config.Config) {
		for i := range c.Clients {
			c.Clients[i].RequiredProviders = nil
		}
		c.Providers = slices.DeleteFunc(c.Providers, func(p config.Provider) bool { return p.Name == lt.Lab })
	}))
	app.pass(held).Says(lapsed)
	equal(t, "after all that", strengthOf(w, thief), "signed out")
}
