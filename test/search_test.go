package test

import (
	"html"
	"regexp"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// manyCampuses is more than a page of results.
func manyCampuses(t testing.TB) []samltest.IdP {
	idps := samltest.Federation(25, samlKey(t, 0))
	for i := range idps {
		idps[i].Bulky = false
	}
	tokyo := samlCampus(t, "The University of Tokyo", "u-tokyo.example")
	tokyo.Names["ja"] = "東京大学"
	return append(idps, tokyo, samlCampus(t, "Academy near U-Tokyo.example", "near.example"),
		samlCampus(t, "St Andrews <b>College</b>", "st-andrews.example"))
}

var choiceName = regexp.MustCompile(`class="lines"><strong><bdi>(.*?)</bdi>`)

func choicesOn(chooser lt.Tab) (names []string) {
	for _, found := range choiceName.FindAllStringSubmatch(chooser.Source, -1) {
		names = append(names, html.UnescapeString(found[1]))
	}
	return names
}

func TestChoosingAmongManyProviders(t *testing.T) {
	t.Parallel()
	idps := manyCampuses(t)
	_, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, withMetadataFile(t, idps...),
		lt.ChangeClient(lt.Portal, func(c *config.Client) { c.PreselectedProvider = idps[3].EntityID }),
		lt.ChangeClient(lt.Hub, func(c *config.Client) { c.PreselectedProvider = "guests" }))
	p := w.Person()
	chooser := p.Identities().Says("Search among 28 institutions").Omits("University of")

	for query, want := range map[string][]string{
		"ZURICH 10":           {"University of Zürich 10"},
		"13 tromso":           {"University of Tromsø 13"},
		"Krako\u0301w 22":     {"University of Kraków 22"},
		"Université de otago": {"University of Otago 17", "University of Otago 7"},
		"東京":                  {"The University of Tokyo"},
		"u12.example":         {"University of Kraków 12"},
		"U-Tokyo.example":     {"The University of Tokyo", "Academy near U-Tokyo.example"},
		"St. Andrews":         {"St Andrews <b>College</b>"},
		"glacier":             {lt.Lab},
		"Kim@U12.example":     {"University of Kraków 12"},
		"kim@cs.u12.example":  {"University of Kraków 12", lt.Email},
		"kim@elsewhere.org":   {lt.Email},
		"kim@st-and":          {"St Andrews <b>College</b>"},
		"%":                   nil,
		"' OR 1=1 --@":        nil,
	} {
		equal(t, "the matches for "+query, choicesOn(chooser.Press("Search", "q", query)), want)
	}
	chooser.Press("Search", "q", "東京").Says("東京大学")
	chooser.Press("Search", "q", "tokyo").Omits("東京大学")
	equal(t, "the username carried on", chooser.Press("Search", "q", "kim@example.edu").Press(lt.Campus).In("id", "username").Attribute("value"), "kim")

	first := chooser.Press("Search", "q", "university of").Says("26 matches").Omits("Previous")
	second := first.Press("More matches").Omits("More matches")
	equal(t, "matches on each page", []int{len(choicesOn(first)), len(choicesOn(second))}, []int{20, 6})
	equal(t, "the worst match", choicesOn(second)[5], "The University of Tokyo")
	equal(t, "the page before", choicesOn(second.Press("Previous")), choicesOn(first))

	equal(t, "preselected by entity ID", choicesOn(p.Authorize(lt.Portal, "openid").Says("Suggested"))[0], "University of Tromsø 3")
	equal(t, "preselected by slug", choicesOn(p.Authorize(lt.Hub, "openid"))[0], lt.Guests)
	equal(t, "hinted at", choicesOn(p.Authorize(lt.Hub, "openid", "login_hint", "kim@u5.example"))[0], "University of Nairobi 5")

	answerFrom(t, p, searchFor(p, "u6.example"), idps[6], principal("kim@u6.example")).Says("Your identities")
	equal(t, "used before", choicesOn(p.Authorize(lt.CLI, "openid", "prompt", "login").Says("Used before"))[0], "University of Kyoto 6")
}
